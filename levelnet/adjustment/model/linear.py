"""The linear model: a list of terms, its design matrix, and the correction that a solution stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Correction
from levelnet.adjustment.model.terms.term import Move, Term
from levelnet.adjustment.observations.predictions import Predictions
from levelnet.adjustment.observations.ties import Kind, Sites, Ties
from levelnet.adjustment.solver.design import Design, paired, side_by_side
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.parallel import in_parallel

_BATCH = 16_384
#: The preconditioner solves directly for the smallest terms, up to this many unknowns, and for the
#: widest constants up to more, since their matrix is sparse.
_MOST_COARSE, _MOST_COARSE_CONSTANTS = 200, 2500


@dataclass(frozen=True, eq=False)
class Model:
    """Unknowns are numbered term by term. Lines that are ``fixed`` take no correction."""

    layout: Layout
    terms: Sequence[Term]
    fixed: Bools

    @cached_property
    def spans(self) -> list[slice]:
        """The unknowns of each term."""
        ends = np.cumsum([len(term.survey) for term in self.terms])
        return [
            slice(int(end) - len(term.survey), int(end)) for term, end in zip(self.terms, ends, strict=True)
        ]

    @property
    def size(self) -> int:
        return int(self.spans[-1].stop)

    @property
    def slots(self) -> int:
        return sum(term.slots for term in self.terms)

    @property
    def constants(self) -> dict[str, slice]:
        """The unknowns that are the constants of each "line" and, if it has them, "flight" and "survey"."""
        return {t.constant_of: span for t, span in zip(self.terms, self.spans, strict=True) if t.constant_of}

    def rows(self, sites: Sites) -> tuple[Ints, Floats, Floats]:
        """Return each site's unknowns and coefficients, of shape (sites, slots), and its coordinate."""
        placed = self.layout.place(sites)
        count = len(sites.line)
        index, coefficient = (
            np.empty((count, self.slots), np.int32),
            np.empty((count, self.slots), np.float32),
        )
        first, every = 0, np.arange(count)
        for term, span in zip(self.terms, self.spans, strict=True):
            for unknown, factor in term.entries(placed):
                at = (every, first + unknown % term.slots) if term.slots > 1 else (slice(None), first)
                index[at], coefficient[at] = unknown + span.start, factor
            first += term.slots
        coefficient[self.fixed[sites.line]] = 0
        return index, coefficient, placed.along

    def matrix(self, sites: Sites, *, applied: bool = False) -> Any:
        """Return the sparse array that turns the unknowns into the error at sites, or its applied part."""
        from scipy import sparse

        index, coefficient, _ = self.rows(sites)
        if applied:
            coefficient *= np.repeat(
                [term.portion for term in self.terms], [term.slots for term in self.terms]
            )
        entries = (coefficient.ravel(), index.ravel(), np.arange(len(index) + 1) * self.slots)
        return sparse.csr_array(entries, (len(index), self.size))

    def design(self, ties: Ties, predictions: Predictions | None = None) -> Design:
        """Return the matrix that turns unknowns into the change in each observation.

        The predictions come first, then ``correction(a) - correction(b)`` at each tie.
        """
        first = 0 if predictions is None else len(predictions.sites.line)
        count = first + 2 * len(ties)
        index, coefficient = (np.empty((count, self.slots), kind) for kind in (np.int32, np.float32))
        along = np.empty(count)

        def fill_ties(start: int) -> None:
            rows = slice(start, start + _BATCH)
            a, b = ties.a.take(rows), ties.b.take(rows)
            on_a, on_b = (slice(first + 2 * start + side, first + 2 * rows.stop, 2) for side in (0, 1))
            # With one value for both sides, a scale common to all surveys cancels, and so cannot shrink them.
            middle = (a.value + b.value) / 2
            index[on_a], ours, along[on_a] = self.rows(replace(a, value=middle))
            index[on_b], theirs, along[on_b] = self.rows(replace(b, value=middle))
            theirs[ties.kind[rows] == Kind.REFERENCE] = 0
            # What is common to both sides cancels. Taking it out keeps the preconditioner true to that.
            common = np.where(index[on_a] == index[on_b], (ours + theirs) / 2, 0)
            coefficient[on_a], coefficient[on_b] = ours - common, common - theirs

        in_parallel(fill_ties, range(0, len(ties), _BATCH))
        observations, track = paired(len(ties)), None
        if predictions is not None:
            sites = predictions.sites

            def fill_sites(start: int) -> None:
                rows = slice(start, min(start + _BATCH, first))
                index[rows], coefficient[rows], along[rows] = self.rows(sites.take(rows))

            in_parallel(fill_sites, range(0, first, _BATCH))
            coefficient[:first, self.slots_of([not term.in_field for term in self.terms])] = 0
            observations = side_by_side(predictions.matrix, observations)
            track = self.layout.lines.survey.codes[sites.line]
        return Design.of(index, coefficient, along, observations, track=track, coarse_slots=self._coarse())

    def only(self, kept: Sequence[bool]) -> Self:
        """Return the model with some of the terms."""
        return replace(self, terms=[term for term, own in zip(self.terms, kept, strict=True) if own])

    def terms_in(self, other: Self) -> list[bool]:
        """Tell which of the terms another model has too."""
        return [term in other.terms for term in self.terms]

    def slots_of(self, chosen: Sequence[bool] | Bools) -> Bools:
        """Return a mask of the slots that belong to some of the terms."""
        return np.repeat(chosen, [term.slots for term in self.terms])

    def unknowns_of(self, chosen: Sequence[bool]) -> Bools:
        """Return a mask of the unknowns that belong to some of the terms."""
        return np.repeat(chosen, [len(term.survey) for term in self.terms])

    def _coarse(self) -> Bools:
        sizes = np.array([len(term.survey) for term in self.terms])
        order, widest = np.argsort(sizes, kind="stable"), "survey" if "survey" in self.constants else "line"
        chosen = (sizes <= _MOST_COARSE_CONSTANTS) & [term.constant_of == widest for term in self.terms]
        chosen[order[np.cumsum(sizes[order]) <= _MOST_COARSE]] = True
        return self.slots_of(chosen)

    def solution(self, design: Design, x: Floats) -> Floats:
        """Return every unknown of the model, from those that a design touches."""
        full = np.zeros(self.size)
        full[design.unknowns] = x
        return full

    def correction(self, solution: Floats) -> Correction:
        """Return the correction that a solution stands for."""
        pairs = zip(self.terms, self.spans, strict=True)
        applied = [term.portion * term.applied(solution[span]) for term, span in pairs]

        def batch(sites: Sites) -> Floats:
            placed = self.layout.place(sites)
            total = np.zeros(len(sites.line))
            for term, own in zip(self.terms, applied, strict=True):
                for unknown, factor in term.entries(placed):
                    total += own[unknown] * factor
            total[self.fixed[sites.line]] = 0
            return total

        def correct(sites: Sites) -> Floats:
            starts = range(0, max(len(sites.line), 1), _BATCH)
            return np.concatenate(
                in_parallel(lambda start: batch(sites.take(slice(start, start + _BATCH))), starts)
            )

        return correct

    def parameters(self, solution: Floats) -> dict[str, Floats]:
        """Return each survey's scale, lag and the like, in their own units."""
        return {term.name: figure for term, figure in self._figures(solution)}

    def displacement(self, solution: Floats) -> dict[Move, Floats]:
        """Return how far each survey's readings are out of place, in each way that a term solves for."""
        total: dict[Move, Floats] = {}
        for term, figure in self._figures(solution):
            if term.moves:
                total[term.moves] = total.get(term.moves, 0) + figure
        return total

    def _figures(self, solution: Floats) -> list[tuple[Term, Floats]]:
        spans = zip(self.terms, self.spans, strict=True)
        return [(term, term.figure(term.applied(solution[span]))) for term, span in spans if term.figure]
