"""The public names of this stage."""

from levelnet.tracks.table import Tracks as Tracks
