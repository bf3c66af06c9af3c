"""All that ``auto`` is fitted to, and the noise of each observation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from levelnet.adjustment.methods.auto.priors import FIRST_SHARE, FLOOR, SURVEY_FREEDOM
from levelnet.adjustment.methods.auto.variances import Factor, Variances
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.observations.stretches import HEIGHT
from levelnet.adjustment.observations.ties import Kind, Ties, components, pair_keys
from levelnet.tracks import keys
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Array, Floats, Ints
from levelnet_grid.base.splines import smooth_step

#: Degrees of freedom of the Student-t loss on ties, and on predictions.
_TIE_TAILS, _FIELD_TAILS = 3.0, 8.0
#: It takes this many ties on a line for the rest to outvote a blunder.
_OUTVOTE = 4
_ENOUGH_CIRCUITS = 30
#: Where no crossings check it, the field counts as this many times as rough as it seems.
_UNCHECKED = 3.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The predictions, if there are any, and then the ties."""

    lines: Lines
    ties: Ties
    weight: Floats
    #: For each tie, a variance that it has whatever the fit says.
    known_noise: Floats
    #: For each line, the weight that the user gave it, up to 1.
    trust: Floats
    predictions: Predictions | None = None
    #: From 0 to 1, how far the predictions count at all.
    field_trust: float = 1.0
    #: For each prediction, a variance for what the model of the field cannot know.
    unmeasured: Floats | float = 0.0

    def take(self, rows: Array) -> Self:
        """Return the same with only some of the ties."""
        return replace(
            self, ties=self.ties.take(rows), weight=self.weight[rows], known_noise=self.known_noise[rows]
        )

    @property
    def first_tie(self) -> int:
        return 0 if self.predictions is None else len(self.predictions)

    @cached_property
    def misfit(self) -> Floats:
        """Each observation before any correction."""
        if self.predictions is None:
            return self.ties.mistie
        return np.append(self.predictions.differences(), self.ties.mistie)

    @cached_property
    def sides(self) -> tuple[Ints, Ints]:
        """The survey on each side of each tie."""
        return self.lines.survey.codes[self.ties.a.line], self.lines.survey.codes[self.ties.b.line]

    @cached_property
    def checked(self) -> float:
        """From 0 to 1, how far crossings check the field.

        A line that n others cross counts 1 - 1 / n^2, and the check is full once half of the track counts.
        Only a circuit of lines can fail to close, so it also takes a circuit for each line, or many in all.
        """
        a, b, count = self.ties.a.line, self.ties.b.line, len(self.lines)
        pairs = np.unique(pair_keys(a, b)[a != b], return_index=True)[1]
        to_grid, a, b = a[self.ties.kind == Kind.REFERENCE], a[a != b][pairs], b[a != b][pairs]
        others = np.bincount(np.concatenate([a, b, to_grid]), minlength=count)
        circuits = len(a) + len(to_grid) - count + len(np.unique(components(a, b, count)))
        mean = np.average(1 - 1 / others.clip(1) ** 2, weights=np.nan_to_num(self.lines.length) + 1e-9)
        closed = circuits / np.clip(np.count_nonzero(others), 1, _ENOUGH_CIRCUITS)
        return float(smooth_step(np.array(min(2 * mean, closed))))

    @cached_property
    def key(self) -> Array:
        """Random bits for each observation. Those of a tie turn over if its sides change places."""
        of_lines = keys.of_lines(self.lines)
        a, b = (
            keys.mixed(of_lines[side.line], _rank_on_line(side.line, side.distance, other.line))
            for side, other in ((self.ties.a, self.ties.b), (self.ties.b, self.ties.a))
        )
        of_ties = np.where(a <= b, keys.mixed(a + b), ~keys.mixed(a + b))
        if self.predictions is None:
            return of_ties
        return np.append(keys.mixed(self.predictions.stretches.key[self.predictions.targets], 1), of_ties)

    @cached_property
    def features(self) -> dict[str, Floats]:
        """What each part of the noise is in proportion to, as a variance, at each tie. The first is white."""
        ties = self.ties
        climb = np.nan_to_num(ties.a[HEIGHT] - ties.b[HEIGHT]) ** 2
        every = {
            "white": np.ones(len(ties)),
            "navigation": ties.steepness,
            "interpolation": ties.variance * (ties.kind == Kind.CROSSING),
            "amplitude": np.nan_to_num((ties.a.value + ties.b.value) ** 2 / 4),
            "reference": ties.variance * (ties.kind == Kind.REFERENCE),
            "height": climb,
            # A potential field changes as fast with height as it does along the ground.
            "height on a slope": climb * ties.steepness,
        }
        return {name: f / f[f > 0].mean() for name, f in every.items() if (f > 0).any()}

    def first_noise(self, square: float) -> Variances:
        """Return a variance for each part of the noise in each survey, given the misties' mean square."""
        parts, surveys = len(self.features), len(self.lines.survey.names)
        kind, survey = np.divmod(np.arange(parts * surveys), surveys)
        factors = [Factor.of(survey, kind, SURVEY_FREEDOM)] if parts else []
        return Variances.of(
            np.full(len(kind), FIRST_SHARE * square), kind, factors, np.full(parts, FLOOR * square)
        )

    @cached_property
    def _peers(self) -> Ints:
        return np.empty((0, 1), np.int32) if self.predictions is None else self.predictions.peers()

    @cached_property
    def _squared_weights(self) -> Any:
        return None if self.predictions is None else self.predictions.matrix.power(2)

    @cached_property
    def _distrust(self) -> Floats | float:
        """The mean of one over the trust in each prediction's sites, weighted as their noise is."""
        if self.predictions is None or (self.trust == 1).all():
            return 1.0
        squares = self._squared_weights
        return np.asarray(squares @ (1 / self.trust[self.predictions.sites.line]) / squares.sum(axis=1))

    def noise(self, parts: Variances, squares: Floats, unfollowed: Floats) -> Floats:
        """Return each observation's variance, given the expected squared residuals.

        That of a prediction is the mean over its peers, since the field is rougher in some places.
        ``unfollowed`` is each line's variance from errors too short for the splines.
        """
        a, b = self.sides
        total = self.known_noise + unfollowed[self.ties.a.line] + unfollowed[self.ties.b.line]
        for feature, variance in zip(self.features.values(), self._by_survey(parts), strict=True):
            total = total + feature * (variance[a] + variance[b]) / 2
        if self.predictions is None:
            return np.asarray(total / self.weight)
        floor = self.predictions.floor + self._squared_weights @ unfollowed[self.predictions.sites.line]
        local = np.maximum(squares[self._peers].mean(axis=1), floor)
        local *= self._distrust * (_UNCHECKED + (1 - _UNCHECKED) * self.checked) / self.field_trust
        return np.append(local + self.unmeasured, total / self.weight)

    @property
    def _tails(self) -> Floats:
        return np.repeat([_FIELD_TAILS, _TIE_TAILS], [self.first_tie, len(self.ties)])

    def robust_weights(self, squares: Floats, noise: Floats, *, convex: bool = False) -> Floats:
        """Return Student-t weights for expected squared residuals.

        Under that loss a run of large misties can stay ignored as so many blunders, so a fit starts with
        Huber's, which is ``convex``. A line with few ties does not, since they cannot outvote a blunder.
        """
        weights = (self._tails + 1) / (self._tails + squares / noise)
        if convex:
            a, b = self.ties.a.line, self.ties.b.line
            count = np.bincount(np.append(a, b))
            rows = self.first_tie + np.flatnonzero(np.minimum(count[a], count[b]) >= _OUTVOTE)
            weights[rows] = np.maximum(weights[rows], np.sqrt(noise / np.maximum(squares, noise))[rows])
        return np.asarray(weights)

    @property
    def efficiency(self) -> Floats:
        """Each observation's Fisher information under that loss, over its mean weight."""
        return np.asarray((self._tails + 1) / (self._tails + 3))

    def noise_sums(
        self, parts: Variances, seen: Floats, due: Floats, weight: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        """Return the sums for ``Variances.update``, from the squared residuals, real and simulated."""
        seen, due, weight, noise = (column[self.first_tie :] for column in (seen, due, weight, noise))
        # A weight that lags behind a new outlier must not let it count for more than the loss allows.
        squares = np.minimum(seen * weight, _TIE_TAILS + 1), due * weight
        found, surveys = (
            np.zeros((2, len(self.features), len(self.lines.survey.names))),
            len(self.lines.survey.names),
        )
        for part, feature in enumerate(self.features.values()):
            share = feature / (2 * noise * self.weight)
            for sums, square in zip(found, squares, strict=True):
                sums[part] = sum(np.bincount(side, share * square, surveys) for side in self.sides)
        return found[0].ravel() * parts.value, found[1].ravel() * parts.value

    def _by_survey(self, parts: Variances) -> Floats:
        return parts.value.reshape(-1, len(self.lines.survey.names))


def _rank_on_line(line: Ints, distance: Floats, other: Ints) -> Ints:
    """Return how many ties between the same two lines come before each."""
    order = np.lexsort((distance, other, line))
    new = (np.diff(line[order], prepend=-1) != 0) | (np.diff(other[order], prepend=-1) != 0)
    rank, place = np.empty(len(line), np.int64), np.arange(len(line))
    rank[order] = place - np.maximum.accumulate(place * new)
    return rank
