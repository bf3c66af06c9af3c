"""Write everything that an adjustment produced into a folder."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from levelnet.adjustment.results.outcomes import Adjustment, Levelling
from levelnet.adjustment.revising.stored import LEVELLED_FILE
from levelnet.crossings.files import write_table
from levelnet.formats.drivers import parquet
from levelnet.report import tables
from levelnet.report.adjustment_report import adjustment_report
from levelnet.report.colours import sampled
from levelnet.report.delivered import Delivered
from levelnet.report.line_description import has_line_description, line_description
from levelnet.report.line_report import line_report
from levelnet.report.mistie_report import mistie_report
from levelnet.report.page.document import page_text
from levelnet.report.page.payload import page_data
from levelnet.tracks.scheduler import backend_for
from levelnet_grid.base.output import staged_results
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.progress import stage
from levelnet_grid.files.writing import write_with_error
from levelnet_grid.model.raster import Raster

#: What every result gives.
RESULT_FILES = (
    *("report.html", "crossings.csv", "corrections.csv", "summary.json"),
    *("mistie_report.txt", "adjustment_report.txt", "line_report.txt"),
)


def write_results(result: Adjustment, folder: str | Path) -> None:
    """Write the tables and reports of :func:`level` or :func:`adjust`, all of them or none.

    Parameters
    ----------
    result
        The result.
    folder
        Gets ``report.html``, ``crossings.csv``, ``corrections.csv``, ``summary.json``, the three text
        reports and, where there are line data, ``levelled.parquet``. Line data that were edited or
        reduced also give ``line_description.txt``.
    """
    write_results_with(result, folder, {})


def write_grids_and_results(
    result: Adjustment, folder: Path, grids: Mapping[str, Raster], stems: Mapping[str, str]
) -> None:
    """Write each channel's delivered grid, its errors and its map under its file stem, and the reports."""

    @stage("Drawing the map")
    def draw_maps() -> None:
        from levelnet.report.figures.relief import map_grid

        for name, raster in grids.items():
            levelled: Any = replace(raster, name=f"{name}_levelled")
            if len(sampled(raster.values)):
                map_grid(levelled, folder / f"{stems[name]}.png")

    @stage("Writing the grid")
    def write_grids() -> None:
        for name, raster in grids.items():
            for ending in (".tif", ".nc"):
                write_with_error(raster, [folder / f"{stems[name]}{kind}{ending}" for kind in ("", "_error")])

    delivered = {name: Delivered(raster, f"{stems[name]}.tif") for name, raster in grids.items()}
    # Neither matplotlib nor the NetCDF library may be used from two threads, so each has one job.
    write_results_with(result, folder, delivered, alongside=[draw_maps, write_grids])


def write_results_with(
    result: Adjustment,
    folder: str | Path,
    grids: Mapping[str, Delivered],
    alongside: Sequence[Callable[[], None]] = (),
) -> None:
    """Do as :func:`write_results`, for a job that also delivers grids. Other work may share its threads."""
    page: dict[str, Any] = {}
    writers: dict[str, Callable[[Path], None]] = {
        # The page's data are made alongside the other files, and the page last, as it quotes some of them.
        "report.html": lambda _: page.update(page_data(result, grids)),
        "crossings.csv": lambda path: write_table(tables.crossing_columns(result), path),
        "corrections.csv": lambda path: write_table(tables.correction_columns(result), path),
        "mistie_report.txt": lambda path: _write_text(mistie_report(result), path),
        "adjustment_report.txt": lambda path: _write_text([adjustment_report(result)], path),
        "line_report.txt": lambda path: _write_text([line_report(result)], path),
        "summary.json": lambda path: _write_text(
            [json.dumps(tables.summary(result, grids), indent=1), "\n"], path
        ),
    }
    if isinstance(result, Levelling):
        backend = backend_for(result.tracks)
        write_rows = backend.write_parquet if backend else parquet.write
        writers = {LEVELLED_FILE: lambda path: write_rows(result.tracks, path), **writers}
        if not backend and has_line_description(result.tracks):
            writers["line_description.txt"] = lambda path: _write_text(
                [line_description(result.tracks)], path
            )
    with staged_results(folder) as staged, stage("Writing the results"):
        jobs: list[Callable[[], None]] = [
            *alongside,
            *(partial(write, staged / name) for name, write in writers.items()),
        ]
        in_parallel(lambda job: job(), jobs)
        _write_text([page_text(result, page, grids, staged)], staged / "report.html")


def _write_text(pieces: Iterable[str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(pieces)
