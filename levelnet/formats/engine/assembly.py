"""Turn a file's records into tracks: find the roles, convert units, and keep the rest as channels."""

from dataclasses import dataclass, replace

import numpy as np

from levelnet.formats.engine.datums import shifted
from levelnet.formats.engine.door.faults import admitted, examine
from levelnet.formats.engine.positions import NoPositions, take_positions, working_crs
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.source import InputFile
from levelnet.formats.engine.text.dummies import blank_odd_readings
from levelnet.formats.engine.text.habits import fill_down, take_units_off_cells
from levelnet.formats.engine.time.clock import stated_zone
from levelnet.formats.engine.time.timing import UnsettledDate, take_times
from levelnet.tracks.columns import STANDARD_UNITS, find_name, find_role, is_in_use
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.crs import WGS84
from levelnet_grid.base.errors import InputError, counted, flag, log, notice, quietly, suggestion, warn
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.units import standard_unit

#: A column of no more distinct numbers than this holds flags or codes.
_FEW_CODES = 8
#: A base station's record needs no more columns than this: a date, a time and a reading.
_STATION_COLUMNS = 3


@dataclass(frozen=True, eq=False)
class Part:
    """One file's tracks, and what is needed to set them beside those of other files."""

    file: InputFile
    tracks: Tracks
    #: The survey has no name but its file's.
    named_after_file: bool
    continued: bool
    datum_unknown: bool
    #: Digests of some of its positions, by which the same rows are known in another file.
    places: Array
    #: levelnet wrote the file; and its format has set fields, of which any may be empty.
    own: bool
    set_fields: bool
    #: Its rows were not in the order of sailing.
    disordered: bool
    format: str = ""
    #: If mending moved or dropped rows, the sound record that each row was.
    source: Array | None = None


def assemble(records: Records) -> Part:
    file, options = records.file, records.options
    count = len(records)
    for name, column in records.columns.items():
        if not isinstance(column, Labels) and column.dtype.kind == "m":
            records.columns[name], records.units[name] = column / np.timedelta64(1, "s"), "s"
    as_saved = not records.own and not records.named_by_format
    if as_saved:
        fill_down(records)
    survey = _take_names(records, "survey", options.survey_column)
    line = _take_names(records, "line", options.line_column)
    x, y, crs, time = _positions_and_times(records)
    if as_saved:
        take_units_off_cells(records)
    name = records.survey or file.stem
    if survey is not None and "" in survey.names and any(survey.names):
        blank = survey.codes == survey.names.index("")
        if blank.any():
            warn(
                f"{records.place(int(blank.argmax()))}: no survey is named in "
                f"{counted(int(blank.sum()), 'row')}, "
                f"which were put in a survey '{name}'. If they belong to another, name it there."
            )
    surveys = (
        Labels.of(name, count)
        if survey is None
        else Labels(survey.codes, tuple(n or name for n in survey.names))
    )
    if not records.own or options.mend == "always":
        blank_odd_readings(records)
    channels, units = _channels(records)
    lines = Labels.of("" if line is None else line, count)
    provenance = records.provenance.joined(Provenance((file.source,)))
    header = dict(records.header)
    if records.damaged is not None:
        kept = ~records.damaged
        x, y, surveys, lines = x[kept], y[kept], surveys.take(kept), lines.take(kept)
        time, channels = None if time is None else time[kept], {n: c[kept] for n, c in channels.items()}
    if skipped := records.skipped + count - len(x):
        summary = f"Skipped {counted(skipped, 'damaged record')}. The first: {records.first_fault}."
        warn(summary)
        header["damaged_records"] = skipped
        provenance = provenance.then("skip_damaged", {}, summary, file=file.path.name, records=skipped)
    if not len(x):
        raise InputError(
            f"{file.path}: the file holds no {'sound ' if skipped else ''}records. Leave it out."
        )
    tracks = Tracks.from_arrays(
        x,
        y,
        channels,
        survey=surveys,
        line=lines,
        time=time,
        units=units,
        crs=crs or WGS84,
        metadata={own: header | records.headers.get(own, {}) for own in surveys.names},
        provenance=provenance,
    )

    def place(row: int) -> str:
        return records.place(row if records.damaged is None else int(np.flatnonzero(~records.damaged)[row]))

    seen = examine(tracks, stated_zone(records), keep_copies=records.keep_copies and options.mend != "always")
    mend = options.mend == "always" or (options.mend == "auto" and not records.own)
    tracks = admitted(tracks, seen, file.path.name, place, mend=mend)
    return Part(
        file,
        shifted(tracks, working_crs(crs, records)),
        named_after_file=survey is None and records.survey is None and len(tracks.survey.names) == 1,
        continued=records.continued,
        datum_unknown=crs is None and not records.unknown_datum,
        places=seen.places,
        own=records.own,
        set_fields=records.named_by_format and not records.own,
        disordered=any(fault.kind == "rows out of order" for fault in seen.faults),
        source=seen.source if mend and seen.faults else None,
    )


def _positions_and_times(records: Records) -> tuple[Floats, Floats, str | None, Array | None]:
    """Take both out. A base station's record has no positions, and is all NaN there."""
    try:
        x, y, crs = take_positions(records)
    except NoPositions as refusal:
        _check_stationary(records, refusal)
        x, y, crs = np.full(len(records), np.nan), np.full(len(records), np.nan), WGS84
    return x, y, crs, _named_times(records) if records.named_by_format else take_times(records)


def _check_stationary(records: Records, refusal: NoPositions) -> None:
    """Refuse a table with no positions, unless it is a base station's record."""
    if records.options.stationary:
        return
    trial, timed = replace(records, columns=dict(records.columns)), False
    try:
        with quietly():
            timed = take_times(trial) is not None
    except InputError as fault:
        if (
            isinstance(fault, UnsettledDate)
            and records.file.alone
            and len(records.columns) <= _STATION_COLUMNS
        ):
            raise
    if not timed:
        raise refusal
    # Among other files, or with columns enough for positions and a reading, it is more likely line data.
    varied = [
        len(np.unique(own)) > _FEW_CODES for own in trial.columns.values() if not isinstance(own, Labels)
    ]
    if not records.file.alone or not varied or sum(varied) >= _STATION_COLUMNS or len(records) <= _FEW_CODES:
        raise NoPositions(f"{refusal} For a base station's record, pass --stationary.") from None
    log.info("%s has no position columns, so it is read as a base station's record.", records.file.path.name)


def _named_times(records: Records) -> Array | None:
    column = records.columns.get("time")
    if column is None or isinstance(column, Labels) or column.dtype.kind != "M":
        return None
    del records.columns["time"]
    return None if records.options.time_column.lower() == "none" else column


def _take_names(records: Records, role: str, stated: str | None) -> Labels | None:
    columns = records.columns
    usual = (role if role in columns else None) if records.named_by_format else find_role(role, columns)
    name = find_name(stated, columns) if stated else usual
    if stated and not name:
        if stated.lower() == "none":
            return None
        if not usual:
            raise InputError(
                f"{records.file.path}: no column '{stated}' for {flag(role + '_column')}. "
                f"{suggestion(stated, columns)}"
            )
        # The option is for other files in the same command.
        log.info("%s has no column '%s', so its own column '%s' was used.", records.file.path, stated, usual)
        name = usual
    if not name:
        return None
    column = columns.pop(name)
    return Labels.of(column, len(column))


def _channels(records: Records) -> tuple[dict[str, Array], dict[str, str]]:
    channels, units = {}, {}
    for name, column in records.columns.items():
        unit = records.units.get(name, "")
        if isinstance(column, Labels):
            column = np.array(column.names, np.dtypes.StringDType())[column.codes]
        elif not records.own:
            name = find_name(name, STANDARD_UNITS) or name if " " in name or "-" in name else name
            standard, factor = standard_unit(unit) or (unit, 1.0)
            usual = STANDARD_UNITS.get(name.lower())
            # Other channels, such as a height in feet, keep their unit until a step needs another.
            small_gravity = standard == "mGal" and factor < 1
            if usual and unit and standard != usual and is_in_use(name):
                warn(
                    f"{name} in {records.file.path.name} is in '{unit}', which cannot be converted to "
                    f"{usual}. The numbers were kept as they are: check the unit.",
                    like="unknown unit",
                    subject=f"{name} in {records.file.path.name}",
                )
            elif (
                factor != 1
                and standard == (usual or standard)
                and column.dtype.kind in "fiu"
                and (usual or small_gravity)
            ):
                place = f"{name} in {records.file.path.name}"
                if is_in_use(name):
                    notice(
                        f"Converted {place} from {unit} to {standard}.", like=f"from {unit}", subject=place
                    )
                column, factor = column / (1 / factor), 1.0
            unit = standard if factor == 1 else unit
        channels[name], units[name] = column, unit
    return channels, units
