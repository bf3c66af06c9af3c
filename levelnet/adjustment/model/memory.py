"""Holding the adjustment to the memory plan."""

import numpy as np

from levelnet.adjustment.model.problem import Problem
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.memory import memory_limit

#: About the bytes that a solve of ``auto`` holds for each tie, and for each site of the field.
_PER_TIE, _PER_SITE = 1500, 2000
#: The share of the plan that the folds may hold together, beside the line data and the full fit.
_FOR_FOLDS = 1 / 8


def check_memory(problem: Problem) -> None:
    """Refuse more ties than ``auto`` can hold. The field's sites are limited anyway."""
    count, limit = np.count_nonzero(problem.weight), memory_limit()
    if (needed := _PER_TIE * count) > limit:
        raise InputError(
            f"Levelling {count:,} crossings by the default method needs about {needed / 1e9:.2g} GB of "
            f"memory, and {limit / 1e9:.2g} GB is available. --method polynomial needs far less. Or allow "
            "more, as with LEVELNET_MEMORY_GB."
        )


def folds_at_once(problem: Problem) -> int:
    """Return how many folds may be fitted side by side. The threads share the work of a lone one."""
    coverage = problem.coverage
    sites = 0 if coverage is None else min(len(coverage.stretches), coverage.most_sites)
    return max(int(_FOR_FOLDS * memory_limit() / (_PER_TIE * len(problem.ties) + _PER_SITE * sites + 1)), 1)
