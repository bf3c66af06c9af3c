"""The public names of this stage."""

from levelnet.simulation.compilation import Simulation as Simulation
from levelnet.simulation.compilation import simulate as simulate
from levelnet.simulation.margin import Margin as Margin
from levelnet.simulation.margin import simulate_margin as simulate_margin
from levelnet.simulation.raw_survey import RawSurvey as RawSurvey
from levelnet.simulation.raw_survey import simulate_raw_survey as simulate_raw_survey
