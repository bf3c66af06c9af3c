"""The public names of this stage."""

from levelnet.crossings.files import read_crossings as read_crossings
from levelnet.crossings.files import write_crossings as write_crossings
from levelnet.crossings.finding import cross as cross
from levelnet.crossings.table import Crossings as Crossings
