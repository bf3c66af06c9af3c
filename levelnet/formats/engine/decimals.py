"""How many decimals a column's numbers need."""

import numpy as np

from levelnet_grid.base.arrays import Array

_MOST = 9


def decimals_of(values: Array) -> int | None:
    """Return the fewest decimals that give every value, or None if they were computed and never rounded."""
    known = np.asarray(values[np.isfinite(values)], np.float64)
    known = known[:: len(known) // 100_000 + 1]
    with np.errstate(over="ignore"):
        single = bool((known.astype(np.float32) == known).all())
    # Numbers that were stored in single precision, or converted between units, are not quite round.
    slack = np.abs(known) * (1e-7 if single else 1e-14)
    return next(
        (count for count in range(_MOST + 1) if (np.abs(known.round(count) - known) <= slack).all()), None
    )
