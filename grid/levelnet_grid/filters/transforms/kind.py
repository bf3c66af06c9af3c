"""What a kind of transform is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from levelnet_grid.model.raster import Raster


@dataclass(frozen=True)
class Kind:
    """One choice of ``levelnet transform``."""

    name: str
    #: Takes a raster. Its keyword parameters are the kind's options, and the first line of its docstring,
    #: less "Return", is its help.
    function: Callable[..., Raster]
    #: The standard units of the grids that it has a meaning for. Empty means any.
    units: tuple[str, ...] = ("nT", "mGal")
    #: Sets of options, of which one must be given whole.
    needs: Sequence[Sequence[str]] = ()
