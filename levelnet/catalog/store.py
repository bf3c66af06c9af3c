"""A catalogue on disk: ``catalog.json`` describes the files, and an R-tree holds their tracks' boxes."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from levelnet.catalog.holdings import ChannelHolding, Holding, Holdings
from levelnet_grid.base.arrays import Floats, Ints
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.names import path_from, plain_folder, plainly_named
from levelnet_grid.base.output import staged_folder
from levelnet_grid.base.provenance import Source
from levelnet_grid.base.version import __version__

FORMAT_VERSION = 1
#: Where a tree keeps its own catalogue. It is hidden, so that reading the tree passes over it.
FOLDER = ".levelnet-catalog"
_DOCUMENT = "catalog.json"
_INDEX = ("tracks.idx", "tracks.dat")


class DamagedCatalog(InputError):
    """The catalogue cannot be used, and is made anew by an update."""


@dataclass(frozen=True)
class Entry:
    """One file of the tree."""

    #: The size and time of change, and the checksum, of the file and of each header file beside it.
    stamps: Mapping[str, list[int]]
    checksums: Mapping[str, str]
    #: Each survey under its number in the R-tree.
    surveys: Mapping[int, Holding] = field(default_factory=dict)
    #: Why it could not be read, and whether that is only because it is not line data.
    problem: str = ""
    other: bool = False


@dataclass(frozen=True)
class Store:
    folder: Path
    root: Path
    options: Mapping[str, Any]
    entries: Mapping[str, Entry]
    index_checksums: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def folder_of(catalog: str | Path) -> Path | None:
        """Return the catalogue meant by its own folder, its catalog.json, or the tree that holds it."""
        path = Path(catalog)
        choices = (path / FOLDER, path, path.parent if path.name == _DOCUMENT else path)
        return next((folder for folder in choices if (folder / _DOCUMENT).is_file()), None)

    @classmethod
    def open(cls, catalog: str | Path) -> Self:
        folder = cls.folder_of(catalog)
        if folder is None:
            raise InputError(
                f"{catalog}: there is no catalogue here. Make one with 'levelnet catalog index {catalog}'."
            )
        try:
            stored = json.loads((folder / _DOCUMENT).read_bytes())
            later = stored["format_version"] > FORMAT_VERSION
            if not later:
                entries = {name: _entry(item) for name, item in stored["files"].items()}
                root = Path(os.path.normpath(folder.resolve() / stored["root"]))
                return cls(folder, root, dict(stored["options"]), entries, dict(stored["index"]))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise DamagedCatalog(
                f"{folder / _DOCUMENT} is damaged. Make it anew with 'levelnet catalog index'."
            ) from None
        raise InputError(f"{folder} was written by a later levelnet. Upgrade to read it.")

    def holdings(self, numbers: Sequence[int] | None = None) -> Holdings:
        every = {number: own for entry in self.entries.values() for number, own in entry.surveys.items()}
        unread = tuple(
            (name, entry.problem) for name, entry in self.entries.items() if entry.problem and not entry.other
        )
        root = os.path.relpath(self.root) if self.root.is_relative_to(Path.cwd()) else str(self.root)
        return Holdings(
            root, tuple(every[number] for number in (every if numbers is None else numbers)), unread
        )

    def boxes_in(self, windows: Sequence[tuple[float, float, float, float]]) -> tuple[Ints, Floats]:
        """Return the survey and bounds of each box that meets a window: west, south, east, north."""
        if not self.index_checksums:
            return np.empty(0, np.int64), np.empty((0, 4))
        with self._index() as index:
            items = [
                (item.id, item.bbox)
                for window in windows
                for item in index.intersection(window, objects=True)
            ]
        return np.array([number for number, _ in items], np.int64), np.array(
            [box for _, box in items]
        ).reshape(-1, 4)

    def save(self, numbers: Ints, boxes: Floats) -> None:
        """Write the catalogue, whole or not at all."""
        from rtree.index import Index

        with staged_folder(self.folder) as staged:
            if len(boxes):
                stream = (
                    (number, tuple(box), None)
                    for number, box in zip(numbers.tolist(), boxes.tolist(), strict=True)
                )
                with plainly_named(staged / "tracks") as stem:
                    Index(str(stem), stream).close()
            document = {
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "root": path_from(self.folder.resolve(), self.root),
                "options": dict(self.options),
                "index": {name: Source.of(staged / name).sha256 for name in _INDEX if len(boxes)},
                "files": {name: asdict(entry) for name, entry in self.entries.items()},
            }
            (staged / _DOCUMENT).write_text(json.dumps(document, indent=1), "utf-8")

    @contextmanager
    def _index(self) -> Iterator[Any]:
        """Open a checked copy. The library writes to any index that it opens, and trusts what it reads."""
        from rtree.index import Index

        with plain_folder() as scratch:
            for name in _INDEX:
                held = (self.folder / name).is_file() and shutil.copyfile(
                    self.folder / name, Path(scratch, name)
                )
                if not held or Source.of(held).sha256 != self.index_checksums.get(name):
                    raise DamagedCatalog(
                        f"{self.folder / name} is missing or damaged. Make it anew with 'levelnet "
                        "catalog index'."
                    )
            index = Index(str(Path(scratch, "tracks")))
            try:
                yield index
            finally:
                index.close()


def _entry(stored: dict[str, Any]) -> Entry:
    surveys = {}
    for number, own in stored["surveys"].items():
        channels = tuple(ChannelHolding(**channel) for channel in own["channels"])
        surveys[int(number)] = Holding(
            **own | {"channels": channels, "region": own["region"] and tuple(own["region"])}
        )
    return Entry(stored["stamps"], stored["checksums"], surveys, stored["problem"], stored["other"])
