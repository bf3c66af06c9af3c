// The histograms of the misties, before and after levelling.

import { Chart } from "./chart.js";
import { svg } from "./elements.js";
import { amount, extent, fixed, whole, withUnit } from "./numbers.js";

export class Histograms {
  constructor(view) {
    this.view = view;
  }

  layout(room) {
    const { channel, data } = this.view;
    const { edges, counts, beyond } = channel.histograms;
    const cards = this.view.all(".stage");
    const tallest = extent(...Object.values(counts))[1];
    const across = room < 680 ? 1 : cards.length;
    for (const card of cards) {
      const { stage } = card.dataset;
      const colour = data.colours[stage];
      card.style.setProperty("--colour", colour);
      if (!counts[stage]) continue;
      const chart = new Chart({
        width: room / across - 44,
        height: 160,
        x: [edges[0], edges.at(-1)],
        y: [0, 1.05 * tallest],
        left: 10 + 7 * String(tallest).length,
        xTitle: withUnit("Mistie", channel.unit) + (beyond[stage] ? `; ${whole(beyond[stage])} beyond` : ""),
        wholeY: true,
      });
      const width = chart.x(edges[1]) - chart.x(edges[0]);
      counts[stage].forEach((count, k) => {
        const height = Math.max(chart.y(0) - chart.y(count), 1);
        const box = {
          x: chart.x(edges[k]),
          y: chart.y(0) - height,
          width: width - Math.min(0.15 * width, 1),
          height,
        };
        const range = `${fixed(edges[k], channel.decimals)} to ${amount(edges[k + 1], channel)}`;
        if (count)
          chart.plot.append(
            svg("rect", { ...box, fill: colour }, svg("title", {}, `${whole(count)} from ${range}`)),
          );
      });
      card.querySelector(".histogram").replaceChildren(chart.element);
    }
  }
}
