"""Gather each survey's own lines from the files that it came in, and write them with the new values."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from levelnet.formats.amending.columns import NewColumn, NotAmendable, with_columns, with_defined_columns
from levelnet.formats.amending.fields import replace_field
from levelnet.formats.amending.original import Original, read_again
from levelnet.formats.engine.datums import shifted
from levelnet.formats.engine.fixed.layout import Layout
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.source import InputFile
from levelnet.formats.registry import Format
from levelnet.tracks.sameness import same_rows
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Array, Bools, Ints
from levelnet_grid.base.errors import InputError, gathering_remarks, quietly, warn

#: The files that describe the one of the same name.
_COMPANIONS = (".h77t", ".h77", ".dfn", ".des", ".met", ".prj")


@dataclass(frozen=True, eq=False)
class Amendment:
    """The channels of ``tracks`` that are to go into the files."""

    tracks: Tracks
    #: Channels that were read, by which a file's rows are known among the tracks.
    measured: Sequence[str]
    #: Those to add as columns; and where the fields are set, the one that takes each field's place.
    added: Sequence[str]
    replaced: Mapping[str, str]
    decimals: Mapping[str, int | None]


@dataclass(eq=False)
class _Survey:
    """One survey's file, as it is put together."""

    format: Format
    names: Sequence[str]
    source: Path
    alone: bool
    text: list[bytes] = field(default_factory=list)
    companions: dict[str, bytes] = field(default_factory=dict)
    #: The sum and the count of the magnitudes written, in each channel.
    totals: dict[str, Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(2)))
    fault: str = ""


def write_amended(
    files: Iterable[Original], amendment: Amendment, stems: Mapping[str, Path], options: ReadOptions
) -> set[str]:
    """Write those of the surveys in ``stems`` that lie whole in these files, and return their names."""
    tracks, surveys = amendment.tracks, dict[int, _Survey]()
    covered = np.zeros(len(tracks), bool)
    members = np.split(
        np.argsort(tracks.survey.codes, kind="stable"), np.cumsum(np.bincount(tracks.survey.codes))
    )
    for original in files:
        rows = _rows_of(original, amendment, members)
        _take_in(original, amendment, rows, covered, surveys)
        covered[rows[rows >= 0]] = True
    written = set()
    with gathering_remarks():
        for code, survey in surveys.items():
            if (name := tracks.survey.names[code]) not in stems:
                continue
            fault = survey.fault or (
                "" if covered[members[code]].all() else "it is only a part of its survey"
            )
            if fault := fault or _written(survey, stems[name], amendment, members[code], options):
                said = f"{survey.source} is written afresh, and not as it came, since {fault}."
                warn(said, like=fault, subject=survey.source.name)
            else:
                written.add(name)
    return written


def _rows_of(original: Original, amendment: Amendment, members: Sequence[Ints]) -> Ints:
    """Return the row of the tracks for each record of a file, or -1."""
    tracks = amendment.tracks
    with quietly():
        own = shifted(original.tracks, tracks.crs)
    names = [name for name in amendment.measured if name in own]
    wanted = [own.x, own.y, *(in_units(own, name, tracks.unit(name)) for name in names)]
    # A step that moves the positions keeps the first ones.
    placed = (
        [tracks["raw_x"], tracks["raw_y"]]
        if "raw_x" in tracks and "raw_x" not in own
        else [tracks.x, tracks.y]
    )
    among = [*placed, *(tracks.numbers(name) for name in names)]
    if own.time is not None and tracks.time is not None:
        wanted, among = [*wanted, own.time], [*among, tracks.time]
    found = np.full(len(own), -1)
    for code, name in enumerate(own.survey.names):
        if name in tracks.survey.names:
            rows, mine = members[tracks.survey.names.index(name)], own.survey.codes == code
            found[mine] = np.append(rows, -1)[same_rows([c[rows] for c in among], [c[mine] for c in wanted])]
    # A survey may have been renamed, and rows that another file repeats were read once.
    if (lost := found < 0).any():
        found[lost] = same_rows(among, [column[lost] for column in wanted])
    rows = np.full(len(original.record_lines), -1)
    rows[original.records] = found
    if (rows < 0).any():
        texts = [original.lines[index].rstrip() for index in original.record_lines]
        known = {text: row for text, row in zip(texts, rows.tolist(), strict=True) if row >= 0}
        rows = np.where(rows < 0, [known.get(text, -1) for text in texts], rows)
    return rows


def _column(amendment: Amendment, channel: str, rows: Ints) -> NewColumn:
    tracks = amendment.tracks
    if channel in ("line", "survey"):
        return NewColumn(
            channel, "", np.where(rows < 0, "", getattr(tracks, channel).take(rows).to_array()), None
        )
    values = tracks[channel][rows]
    decimals = 0 if values.dtype.kind in "iub" else amendment.decimals.get(channel)
    nothing = np.nan if values.dtype.kind in "fiub" else ""
    return NewColumn(channel, tracks.unit(channel), np.where(rows < 0, nothing, values), decimals)


def _amended(
    original: Original, amendment: Amendment, rows: Ints
) -> tuple[list[bytes], list[NewColumn], bytes]:
    """Return a file's new lines, the columns that went into them, and any new .dfn file."""
    if not original.format.set_fields:
        columns = [_column(amendment, name, rows) for name in amendment.added]
        if original.format.name == "gdf2":
            lines, defined = with_defined_columns(original, columns)
            return lines, columns, defined
        return with_columns(original, columns), columns, b""
    lines, columns = list(original.lines), []
    for name, channel in amendment.replaced.items():
        if name in original.tracks:
            columns.append(replace(_column(amendment, channel, rows), name=name))
            replace_field(lines, original, columns[-1], _column(amendment, name, rows).values)
        elif np.isfinite(_column(amendment, channel, rows).values).any():
            raise NotAmendable(f"it has no field for {name}")
    return lines, columns, b""


def _take_in(
    original: Original, amendment: Amendment, rows: Ints, covered: Bools, surveys: dict[int, _Survey]
) -> None:
    """Add a file's lines to each survey that has rows in it which no earlier file had."""
    codes, form = amendment.tracks.survey.codes, original.origin.form
    fresh = np.unique(codes[rows[(rows >= 0) & ~covered[rows]]]).tolist()
    if not fresh:
        return
    several, fault = len(original.tracks.survey.names) > 1, ""
    try:
        if several and isinstance(form, Layout) and original.format.set_fields:
            raise NotAmendable("it holds several surveys")
        lines, columns, defined = _amended(original, amendment, rows)
    except NotAmendable as reason:
        lines, columns, defined, fault = [], [], b"", str(reason)
    top = int(original.record_lines[0]) if isinstance(form, Layout) else form.skip
    # A comment or a marker goes with the record below it. Those at the top and the end go to every survey.
    below = np.searchsorted(original.record_lines, np.arange(len(lines)))
    owner = np.append(np.where(rows < 0, fresh[0], codes[rows]), -1)[below]
    for code in fresh if several else [int(np.bincount(codes[rows[(rows >= 0) & ~covered[rows]]]).argmax())]:
        first = code not in surveys
        survey = surveys.setdefault(
            code, _Survey(original.format, original.origin.names, original.file.path, not several)
        )
        unlike = (original.format, list(original.origin.names)) != (survey.format, list(survey.names))
        if not first and (unlike or isinstance(form, Layout) or not form.header):
            fault = fault or "its survey came in files that cannot be joined"
        survey.fault = survey.fault or fault
        own = np.isin(owner, (code, -1)) | (not several)
        own[:top] = first
        text = b"".join(lines[index] for index in np.flatnonzero(own).tolist())
        survey.text.append(b"\n" * bool(survey.text and not survey.text[-1].endswith((b"\n", b"\r"))) + text)
        for column in (column for column in columns if column.values.dtype.kind == "f"):
            sizes = np.abs(column.values[own[original.record_lines]])
            survey.totals[column.name] += np.nansum(sizes), np.isfinite(sizes).sum()
        if first:
            beside = {ending: original.file.beside(ending) for ending in _COMPANIONS}
            survey.companions = {ending: _bytes_of(file) for ending, file in beside.items() if file}
            survey.companions |= {".dfn": defined} if defined else {}


def _bytes_of(file: InputFile) -> bytes:
    content = file.binary()
    return content.read_bytes() if isinstance(content, Path) else content


def _written(survey: _Survey, stem: Path, amendment: Amendment, rows: Ints, options: ReadOptions) -> str:
    """Write a survey's files. If they do not read back as they should, remove them and return the reason."""
    path = Path(f"{stem}{(*survey.format.suffixes, '.asc')[0]}")
    path.parent.mkdir(exist_ok=True)
    texts = {path: b"".join(survey.text)} | {
        Path(f"{stem}{end}"): own for end, own in survey.companions.items()
    }
    for file, text in texts.items():
        file.write_bytes(text)
    if survey.format.name == "mgd77t" and not (survey.alone and ".h77t" in survey.companions):
        from levelnet.formats.drivers.mgd77.tabbed import write_header

        write_header(amendment.tracks.take(rows), path)
    if _reads_back(survey, path, amendment, options):
        return ""
    for file in texts:
        file.unlink()
    return "the new values could not be read back from it"


def _reads_back(survey: _Survey, path: Path, amendment: Amendment, options: ReadOptions) -> bool:
    named = options.columns and not survey.format.set_fields and survey.format.name != "gdf2"
    columns = [*survey.names, *amendment.added] if named else options.columns
    try:
        back = read_again(
            InputFile.open(path, options.encoding),
            replace(options, columns=columns, format=survey.format.name, mend="never"),
        )
    except InputError:
        return False
    for name, (total, count) in survey.totals.items():
        if back is None or (count and name not in back.tracks):
            return False
        sizes = np.abs(in_units(back.tracks, name, amendment.tracks.unit(name))) if count else np.empty(0)
        places = amendment.decimals.get(amendment.replaced.get(name, name))
        rounding = (
            0.5 if isinstance(back.origin.form, Layout) else 0.5 * 10.0 ** -(9 if places is None else places)
        )
        if (
            np.isfinite(sizes).sum() != count
            or abs(np.nansum(sizes) - total) > rounding * count + 1e-9 * total
        ):
            return False
    return True
