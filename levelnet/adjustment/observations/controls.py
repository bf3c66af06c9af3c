"""Manual control: fixed lines, set shifts, lines left out, excluded pairs and rejected crossings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from levelnet.adjustment.observations.ties import pair_keys
from levelnet.adjustment.options import Settings
from levelnet.formats.tables.table import Table, refuse_unknown_columns
from levelnet.tracks.lines import Lines
from levelnet_grid.base.arrays import Bools, Floats, Ints
from levelnet_grid.base.provenance import Source


@dataclass(frozen=True, eq=False)
class Controls:
    """The options that name lines or surveys, as an array entry for each line."""

    lines: Lines
    fixed: Bools
    #: NaN for a line with no set shift.
    shift: Floats
    left_out: Bools
    trust: Floats
    #: Excluded pairs, each as one number. See :meth:`excludes`.
    pairs: Ints
    sources: tuple[Source, ...]
    #: Rows of the table of crossings that are reported and not used.
    rejected: tuple[int, ...] = ()

    @classmethod
    def of(cls, lines: Lines, settings: Settings) -> Self:
        """Return the controls, or say which name means no line."""
        shift, trust = np.full(len(lines), np.nan), np.ones(len(lines))
        for column, values, option in (
            (shift, settings.set_shift, "--set-shift"),
            (trust, settings.survey_weights, "--survey-weights"),
        ):
            # A line's own entry overrides its survey's, whichever was written first.
            found = [(lines.matching(name, option), value) for name, value in (values or {}).items()]
            for meant, value in sorted(found, key=lambda item: -len(item[0])):
                column[meant] = value
        pairs, sources = [], []
        if settings.exclude is not None:
            table = Table.read(settings.exclude)
            sources.append(table.source)
            for row, names in enumerate(zip(*(table.labels(side).to_array() for side in "ab"), strict=True)):
                pairs.append([_party(lines, name, table.place(row)) for name in names])
            refuse_unknown_columns(str(table.path), table.names, ["a", "b"])
        a, b = np.array(pairs, np.int64).reshape(-1, 2).T
        fixed = lines.select(settings.fixed, "--fixed") | np.isfinite(shift)
        return cls(
            lines,
            fixed,
            shift,
            lines.select(settings.leave_out, "--leave-out"),
            trust,
            pair_keys(a, b),
            tuple(sources),
        )

    def excludes(self, line_a: Ints, line_b: Ints) -> Bools:
        """Return a mask of the ties between a named pair, each of which is a line or a survey."""
        excluded = np.zeros(len(line_a), bool)
        if len(self.pairs):
            survey = self.lines.survey.codes + len(self.lines)
            for a in (line_a, survey[line_a]):
                for b in (line_b, survey[line_b]):
                    excluded |= np.isin(pair_keys(a, b), self.pairs)
        return excluded


def _party(lines: Lines, name: str, place: str) -> int:
    """Return a line's index, or a survey's counted on from the last line."""
    meant = lines.find(name, place)
    return meant[0] if len(meant) == 1 else len(lines) + int(lines.survey.codes[meant[0]])
