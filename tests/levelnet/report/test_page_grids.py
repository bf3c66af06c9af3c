"""The layers that the page adds to a delivered grid."""

import numpy as np
import pytest

import levelnet
from drawn import page_data, square_network
from levelnet.report.page import grids
from levelnet.report.page.derivative import derivatives
from levelnet.report.page.resampling import departures
from levelnet.tracks.fields import potential_field
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def test_the_derivatives_are_those_of_buried_masses():
    nodes = Lattice(-5000, -5000, 50, 50, 201, 201, "local")

    def mass(east, depth):
        """Return the field of a point mass, and its rate of change downwards."""
        square = (nodes.x - east) ** 2 + nodes.y[:, None] ** 2 + depth**2
        return 1e7 * depth / square**1.5, 1e7 * (3 * depth**2 - square) / square**2.5

    (field, slope), (error, error_slope) = mass(-1000, 500), mass(1500, 400)
    field[:30, :40] = np.nan
    before, after = derivatives(Raster(48_000 + field, nodes), -error)
    assert rms(after - slope) < 0.03 * rms(slope)
    assert rms(before - slope - error_slope) < 0.03 * rms(slope + error_slope)
    assert np.isnan(before).sum() == np.isnan(after).sum() == 30 * 40


def test_only_gravity_and_magnetics_have_a_derivative():
    channels = [("z", "nT"), ("z", "um/s2"), ("TMI", ""), ("depth", "m"), ("magnitude", "m"), ("z", "")]
    assert [bool(potential_field(*channel)) for channel in channels] == [True] * 3 + [False] * 3


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_the_grid_before_levelling_is_smoothed_as_the_delivered_one_was(tmp_path, monkeypatch):
    """Otherwise it shows stripes that gridding would have taken out, to the credit of the levelling."""
    monkeypatch.setattr(grids, "MOST_NODES", 10_000)
    options = {"spacing": 50, "tension": 0.001, "smoothing": 3000, "max_distance": "2km"}
    levelnet.write(tracks := square_network(401), tmp_path / "a.parquet")
    levelnet.run(tmp_path / "a.parquet", "free_air", tmp_path / "out", method="polynomial", **options)
    grid = page_data(tmp_path / "out" / "report.html")["channels"][0]["grid"]
    x, y = np.meshgrid(
        grid["west"] + grid["dx"] * np.arange(grid["columns"]),
        grid["south"] + grid["dy"] * np.arange(grid["rows"]),
    )
    raw = Raster.of(levelnet.grid(tracks, "free_air", **options)).sample(x.ravel(), y.ravel(), "local")
    assert rms(grid["after"] - grid["correction"] - raw) < 0.05 * rms(grid["after"] - raw)


@pytest.mark.parametrize("cells", [(7, 9), (50, 11)])
def test_the_stated_range_is_that_of_the_delivered_nodes_in_each_cell(cells):
    random, own = np.random.default_rng(0), Lattice(0, 0, 1, 1, 41, 31, "local")
    dx, dy = 40 / cells[0], 30 / cells[1]
    shown = Raster(random.normal(size=cells[::-1]), Lattice(dx / 2, dy / 2, dx, dy, *cells, "local"))
    values = random.normal(size=own.shape)
    x, y = random.uniform(0, 40, 400_000), random.uniform(0, 30, 400_000)
    cell, found = ((y // dy).astype(int), (x // dx).astype(int)), np.zeros(cells[::-1])
    np.maximum.at(
        found, cell, np.abs(values[np.rint(y).astype(int), np.rint(x).astype(int)] - shown.values[cell])
    )
    stated = np.maximum(*departures(Raster(values, own), shown))
    assert (stated >= found).all()
    assert (stated == found).mean() > 0.9
