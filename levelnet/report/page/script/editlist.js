// The section on edits: those applied and those decided here, the file that holds them, and what to run next.

import { action, focusOn, html } from "./elements.js";
import { counted, whole } from "./numbers.js";
import { tableText } from "./rows.js";

const VERBS = { "leave-out": "leave out", fix: "hold fixed" };
const stateOf = ({ applied, withdrawn }) =>
  withdrawn ? "Withdrawn" : applied ? "Applied" : "Not yet applied";

/** An action with its value, as in "weight 0.2". */
export const actionWords = ({ row }) =>
  [VERBS[row.action] ?? row.action, row.value].filter(Boolean).join(" ");

export const editWords = (edit) =>
  html(
    "span",
    {},
    html("strong", {}, `${stateOf(edit)}: `),
    `${actionWords(edit)}, ${edit.summary}`,
    edit.row.reason && ` (${edit.row.reason})`,
  );

/** The button goes with its edit, so `refocus` must find the focus another place. */
export function editButton(decisions, edit, refocus) {
  const click = () => {
    if (edit.withdrawn) decisions.add(edit);
    else decisions.remove(edit);
    refocus();
  };
  return html(
    "button",
    { class: "link on-screen", click },
    edit.withdrawn ? "Restore" : edit.applied ? "Withdraw" : "Undo",
  );
}

/** A name for the next job's folder, from that of this page's, so that the two can be compared. */
function nextFolder() {
  const folder = decodeURIComponent(location.pathname.split("/").at(-2) ?? "").replace(
    /[^\p{L}\p{N}.-]+/gu,
    "_",
  );
  const [, stem, edited, number] = folder.match(/^[.-]*(.*?)(-edited(?:-(\d+))?)?$/);
  return `${stem || "out"}-edited${edited ? `-${Number(number ?? 1) + 1}` : ""}`;
}

function nextStep({ command, ofRecipe, file }) {
  const typed =
    command && html("pre", { class: "command" }, [command[0], nextFolder(), command[1]].join(" ").trim());
  const option = html("code", {}, `edits = "${file}"`);
  if (ofRecipe)
    return [
      html(
        "p",
        {},
        `Save ${file} beside the recipe, give its step “level” the key `,
        option,
        ", and run the recipe again.",
      ),
      typed,
    ];
  if (!command)
    return [html("p", {}, "Run the job again, and give its call of level or run the option ", option, ".")];
  return [html("p", {}, `Save ${file} in the folder where you ran this job, and run there:`), typed];
}

export class EditList {
  constructor({ edits }, decisions) {
    Object.assign(this, { edits, decisions, host: document.querySelector(".edit-list") });
    this.lead = html("p", { class: "lead" });
    this.unkept = html(
      "p",
      { class: "warning on-screen" },
      "This browser does not let the page keep decisions. Download them before you leave.",
    );
    this.download = action(`Download ${edits.file}`, () => this.save());
    this.next = html(
      "div",
      { class: "on-screen" },
      html("div", { class: "controls" }, this.download),
      nextStep(edits),
    );
    this.host.before(this.lead, this.unkept);
    this.host.after(this.next);
    decisions.listeners.push(() => this.show());
    this.show();
  }

  save() {
    const rows = this.decisions.wanted.map(({ row }) => row);
    // The mark at the start tells a spreadsheet that the text is UTF-8.
    const file = new Blob(["\ufeff", tableText(rows, this.edits.columns)], { type: "text/csv" });
    const href = URL.createObjectURL(file);
    html("a", { href, download: this.edits.file }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  row(edit, k) {
    const { action: _, reason, ...cells } = edit.row;
    const written = Object.entries(cells)
      .map((cell) => cell.join(" "))
      .join(", ");
    const refocus = () => {
      const buttons = this.host.querySelectorAll("button");
      focusOn(buttons[k] ?? buttons[k - 1] ?? this.host.closest("section"));
    };
    const parts = [
      edit.row.action,
      written,
      edit.summary,
      reason ?? "",
      stateOf(edit),
      editButton(this.decisions, edit, refocus),
    ];
    return html(
      "tr",
      { class: edit.withdrawn ? "withdrawn" : undefined },
      parts.map((part) => html("td", { class: "text" }, part)),
    );
  }

  show() {
    const { all, changes, wanted, kept } = this.decisions;
    document.getElementById("edit-count").textContent = changes.length ? `${whole(changes.length)} new` : "";
    this.unkept.hidden = kept;
    this.next.hidden = !all.length;
    const applied = all.filter((edit) => edit.applied).length;
    this.lead.replaceChildren(
      applied ? `This result has ${counted(applied, "edit")}. ` : "This result has no edits. ",
      changes.length
        ? `${counted(changes.length, "decision")} made on this page will change nothing until the job is run again. `
        : "",
      html(
        "span",
        { class: "on-screen" },
        all.length
          ? `The file holds ${counted(wanted.length, "edit")}.`
          : "Choose a crossing, a line or a survey to decide on it.",
      ),
    );
    const titles = ["Action", "As written", "What it touches", "Reason", "State", ""];
    const head = html(
      "thead",
      {},
      html(
        "tr",
        {},
        titles.map((title) => html("th", { class: "text" }, title)),
      ),
    );
    this.host.replaceChildren(
      all.length
        ? html(
            "table",
            {},
            head,
            html(
              "tbody",
              {},
              all.map((edit, k) => this.row(edit, k)),
            ),
          )
        : "",
    );
  }
}
