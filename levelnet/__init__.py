"""Level networks of survey lines, and grid them.

Every public name of both libraries is here, and loads on first use::

    tracks = levelnet.read("cruises/*.m77t")
    result = levelnet.level(tracks, "free_air")
    grid = levelnet.grid(result.tracks, "free_air_levelled", spacing="0.01deg")
    levelnet.write_grid(grid, "free_air.tif")
"""

import os
from typing import TYPE_CHECKING

import levelnet_grid
from levelnet_grid.base.exports import lazy_exports
from levelnet_grid.base.version import __version__ as __version__

if TYPE_CHECKING:
    from levelnet.adjustment.api import *  # noqa: F403
    from levelnet.catalog.api import *  # noqa: F403
    from levelnet.cluster.api import *  # noqa: F403
    from levelnet.crossings.api import *  # noqa: F403
    from levelnet.editing.api import *  # noqa: F403
    from levelnet.formats.api import *  # noqa: F403
    from levelnet.gridding.api import *  # noqa: F403
    from levelnet.recipe.api import *  # noqa: F403
    from levelnet.reduction.api import *  # noqa: F403
    from levelnet.report.api import *  # noqa: F403
    from levelnet.simulation.api import *  # noqa: F403
    from levelnet.tracks.api import *  # noqa: F403
    from levelnet_grid.api import *  # noqa: F403
else:
    _stages = [
        item.path
        for item in os.scandir(os.path.dirname(__file__))
        if os.path.exists(os.path.join(item, "api.py"))
    ]
    __getattr__, __dir__ = lazy_exports(__name__, [levelnet_grid.__path__[0], *_stages])
