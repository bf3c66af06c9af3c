"""The public names of this stage."""

from levelnet.report.figures.charts import plot_misties as plot_misties
from levelnet.report.figures.charts import plot_profile as plot_profile
from levelnet.report.figures.coverage import map_crossings as map_crossings
from levelnet.report.figures.coverage import map_density as map_density
from levelnet.report.figures.coverage import map_tracks as map_tracks
from levelnet.report.figures.picture import Picture as Picture
from levelnet.report.figures.relief import map_grid as map_grid
from levelnet.report.folder import write_results as write_results
from levelnet.report.line_description import line_description as line_description
from levelnet.report.x2sys import write_x2sys_corrections as write_x2sys_corrections
