"""The warnings of a grid that is surely wrong somewhere."""

import numpy as np
import pytest

import levelnet
from flown import heard

X, Y = (axis.ravel() for axis in np.meshgrid(np.arange(0.0, 400), np.arange(0.0, 401, 40)))
FIELD = 50_000 + 10 * np.sin(X / 50) * np.cos(Y / 70)


def said(values, x=X, y=Y, **options):
    return heard(
        levelnet.grid_points, x, y, values, **{"crs": "local", "spacing": 10, "tension": 0} | options
    )[1]


@pytest.mark.parametrize(("sign", "remedy"), [(1, "lower"), (-1, "upper")])
def test_a_depth_that_passes_through_zero(sign, remedy):
    depth = sign * np.where(np.abs(Y - 200) < 70, 20.0, 0.2)
    (warning,) = said(depth)
    assert f"--{remedy} 0" in warning
    assert said(depth, **{remedy: 0}) == said(depth + sign * 10) == said(depth - sign) == []


def test_dropouts_are_counted_and_placed():
    values = FIELD.copy()
    values[[500, 1700, 1701, 3000]] -= [1500, 6500, 6400, 3000]
    (warning,) = said(values)
    assert all(words in warning for words in ("3 gross spikes", "-6500, at 100, 160", "despike"))
    assert said(values, region="300/400/0/400") == []


def test_sharp_anomalies_noise_steps_and_stations_are_no_spikes():
    random = np.random.default_rng(0)
    pipe = 5000 / (1 + ((X - 200) ** 2 + (Y - 200) ** 2) / 1.5**2) ** 1.5
    assert said(FIELD + pipe) == said(FIELD + random.normal(0, 30, len(X))) == []
    assert said(FIELD + 900 * (Y == 200)) == []
    x, y = random.uniform(0, 400, (2, 300))
    assert said(50_000 + x / 400 + 900 * (np.hypot(x - 200, y - 200) < 30), x, y) == []


@pytest.mark.parametrize(("south", "code"), [(84, "3413"), (-89, "3031"), (70, None)])
def test_a_grid_in_degrees_near_a_pole(south, code):
    place = {"x": X / 10, "y": south + Y / 80, "crs": "EPSG:4326", "spacing": "0.5deg"}
    assert [text[-5:-1] for text in said(FIELD, **place)] == ([code] if code else [])
    if code:
        assert said(FIELD, **place | {"to_crs": f"EPSG:{code}", "spacing": "20km"}) == []
