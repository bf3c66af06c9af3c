"""Which files a list of files, folders and globs means."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from levelnet.formats.engine.source import PACKED_SUFFIXES
from levelnet_grid.base.errors import InputError, log, some_of
from levelnet_grid.base.options import FilePath

#: Files that describe the data in another, and the endings that the other may have.
_HEADERS = {
    ".h77t": (".m77t",),
    ".h77": (".a77",),
    **dict.fromkeys((".dfn", ".des", ".met", ".prj"), (".dat",)),
}
_NEVER_DATA = re.compile(
    r"(readme|read_me|licen[cs]e|copying|changelog|citation|md5sums?|sha\d*sums?|checksums?)(\..*)?|_.*metadata"
    r"|_success|~\$.*|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|pdf|docx?|rtf|pptx?|html?|xml|png|jpe?g|gif|bmp|svg|e?ps|tiff?|grd|ers|shx|dbf|kmz|kml|log"
    r"|cpg|qix|sb[nx]|qm[dl]|qg[sz]|gpkg-(wal|shm)|gi"
    r"|toml|ya?ml|ini|cfg|conf|history|py|ipynb|sh|bat|m|r|crc|md5|sha256|fmt|e77|bak|tmp|aux)",
    re.IGNORECASE,
)

#: Holds the levelled lines in other formats, within a folder of results.
LINES_FOLDER = "levelled-lines"
#: What a command writes into its folder of results. A grid there is known by its GeoTIFF.
_RESULT = re.compile(
    r"summary\.json|levelled[-_.].*|(crossings|corrections)\.\w+|\w+_report\.txt|line_description\.txt"
    r"|report\.html|.*\.tif"
)


@dataclass(frozen=True)
class Input:
    path: Path
    #: It was found in a folder or by a glob, so it may turn out not to be line data.
    found: bool


def gather(files: FilePath | Sequence[FilePath]) -> tuple[list[Input], list[Path]]:
    """List the files to read, each once, and those passed over by name.

    The order is that given, and by name within a folder or glob.
    """
    entries = [files] if isinstance(files, str | Path) else list(files)
    if not entries:
        raise InputError("No input files were given. Name a file, a folder or a glob.")
    inputs: dict[Path, Input] = {}
    passed_over = []
    for entry in entries:
        matches = _matches(Path(entry))
        paths = [path for match in matches for path in (files_in(match) if match.is_dir() else [match])]
        if not paths:
            raise InputError(
                f"{entry}: {'the folder holds no files' if matches else 'no such file'}. Check the name."
            )
        found = paths != [Path(entry)]
        paths = _without_results(paths) if found else paths
        for path in paths:
            data = _data_of(path)
            # A shell expands a glob before levelnet sees it, so a README among many names is passed over too.
            if data is None or ((found or len(entries) > 1) and _NEVER_DATA.fullmatch(data.name)):
                passed_over.append(path)
            else:
                inputs.setdefault(data.resolve(), Input(data, found))
    if not inputs:
        raise InputError(
            f"{entries[0]}: no line data, only {listed(passed_over)}. Name the files that hold the records."
        )
    return list(inputs.values()), passed_over


def _without_results(paths: list[Path]) -> list[Path]:
    """Pass over the folders of results that lie among other inputs. They hold the same data again."""
    folders = [path.parent for path in paths if path.name == "summary.json" and _is_summary(path)]
    results = {path for path in paths if path.parent in folders and _RESULT.fullmatch(path.name)}
    results |= {path for path in paths if path.parent.name == LINES_FOLDER and path.parent.parent in folders}
    results |= {path for path in paths if path.suffix == ".nc" and path.with_suffix(".tif") in results}
    if not results:
        return paths
    log.info("Passed over the results of levelnet in %s.", some_of(list(map(str, folders))))
    others = [path for path in paths if path not in results]
    # With nothing else to read, the levelled lines are what is meant.
    lines = [path for path in paths if path in results and path.name == "levelled.parquet"]
    return others if any(map(may_be_data, others)) else others + lines or paths


def _is_summary(path: Path) -> bool:
    with path.open("rb") as file:
        return re.match(rb'\s*{\s*"format_version": \d+,\s*"version":', file.read(200)) is not None


def _matches(entry: Path) -> list[Path]:
    """Return a path that exists, or what it matches as a glob. Its folders that exist are not patterns."""
    if os.path.exists(entry):
        return [entry]
    folder = next((parent for parent in entry.parents if os.path.isdir(parent)), None)
    if folder is None:
        return []
    names = glob.glob(str(entry.relative_to(folder)), root_dir=folder, recursive=True)
    return sorted(folder / name for name in names)


def files_in(folder: Path) -> list[Path]:
    """List a tree's files, but for hidden ones. Numbered parts of a Parquet table go in order."""

    def order(path: Path) -> list[str]:
        numbered = path.suffix.lower() in (".parquet", ".pq")
        return [
            re.sub(r"\d+", lambda run: run[0].zfill(12), part) if numbered else part for part in path.parts
        ]

    everything = sorted((path for path in folder.rglob("*") if path.is_file()), key=order)
    return [path for path in everything if not any(part[0] == "." for part in path.relative_to(folder).parts)]


def may_be_data(path: Path) -> bool:
    """Tell by its name alone whether a file is neither a document nor the header of another."""
    plain = path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path
    return plain.suffix.lower() not in _HEADERS and not _NEVER_DATA.fullmatch(plain.name)


def listed(paths: Sequence[Path], most: int = 5) -> str:
    return some_of([path.name for path in dict.fromkeys(paths)], most=most)


def _data_of(path: Path) -> Path | None:
    """Return the file itself or, for a header file, the data that it describes."""
    plain = path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path
    if plain.suffix.lower() not in _HEADERS:
        return path
    for suffix in _HEADERS[plain.suffix.lower()]:
        for stem in (plain.stem, plain.stem.lower(), plain.stem.upper()):
            for ending in (
                own + packed for packed in ("", *PACKED_SUFFIXES) for own in (suffix, suffix.upper())
            ):
                if (data := path.with_name(stem + ending)).is_file():
                    return data
    return None
