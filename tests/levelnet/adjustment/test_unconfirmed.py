"""What nothing confirms: such misties move the data less far, and such corrections are withdrawn."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import levelnet
from levelnet.adjustment.methods.auto import fitting
from levelnet.adjustment.methods.registry import METHODS
from patterns import SIZE, error_left, hills, square, straight, tracks_of

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.mark.parametrize("near_misses", [False, True])
def test_one_crossing_sets_no_drift_though_other_surveys_show_theirs(near_misses):
    """A long cruise meets itself once, a tenth of its length later, on a local error of 4."""
    random, paths = np.random.default_rng(2), square(12, 200)
    corners = SIZE * np.array([(5, 0), (11, 0), (11, 0.4), (10.6, 0.4), (10.6, -6)])
    paths += [straight(start, end, 600) for start, end in pairwise(corners)]
    values = [hills(*path) + random.normal(0, 0.2, path.shape[1]) for path in paths]
    for k in range(24):
        values[k] += (-1) ** (k // 12) * 20 * ((k % 12 + np.linspace(0, 1, 200)) / 12 - 0.5)
    values[-1] += 4 * np.exp(-((paths[-1][1] / 30e3) ** 2))
    tracks = tracks_of(paths, values, surveys=["east"] * 12 + ["north"] * 12 + ["lone"] * 4)
    result = levelnet.level(tracks, "z", validate=False, near_misses=near_misses)
    assert np.ptp(result.tracks["z_correction"][result.tracks.x > 2 * SIZE]) < 6
    assert np.std(error_left(result, hills)[result.tracks.x < 2 * SIZE]) < 0.6 * 20 / 12**0.5


def out_of_one_port(offset):
    """Return two long cruises that cross three times near their port, where the second reads too high."""
    random = np.random.default_rng(4)
    east = SIZE * np.array([(0, 0), (0.3, 0), (4, 0), (8, 1)])
    north = SIZE * np.array([(0.02, -0.1), (0.1, 0.1), (0.16, -0.1), (0.24, 0.1), (0.3, 4), (1, 8)])
    paths = [straight(*ends, 401)[:, 1:] for corners in (east, north) for ends in pairwise(corners)]
    values = [hills(*path) + offset * (k >= 3) + random.normal(0, 0.3, 400) for k, path in enumerate(paths)]
    return tracks_of(paths, values, surveys=["east"] * 3 + ["north"] * 5)


@pytest.mark.parametrize(("offset", "least", "most"), [(6, 0.5, 0.8), (900, 0.999, 1.001)])
def test_the_crossings_of_one_place_are_believed_in_part_unless_no_fault_could_be_so_large(
    offset, least, most
):
    outcome = levelnet.level(out_of_one_port(offset), "z", validate=False, near_misses=False)["z"]
    assert outcome.before.count == 3
    assert least < np.ptp(outcome.surveys.mean) / offset < most


@pytest.mark.parametrize("options", [{}, {"by": "survey"}])
def test_a_survey_moved_on_the_crossings_of_one_place_is_named(options):
    warnings = levelnet.level(out_of_one_port(40), "z", validate=False, **options)["z"].warnings
    assert any("with only the crossings of one place to go by" in message for message in warnings)


@pytest.fixture(scope="module")
def ncei(shared):
    return levelnet.split_lines(levelnet.read(shared / "ncei"))


def test_one_mistie_on_a_ridge_does_not_move_400_km_of_soundings(ncei):
    """The submarine's only crossing on that line is 401 m out."""
    outcome = levelnet.level(ncei, "depth", validate=False)["depth"]
    line = ncei.line.names.index("SUB5862D-035")
    assert outcome.lines.before.count[line] == 1
    assert outcome.lines.before.rms[line] > 400
    assert abs(outcome.lines.mean[line]) < 100


def test_three_cruises_whose_crossings_would_agree_worse_are_left_alone(ncei):
    outcome = levelnet.level(ncei, "free_air")["free_air"]
    assert outcome.after.rms <= 1.05 * outcome.before.rms
    assert outcome.held_out.rms <= 1.05 * outcome.held_out_before.rms


def test_corrections_that_part_the_crossings_and_gain_nothing_are_withdrawn(monkeypatch):
    """The lines are too far apart for neighbours to show an error of 3."""
    random, paths = np.random.default_rng(5), square(4, 400)
    tracks = tracks_of(
        paths, [hills(*path) + random.normal(0, 0.3, 400) for path in paths], surveys=[*"aaaabbbb"]
    )
    sound = fitting.fit

    def parted(problem):
        return replace(sound(problem), correction=lambda sites: 3.0 * (sites.line >= 4))

    monkeypatch.setitem(METHODS, "auto", replace(fitting.METHOD, fit=parted))
    outcome = levelnet.level(tracks, "z", validate=False)["z"]
    assert outcome.warnings[0].startswith("The full corrections would raise the rms mistie from")
    assert outcome.after.rms < 0.5


def test_the_stated_size_of_the_corrections_counts_every_line():
    """Nearly all of it is on one short line, which is a kilometre out."""
    random, paths = (
        np.random.default_rng(6),
        [*square(12, 400), straight((0, 0), (0.3 * SIZE, 0.2 * SIZE), 145)],
    )
    values = [hills(*path) + random.normal(0, 0.3, path.shape[1]) for path in paths]
    values[-1] += 1000
    result = levelnet.level(tracks_of(paths, values), "z", validate=False)
    moved = result.tracks["z_correction"]
    assert np.abs(moved).max() > 950
    assert result["z"].agreement.correction == pytest.approx(np.std(moved), rel=0.3)


def test_wrong_soundings_that_no_level_explains_are_listed(shared):
    """On two short lines of RC2308 the depths jump by most of a kilometre, and back."""
    outcome = levelnet.level(levelnet.read(shared / "mgd77" / "01010221.mgd77"), "depth", validate=False)[
        "depth"
    ]
    gross = np.flatnonzero(outcome.counted & (np.abs(outcome.mistie_after) > 700))
    assert len(gross) >= 5
    assert np.isin(gross, outcome.suspects.crossings).all()
