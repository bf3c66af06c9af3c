"""Undo faults: on the rows, and in the ties and stretches that the level terms are then fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from levelnet.adjustment.causes.cause import Cause, Context, Fault, without
from levelnet.adjustment.causes.readings import Readings
from levelnet.adjustment.causes.registry import CAUSES
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows
from levelnet.adjustment.model.terms.term import Move
from levelnet.adjustment.observations.ties import Kind, Quantity, Sites, Ties
from levelnet.crossings.table import Side
from levelnet.tracks.labels import run_starts
from levelnet.tracks.lines import NOT_A_TIME, Lines
from levelnet.tracks.table import Tracks
from levelnet_grid.base import geodesy
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.crs import is_geographic


@dataclass(frozen=True, eq=False)
class Undoing:
    """Faults, as a change to any of the rows. Surveys are known by name, so a partition of them will do."""

    context: Context
    faults: Sequence[Fault]

    def __call__(self, tracks: Tracks) -> Floats:
        """Return what to add to every row."""
        measured, sound = self._readings(tracks)
        return measured.runs.as_column(sound.values - measured.values, 0.0)

    def read(self, data: Rows, lines: Lines, sites: Sites, span: Floats, causes: Sequence[Cause]) -> Floats:
        """Return a row for each site: the change there, and then the slopes of some causes after it.

        Each is the mean over the site's ``span`` of line. If there are faults, only their surveys are read,
        and the rest get zeros.
        """

        def columns(tracks: Tracks, samples: Ints) -> Floats:
            measured, sound = self._readings(tracks)
            slopes = (slope for cause in causes for slope in cause.slopes(sound, self.context))
            return np.column_stack(
                [sound.on_course(own) for own in (sound.values - measured.values, *slopes)]
            )

        def integrals(tracks: Tracks, samples: Ints) -> Floats:
            from scipy.integrate import cumulative_trapezoid

            # Each survey starts from zero, so that a partition gives what the whole does.
            starts = run_starts(tracks.course.ordered(tracks.survey.codes))[1:]
            parts = (np.split(whole, starts) for whole in (columns(tracks, samples), tracks.course.distance))
            return np.vstack(
                [cumulative_trapezoid(*own, axis=0, initial=0) for own in zip(*parts, strict=True)]
            )

        def at(quantity: Callable[[Tracks, Ints], Floats], line: Ints, distance: Floats) -> Floats:
            unknown, never = np.full(len(line), np.nan), np.full(len(line), NOT_A_TIME)
            return data.at_sides(Quantity("causes", quantity), Side(line, distance, never, unknown, unknown))

        ends = (sites.distance + span * [[-0.5], [0.5]]).clip(lines.start[sites.line], lines.end[sites.line])
        faulty = np.isin(lines.survey.names, [fault.survey for fault in self.faults]) | (not self.faults)
        read = faulty[lines.survey.codes[sites.line]]
        wide, narrow = read & (ends[1] > ends[0]), read & ~(ends[1] > ends[0])
        found = np.zeros((len(span), 1 + sum(len(cause.figures) for cause in causes)))
        if narrow.any():
            found[narrow] = at(columns, sites.line[narrow], sites.distance[narrow])
        if wide.any():
            before, after = np.split(at(integrals, np.tile(sites.line[wide], 2), ends[:, wide].ravel()), 2)
            found[wide] = (after - before) / (ends[1] - ends[0])[wide, None]
        return found

    def _readings(self, tracks: Tracks) -> tuple[Readings, Readings]:
        measured = Readings.of(tracks, self.context.channel, {fault.survey for fault in self.faults} or None)
        return measured, without(measured, self.faults, list(CAUSES.values()), self.context)

    def displacement(self, surveys: Sequence[str]) -> dict[Move, Floats]:
        """Return how far each survey is to be moved."""
        found: dict[Move, Floats] = {}
        for fault in self.faults:
            for way, figure in zip(fault.cause.moves, fault.figures, strict=False):
                found.setdefault(way, np.zeros(len(surveys)))[surveys.index(fault.survey)] = figure
        return found

    def ties(self, problem: Problem, ties: Ties, change: Floats) -> Ties:
        """Return measured ties without the faults, given the change read on sides a and then b."""
        survey, change = problem.lines.survey, change.reshape(2, -1).copy()
        for fault in (fault for fault in self.faults if fault.cause.moves):
            moved = fault.figures @ np.array(fault.cause.at_ties(ties))
            change += moved * (survey.codes[[ties.a.line, ties.b.line]] == survey.names.index(fault.survey))
        change *= ~problem.fixed[[ties.a.line, ties.b.line]]
        a, b = (
            replace(side, value=side.value + own) for side, own in zip((ties.a, ties.b), change, strict=True)
        )
        return replace(
            ties, a=a, b=b, mistie=ties.mistie + change[0] - change[1] * (ties.kind != Kind.REFERENCE)
        )

    def problem(self, measured: Problem, data: Rows, *, with_stretches: bool = True) -> Problem:
        """Return a problem without the faults."""
        if not self.faults:
            return measured
        ties, coverage = measured.ties, measured.coverage
        change = self.read(
            data, measured.lines, Sites.concatenate([ties.a, ties.b]), np.tile(ties.span, 2), ()
        )
        ties = self.ties(measured, ties, change[:, 0])
        if coverage is None or not with_stretches:
            return replace(measured, ties=ties)
        stretches, sites = coverage.stretches, coverage.stretches.sites
        sound = data.stretches(measured.channel, coverage.length, (), self)
        sound = sound.take(~measured.left_out[sound.sites.line])
        free = ~measured.fixed[sites.line]
        value = np.where(free, sound.sites.value + measured.shift[sites.line], sites.value)
        space = stretches.space + free[:, None] * self._offsets(
            measured, stretches.space, sites.line, data.tracks.crs
        )
        stretches = replace(stretches, sites=replace(sites, value=value), space=space, noise=sound.noise)
        return replace(measured, ties=ties, coverage=replace(coverage, stretches=stretches))

    def _offsets(self, problem: Problem, space: Floats, line: Ints, crs: str) -> Floats:
        """Return the vectors by which places in space move with their surveys."""
        survey = problem.lines.survey
        if not (moves := self.displacement(survey.names)):
            return np.zeros((1, 3))
        x, y = geodesy.from_space(space.T) if is_geographic(crs) else space.T[:2]
        # The parts of each axis that lie east and north are also the parts of east and north along that axis.
        east, north = np.transpose(
            [geodesy.east_and_north(np.outer(axis, x * 0 + 1), x, y, crs) for axis in np.eye(3)], (1, 2, 0)
        )
        own = survey.codes[line, None]
        return np.asarray(moves[Move.EAST][own] * east + moves[Move.NORTH][own] * north)
