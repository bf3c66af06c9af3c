"""The public names of this stage."""

from levelnet.gridding.accuracy import Accuracy as Accuracy
from levelnet.gridding.accuracy import grid_accuracy as grid_accuracy
from levelnet.gridding.coverage import grid_density as grid_density
from levelnet.gridding.coverage import grid_distance as grid_distance
from levelnet.gridding.lines import grid as grid
from levelnet.gridding.microlevelling.correction import microlevel as microlevel
from levelnet.gridding.sampling import sample_grid as sample_grid
from levelnet.gridding.sources import grid_sources as grid_sources
from levelnet.gridding.sources import grid_terrain as grid_terrain
