"""The public names of this stage."""

from levelnet.report.folder import write_results as write_results
