"""Find the lines, rows or crossing that an edit means.

Times, positions and the names in a file stay as they are when data are added. The numbers that levelnet gives
to the lines it cuts do not, so beside a time or a position such a number only settles a doubt.
"""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from levelnet.adjustment.revising.edits.table import EditRow
from levelnet.crossings.table import Crossings
from levelnet.tracks.course import CONTINUOUS, joined_to_next, seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.crs import LOCAL, axis_names, earth_under, is_geographic, transform
from levelnet_grid.base.errors import InputError, log, some_of, suggestion
from levelnet_grid.base.quantities import format_metres, parse_offset

#: A position must lie within this many of a survey's usual steps of what it means, as for a gap in a line.
_REACH = 10
#: Positions that differ by less than this share of a step are the same.
_SAME = 0.1
#: The most metres by which a position is out when it is written to six decimals of a degree.
_COPIED = 0.1


@dataclass(frozen=True, eq=False)
class _Scope:
    """Masks of the lines: those that a row may mean, and those among them that it names."""

    possible: Bools
    named: Bools


def lines_meant(row: EditRow, tracks: Tracks) -> Bools:
    """Mark the whole lines that a row names, or the one at its time or position."""
    scope = _scope(row, tracks)
    if not row.way():
        if (scope.named != scope.possible).any():
            _advise_a_position(row, tracks, scope.named)
        return scope.named
    if row["time"]:
        found = _line_at_time(row, tracks, scope)
    else:
        found = tracks.line.codes[tracks.course.rows[_sample_at(row, "", tracks, scope)]]
    return _noting_renumbering(row, tracks, scope, np.arange(len(tracks.lines)) == found)


def rows_meant(row: EditRow, tracks: Tracks) -> Bools:
    """Mark the rows of an edit's stretch, both ends included, or else of its whole lines."""
    way = row.way("start_") or row.way("end_")
    if not way:
        return np.asarray(lines_meant(row, tracks)[tracks.line.codes])
    scope = _scope(row, tracks)
    if row.way() or way == ("distance",):
        meant = lines_meant(row, tracks)
        scope = _Scope(meant, meant)
    if way == ("time",):
        rows = _between_times(row, tracks) & scope.possible[tracks.line.codes]
    else:
        samples = _samples_of(tracks, scope.possible)
        if len(np.unique(tracks.lines.survey.codes[scope.possible])) > 1:
            raise row.fault("a stretch between distances or positions lies on one survey. Name only one.")
        if way == ("distance",):
            samples = _between_distances(row, tracks, samples)
        else:
            samples = _between_positions(row, tracks, scope, samples)
        rows = _with_unplaced(tracks, samples)
    if not rows.any():
        raise row.fault(f"the stretch holds no samples. {_extent(row, tracks, scope.possible, way)}")
    _noting_renumbering(row, tracks, scope, np.bincount(tracks.line.codes, rows, len(tracks.lines)) > 0)
    return rows


def crossing_meant(row: EditRow, tracks: Tracks, crossings: Crossings) -> int:
    """Return the index of the one crossing that a row means. Its two sides may come in either order."""
    one, other = _scope(row, tracks), _scope(row, tracks, "_b")
    a, b = crossings.a.line, crossings.b.line
    named = (one.named[a] & other.named[b]) | (one.named[b] & other.named[a])
    possible = (one.possible[a] & other.possible[b]) | (one.possible[b] & other.possible[a])
    found = np.flatnonzero(possible if row.way() else named)
    if not len(found):
        raise row.fault("those two do not cross. Check their names against crossings.csv.")
    if row.way():
        off, step = _offsets_of_crossings(row, tracks, crossings, found)
        if not off.min() <= _REACH * step:
            nearest = found[off.argmin()]
            raise row.fault(
                "no such crossing lies there. The nearest is at "
                f"{position_text(crossings.x[nearest], crossings.y[nearest], crossings.crs)}. Mend the row."
            )
        # A position that was copied from a crossing tells it from another, however close that is.
        copied = not row["time"] and off.min() <= _COPIED
        found = found[off <= 2 * off.min() + (_COPIED if copied else _SAME * step)]
        found = found[named[found]] if named[found].any() else found
    if len(found) > 1:
        lines = crossings.lines.label
        choices = [
            f"{lines[a[k]]} x {lines[b[k]]} at {position_text(crossings.x[k], crossings.y[k], crossings.crs)}"
            for k in found
        ]
        raise row.fault(
            f"the row fits {len(found):,} crossings: {some_of(choices, '; ', 3)}. Give the position and the "
            "two lines of one. To use none of them, pass --exclude."
        )
    return int(found[0])


def position_text(x: float, y: float, crs: str) -> str:
    """Write a position under the names of its columns."""
    decimals = 6 if is_geographic(crs) else 2
    return ", ".join(
        f"{name} {value:.{decimals}f}" for name, value in zip(axis_names(crs), (x, y), strict=True)
    )


def _scope(row: EditRow, tracks: Tracks, side: str = "") -> _Scope:
    lines, survey, line = tracks.lines, row[f"survey{side}"], row[f"line{side}"]
    within = np.ones(len(lines), bool)
    if survey:
        names = lines.survey.names
        fitting = _fitting(survey, names)
        if not fitting.any():
            raise row.fault(f"there is no survey '{survey}'. {suggestion(survey, names)}")
        within = fitting[lines.survey.codes]
    if not line:
        return _Scope(within, within)
    qualified = tuple(map(":".join, zip(lines.survey_name, lines.name, strict=True)))
    named = within & (_fitting(line, lines.name) | (_fitting(line, qualified) & (":" in line)))
    named |= within & _fitting(line, tuple(name.rpartition("#")[0] for name in lines.name))
    owner = re.sub(r"-\d{3,}\+?(#\d+)?$", "", line.lower())
    numbered = np.array(
        [name.lower() == owner and CONTINUOUS in tracks.metadata.get(name, {}) for name in lines.survey.names]
    )[lines.survey.codes]
    numbered &= within & (owner != line.lower())
    placed = row.way() or any(row.way(end) not in ((), ("distance",)) for end in ("start_", "end_"))
    if not named.any() and not (numbered.any() and placed):
        choices = [lines.name[k] for k in np.flatnonzero(within)]
        raise row.fault(
            f"there is no line '{line}'{f' in {survey}' * bool(survey)}. {suggestion(line, choices)}"
        )
    if not survey and len(np.unique(lines.survey.codes[named])) > 1:
        raise row.fault(f"more than one survey has a line '{line}'. Name the survey too.")
    return _Scope(numbered if numbered.any() else named, named)


def _fitting(wanted: str, names: tuple[str, ...]) -> Bools:
    """Mark the names that are the wanted one: exactly, or else in any case, or else as a pattern."""
    exact = np.array([name == wanted for name in names])
    folded = np.array([name.lower() == wanted.lower() for name in names])
    if folded.any():
        return exact if exact.any() else folded
    return np.array([bool(name) and fnmatchcase(name.lower(), wanted.lower()) for name in names])


def _advise_a_position(row: EditRow, tracks: Tracks, named: Bools) -> None:
    if named.sum() == 1 and len(samples := _samples_of(tracks, named)):
        middle = tracks.course.rows[samples[len(samples) // 2]]
        log.info(
            "%s: levelnet numbered %s, and new data in that survey can change the number. To hold the edit "
            "in place, add %s.",
            row.place,
            row["line"],
            position_text(tracks.x[middle], tracks.y[middle], tracks.crs),
        )


def _noting_renumbering(row: EditRow, tracks: Tracks, scope: _Scope, found: Bools) -> Bools:
    if not (found & scope.named).any():
        now = some_of([tracks.lines.name[k] for k in np.flatnonzero(found)])
        log.info("%s: the place that it gives is now on %s, and not on %s.", row.place, now, row["line"])
    return found


def _samples_of(tracks: Tracks, lines: Bools) -> Ints:
    return np.flatnonzero(lines[tracks.course.ordered(tracks.line.codes)])


def _times(row: EditRow, tracks: Tracks) -> Floats:
    if tracks.time is None:
        raise row.fault("the data have no time stamps. Give distances or positions.")
    return seconds(tracks.time)


def _between_times(row: EditRow, tracks: Tracks) -> Bools:
    times = _times(row, tracks)
    start = row.seconds("start_time") if row["start_time"] else -np.inf
    end = row.seconds("end_time") if row["end_time"] else np.inf
    if end < start:
        raise row.fault("the stretch ends before it starts. Swap the two times.")
    return np.asarray((times >= start - 1e-6) & (times <= end + 1e-6))


def _line_at_time(row: EditRow, tracks: Tracks, scope: _Scope) -> int:
    _times(row, tracks)
    lines, time = tracks.lines, row.seconds("time")
    found = scope.possible & (seconds(lines.start_time) <= time) & (time <= seconds(lines.end_time))
    found = found & scope.named if (found & scope.named).any() else found
    if not found.any():
        raise row.fault(f"no line was under way then. {_extent(row, tracks, scope.possible, ('time',))}")
    if found.sum() > 1:
        raise row.fault(f"{found.sum():,} lines were under way at that time. Name one, or give a position.")
    return int(found.argmax())


def _between_distances(row: EditRow, tracks: Tracks, samples: Ints) -> Ints:
    """Distances count from the start of the line if there is one, and else of the survey's track."""

    def metres(column: str, open_end: float) -> float:
        try:
            return parse_offset(row[column]).metres(LOCAL) if row[column] else open_end
        except InputError as error:
            raise row.fault(f"{column} {error}") from None

    start, end = metres("start_distance", -np.inf), metres("end_distance", np.inf)
    if end < start:
        raise row.fault("the stretch ends before it starts. Swap the two distances.")
    along = tracks.course.distance[samples]
    if row["line"] or row.way():
        line = tracks.line.codes[tracks.course.rows[samples]]
        if len(np.unique(line)) > 1:
            names = some_of([tracks.lines.name[k] for k in np.unique(line)])
            raise row.fault(f"distances lie along one line, and the row means {names}. Add a time on one.")
        along = along - tracks.lines.start[line]
    return np.asarray(samples[(along >= start - 1e-3) & (along <= end + 1e-3)])


def _between_positions(row: EditRow, tracks: Tracks, scope: _Scope, samples: Ints) -> Ints:
    first = _sample_at(row, "start_", tracks, scope) if row.way("start_") else 0
    last = _sample_at(row, "end_", tracks, scope) if row.way("end_") else len(tracks)
    return np.asarray(samples[(samples >= min(first, last)) & (samples <= max(first, last))])


def _with_unplaced(tracks: Tracks, samples: Ints) -> Bools:
    """Mark the rows of some samples, and those among them that have no position."""
    rows, chosen = tracks.course.rows[samples], np.zeros(len(tracks), bool)
    if len(rows):
        span = slice(rows.min(), rows.max())
        unplaced = np.isnan(tracks.x[span] + tracks.y[span])
        chosen[span] = unplaced & np.isin(tracks.line.codes[span], tracks.line.codes[rows])
        chosen[rows] = True
    return chosen


def _extent(row: EditRow, tracks: Tracks, meant: Bools, way: tuple[str, ...]) -> str:
    lines = tracks.lines
    if way != ("time",):
        length = np.nan_to_num(np.fmax.reduce(lines.end[meant]) - np.fmin.reduce(lines.start[meant]))
        return f"The track there is {format_metres(length)} long. A number with no unit is in metres."
    ends = np.array([np.fmin.reduce(lines.start_time[meant]), np.fmax.reduce(lines.end_time[meant])])
    if np.isnat(ends).any():
        return f"{row['line'] or row['survey']} has no time stamps. Give distances or positions."
    first, last = np.datetime_as_string(ends, "s")
    return f"The data there run from {first}Z to {last}Z. Check the date and time zone."


def _position(row: EditRow, prefix: str, crs: str) -> Floats:
    """Return a row's position as a point in space, shape (3, 1)."""
    way = row.way(prefix)
    x, y = (np.array([row.number(prefix + name)]) for name in way)
    if way == ("lon", "lat") and crs == LOCAL:
        raise row.fault("the data have no coordinate system. Give x and y, or state it with --crs.")
    stated = earth_under(crs) if way == ("lon", "lat") else crs
    if is_geographic(stated) and abs(y[0]) > 90:
        raise row.fault(f"latitude {y[0]:g} is outside -90 to 90. Check the order of the two columns.")
    return geodesy.to_space(*transform(x, y, stated, crs), crs)


def _sample_at(row: EditRow, prefix: str, tracks: Tracks, scope: _Scope) -> int:
    """Return the sample of the course nearest to a position, if only one pass of the track can be meant."""
    course, samples = tracks.course, _samples_of(tracks, scope.possible)
    if not len(samples):
        raise row.fault("those data have no positions. Give times.")
    ahead = samples + joined_to_next(tracks)[samples]
    here, there = (
        geodesy.to_space(tracks.x[course.rows[at]], tracks.y[course.rows[at]], tracks.crs)
        for at in (samples, ahead)
    )
    offset, chord = _position(row, prefix, tracks.crs) - here, there - here
    fraction = ((offset * chord).sum(axis=0) / (chord * chord).sum(axis=0).clip(1e-24)).clip(0, 1)
    off = np.linalg.norm(offset - fraction * chord, axis=0)
    nearest = np.where((fraction > 0.5) & np.isin(ahead, samples), ahead, samples)
    best = course.rows[nearest[off.argmin()]]
    step, what = course.step[tracks.survey.codes[best]], prefix.replace("_", " ") + "position"
    if not off.min() <= _REACH * step:
        raise row.fault(
            f"the {what} is {format_metres(off.min())} from the track, whose nearest sample is at "
            f"{position_text(tracks.x[best], tracks.y[best], tracks.crs)}. Mend the row."
        )
    close = np.flatnonzero(off <= 2 * off.min() + _SAME * step)
    named = scope.named[tracks.line.codes[course.rows[nearest[close]]]]
    close = close[named] if named.any() else close
    if (np.diff(samples[close]) > _REACH).any():
        names = some_of(
            [tracks.lines.name[k] for k in np.unique(tracks.line.codes[course.rows[nearest[close]]])]
        )
        raise row.fault(
            f"the track passes the {what} more than once, on {names}. Name the line, or give a position that "
            "only one pass comes near."
        )
    return int(nearest[close[off[close].argmin()]])


def _offsets_of_crossings(
    row: EditRow, tracks: Tracks, crossings: Crossings, found: Ints
) -> tuple[Floats, float]:
    """Return how far some crossings are from a row's place, and the usual step: in seconds, or metres."""
    sides = crossings.a.take(found), crossings.b.take(found)
    survey = np.unique(crossings.lines.survey.codes[np.append(sides[0].line, sides[1].line)])
    if row["time"]:
        waits = np.abs(np.diff(_times(row, tracks)[np.isin(tracks.survey.codes, survey)]))
        off = np.fmin(*(np.abs(seconds(side.time) - row.seconds("time")) for side in sides))
        return np.nan_to_num(off, nan=np.inf), float(np.median(waits[waits > 0])) if (waits > 0).any() else 0
    space = geodesy.to_space(crossings.x[found], crossings.y[found], crossings.crs)
    off = np.linalg.norm(space - _position(row, "", crossings.crs), axis=0)
    nearest = crossings.lines.survey.codes[[side.line[off.argmin()] for side in sides]]
    return off, float(tracks.course.step[nearest].max())
