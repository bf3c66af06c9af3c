"""A result as it was written into a folder, by this release or an earlier one."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.reading import read_file
from levelnet.formats.tables.table import Table
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, quietly
from levelnet_grid.base.names import safe_name
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.provenance import Provenance, Record

LEVELLED_FILE, SUMMARY_FILE = "levelled.parquet", "summary.json"
SUMMARY_VERSION = 1


@dataclass(frozen=True, eq=False)
class StoredResult:
    folder: Path
    summary: dict[str, Any]

    @classmethod
    def open(cls, given: str | Path) -> Self:
        """Open a folder, given by its own name or by that of its levelled lines or summary."""
        path = Path(given)
        folder = path.parent if path.name in (LEVELLED_FILE, SUMMARY_FILE) else path
        if not (file := folder / SUMMARY_FILE).is_file():
            problem = f"is not a result, as it has no {SUMMARY_FILE}" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Name the folder that 'level' or 'run' wrote.")
        note_inputs([file])
        try:
            summary = json.loads(file.read_bytes())
            later = int(summary["format_version"]) > SUMMARY_VERSION
            whole = later or all(
                isinstance(summary[key], dict) for key in ("channels", "options", "provenance")
            )
        except (ValueError, KeyError, TypeError):
            whole = False
        if not whole:
            raise InputError(f"{file} is damaged, or levelnet did not write it. Get a new copy.")
        if later:
            raise InputError(f"{file} was written by a later levelnet. Upgrade to read it.")
        return cls(folder, summary)

    @property
    def has_lines(self) -> bool:
        return (self.folder / LEVELLED_FILE).is_file()

    @cached_property
    def tracks(self) -> Tracks:
        """The levelled lines, row for row as they were written."""
        path = self.folder / LEVELLED_FILE
        if not self.has_lines:
            raise InputError(
                f"{self.folder} has no {LEVELLED_FILE}, so it holds no levelled lines. Name a result of "
                "'level' or 'run'; 'adjust' writes none."
            )
        note_inputs([path])
        with quietly():
            tracks = read_file(path, ReadOptions(mend="never"))[0].tracks
        stored = Provenance.from_json(json.dumps(self.summary["provenance"]))
        if last_levelling(tracks.provenance) != last_levelling(stored):
            raise InputError(
                f"{path} and {SUMMARY_FILE} beside it come from different runs. Restore the folder."
            )
        return tracks

    def table(self, name: str, *text: str) -> Table | None:
        """Return one of the result's tables, if it is there. ``text`` are its columns of names."""
        path = self.folder / name
        return Table.read(path, expecting=text) if path.is_file() else None

    def grid_file(self, channel: str) -> Path | None:
        """Return the file of a channel's delivered grid, if there is one."""
        stated = (self.summary["channels"][channel].get("grid") or {}).get("file")
        names = [stated] if stated else [f"{safe_name(channel)}{ending}" for ending in (".tif", ".nc")]
        # A recipe names its grids from its output folder, and may put the reports in one below that.
        places = (
            [self.folder, self.folder.absolute().parent]
            if stated and self.summary["recipe"]
            else [self.folder]
        )
        return next((place / name for place in places for name in names if (place / name).is_file()), None)


def last_levelling(provenance: Provenance) -> Record | None:
    return next((record for record in reversed(provenance.steps) if record.step == "level"), None)
