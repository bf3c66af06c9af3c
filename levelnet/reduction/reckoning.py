"""``dead_reckon``: positions from log and gyro, tied to satellite fixes."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from levelnet.editing.edits import RAW, Edit, editing_step, moved, require_time, with_inputs
from levelnet.editing.motion import KNOT, metres_a_second
from levelnet.editing.runs import PeriodLike, Runs, parse_period
from levelnet.formats.reading import read
from levelnet.reduction.navigation import metres
from levelnet.tracks.course import has_position, seconds
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array, Bools, Floats, Ints
from levelnet_grid.base.errors import InputError, counted, warn
from levelnet_grid.base.geodesy import Frame
from levelnet_grid.base.options import Channel, FilePath
from levelnet_grid.base.quantities import OffsetLike, SpeedLike, parse_speed
from levelnet_grid.base.tables import fixed_width

#: What a current, its change from fix to fix (m/s) and a log's or gyro's fractional error usually are.
_USUAL_CURRENT, _USUAL_CHANGE, _USUAL_ERROR = 0.5, 0.2, 0.1
_FLAGS = ("bad_fix", "strong_current", "short_interval", "long_interval")


@dataclass(frozen=True, eq=False)
class Reckoning:
    """The result of :func:`dead_reckon`. Print it for the calibration and the doubtful fixes.

    Attributes
    ----------
    tracks
        The line data at their new positions.
    fixes
        The fixes, with the flag ``bad_fix`` and, for the interval since the last good one,
        ``current_east``, ``current_north``, ``strong_current``, ``short_interval`` and ``long_interval``.
    log_factor, gyro_offset
        For each survey, what the log was multiplied by and the degrees added to the gyro.
    """

    tracks: Tracks
    fixes: Tracks
    log_factor: dict[str, float]
    gyro_offset: dict[str, float]

    def __str__(self) -> str:
        fixes = self.fixes
        assert fixes.time is not None
        calibration = [[s, f"{f:.4f}", f"{self.gyro_offset[s]:z.2f}"] for s, f in self.log_factor.items()]
        parts = [
            self.tracks.provenance.steps[-1].summary,
            fixed_width([["Survey", "Log factor", "Gyro offset"], *calibration]),
        ]
        current = np.hypot(fixes["current_east"], fixes["current_north"]) / KNOT
        doubtful = [
            [
                fixes.time[row].astype("datetime64[s]"),
                ", ".join(flag.replace("_", " ") for flag in _FLAGS if fixes[flag][row]),
                f"{current[row]:.2f}" if np.isfinite(current[row]) else "",
            ]
            for row in np.flatnonzero(np.any([fixes[flag] for flag in _FLAGS], axis=0))
        ]
        if doubtful:
            parts.append(fixed_width([["Fix", "Flags", "Current (kn)"], *doubtful], left=2))
        return "\n\n".join(parts)


@editing_step(needs=["time"], adds=lambda options: [f"{options['into']}_x", f"{options['into']}_y", *RAW])
def dead_reckon(
    tracks: Tracks,
    *,
    fixes: Tracks | FilePath | None = None,
    speed: Channel = "log",
    heading: Channel = "gyro",
    sideways: Channel | None = None,
    speed_unit: Literal["kn", "m/s", "km/h"] | None = None,
    calibrate: bool = True,
    max_current: SpeedLike = "2kn",
    fix_error: OffsetLike = "200m",
    min_interval: PeriodLike = "15min",
    max_interval: PeriodLike = "120min",
    into: str = "dr",
) -> Edit[Reckoning]:
    """Position the track by log and gyro, and tie it to fixes. Adds the position source ``dr_x``, ``dr_y``.

    The summed error between the reckoning and the fixes is taken to be the work of currents, and is
    interpolated by an Akima spline. A fix is left out if the current would have to change by more than
    ``max_current`` to reach it. The first positions stay in ``raw_x`` and ``raw_y``, and rows that cannot
    be reckoned keep theirs. The method is that of BMR Record 1988/6, phase 2.

    Parameters
    ----------
    fixes
        The fixes with their times, or their file. By default the rows that have a position.
    speed, heading, sideways
        The log's speed ahead, the gyro's degrees from true north, and any speed to starboard.
    speed_unit
        The unit of the log, where its channel has none.
    calibrate
        Fit one log factor and one gyro offset to each survey.
    max_current
        A change of current above this marks a bad fix. A steady current above it is only flagged.
    fix_error
        How far out a good fix may be.
    min_interval, max_interval
        Shorter and longer intervals between fixes are flagged. The reckoning runs on past the first and
        last fix for ``max_interval``.
    into
        Another name for the position source.

    Returns
    -------
    Reckoning
        The tracks at their new positions, the fixes with their flags, and the calibration of log and gyro.
    """
    given = (
        tracks.take(has_position(tracks))
        if fixes is None
        else fixes
        if isinstance(fixes, Tracks)
        else read(fixes)
    )
    require_time(given, "dead_reckon, for its fixes,")
    given = given.to_crs(tracks.crs)
    frame = Frame.of(tracks.crs)
    # Velocities are complex numbers, north + i east, so that a gyro offset is a factor like the log's.
    water = metres_a_second(tracks, speed, speed_unit) + 0j
    if sideways is not None:
        water += 1j * metres_a_second(tracks, sideways, speed_unit)
    water *= np.exp(1j * np.radians(tracks.numbers(heading)))
    runs = Runs.of(tracks, np.isfinite(water), "time", across_lines=True)
    legs = _legs(tracks, given, runs, water, frame)
    limits = parse_speed(max_current), metres(fix_error)
    space = np.full((3, len(tracks)), np.nan)
    bad, lengths, current = (
        np.zeros(len(given), bool),
        np.full(len(given), np.nan),
        np.full(len(given), np.nan + 0j),
    )
    factors = {}
    for code, own in legs.items():
        factor, good = 1 + 0j, [np.ones(len(leg.fixes), bool) for leg in own]
        for _ in range(2):
            factor = _calibration(own, good) if calibrate else factor
            good = [_credible(leg.fix_times, leg.errors(factor), *limits) for leg in own]
        factors[tracks.survey.names[code]] = factor
        for leg, kept in zip(own, good, strict=True):
            space[:, leg.rows] = leg.tied(factor, kept, frame, parse_period(max_interval))
            bad[leg.fixes], ends = ~kept, leg.fixes[kept][1:]
            lengths[ends] = np.diff(leg.fix_times[kept])
            current[ends] = np.diff(leg.errors(factor)[kept]) / lengths[ends]
    strong = np.abs(current) - 2 * limits[1] / lengths > limits[0]
    flags = [bad, strong, lengths < parse_period(min_interval), lengths > parse_period(max_interval)]
    for name, values in zip(_FLAGS, flags, strict=True):
        given = given.with_channel(name, values, derived=True)
    given = given.with_channel(
        "current_east", np.where(np.isnan(lengths), np.nan, current.imag), "m/s", derived=True
    )
    given = given.with_channel("current_north", current.real, "m/s", derived=True)
    if bad.sum() + strong.sum() > len(given) / 3:
        warn(
            "Over a third of the fixes imply unreal currents. Check the log's unit, the gyro and the clocks."
        )
    x, y = frame.positions(space, given.x)
    reckoned, used = (
        np.isfinite(x),
        sum(len(leg.fixes) for own in legs.values() for leg in own) - int(bad.sum()),
    )
    scales = {name: float(abs(factor)) for name, factor in factors.items()}
    turns = {name: float(np.degrees(np.angle(factor))) for name, factor in factors.items()}
    tracks = with_inputs(tracks, given.provenance)
    return Edit(
        moved(tracks, np.where(reckoned, x, tracks.x), np.where(reckoned, y, tracks.y)),
        [(x, ""), (y, "")],
        f"Reckoned {int(reckoned.sum()):,} of {counted(len(tracks), 'position')} from {used:,} of "
        f"{len(given):,} fixes. "
        f"Flagged {bad.sum():,} as bad, and {flags[2].sum():,} short and {flags[3].sum():,} long intervals.",
        {"log_factor": scales, "gyro_offset": turns},
        lambda done: Reckoning(done, given, scales, turns),
    )


@dataclass(frozen=True, eq=False)
class _Leg:
    """An unbroken run of log and gyro, with the fixes that fall in it."""

    rows: Ints
    times: Floats
    #: The move through the water from each sample to the next.
    moves: Array
    fixes: Ints
    fix_times: Floats
    fix_space: Floats
    #: At each fix, the sum of the moves so far: through the water, and from fix to fix.
    sailed: Array
    made_good: Array

    @classmethod
    def of(
        cls,
        rows: Ints,
        times: Floats,
        water: Array,
        fixes: Ints,
        fix_times: Floats,
        fix_space: Floats,
        frame: Frame,
    ) -> Self:
        moves = (water[1:] + water[:-1]) / 2 * np.diff(times)
        east, north = frame.axes((fix_space[:, 1:] + fix_space[:, :-1]) / 2)
        made_good = np.r_[0, np.cumsum((np.diff(fix_space) * (north + 1j * east)).sum(axis=0))]
        sailed = np.interp(fix_times, times, np.r_[0, np.cumsum(moves)])
        return cls(rows, times, moves, fixes, fix_times, fix_space, sailed, made_good)

    def errors(self, factor: complex) -> Array:
        """Return the summed error at each fix."""
        return np.asarray(self.made_good - factor * self.sailed)

    def tied(self, factor: complex, good: Bools, frame: Frame, beyond: float) -> Floats:
        """Return positions in space that follow the reckoning and pass through the good fixes."""
        from scipy.interpolate import Akima1DInterpolator

        at, fixed, moves = self.fix_times[good], self.fix_space[:, good], factor * self.moves
        space = np.stack([np.interp(self.times, at, part) for part in fixed])
        inside = self.times.clip(at[0], at[-1])
        # Which way is north depends on where the ship is, so the first answer sets up a second.
        for _ in range(2):
            east, north = frame.axes((space[:, 1:] + space[:, :-1]) / 2)
            space = np.pad(np.cumsum(east * moves.imag + north * moves.real, axis=1), ((0, 0), (1, 0)))
            error = fixed - np.stack([np.interp(at, self.times, part) for part in space])
            if len(at) == 1:
                space += error
                continue
            knots = at if len(at) > 2 else np.linspace(at[0], at[1], 3)
            spline = Akima1DInterpolator(
                knots, np.stack([np.interp(knots, at, part) for part in error]), axis=1
            )
            drift = np.diff(error) / np.diff(at)
            space += spline(inside) + (self.times - inside) * np.where(
                self.times < at[0], drift[:, :1], drift[:, -1:]
            )
        return np.where(np.abs(self.times - inside) <= beyond, space, np.nan)


def _legs(tracks: Tracks, fixes: Tracks, runs: Runs, water: Array, frame: Frame) -> dict[int, list[_Leg]]:
    """Pair each run with its fixes: those of the same survey, if the fixes share the tracks' names."""
    times, space = seconds(fixes.time), frame.space(fixes.x, fixes.y)
    order = np.argsort(times, kind="stable")
    order = order[(np.isfinite(times) & has_position(fixes))[order]]
    rising = times[order]
    codes = np.array(
        [tracks.survey.names.index(n) if n in tracks.survey.names else -1 for n in fixes.survey.names]
    )
    legs: dict[int, list[_Leg]] = {}
    for span in runs.spans():
        rows, own = runs.rows[span], runs.axis[span]
        code = int(tracks.survey.codes[rows[0]])
        within = order[np.searchsorted(rising, own[0]) : np.searchsorted(rising, own[-1], "right")]
        within = within[np.isin(codes[fixes.survey.codes[within]], (code, -1))]
        within = within[np.diff(times[within], prepend=-np.inf) > 0]
        if len(within) and len(rows) > 1:
            leg = _Leg.of(rows, own, water[rows], within, times[within], space[:, within], frame)
            legs.setdefault(code, []).append(leg)
    if not legs:
        raise InputError("No fix falls within the time of the log and gyro. Check the dates of the fixes.")
    return legs


def _calibration(legs: list[_Leg], good: list[Bools]) -> complex:
    """Fit ``ground velocity = factor * water velocity + current``, giving little weight to outliers.

    Velocities are complex, so the factor holds the log's scale and the gyro's offset. Each pass solves
    ``(A* W A + P) m = A* W d``, where W falls with an interval's residual and P holds the priors.
    On one straight course the factor cannot be told from the current, and priors share the error out.
    """
    length, water, ground = (
        np.concatenate([np.diff(getattr(leg, name)[kept]) for leg, kept in zip(legs, good, strict=True)])
        for name in ("fix_times", "sailed", "made_good")
    )
    if not len(length):
        return 1 + 0j
    design, misfit = np.stack([water / length, np.ones(len(length))], axis=1), (ground - water) / length
    prior = np.diag([_USUAL_ERROR**-2, _USUAL_CURRENT**-2])
    fitted, residual = np.zeros(2, complex), np.abs(misfit)
    for _ in range(8):
        weight = (length / 3600).clip(max=1) / (_USUAL_CHANGE**2 + residual**2 / 4)
        weighted = design.conj().T * weight
        fitted = np.linalg.solve(weighted @ design + prior, weighted @ misfit)
        residual = np.abs(misfit - design @ fitted)
    return complex(1 + fitted[0])


def _kinks(times: Floats, errors: Array, slack: float) -> Floats:
    """Return the change of current at each inner fix, beyond what the error of a good fix explains."""
    lengths = np.diff(times)
    change = np.abs(np.diff(np.diff(errors) / lengths))
    return np.asarray((change - 2 * slack * (1 / lengths[1:] + 1 / lengths[:-1])).clip(0))


def _credible(times: Floats, errors: Array, max_current: float, slack: float) -> Bools:
    """Leave out fixes, the worst of each neighbourhood first, until the current changes believably."""
    from scipy.ndimage import maximum_filter1d

    good = np.ones(len(times), bool)
    while (kept := np.flatnonzero(good)).size > 3:
        kinks = np.pad(_kinks(times[kept], errors[kept], slack), 1)
        worst = np.flatnonzero((kinks > max_current) & (kinks == maximum_filter1d(kinks, 9)))
        if not len(worst):
            break
        for at in worst[np.diff(worst, prepend=-9) > 4].tolist():
            # A bad fix bends its neighbours too: the culprit is the one whose loss leaves least bending.
            near, suspects = kept[max(at - 3, 0) : at + 4], kept[at - 1 : at + 2]
            left = [
                _kinks(times[near[near != fix]], errors[near[near != fix]], slack / 8).sum()
                for fix in suspects
            ]
            good[suspects[np.argmin(left)]] = False
    return good
