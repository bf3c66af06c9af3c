// The edits that were applied, and the decisions made on this page, which the browser keeps.

const sameLines = (one, other) => one.length === other.length && one.every((line) => other.includes(line));

/**
 * An edit has its `row` of cells, a `summary`, and the `channels` and `lines` that it touches. One on a
 * crossing has its `place`, and a cut that was made here has its `stretch`.
 *
 * Decisions are kept for the network, and not for one job. So they outlast a run with other options, and those
 * that a later job has applied are known there by their cells.
 */
export class Decisions {
  constructor(data) {
    Object.assign(this, {
      columns: data.edits.columns,
      name: `levelnet decisions ${data.network}`,
      listeners: [],
    });
    this.applied = data.edits.applied.map((edit) => ({ ...edit, id: this.idOf(edit.row), applied: true }));
    /** The decisions by id: an edit that is wanted, or null for one that is not. */
    this.made = new Map();
    this.load();
    addEventListener("storage", ({ key }) => {
      if (key !== this.name) return;
      this.load();
      this.announce();
    });
  }

  idOf(row) {
    return JSON.stringify(
      this.columns.filter((name) => name !== "reason" && row[name]).map((name) => [name, row[name]]),
    );
  }

  load() {
    try {
      this.made = new Map(JSON.parse(localStorage.getItem(this.name)) ?? []);
      this.kept = true;
    } catch {
      this.kept = false;
    }
    this.list();
  }

  save() {
    try {
      localStorage.setItem(this.name, JSON.stringify([...this.made]));
    } catch {
      this.kept = false;
    }
    this.list();
    this.announce();
  }

  /** Set out `all` the edits, those `wanted` in the next job, and the `changes` from this one. */
  list() {
    const applied = this.applied.map((edit) => ({ ...edit, withdrawn: this.made.get(edit.id) === null }));
    const known = new Set(applied.map(({ id }) => id));
    const added = [...this.made]
      .filter(([id, edit]) => edit && !known.has(id))
      .map(([id, edit]) => ({ ...edit, id }));
    this.all = [...applied, ...added];
    this.wanted = this.all.filter(({ withdrawn }) => !withdrawn);
    this.changes = this.all.filter((edit) => !edit.applied || edit.withdrawn);
  }

  announce() {
    for (const listener of this.listeners) listener();
  }

  /** Add an edit, or bring back one that was withdrawn. The same lines can have only one weight. */
  add({ row, summary, channels, lines, place, stretch }) {
    const rival = (other) =>
      other.row.action === "weight" &&
      sameLines(other.lines, lines) &&
      other.channels.some((name) => channels.includes(name));
    if (row.action === "weight") for (const { id } of this.wanted.filter(rival)) this.made.set(id, null);
    const id = this.idOf(row);
    this.made.delete(id);
    this.made.set(id, { row, summary, channels, lines, place, stretch });
    this.save();
  }

  remove({ id }) {
    this.made.set(id, null);
    this.save();
  }

  stretchesOn(line, channel) {
    const cuts = this.changes.filter(
      ({ stretch, lines, channels }) => stretch && lines[0] === line && channels.includes(channel),
    );
    return cuts.map(({ stretch }) => stretch);
  }
}

/** Tell whether an edit is about a crossing, a line or the whole of a survey. */
export function concerns(edit, { kind, index }, { data, channel }) {
  if (!edit.channels.includes(channel.name) || Boolean(edit.place) !== (kind === "crossing")) return false;
  if (kind === "line") return edit.lines.includes(index);
  if (kind === "survey")
    return !edit.row.line && edit.lines.some((line) => data.lines.survey[line] === index);
  const { a, b, stated } = channel.crossings;
  const near = (axis, value) => Math.abs(edit.place[axis] - value) < 10 ** -stated.decimals;
  return near(0, stated.x[index]) && near(1, stated.y[index]) && sameLines(edit.lines, [a[index], b[index]]);
}
