// Build each channel's figures, and keep them in step with the window, the printer and the chosen line.

/** The width in pixels that fits both A4 and Letter paper, at the zoom that report.css prints with. */
const PRINT_WIDTH = 918;

/** Everything on the page that belongs to one channel. */
class ChannelView {
  constructor(data, index) {
    Object.assign(this, { data, index, channel: data.channels[index], printing: false });
    this.suspects = new Map(this.channel.lines.suspect);
    this.profile = new Profile(this);
    this.network = new Network(this);
    this.tables = tablesOf(this);
    this.one(".tables").append(...Object.values(this.tables).map((table) => table.element));
    this.figures = [new Histograms(this), this.network, ...Object.values(this.tables)];
    if (this.channel.grid) this.figures.push(new Grids(this));
    // Start on the line that most needs a look: the worst of those with enough crossings to judge by.
    const { rows } = this.tables.lines;
    this.choose(rows.find((line) => this.channel.lines.count[line] >= 5) ?? rows[0]);
  }

  all(selector) {
    return document.querySelectorAll(`[data-channel="${this.index}"] ${selector}`);
  }

  one(selector) {
    return this.all(selector)[0];
  }

  remarkOn(line) {
    const { status, statuses, undetermined } = this.channel.lines;
    const remarks = [
      this.suspects.has(line) && `suspect: ${this.suspects.get(line)}`,
      statuses[status[line]] !== "adjusted" && statuses[status[line]],
      undetermined[line] && "undetermined",
    ];
    return remarks.filter(Boolean).join("; ");
  }

  choose(line, reveal = false) {
    this.line = line;
    this.profile.show();
    this.tables.lines.layout();
    if (!this.network.map.box) return;
    if (reveal) this.network.reveal();
    this.network.map.draw();
  }

  /** Act on a click on anything that names a line, a survey or a filter. */
  follow(target) {
    const { line, survey, filter, word } = target.dataset;
    if (line !== undefined) {
      const inProfile = this.profile.host.contains(target);
      this.choose(Number(line), true);
      if (!inProfile) this.profile.host.scrollIntoView({ block: "end" });
    } else if (survey !== undefined) {
      const worst = this.tables.lines.rows.find((row) => this.data.lines.survey[row] === Number(survey));
      if (worst !== undefined) this.choose(worst, true);
      this.tables.lines.search(this.data.surveys.length > 1 ? this.data.surveys[survey] : "");
    } else this.tables[filter].search(word);
  }

  layout(room, printing) {
    this.printing = printing;
    for (const figure of this.figures) figure.layout(room);
  }
}

async function start() {
  const data = await unpack(JSON.parse(document.getElementById("data").textContent));
  const views = [];
  const viewOf = (index) => (views[index] ??= new ChannelView(data, index));
  // A hidden frame, or a window that is being captured, has no width at all.
  const roomNow = () => Math.max(document.getElementById("verdict").clientWidth, 280);
  let [current, room, printing] = [0, 0, false];
  const show = (index) => {
    current = index;
    for (const part of document.querySelectorAll("[data-channel]"))
      part.classList.toggle("unchosen", Number(part.dataset.channel) !== index);
    room = roomNow();
    viewOf(index).layout(room, false);
  };
  document.getElementById("channels")?.append(
    choice(
      data.channels.map(({ name }) => name),
      0,
      show,
    ),
  );
  document.addEventListener("click", (event) => {
    const target = event.target.closest("[data-line], [data-survey], [data-filter]");
    if (target) viewOf(current).follow(target);
  });
  for (const appendix of document.querySelectorAll("[data-appendix]")) {
    const fill = () =>
      (appendix.querySelector("pre").textContent = data.appendices[appendix.dataset.appendix]);
    appendix.addEventListener("toggle", fill, { once: true });
  }
  addEventListener("resize", () => !printing && roomNow() !== room && show(current));
  addEventListener("beforeprint", () => {
    printing = true;
    for (const details of document.querySelectorAll(".inputs, details.warning")) details.open = true;
    data.channels.forEach((_, index) => viewOf(index).layout(PRINT_WIDTH, true));
  });
  addEventListener("afterprint", () => {
    printing = false;
    show(current);
  });
  show(0);
  document.body.dataset.ready = "";
}

start().catch((error) => {
  const failure = document.getElementById("failure");
  failure.textContent = `The figures could not be drawn (${error.message}). They need a browser from 2023 or later.`;
  failure.hidden = false;
  throw error;
});
