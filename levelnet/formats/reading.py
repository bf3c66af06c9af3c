"""Read files, folders and globs of line data, telling each file's format from its content."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from levelnet.formats.options import ReadOptions
from levelnet.formats.registry import FORMATS
from levelnet.formats.source import InputFile
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, counted, log
from levelnet_grid.base.options import FilePath
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.progress import stage
from levelnet_grid.base.steps import step


@step(forwards=[ReadOptions])
def read(files: FilePath | Sequence[FilePath], **options: Any) -> Tracks:
    """Read line data into one table.

    Parameters
    ----------
    files
        Files, folders or globs, in any mix of formats, compressed or not.

    Examples
    --------
    >>> tracks = read("cruises/*.xyz", columns="lon,lat,free_air")  # doctest: +SKIP
    """
    settings = ReadOptions(**options)
    paths = expand(files)
    note_inputs(paths)
    with stage("Reading") as advance:

        def read_one(index: int) -> Tracks:
            advance(index / len(paths))
            return read_file(paths[index], settings)

        parts = in_parallel(read_one, range(len(paths)))
        tracks = parts[0] if len(parts) == 1 else Tracks.concatenate(parts)
    log.info("Read %s in %s.", counted(len(tracks), "point"), counted(len(tracks.survey.names), "survey"))
    return tracks


def read_file(path: Path, options: ReadOptions) -> Tracks:
    file = InputFile.open(path)
    for candidate in FORMATS:
        if candidate.module.recognise(file):
            tracks: Tracks = candidate.module.read(file, options)
            return tracks
    raise InputError(f"{path}: not a known format of line data. Leave it out, or convert it to CSV.")


def expand(files: FilePath | Sequence[FilePath]) -> list[Path]:
    """List the files meant, each once: in the order given, and by name within a folder or glob."""
    paths: dict[Path, Path] = {}
    for entry in [files] if isinstance(files, str | Path) else files:
        matches = (
            [Path(entry)]
            if Path(entry).exists()
            else sorted(map(Path, glob.glob(str(entry), recursive=True)))
        )
        found = [path for match in matches for path in (_files_in(match) if match.is_dir() else [match])]
        if not found:
            problem = "the folder holds no files" if matches else "no such file"
            raise InputError(f"{entry}: {problem}. Check the name.")
        for path in found:
            paths.setdefault(path.resolve(), path)
    if not paths:
        raise InputError("No input files were given. Name a file, a folder or a glob.")
    return list(paths.values())


def _files_in(folder: Path) -> list[Path]:
    everything = sorted(path for path in folder.rglob("*") if path.is_file())
    return [path for path in everything if not any(part[0] == "." for part in path.relative_to(folder).parts)]
