"""Grids: minimum curvature, filters, merging and raster files. Nothing here knows of survey lines."""

from typing import TYPE_CHECKING

from levelnet_grid.base.exports import lazy_exports
from levelnet_grid.base.version import __version__ as __version__

if TYPE_CHECKING:
    from levelnet_grid.api import *  # noqa: F403
else:
    __getattr__, __dir__ = lazy_exports(__name__, [__path__[0]])  # noqa: F405
