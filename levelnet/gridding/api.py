"""The public names of this stage."""

from levelnet.gridding.lines import grid as grid
