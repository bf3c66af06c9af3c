"""``Tracks``: the one table of line data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from levelnet.keywords import TracksPlotKeywords
from levelnet.tracks import providers
from levelnet.tracks.columns import STANDARD_UNITS, find_name
from levelnet.tracks.labels import Labels
from levelnet_grid.base.arrays import Array, Floats, Times
from levelnet_grid.base.crs import WGS84, axis_names, is_geographic, normal_crs, transform, working_system
from levelnet_grid.base.errors import InputError, counted, log, suggestion
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.units import converted, standard_unit, unit_factor

if TYPE_CHECKING:
    import pandas
    import xarray

    from levelnet.tracks.course import Course
    from levelnet.tracks.lines import Lines

#: The flag that ``split_lines`` sets. Flagged rows stay in the table, and out of crossings and grids.
SHORT_LINE = "short_line"


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """Line data in columns, in the order in which they were read. Methods return new tables.

    Make one with :func:`levelnet.read`, :meth:`from_arrays`, :meth:`from_pandas` or :meth:`from_xarray`.

    Attributes
    ----------
    x, y
        Longitude and latitude, or easting and northing; NaN where a row has no position.
    survey, line
        Names, as ``codes`` into ``names``. Codes count in order of first appearance, and a line's code
        belongs to one survey. Rows not yet in a line have the empty name.
    time
        UTC as ``datetime64[ns]``, or None.
    channels
        Every other column by name: numbers with NaN for missing, flags, or text.
    units
        The unit of each channel that has one.
    crs
        The coordinate system, as an authority code or WKT.
    metadata
        For each survey, what its file's header said.
    provenance
        The input files, and each step applied since with what it changed.
    """

    x: Floats
    y: Floats
    survey: Labels
    line: Labels
    time: Times | None = None
    channels: Mapping[str, Array] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    crs: str = WGS84
    metadata: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)

    @classmethod
    def from_arrays(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        channels: Mapping[str, ArrayLike] | None = None,
        *,
        survey: ArrayLike | Labels = "survey",
        line: ArrayLike | Labels = "",
        time: ArrayLike | None = None,
        units: Mapping[str, str] | None = None,
        crs: str = WGS84,
        metadata: Mapping[str, Mapping[str, Any]] | None = None,
        provenance: Provenance | None = None,
    ) -> Self:
        """Return tracks built from columns. ``survey`` and ``line`` are one name, or one for each row.

        Examples
        --------
        >>> len(Tracks.from_arrays([115, 116], [-20, -20], {"free_air": [3.5, 4.0]}, survey="v3305"))
        2
        """
        east, north = np.ascontiguousarray(x, np.float64), np.ascontiguousarray(y, np.float64)
        columns = {name: np.asarray(values) for name, values in (channels or {}).items()}
        durations = {
            name: own / np.timedelta64(1, "s") for name, own in columns.items() if own.dtype.kind == "m"
        }
        columns, units = columns | durations, {**(units or {}), **dict.fromkeys(durations, "s")}
        if time is not None and np.asarray(time).dtype.kind == "m":
            raise InputError("time holds durations, and dates are needed. Add the time of the start to them.")
        stamps = None if time is None else np.asarray(time, "datetime64[ns]")
        surveys, lines = Labels.of(survey, len(east)), Labels.of(line, len(east))
        sized = {"y": north, "survey": surveys.codes, "line": lines.codes, "time": stamps, **columns}
        for name, values in sized.items():
            if values is not None and values.shape != (len(east),):
                raise InputError(f"Column '{name}' has shape {values.shape}, and x has {len(east)} rows.")
        stated = normal_crs(crs)
        crs = working_system(stated)
        east, north = transform(east, north, stated, crs)
        if is_geographic(crs) and (beyond := np.flatnonzero(np.abs(north) > 90)).size:
            raise InputError(
                f"Row {beyond[0]}: latitude {north[beyond[0]]:g} is outside -90 to 90. "
                "Swap x and y, or state the coordinate system with crs."
            )
        known = {name: STANDARD_UNITS[name.lower()] for name in columns if name.lower() in STANDARD_UNITS}
        surveys = surveys.merged().renumbered()
        return cls(
            east,
            north,
            surveys,
            lines.merged().renumbered(surveys.codes),
            stamps,
            columns,
            known | {name: unit for name, unit in units.items() if unit and name in columns},
            crs,
            {name: dict((metadata or {}).get(name, {})) for name in surveys.names},
            provenance or Provenance(),
        )

    @classmethod
    def from_pandas(cls, frame: "pandas.DataFrame", *, crs: str | None = None) -> "Tracks":
        """Return tracks built from a DataFrame with ``lon`` and ``lat``, or ``x`` and ``y``."""
        from levelnet.tracks.frames import from_pandas

        return from_pandas(frame, crs)

    @classmethod
    def from_xarray(cls, dataset: "xarray.Dataset", *, crs: str | None = None) -> "Tracks":
        """Return tracks built from a one-dimensional Dataset."""
        from levelnet.tracks.frames import from_xarray

        return from_xarray(dataset, crs)

    @classmethod
    def concatenate(cls, parts: Sequence["Tracks"]) -> Self:
        """Return tables joined end to end, in the first one's CRS. What a part lacks is missing there."""
        first = parts[0]
        parts = [part.to_crs(first.crs) for part in parts]
        names: dict[str, str] = {}
        for part in parts:
            names |= {name.lower(): name for name in part.channels if name.lower() not in names}
        found = {name: [find_name(name, part.channels) for part in parts] for name in names.values()}
        times = [np.full(len(p), "NaT", "datetime64[ns]") if p.time is None else p.time for p in parts]
        metadata: dict[str, dict[str, Any]] = {}
        for part in parts:
            for survey, header in part.metadata.items():
                metadata[survey] = {**header, **metadata.get(survey, {})}
        units = {name: _shared_unit(name, parts, own) for name, own in found.items()}
        return cls.from_arrays(
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.y for part in parts]),
            {name: _joined_channel(parts, own, units[name]) for name, own in found.items()},
            survey=Labels.concatenate([part.survey for part in parts]),
            line=Labels.concatenate([part.line for part in parts]),
            time=np.concatenate(times) if any(part.time is not None for part in parts) else None,
            units=units,
            crs=first.crs,
            metadata=metadata,
            provenance=first.provenance.joined(*(part.provenance for part in parts[1:])),
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a DataFrame. The CRS, units and metadata travel in its ``attrs``."""
        from levelnet.tracks.frames import to_pandas

        return to_pandas(self)

    def to_xarray(self) -> "xarray.Dataset":
        """Return a Dataset along the dimension ``point``."""
        from levelnet.tracks.frames import to_xarray

        return to_xarray(self)

    def __len__(self) -> int:
        return len(self.x)

    def __contains__(self, channel: str) -> bool:
        return self._own_name(channel) is not None

    def __getitem__(self, channel: str) -> Array:
        return self.channels[self.channel_name(channel)]

    def __repr__(self) -> str:
        lines = sum(name != "" for name in self.line.names)
        counts = [
            counted(len(self), "point"),
            counted(len(self.survey.names), "survey"),
            counted(lines, "line"),
        ]
        return f"<Tracks: {', '.join(counts)}; channels {', '.join(self.channels) or 'none'}>"

    def plot(
        self, channel: str | None = None, *, line: str | None = None, **options: Unpack[TracksPlotKeywords]
    ) -> Any:
        """Return the picture of :func:`map_tracks`, or for one line that of :func:`plot_profile`."""
        if line is None:
            return providers.drawing().map_tracks(self, channel=channel, **options)
        if channel is None:
            raise InputError(f"A profile needs a channel. Choose from: {', '.join(self.channels)}.")
        return providers.drawing().plot_profile(self, channel=channel, line=line, **options)

    def channel_name(self, channel: str) -> str:
        """Return a channel's own spelling, or say which channels there are."""
        name = self._own_name(channel)
        if name is None:
            raise InputError(f"There is no channel '{channel}'. {suggestion(channel, self.channels)}")
        return name

    def unit(self, channel: str) -> str:
        """Return a channel's unit, or the empty string."""
        return self.units.get(self.channel_name(channel), "")

    def numbers(self, channel: str) -> Floats:
        """Return a channel as floating point. The array may be the table's own: do not change it."""
        values = self[channel]
        if values.dtype.kind not in "fiub":
            raise InputError(
                f"Channel '{channel}' holds text, and numbers are needed{self._first_word(values)}. "
                "Mend that, or choose another."
            )
        return np.ascontiguousarray(values, np.float64)

    def usable(self, channel: str) -> Floats:
        """Return a channel's numbers, with NaN for infinities and on lines flagged as short."""
        values = self.numbers(channel)
        unusable = np.isinf(values)
        if SHORT_LINE in self.channels:
            unusable |= self.numbers(SHORT_LINE) == 1
        return np.where(unusable, np.nan, values) if unusable.any() else values

    def columns(self) -> dict[str, Array | Labels]:
        """Return every column under the name that it has in a file."""
        x_name, y_name = axis_names(self.crs)
        table: dict[str, Array | Labels] = {"survey": self.survey}
        if any(self.line.names):
            table["line"] = self.line
        if self.time is not None:
            table["time"] = self.time
        table |= {x_name: self.x, y_name: self.y}
        return table | {f"{n}_channel" if n in table else n: values for n, values in self.channels.items()}

    def with_channel(self, name: str, values: ArrayLike, unit: str = "", *, derived: bool = False) -> Self:
        """Return the tracks with a channel added. Only a ``derived`` one may replace an earlier one."""
        column = np.asarray(values)
        if column.shape != (len(self),):
            raise InputError(
                f"Channel '{name}' has shape {column.shape}, and the tracks have {len(self)} rows."
            )
        if name in self and not derived:
            raise InputError(
                f"There is already a channel '{name}', and it is never overwritten. Name another."
            )
        # A name in other words, such as 'Free Air Correction', is a measured channel and stays.
        name = next((own for own in self.channels if own.lower() == name.lower()), name)
        units = {key: value for key, value in {**self.units, name: unit}.items() if value}
        return self._same_geometry(channels={**self.channels, name: column}, units=units)

    def recorded(self, step: str, options: Mapping[str, Any], summary: str, /, **details: Any) -> Self:
        """Return the tracks with a step added to their provenance, and log its summary."""
        log.info("%s", summary)
        return self.with_provenance(self.provenance.then(step, options, summary, **details))

    def with_provenance(self, provenance: Provenance) -> Self:
        """Return the same tracks with another provenance."""
        return self._same_geometry(provenance=provenance)

    def take(self, rows: Array | slice) -> Self:
        """Return some rows, chosen by index, slice or mask."""
        surveys = self.survey.take(rows).renumbered()
        return replace(
            self,
            x=np.ascontiguousarray(self.x[rows]),
            y=np.ascontiguousarray(self.y[rows]),
            survey=surveys,
            line=self.line.take(rows).renumbered(),
            time=None if self.time is None else self.time[rows],
            channels={name: values[rows] for name, values in self.channels.items()},
            metadata={name: self.metadata.get(name, {}) for name in surveys.names},
        )

    def to_crs(self, crs: str) -> Self:
        """Return the tracks with positions in another coordinate system."""
        target = working_system(normal_crs(crs))
        if target == self.crs:
            return self
        x, y = transform(self.x, self.y, self.crs, target)
        return replace(self, x=x, y=y, crs=target)

    @cached_property
    def course(self) -> "Course":
        """The rows in sailing order, with distance along each survey's track."""
        from levelnet.tracks.course import Course

        return Course.of(self)

    @cached_property
    def lines(self) -> "Lines":
        """One row for each line."""
        from levelnet.tracks.lines import Lines

        return Lines.of(self)

    def _first_word(self, values: Array) -> str:
        """Point at the first value that is no number."""
        labels = Labels.of(values, len(values))
        words = [not re.fullmatch(r"([-+]?\d*\.?\d*([eE][-+]?\d+)?)", name) for name in labels.names]
        if not len(values):
            return ""
        row = int(np.array(words)[labels.codes].argmax())
        code = self.survey.codes[row]
        number = np.count_nonzero(self.survey.codes[: row + 1] == code)
        return f": row {number} of survey {self.survey.names[code]} has '{values[row]!s:.40}'"

    def _own_name(self, channel: str) -> str | None:
        if (name := find_name(channel, self.channels)) is not None:
            return name
        # A channel may be asked for by its whole heading, with the unit that reading took off it.
        headed = re.fullmatch(r"(.*?\S) *[(\[](.+)[)\]]", channel)
        name = find_name(headed[1], self.channels) if headed else None
        same_kind = headed and name in self.units and unit_factor(headed[2], self.units[name or ""])
        return name if same_kind else None

    def _same_geometry(self, **changes: Any) -> Self:
        changed = replace(self, **changes)
        vars(changed).update({name: vars(self)[name] for name in ("course", "lines") if name in vars(self)})
        return changed


def stated_unit(tracks: Tracks, channel: str) -> str:
    """Return a channel's unit. A name such as alt_ft, or 'alt (cubits)', states one too."""
    name = tracks.channel_name(channel)
    own = tracks.unit(name)
    if not own and (ending := re.search(r"(?i)[_ ](\w?\w?ft|feet|fathoms|km)$|[(\[](\w+)[)\]]$", name)):
        return ending[2] or (ending[1] if standard_unit(ending[1]) else "")
    return own


def in_units(tracks: Tracks, channel: str, unit: str) -> Floats:
    """Return a copy of a channel's numbers in a given unit, with NaN for infinities."""
    name, values = tracks.channel_name(channel), tracks.numbers(channel)
    finite = np.where(np.isfinite(values), values, np.nan)
    return converted(finite, stated_unit(tracks, name), unit, f"Channel '{name}'")


def _joined_channel(parts: Sequence[Tracks], names: Sequence[str | None], unit: str) -> Array:
    def in_unit(part: Tracks, name: str) -> Array:
        factor = unit_factor(part.units.get(name, ""), unit)
        return part.channels[name] if factor == 1 else in_units(part, name, unit)

    held = [in_unit(part, name) if name else None for part, name in zip(parts, names, strict=True)]
    text = any(values is not None and values.dtype.kind not in "fiub" for values in held)
    columns = [
        np.full(len(part), "" if text else np.nan) if values is None else values
        for part, values in zip(parts, held, strict=True)
    ]
    return np.concatenate([column.astype(np.dtypes.StringDType()) for column in columns] if text else columns)


def _shared_unit(channel: str, parts: Sequence[Tracks], names: Sequence[str | None]) -> str:
    stated = [
        (part.units[name], part)
        for part, name in zip(parts, names, strict=True)
        if name and name in part.units
    ]
    for unit, part in stated:
        if unit_factor(unit, stated[0][0]) is None:
            raise InputError(
                f"Channel '{channel}' is in {stated[0][0]} in survey {stated[0][1].survey.names[0]} and in "
                f"{unit} in survey {part.survey.names[0]}. Convert one of them, or rename its column."
            )
    return stated[0][0] if stated else ""
