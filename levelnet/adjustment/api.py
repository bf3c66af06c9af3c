"""The public names of this stage."""

from levelnet.adjustment.comparing import compare as compare
from levelnet.adjustment.levelling import adjust as adjust
from levelnet.adjustment.levelling import level as level
from levelnet.adjustment.results import Adjustment as Adjustment
from levelnet.adjustment.results import Levelling as Levelling
