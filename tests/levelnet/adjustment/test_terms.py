"""Planted errors of scale, lag, position, heading and latitude."""

import numpy as np
import pytest

import levelnet
from patterns import cruises, error_left, hills, names, tracks_of

pytestmark = [
    pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning"),
    pytest.mark.parametrize(
        "options", [{"method": "auto"}, {"method": "polynomial", "by": "survey"}], ids=["auto", "polynomial"]
    ),
]
PATHS = cruises(np.random.default_rng(0), 10, step=100)


def levelled(measure, options, term, field=hills, speed=5):
    """Level cruises with offsets and noise, of which number 2 measures with a fault."""
    random = np.random.default_rng(1)
    values = [(measure if k == 2 else field)(*path) for k, path in enumerate(PATHS)]
    values = [value + random.normal(0, 2) + random.normal(0, 0.05, len(value)) for value in values]
    tracks = tracks_of(PATHS, values, surveys=names(10), named=False, speed=speed)
    result = levelnet.level(tracks, "z", terms=term, **options)
    assert error_left(result, field)[tracks.survey.codes == 2].std() < 0.35 * np.std(
        measure(*PATHS[2]) - field(*PATHS[2])
    )
    return result["z"]


def against_the_rest(outcome, name):
    values = outcome.surveys.parameters[name]
    return values[2] - np.delete(values, 2).mean()


def test_scale(options):
    def depth(x, y):
        return 3000 + 40 * hills(x, y)

    outcome = levelled(lambda x, y: depth(x, y) * 1463 / 1500, options | {"fixed": "S0"}, "scale", depth)
    assert outcome.surveys.parameters["scale"][2] == pytest.approx(1500 / 1463, abs=5e-4)


@pytest.mark.parametrize(("speed", "expected"), [(5, 80), (None, 400)])
def test_lag(options, speed, expected):
    def late(x, y):
        return np.append([hills(x[0], y[0])] * 4, hills(x, y)[:-4])

    outcome = levelled(late, options, "lag", speed=speed)
    assert outcome.surveys.parameters["lag"][2] == pytest.approx(expected, rel=0.1)
    assert outcome.after.rms < 0.2


def test_position(options):
    outcome = levelled(lambda x, y: hills(x + 300, y - 200), options, "position")
    found = [against_the_rest(outcome, name) for name in ("shift_east", "shift_north")]
    assert found == pytest.approx([300, -200], abs=30)


def test_heading(options):
    def by_heading(x, y):
        return hills(x, y) + 3 * np.sin(np.arctan2(np.gradient(x), np.gradient(y)))

    assert levelled(by_heading, options, "heading").after.rms < 0.3


def test_latitude(options):
    random = np.random.default_rng(2)
    lon, lat = np.hstack(PATHS) / 4000 - np.array([[0], [50]])
    survey = np.repeat(np.arange(10), [path.shape[1] for path in PATHS])
    z = np.where(survey == 2, 13.6 * np.sin(np.radians(lat)) ** 2, 0) + random.normal(0, 0.05, len(lat))
    tracks = levelnet.Tracks.from_arrays(lon, lat, {"z": z}, survey=survey)
    outcome = levelnet.level(tracks, "z", terms="latitude", **options)["z"]
    assert against_the_rest(outcome, "latitude_sin2") == pytest.approx(-13.6, rel=0.03)


def test_a_term_that_the_table_cannot_support_is_refused(options, samples):
    with pytest.raises(levelnet.InputError, match="--terms scale needs the value on each line"):
        levelnet.adjust(
            levelnet.read_crossings(samples / "midas" / "crossings.csv"), "depth", terms="scale", **options
        )
