"""The options of every command that reads line data."""

from collections.abc import Sequence
from dataclasses import dataclass

from levelnet_grid.base.crs import CrsLike


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read line data.

    Parameters
    ----------
    columns
        Names for the columns of a file without a header, such as lon,lat,free_air.
    line_column
        The column that names lines, if it has none of the usual names.
    survey_column
        The column that names surveys. Without one, each file is a survey.
    crs
        Coordinate system of the positions, such as EPSG:28354, for files that do not state one.
    """

    columns: Sequence[str] | None = None
    line_column: str | None = None
    survey_column: str | None = None
    crs: CrsLike | None = None
