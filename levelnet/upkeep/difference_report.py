"""A comparison as text, as one page, and as tables."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from importlib.resources import files
from pathlib import Path
from typing import Protocol, Self

import numpy as np

from levelnet.crossings.files import write_table
from levelnet.report.labels import plain_name
from levelnet.report.wording import figure
from levelnet.upkeep.changes import Change
from levelnet.upkeep.movements import Movement
from levelnet_grid.base.arrays import Bools
from levelnet_grid.base.errors import counted, some_of
from levelnet_grid.base.names import file_stems
from levelnet_grid.base.output import staged_results
from levelnet_grid.base.provenance import plain
from levelnet_grid.base.tables import fixed_width
from levelnet_grid.base.version import __version__
from levelnet_grid.files.writing import write_grid
from levelnet_grid.model.raster import Raster

FORMAT_VERSION = 1
#: The most rows of a table that are printed, and that are on the page.
_PRINTED, _SHOWN = 8, 60


class Findings(Protocol):
    """What is reported of a ``Difference``."""

    @property
    def names(self) -> tuple[str, str]: ...
    @property
    def changes(self) -> Sequence[Change]: ...
    @property
    def statistics(self) -> Mapping[str, tuple[float | None, float | None]]: ...
    @property
    def surveys(self) -> Sequence[Movement]: ...
    @property
    def lines(self) -> Sequence[Movement]: ...
    @property
    def notes(self) -> Sequence[str]: ...


@dataclass(frozen=True, eq=False)
class GridChange:
    """A difference grid, and its figures over the second grid's nodes."""

    raster: Raster
    figures: Mapping[str, float]

    @classmethod
    def of(cls, raster: Raster, in_first: Bools, in_second: Bools) -> Self:
        values = raster.values[in_first & in_second].astype(np.float64)
        figures = {
            "nodes": len(values),
            "changed": int(np.count_nonzero(values)),
            "gained": int((in_second & ~in_first).sum()),
            "lost": int((in_first & ~in_second).sum()),
            "mean": float(values.mean()),
            "rms": float(np.sqrt(np.mean(values**2))),
            "largest": float(np.abs(values).max()),
        }
        return cls(raster, figures)

    def sentence(self, name: str) -> str:
        found, unit = self.figures, f" {self.raster.unit}".rstrip()
        said = f"The grid of {name} changed at {found['changed']:,} of {counted(int(found['nodes']), 'node')}"
        if found["changed"]:
            mean, rms, largest = (_number(found[key]) for key in ("mean", "rms", "largest"))
            said += f": by {mean}{unit} on average, {rms} rms and {largest} at most"
        blanks = f" It gained {found['gained']:,} and lost {found['lost']:,}."
        return f"{said}.{blanks if found['gained'] or found['lost'] else ''}"


def _number(value: float | None) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:,}" if isinstance(value, int) else figure(value).replace("\N{MINUS SIGN}", "-")


def _headlines(found: Findings, grids: Mapping[str, GridChange]) -> list[str]:
    said = []
    for channel in dict.fromkeys(survey.channel for survey in found.surveys):
        parts = []
        for status, words in (
            ("added", "added"),
            ("removed", "removed"),
            ("moved", "moved"),
            ("same", "unchanged"),
        ):
            if names := [s.survey for s in found.surveys if (s.channel, s.status) == (channel, status)]:
                listed = f" ({some_of(names, most=3)})" if status != "same" else ""
                parts.append(f"{counted(len(names), 'survey')} {words}{listed}")
        said.append(f"{channel}: {'; '.join(parts)}.")
    return [*said, *(change.sentence(name) for name, change in grids.items())]


def _tables(found: Findings, most: int) -> list[tuple[str, list[list[str]], int, int]]:
    """Return each table that has rows: its title, heading and rows, columns of text, and rows left off."""
    tables = []
    for kind in ("input", "option", "edit"):
        rows = [[own.name, own.first or "-", own.second or "-"] for own in found.changes if own.kind == kind]
        tables.append((f"{kind.capitalize()}s that differ", ["", *found.names], rows, 3, most))
    rows = [[name, *map(_number, pair)] for name, pair in found.statistics.items()]
    tables.append(("Statistics", ["", *found.names], rows, 1, len(rows)))
    figures = ("points", "gained", "lost", "mean", "rms", "largest")
    several = len({survey.channel for survey in found.surveys}) > 1
    for noun, listed in (("Surveys", found.surveys), ("Lines", found.lines)):
        words = [*["channel"] * several, "survey", *["line"] * (noun == "Lines"), "status"]
        wanted = ("moved",) if noun == "Lines" else ("moved", "added", "removed")
        moved = sorted(
            (own for own in listed if own.status in wanted), key=lambda own: -np.nan_to_num(own.rms)
        )
        rows = [
            [*(getattr(m, key) for key in words), *(_number(getattr(m, key)) for key in figures)]
            for m in moved
        ]
        tables.append((f"{noun} that changed, most first", [*words, *figures], rows, len(words), most))
    return [
        (title, [top, *rows[:n]], text, max(len(rows) - n, 0)) for title, top, rows, text, n in tables if rows
    ]


def difference_text(found: Findings, grids: Mapping[str, GridChange]) -> str:
    parts = [
        "\n".join([f"From {found.names[0]} to {found.names[1]}:", *_headlines(found, grids), *found.notes])
    ]
    for title, rows, text, more in _tables(found, _PRINTED):
        if text == len(rows[0]):
            body = "\n".join(f"  {name}: {first} -> {second}" for name, first, second in rows[1:])
        else:
            body = fixed_width(rows, left=text)
        parts.append(f"{title}:\n{body}" + f"\n  and {more:,} more" * bool(more))
    return "\n\n".join(parts)


def write_difference(found: Findings, grids: Mapping[str, GridChange], folder: str | Path) -> None:
    """Write the page, the tables, and each difference grid with its map."""
    stems = {name: f"{stem}_difference" for name, stem in file_stems(grids).items()}
    with staged_results(folder) as staged:
        maps = {}
        for name, change in grids.items():
            write_grid(change.raster, staged / f"{stems[name]}.tif")
            _draw(change, name, found.names, picture := staged / f"{stems[name]}.png")
            maps[name] = base64.b64encode(picture.read_bytes()).decode()
        for name, listed in (("surveys", found.surveys), ("lines", found.lines)):
            keys = [item.name for item in fields(Movement) if item.name != "line" or name == "lines"]
            if listed:
                write_table(
                    {key: np.array([getattr(m, key) for m in listed]) for key in keys}, staged / f"{name}.csv"
                )
        content = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "first": found.names[0],
            "second": found.names[1],
            "changes": [change._asdict() for change in found.changes],
            "statistics": found.statistics,
            "surveys": [asdict(survey) for survey in found.surveys],
            "grids": {
                name: {"file": f"{stems[name]}.tif", **change.figures} for name, change in grids.items()
            },
            "notes": found.notes,
        }
        for name, text in (
            ("diff.json", json.dumps(plain(content), indent=1)),
            ("diff.html", _page(found, grids, maps)),
        ):
            (staged / name).write_text(text + "\n", "utf-8", newline="\n")


def _draw(change: GridChange, name: str, names: tuple[str, str], path: Path) -> None:
    from levelnet.report.figures.relief import map_grid

    sizes = np.abs(change.raster.values[np.isfinite(change.raster.values)])
    # Most nodes may not have moved at all, so the colours span those that did.
    limit = float(np.percentile(sizes[sizes > 0], 99)) if sizes.any() else 1.0
    title = f"{plain_name(name, change.raster.unit)}: {Path(names[1]).name} less {Path(names[0]).name}"
    raster: object = change.raster
    map_grid(raster, path, stretch="symmetric", limits=(-limit, limit), palette="vik", relief=0, title=title)  # type: ignore[arg-type]


def _page(found: Findings, grids: Mapping[str, GridChange], maps: Mapping[str, str]) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string((files(__package__) / "diff.html").read_text("utf-8")).render(
        found=found,
        headlines=_headlines(found, grids),
        maps=maps,
        tables=_tables(found, _SHOWN),
        version=__version__,
        style=(files("levelnet.report.page") / "assets" / "report.css").read_text("utf-8"),
    )
