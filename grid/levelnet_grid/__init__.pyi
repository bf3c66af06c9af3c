"""The public names. Type checkers read this list, and lazy_loader imports each name on first use."""

from .base.errors import InputError as InputError
from .base.errors import LevelnetWarning as LevelnetWarning
from .base.progress import showing_progress as showing_progress
from .files.reading import read_grid as read_grid
from .files.writing import write_grid as write_grid
from .files.writing import write_grid_archive as write_grid_archive
from .filters.clipping import clip_grid as clip_grid
from .filters.decorrugation import Decorrugation as Decorrugation
from .filters.decorrugation import decorrugate as decorrugate
from .filters.parker import bouguer_grid as bouguer_grid
from .filters.transforms.transforming import transform as transform
from .filters.wavelength import high_pass as high_pass
from .filters.wavelength import low_pass as low_pass
from .methods.gridding import grid_points as grid_points
from .stitching.ranked import Stitching as Stitching
from .stitching.ranked import stitch as stitch

__version__: str
