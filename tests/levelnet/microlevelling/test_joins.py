"""Steps that levelling leaves between the lines of one unbroken track."""

import numpy as np
import pytest

import levelnet
from levelnet.microlevelling.joins import steps_at_joins
from patterns import cruises, hills, names, tracks_of


@pytest.fixture(scope="module")
def ships():
    random = np.random.default_rng(3)
    paths = cruises(random, 5, legs=8)
    values = [5 * hills(*(2 * path)) + random.normal(0, 0.5, path.shape[1]) for path in paths]
    return levelnet.split_lines(tracks_of(paths, values, surveys=names(5), named=False))


def shortest_inner_line(tracks):
    survey = tracks.lines.survey.codes
    inner = 1 + np.flatnonzero(survey[:-2] == survey[2:])
    return inner[np.argmin(tracks.lines.length[inner])]


def test_turns_and_spikes_beside_a_join_are_no_steps(ships):
    spiked = ships["z"].copy()
    spiked[np.flatnonzero(np.diff(ships.line.codes))[::3]] += 200
    assert not steps_at_joins(ships, "z").any()
    assert not steps_at_joins(ships.with_channel("spiked", spiked), "spiked").any()


def test_a_short_line_that_levelling_missed_is_put_back(ships):
    line = shortest_inner_line(ships)
    missed = ships.line.codes == line
    tracks = ships.with_channel("stepped", ships["z"] + 40 * missed)
    steps = steps_at_joins(tracks, "stepped")
    assert np.flatnonzero(steps).tolist() == [line - 1, line, line + 1]
    correction = levelnet.microlevel(tracks, "stepped")["stepped_microcorrection"]
    assert correction[missed].mean() == pytest.approx(-40, abs=5)
    assert np.std(correction[~missed]) < 1
