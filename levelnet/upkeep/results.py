"""A result in memory or in a folder, seen in one way."""

from pathlib import Path
from typing import Any, TypeAlias

from levelnet.adjustment.results.outcomes import Adjustment, Levelling
from levelnet.adjustment.revising.stored import StoredResult
from levelnet.report import tables
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import FilePath
from levelnet_grid.files.reading import as_raster
from levelnet_grid.model.raster import Raster

#: What ``level`` returned, or the folder that it was written into.
ResultSource: TypeAlias = Adjustment | FilePath


class Result:
    """The summary of a result, and its lines and grids if it has them."""

    def __init__(self, source: ResultSource) -> None:
        if not isinstance(source, Adjustment | str | Path):
            raise InputError(
                f"A result is what 'level' returns, or its folder, and not {type(source).__name__}."
            )
        self.source = source if isinstance(source, Adjustment) else StoredResult.open(source)
        stored = self.source if isinstance(self.source, StoredResult) else None
        self.name = str(stored.folder) if stored else "the result"
        self.summary: dict[str, Any] = (
            tables.summary(self.source, {}) if isinstance(self.source, Adjustment) else self.source.summary
        )
        self.has_lines = stored.has_lines if stored else isinstance(source, Levelling)

    @property
    def tracks(self) -> Tracks:
        if not isinstance(self.source, StoredResult | Levelling):
            raise InputError("A result of 'adjust' holds no levelled lines. Use one of 'level'.")
        return self.source.tracks

    def grid(self, channel: str) -> Raster | None:
        file = self.source.grid_file(channel) if isinstance(self.source, StoredResult) else None
        return None if file is None else as_raster(file)

    def line_corrections(self, channel: str) -> dict[tuple[str, str], float]:
        """Return the mean correction of each line, by its survey and name."""
        if isinstance(self.source, Adjustment):
            lines, means = self.source.crossings.lines, self.source[channel].lines.mean
            return dict(zip(zip(lines.survey_name, lines.name, strict=True), means, strict=True))
        table = self.source.table("corrections.csv", "survey", "line", "channel")
        if table is None:
            raise InputError(
                f"{self.name} has neither levelled lines nor corrections.csv. Restore the folder."
            )
        rows = zip(*map(table.texts, ("survey", "line", "channel")), table.numbers("correction"), strict=True)
        return {(survey, line): mean for survey, line, own, mean in rows if own == channel}
