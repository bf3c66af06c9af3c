"""All that ``auto`` is fitted to, with the noise of each observation and what each says of the variances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from levelnet.adjustment.methods.auto.variances import Variances, noise_features
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.observations.ties import Ties
from levelnet_grid.base.arrays import Array, Floats, Ints

#: Degrees of freedom of the Student-t loss on ties, and on predictions.
_TIE_TAILS, _FIELD_TAILS = 3.0, 4.0
#: Those on predictions that crossings check well. Their local variance already allows for rough ground, and
#: heavy tails would only discount the worst errors, which show most clearly.
_CHECKED_FIELD_TAILS = 30.0
#: Lines have lighter tails than ties, so a lone outlier is blamed on the tie and not on the line.
_LINE_PRIOR = 6.0
#: Level errors are much the same everywhere, and anomalies are not. So where the field is the only evidence,
#: no unknown counts for more than this many times its due.
_MOST_OVER_DUE = 6.0
#: Splines never follow a wandering error exactly. At least this share of its variance counts as noise.
_UNFOLLOWED = 0.003
#: With no crossings to check it, the field counts as this much rougher than it seems, in variance.
#: That is more where it follows the lines, and more again where lines meet in only a few places.
_CAUTION, _CAUTION_ALONG_STRIKE, _CAUTION_IF_THIN = 1.5, 2.0, 25.0
#: Where rough ground is doubted, a variance is multiplied by this power of its ratio to a quiet one.
_ROUGH_POWER, _QUIET_PERCENTILE = 0.15, 10
FEW_TIES = 30


@dataclass(frozen=True, eq=False)
class Evidence:
    """The predictions, if there are any, and then the ties."""

    ties: Ties
    weight: Floats
    #: For each tie: the surveys on its two sides, and a variance that it has whatever the fit says.
    sides: tuple[Ints, Ints]
    known_noise: Floats
    #: For each tie, a mistie over this after the start is a blunder from the outset.
    gross: Floats
    #: For each line, the weight that the user gave it, up to 1.
    trust: Floats
    #: Whether enough crossings check what the field says, and whether lines meet in only a few places.
    checked: bool
    thin: bool
    #: Whether the misties come largely from smoothing along the lines.
    smoothed: bool
    predictions: Predictions | None = None
    #: For each line, from 0 to 1, how far it is long enough for an error to differ from an anomaly.
    line_credit: Floats | None = None
    #: Whether the user has said that streaks along the lines are errors, so that no check is waited for.
    streaks_are_errors: bool = False
    #: Whether rough ground is discounted further. Among parallel lines, its geology often follows one.
    doubts_rough_ground: bool = False

    def take(self, rows: Array) -> Self:
        """Return the same with only some of the ties."""
        a, b = (side[rows] for side in self.sides)
        columns = {name: getattr(self, name)[rows] for name in ("weight", "known_noise", "gross")}
        return replace(self, ties=self.ties.take(rows), sides=(a, b), **columns)

    @property
    def well_checked(self) -> bool:
        """Whether the crossings are also many enough to check what happens between them."""
        return self.checked and len(self.ties) >= FEW_TIES

    @property
    def wary(self) -> bool:
        """Whether what the field says must be discounted."""
        return not (self.checked or self.streaks_are_errors)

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
    def _features(self) -> dict[str, Floats]:
        return {name: feature for name, feature in noise_features(self.ties).items() if feature.any()}

    @cached_property
    def _peers(self) -> Ints:
        return np.empty((0, 1), np.int32) if self.predictions is None else self.predictions.peers()

    @cached_property
    def _distrust(self) -> Floats | float:
        """The mean of one over the trust in each prediction's sites, weighted as their noise is."""
        if self.predictions is None or (self.trust == 1).all():
            return 1.0
        squares = self.predictions.matrix.power(2)
        return np.asarray(
            (squares @ (1 / self.trust[self.predictions.sites.line])) / squares.sum(axis=1).clip(1e-300)
        ).clip(1)

    @property
    def _caution(self) -> float:
        if self.thin and not self.checked:
            return _CAUTION_IF_THIN
        if not self.wary or self.predictions is None:
            return 1.0
        return _CAUTION_ALONG_STRIKE if self.predictions.covariance.follows_lines else _CAUTION

    def noise(self, variances: Variances, squares: Floats) -> Floats:
        """Return each observation's variance before any robust weight, given its expected square.

        That of a prediction is the mean over its peers, since the field is rougher in some places.
        """
        a, b = self.sides
        pairs = zip(variances.model.terms, variances.terms, strict=True)
        least = _UNFOLLOWED * sum(part.variance for term, part in pairs if term.prior.knots)
        total = np.full(len(a), variances.floor + least)
        for name, feature in self._features.items():
            part = variances.noise[name]
            total += part.variance * feature * (part.factor[a] + part.factor[b]) / 2
        of_ties = (total + self.known_noise) / self.weight
        if self.predictions is None:
            return np.asarray(of_ties)
        floor = np.maximum(self.predictions.floor, least / self.predictions.variance)
        local = np.maximum(squares[self._peers].mean(axis=1), floor)
        if self.doubts_rough_ground:
            local *= (local / np.percentile(local, _QUIET_PERCENTILE)).clip(1) ** _ROUGH_POWER
        return np.append(local * self._distrust * self._caution, of_ties)

    def robust_weights(self, squares: Floats, noise: Floats, *, convex: bool = False) -> Floats:
        """Return Student-t weights for expected squares. If ``convex``, ties take Huber's."""
        first, scaled = self.first_tie, squares / noise
        weights = (_TIE_TAILS + 1) / (_TIE_TAILS + scaled)
        tails = _CHECKED_FIELD_TAILS if self.well_checked else _FIELD_TAILS
        weights[:first] = (tails + 1) / (tails + scaled[:first])
        if convex:
            sound = first + np.flatnonzero(squares[first:] < self.gross**2)
            weights[sound] = np.minimum(1, 1.5 / np.sqrt(scaled[sound] + 1e-300))
        return np.asarray(weights)

    def learn_terms(self, variances: Variances, seen: Floats, due: Floats, *, warming_up: bool) -> float:
        """Update the terms' variances from their squares. Return the largest change, in standard errors."""
        model, changes = variances.model, [0.0]
        surveys, with_field = len(model.layout.survey_extent), self.predictions is not None
        for term, span, part in zip(model.terms, model.spans, variances.terms, strict=True):
            own_seen, own_due = seen[span] * part.credit, due[span]
            if part.own is not None:
                own = (part.own * own_seen + _LINE_PRIOR) / (own_due + _LINE_PRIOR)
                # Only ties may single out a stretch of track. In the field, it could be an anomaly.
                most = np.maximum(part.own, part.allowed)
                part.own = np.minimum(own, most) if with_field and not term.for_each_line else own
                own_seen = np.minimum(own_seen, own_due + _LINE_PRIOR)
            if with_field and self.wary and term.constant_of != "survey":
                own_seen = np.minimum(own_seen, _MOST_OVER_DUE * own_due + 0.1)
            if self.line_credit is not None and term.for_each_line:
                own_seen, own_due = own_seen * self.line_credit, own_due * self.line_credit
                if part.own is not None:
                    part.own = np.where(self.line_credit < 1, np.minimum(part.own, 1), part.own)
            by_survey = (np.bincount(term.survey, square, surveys) for square in (own_seen, own_due))
            if with_field and not term.prior.sized_by_field:
                part.freedom = float(own_due.sum())
            else:
                changes.append(part.update(*by_survey, factors=not (warming_up and part.likeness)))
        variances.share_quality()
        if with_field and self.well_checked:
            variances.keep_rough()
        return max(changes)

    def learn_noise(
        self, variances: Variances, seen: Floats, due: Floats, weight: Floats, noise: Floats, *, common: bool
    ) -> float:
        """Update the ties' noise from the squared residuals of a fit with some weights."""
        # Terms that the field has opened could fit a few ties exactly, which would then seem free of noise.
        if self.predictions is not None and self.weight.sum() < FEW_TIES:
            return 0.0
        seen, due, weight, noise = (column[self.first_tie :] for column in (seen, due, weight, noise))
        surveys, changes = len(variances.model.layout.survey_extent), [0.0]
        # A weight that lags behind a new outlier must not let it count for more than the loss allows.
        squares = np.minimum(seen * weight, _TIE_TAILS + 1), due * weight
        for name, feature in self._features.items():
            part = variances.noise[name]
            per_factor = part.variance * feature / (2 * noise * self.weight)
            by_survey = (
                np.sum(
                    [np.bincount(s, per_factor * part.factor[s] * square, surveys) for s in self.sides],
                    axis=0,
                )
                for square in squares
            )
            changes.append(part.update(*by_survey, common=common))
        return max(changes)
