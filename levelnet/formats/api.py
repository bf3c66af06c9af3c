"""The public names of this stage."""

from levelnet.formats.inventory import info as info
from levelnet.formats.reading import read as read
from levelnet.formats.writing import write as write
