"""Guided microlevelling: the model of ``auto``, fitted to neighbouring lines with no crossings."""

from dataclasses import replace

import numpy as np

from levelnet.adjustment.gathering import coverage_of
from levelnet.adjustment.methods.auto import learning
from levelnet.adjustment.methods.auto.evidence import Evidence
from levelnet.adjustment.methods.auto.field import Field
from levelnet.adjustment.methods.auto.filtering import Filtering
from levelnet.adjustment.methods.auto.fitting import METHOD, nothing
from levelnet.adjustment.methods.auto.remarks import on_solving
from levelnet.adjustment.methods.auto.start import Start
from levelnet.adjustment.methods.auto.terms import candidates
from levelnet.adjustment.model.layout import Layout
from levelnet.adjustment.model.problem import Problem
from levelnet.adjustment.model.rows import Rows, row_corrections
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.observations.independence import Loops
from levelnet.adjustment.observations.ties import Ties
from levelnet.adjustment.options import Settings
from levelnet.microlevelling.joins import steps_at_joins
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import warn
from levelnet_grid.base.progress import stage

#: The user has said that streaks one line wide are errors. So only geology this many times wider than
#: ``auto`` allows for may follow the lines.
_WIDER = 5.0
#: For the same reason, the field counts this many times more than it does where no crossings check it.
_TRUST = 1.5


def guided_correction(tracks: Tracks, channel: str, length: float, fixed: Bools) -> Floats:
    """Return the correction on every row, with no knots closer than ``length`` metres."""
    settings, lines = Settings(method=METHOD.name), tracks.lines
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
    layout = Layout.of(lines, by_time=True)
    field = None if problem.coverage is None else Field.of(problem.coverage, layout, Loops.none())
    if field is None or not field.usable:
        return np.zeros(len(tracks))
    with stage("Microlevelling"):
        field = replace(field, widening=_WIDER)
        predictions = field.predictions(problem, layout, nothing, nothing)
        model = candidates(problem, layout, problem.ties, length, Filtering(0.0, 0.0))
        # The levels of whole surveys are the business of levelling.
        model = replace(model, terms=[term for term in model.terms if term.constant_of != "survey"])
        evidence = Evidence(
            lines, problem.ties, np.empty(0), np.empty(0), controls.trust, predictions, _TRUST
        )
        start = Start(np.zeros(len(lines.survey.names)), steps_at_joins(tracks, channel), 0.0, 0.0)
        estimator = learning.with_field(model, evidence, start, None)
        estimator.finish()
    for message in on_solving(estimator):
        warn(f"{channel}: {message}")
    return row_corrections(tracks, channel, estimator.model.correction(estimator.solution), ())
