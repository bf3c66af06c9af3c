"""Guided microlevelling: the model of ``auto``, fitted to neighbouring lines with no crossings."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.gathering import coverage_of
from levelnet.adjustment.methods.auto import fitting
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows, row_corrections
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.observations.ties import Ties
from levelnet.adjustment.options import Settings
from levelnet.microlevelling.joins import steps_at_joins
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import warn
from levelnet_grid.base.progress import stage


def guided_correction(tracks: Tracks, channel: str, length: float, fixed: Bools) -> Floats:
    """Return the correction on every row, with no knots closer than ``length`` metres."""
    settings, lines = Settings(method=fitting.METHOD.name), tracks.lines
    controls = replace(Controls.of(lines, settings), fixed=fixed)
    problem = Problem(
        lines=lines,
        ties=Ties.none(lines),
        weight=np.empty(0),
        fixed=fixed,
        shift=np.zeros(len(lines)),
        trust=controls.trust,
        left_out=controls.left_out,
        settings=settings,
        channel=channel,
        sampling=0.0,
        tracks=tracks,
        terms=(),
        quantities=(),
        by_line={},
        coverage=coverage_of(Rows(tracks), channel, controls, ()),
    )
    with stage("Microlevelling"):
        fit = fitting.fit(problem, shortest=length, steps=steps_at_joins(tracks, channel))
    for message in fit.warnings:
        warn(f"{channel}: {message}")
    return row_corrections(tracks, channel, fit.correction, ())
