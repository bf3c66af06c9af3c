"""The public names of this stage."""

from levelnet.simulation.compilation import Simulation as Simulation
from levelnet.simulation.compilation import simulate as simulate
