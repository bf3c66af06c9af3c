import re
import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import levelnet
import stripes
from levelnet_grid.base.crs import METRES_PER_DEGREE
from levelnet_grid.filters import decorrugation, wedges
from levelnet_grid.model.lattice import Lattice
from planted import line_errors
from waves import grid_of, hills, plane_lattice, rms, wave

GEOLOGY = hills(40e3)
NODES = plane_lattice()
STREAK = {"length": "30km", "width": "5km"}


def track(azimuth, east, north):
    """A ridge about 3 km wide, such as one line at a wrong level leaves."""
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return lambda x, y: np.exp(-((((x - east) * cosine - (y - north) * sine) / 1200) ** 2))


@pytest.mark.parametrize("azimuth", [0, 35, 90, 300])
def test_corrugations_go_right_up_to_holes_and_edges(azimuth):
    clean = grid_of(GEOLOGY, NODES)
    clean[:30, :40] = clean[60:80, 70:110] = np.nan
    grid = clean + grid_of(wave(5e3, azimuth + 90), NODES).values
    result = levelnet.decorrugate(grid, azimuth=azimuth, **STREAK)
    assert rms(result.grid - clean) < 0.1
    np.testing.assert_allclose(result.grid + result.removed, grid, atol=1e-12)
    np.testing.assert_array_equal(np.isnan(result.removed), np.isnan(grid))


@pytest.mark.parametrize(
    "kept", [wave(5e3, 0), wave(5e3, 45), wave(30e3, 90)], ids=["across", "oblique", "wide"]
)
def test_other_directions_and_wider_features_stay(kept):
    removed = levelnet.decorrugate(grid_of(kept, NODES), azimuth=0, limit=None, **STREAK).removed
    assert rms(removed[20:-20, 20:-20]) < 0.005


def test_the_limit_bounds_the_change_and_spares_a_strong_dyke():
    dyke = grid_of(lambda x, y: 200 * track(0, 80e3, 0)(x, y), NODES)
    result = levelnet.decorrugate(dyke + grid_of(wave(5e3), NODES).values, azimuth=0, limit=2, **STREAK)
    assert np.abs(result.removed).max() <= 2
    assert np.abs(result.removed[:, 80]).max() < 0.1
    assert rms((result.grid - dyke)[:, :40]) < 0.1


# The filter turns in steps of 5 degrees, so these tracks lie up to 2 degrees off its nearest azimuth. That
# leaves 0.312 of them. Steps of 1 degree leave 0.288, for five times the work.
@pytest.mark.parametrize(("azimuths", "bound"), [(decorrugation._AZIMUTHS, 0.32), (range(180), 0.3)])
def test_turning_removes_tracks_of_any_direction_and_keeps_round_anomalies(monkeypatch, azimuths, bound):
    monkeypatch.setattr(decorrugation, "_AZIMUTHS", azimuths)
    tracks = [
        track(azimuth, 40e3 + azimuth * 500, 30e3 + azimuth % 50 * 1e3) for azimuth in (4, 41, 77, 118, 160)
    ]
    streaks = grid_of(lambda x, y: sum((-1) ** k * each(x, y) for k, each in enumerate(tracks)), NODES)
    bump = grid_of(lambda x, y: np.exp(-((x - 20e3) ** 2 + (y - 110e3) ** 2) / 2e3**2), NODES)
    clean = grid_of(GEOLOGY, NODES) + bump
    result = levelnet.decorrugate(clean + streaks, length="30km", width="8km", limit=2)
    # The broad swell under a track is wider than any streak, and stays.
    left, planted = (levelnet.high_pass(grid, wavelength="12km") for grid in (result.grid - clean, streaks))
    assert rms(left) < bound * rms(planted)
    assert abs(result.removed[110, 20]) < 0.05


def test_an_azimuth_is_a_true_direction_on_geographic_cells():
    def ripples(lon, lat):
        return wave(5e3, 135)(lon * METRES_PER_DEGREE * np.cos(np.radians(70)), lat * METRES_PER_DEGREE)

    grid = grid_of(ripples, Lattice(179, 69.5, 0.01, 0.01, 301, 101, "EPSG:4326"))
    assert rms(levelnet.decorrugate(grid, azimuth=45, **STREAK).grid) < 0.1
    assert rms(levelnet.decorrugate(grid, azimuth=71, **STREAK).grid) > 0.6


@pytest.mark.parametrize("options", [{"azimuth": 20, **STREAK}, {"limit": 1, **STREAK}, STREAK, {}])
@pytest.mark.parametrize("shape", [(30, 20), (3, 3), (200, 2)])
def test_a_flat_grid_is_unchanged(options, shape):
    grid = grid_of(lambda x, y: 3.0, plane_lattice(*shape))
    np.testing.assert_allclose(levelnet.decorrugate(grid, **options).grid, 3)


@pytest.mark.parametrize("cell", [(1.0, 1.0), (1.0, 0.4)])
def test_the_wedges_add_up_to_the_grid(monkeypatch, cell):
    monkeypatch.setattr(wedges, "_STANDING_OUT", 1e-6)
    values = np.random.default_rng(0).normal(size=(90, 121)).astype(np.float32)
    values = gaussian_filter(values, 1.2) - gaussian_filter(values, 1.5)
    values *= np.outer(np.hanning(90), np.hanning(121)).astype(np.float32)
    assert rms(wedges.standing_out(values, cell, 60, 32, None) - values) < 0.002 * rms(values)


def test_crossed_streaks_both_go_and_a_round_anomaly_stays():
    bump = grid_of(lambda x, y: 3 * np.exp(-((x - 80e3) ** 2 + (y - 60e3) ** 2) / 2e3**2), NODES)
    clean = grid_of(GEOLOGY, NODES) + bump
    one, other = (grid_of(each, NODES).values for each in (wave(4e3, 70), wave(5.5e3, 175)))
    result = levelnet.decorrugate(clean + one + other, **STREAK)
    assert rms(result.grid - clean) < 0.15
    assert abs(levelnet.decorrugate(clean, limit=None, method="adaptive", **STREAK).removed[60, 80]) < 0.05
    assert rms(levelnet.decorrugate(clean + one + other, method="filter", **STREAK).grid - clean) > 0.4
    alone = levelnet.decorrugate(clean + one + other, azimuth=160, method="adaptive", **STREAK)
    assert rms(alone.removed - one) < 0.15


@pytest.mark.parametrize("across", [4e3, 9e3])
def test_the_chosen_size_follows_the_streaks_and_can_be_pinned(cli, tmp_path, across):
    noise = np.random.default_rng(1).normal(0, 0.05, (260, 300))
    clean = grid_of(GEOLOGY, nodes := plane_lattice(300, 260)) + noise
    levelnet.write_grid(clean + grid_of(wave(across, 125), nodes).values, tmp_path / "in.nc")
    said = cli("decorrugate", tmp_path / "in.nc", "-o", tmp_path / "a.nc").err
    chosen = dict(re.findall(r"Chose (--\w+) (\S+)", said))
    assert 0.5 * across < 1000 * float(chosen["--width"].removesuffix("km")) < 1.5 * across
    pinned = [word for pair in chosen.items() for word in pair]
    assert "Chose" not in cli("decorrugate", tmp_path / "in.nc", "-o", tmp_path / "b.nc", *pinned).err
    first, second = (levelnet.read_grid(tmp_path / name) for name in ("a.nc", "b.nc"))
    np.testing.assert_array_equal(first, second)
    assert rms(first - clean) < 0.2


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_a_width_that_may_be_the_geologys_draws_a_warning(shared):
    tracks = levelnet.read(shared / "osborne" / "osborne-magnetic.csv.xz", line_column="flight_line")
    flight = np.abs(tracks.lines.heading % 180 - 90)[tracks.line.codes] < 45
    tracks = tracks.take(flight & (tracks.y < -22) & (tracks.x < 140.72))
    error = line_errors(tracks, 4e3, size=10)
    striped, clean = stripes.with_planted_errors(tracks, "total_field_anomaly_nt", error, "100m")
    with pytest.warns(levelnet.LevelnetWarning, match="may be linear geology"):
        levelnet.decorrugate(clean)
    with warnings.catch_warnings(action="error"):
        levelnet.decorrugate(striped)


def test_streaks_go_at_every_latitude_of_a_tall_geographic_grid():
    nodes = Lattice(170, 50, 0.1, 0.1, 201, 251, "EPSG:4326")
    grid = grid_of(lambda lon, lat: np.sin(2 * np.pi * lon / 0.5), nodes)
    left = levelnet.decorrugate(grid, length="300km", width="40km").grid
    assert max(rms(left[start : start + 50]) for start in range(0, 250, 50)) < 0.15


@pytest.mark.parametrize(("layout", "most"), [("parallel", 0.65), ("haphazard", 0.8)])
def test_line_errors_over_a_rough_field(layout, most):
    grids, size = stripes.synthetic(layout), {"length": "10km", "width": "2.4km"}
    left, change = stripes.left_and_change(*grids, "4.8km", **size)
    assert left < most
    assert change < stripes.left_and_change(*grids, "4.8km", method="filter", **size)[1]


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_the_real_stripes_of_kauring(shared):
    striped, *clean = stripes.kauring(shared)
    size = {"length": "2km", "width": "500m"}
    for options in (size, {}):
        assert stripes.left_and_change(striped, clean[0], "1km", **options)[0] <= 0.4
    for grid in clean:
        adaptive, plain = (levelnet.decorrugate(grid, method=name, **size) for name in ("auto", "filter"))
        assert rms(adaptive.removed) <= rms(plain.removed)


@pytest.mark.parametrize(
    ("length", "width", "message"),
    [("5km", "30km", "longer than it is wide"), (30, 20, "less than the grid's")],
)
def test_impossible_streaks_are_refused(length, width, message):
    with pytest.raises(levelnet.InputError, match=message):
        levelnet.decorrugate(grid_of(GEOLOGY, NODES), length=length, width=width)
