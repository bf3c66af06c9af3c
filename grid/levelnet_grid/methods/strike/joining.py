"""Join the anomalies of neighbouring lines along the strike that those lines show."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.parallel import over_strips
from levelnet_grid.methods.blurring import blurred, smoothed
from levelnet_grid.methods.strike import kernels
from levelnet_grid.methods.strike.evidence import strikes
from levelnet_grid.methods.strike.lines import Lines
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.points import Points

#: Detail is what three blurs of this many line spacings leave in turn. That is half of a wave three spacings
#: long, and little of the longer ones, which the lines sample well enough.
_DETAIL, _BLURS = 0.6, 3
#: Joining fades out over about this many line spacings.
_FADE = 0.25
#: Beads show in a derivative when they are this share of the anomaly that they lie on.
VISIBLE = 0.05


@dataclass(frozen=True, eq=False)
class Strike:
    """The strike that some lines show."""

    lines: Lines
    #: For each square, twice the angle from x and a trust from 0 to 1, as a complex number.
    field: Array

    @classmethod
    def of(cls, values: Floats, points: Points, lattice: Lattice, spacing: float) -> Self:
        """Return the strike of a surface through points, whose lines are about ``spacing`` metres apart."""
        lines = Lines.of(points, lattice, spacing)
        return cls(lines, strikes(values, lines))

    def sparing_other_data(self) -> Self:
        """Return the strike with no trust beside ties and stations, so that a joining leaves them alone."""
        spared, (row, column) = np.zeros(self.field.shape, bool), self.lines.others // kernels.SQUARE
        for up, right in product((0, 1), repeat=2):
            spared[row + up, column + right] = True
        return replace(self, field=np.where(spared, 0, self.field))

    def beads(self, values: Floats) -> tuple[Floats, Floats]:
        """Return what joining adds to a surface, and the local rms of that over the anomaly's own."""
        change, spacing = self.joined(values) - values, self.lines.spacing / self.lines.cell
        beads, anomaly = (
            blurred(part**2, spacing / 2) for part in (change, values - smoothed(values, spacing))
        )
        # Ground that is flat to within a solver's tolerance shows nothing.
        return change, np.sqrt(np.abs(beads) / (np.abs(anomaly) + (1e-3 * values.std()) ** 2 + 1e-300))

    def without_beads(self, values: Floats) -> Floats:
        """Return a surface joined only where its beads show. Elsewhere it would only streak the noise."""
        change, size = self.beads(values)
        return np.asarray(values + change * (size / VISIBLE * 2 - 0.5).clip(0, 1))

    def detail(self, values: Floats) -> Floats:
        """Return the part of a surface that is too short for the lines to sample well."""
        for _ in range(_BLURS):
            values = values - smoothed(values, _DETAIL * self.lines.spacing / self.lines.cell)
        return values

    def joined(self, values: Floats) -> Floats:
        """Return a surface whose detail runs straight along the strike. On the lines it is unchanged."""
        from scipy import ndimage

        lines, values = self.lines, np.array(values, np.float64)
        if not self.field.any():
            return values
        # A ray must not slip between two pieces, so each also claims the free squares beside it.
        nearest = np.where(lines.index < 0, ndimage.maximum_filter(lines.index, 3), lines.index)
        given = (self.detail(values), lines.cell, self.field, lines.pieces, nearest, lines.spacing)
        change, missed = np.zeros((2, *values.shape))
        over_strips(kernels.join_lines, len(values), 20 * values.size, *given, change, missed)
        # Past the end of a line nothing is joined, and a sudden stop would scratch the derivative.
        near_a_stop = blurred(missed, _FADE * lines.spacing / lines.cell)
        return np.asarray(values + change * (1 - 3 * near_a_stop).clip(0) ** 2)
