"""``run``: from files to levelled lines, grids and reports, with defaults taken from the data."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from levelnet.adjustment.level import level
from levelnet.adjustment.results.outcomes import Levelling
from levelnet.adjustment.revising.joining import published_names
from levelnet.adjustment.revising.stored import StoredResult
from levelnet.formats.joining import noting_formats
from levelnet.formats.reading import read
from levelnet.gridding.lines import WeightOptions, check_grid, grid, grid_raster
from levelnet.keywords import RunKeywords
from levelnet.report.folder import write_grids_and_results
from levelnet.report.levelled_lines import LinesOptions, check_lines, write_lines
from levelnet.tracks.columns import using_channels
from levelnet.tracks.scheduler import ClusterOptions, line_data
from levelnet.upkeep.regridding import Update
from levelnet_grid.base.errors import noting_warnings
from levelnet_grid.base.names import file_stems
from levelnet_grid.base.options import FilePath, options_of, pick, validated
from levelnet_grid.base.output import guarding_inputs, staged_results
from levelnet_grid.model.options import GridOptions
from levelnet_grid.model.raster import Raster


def run(
    files: FilePath | Sequence[FilePath],
    channel: str | Sequence[str],
    output: str | Path,
    **options: Unpack[RunKeywords],
) -> Levelling:
    """Read, level, grid and report, and write everything or nothing. Returns what :func:`level` does.

    Parameters
    ----------
    files
        Files, folders or globs of line data.
    channel
        One channel or several.
    output
        The folder to write into. It gets what :func:`write_results` writes, each grid and its standard
        errors as ``<channel>`` and ``<channel>_error`` in ``.tif`` and ``.nc``, and ``<channel>.png``.
    **options
        Any option of :func:`read`, :func:`level` or :func:`grid` but ``error_grid``, and ``lines_as``: a
        further format for the levelled lines, or 'input' to hand each survey back as it came, with
        ``lines_channels`` and ``lines_decimals``.

    Examples
    --------
    >>> print(run("cruises/", "free_air", "out", spacing="0.01deg"))  # doctest: +SKIP
    """
    checked = validated(run, options)
    grid_options = pick(checked, grid)
    with (
        noting_warnings(),
        guarding_inputs(),
        staged_results(output) as folder,
        noting_formats() as formats,
        using_channels(map(str, [channel, *checked.values()])),
        line_data(read, files, checked) as tracks,
    ):
        names = [tracks.channel_name(name) for name in options_of(level)["channel"].validate(channel)]
        check_lines(tracks, names, checked)
        check_grid(tracks, names, **grid_options)
        updates = {}
        if checked.get("onto") is not None:
            stored = StoredResult.open(checked["onto"])
            updates = {name: Update.of(stored, name, grid_options) for name in published_names(stored, names)}
        result = level(tracks, names, **pick(checked, level))
        stems = file_stems(result.channels, ["_error"])
        # The delivered grid of each channel. Its ``error`` is the error grid.
        grids: dict[str, Raster] = {}
        for name in result.channels:
            if name in updates:
                raster = updates[name].raster(result.tracks, with_error=True)
            else:
                kind = "levelled" if checked.get("to_height") is None else "at_height"
                raster = grid_raster(result.tracks, f"{name}_{kind}", with_error=True, **grid_options)
            grids[name] = raster.named(name, raster.unit)
            result = replace(result, provenance=result.provenance.joined(raster.provenance))
        write_grids_and_results(result, folder, grids, stems)
        write_lines(result, files, formats, folder, checked)
    return result


vars(run)["forwards"] = (read, level, WeightOptions, GridOptions, ClusterOptions, LinesOptions)
