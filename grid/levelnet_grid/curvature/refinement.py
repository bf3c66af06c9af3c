"""How a gridding method tells the tiled solver what to do with each tile."""

from collections.abc import Callable
from dataclasses import dataclass

from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.points import Points


@dataclass(frozen=True)
class Refinement:
    """What returns a better surface from a first one, its points and its nodes. It must pickle."""

    apply: Callable[[Fitted, Points, Lattice], Fitted]
    #: It reads about this many metres round each node.
    reach: float
