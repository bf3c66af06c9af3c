"""The gridding methods. Nothing else names one."""

from functools import partial

from levelnet_grid.curvature.refinement import Refinement
from levelnet_grid.curvature.surface import Fitted
from levelnet_grid.methods import adaptive, multipass
from levelnet_grid.methods.method import Fit, Method
from levelnet_grid.methods.plain import fit_unblanked
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.points import Points

#: Each calls those before it, and the first calls plain minimum curvature.
METHODS = [
    multipass.METHOD,
    adaptive.METHOD,
]


def methods_for(options: GridOptions) -> list[Method]:
    """Return the methods that some options turn on."""
    return [method for method in METHODS if getattr(options, method.option, None)]


def fit_by_methods(points: Points, lattice: Lattice, options: GridOptions) -> Fitted:
    """Return the surface by all the methods that are turned on, with nothing blanked."""
    fit: Fit = fit_unblanked
    for method in methods_for(options):
        fit = partial(method.fit, fit)
    return fit(points, lattice, options)


def refinement_for(options: GridOptions, crs: str) -> Refinement | None:
    """Return what is to be done to each tile of a plain surface, for options that can go to tiles."""
    return next((method.in_tiles(options, crs) for method in methods_for(options) if method.in_tiles), None)
