"""The public names of this stage."""

from levelnet.recipe.running import run_recipe as run_recipe
from levelnet.recipe.whole_job import run as run
