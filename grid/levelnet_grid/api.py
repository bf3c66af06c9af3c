"""The public names of the grid library."""

from levelnet_grid.base.errors import InputError as InputError
from levelnet_grid.base.errors import LevelnetWarning as LevelnetWarning
from levelnet_grid.files.reading import read_grid as read_grid
from levelnet_grid.files.writing import write_grid as write_grid
from levelnet_grid.files.writing import write_grid_archive as write_grid_archive
from levelnet_grid.filters.decorrugation import Decorrugation as Decorrugation
from levelnet_grid.filters.decorrugation import decorrugate as decorrugate
from levelnet_grid.filters.wavelength import high_pass as high_pass
from levelnet_grid.filters.wavelength import low_pass as low_pass
from levelnet_grid.parker import bouguer_grid as bouguer_grid
from levelnet_grid.points import grid_points as grid_points
from levelnet_grid.stitching.ranked import Stitching as Stitching
from levelnet_grid.stitching.ranked import stitch as stitch
from levelnet_grid.surfaces.clipping import clip_grid as clip_grid
