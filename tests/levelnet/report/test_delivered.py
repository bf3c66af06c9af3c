"""The map that a job writes, its coast and labels, and the delivered grid in the report."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image

import levelnet
from drawn import page_data, square_network
from levelnet.report.coastline import coastline
from levelnet.report.delivered import Delivered
from levelnet.report.folder import write_results_with
from levelnet.report.frame import Frame
from levelnet.report.labels import plain_name, plain_title
from levelnet.report.page import grids
from levelnet.report.page.verdict import verdict_on_map
from levelnet_grid.base import geodesy
from levelnet_grid.base.crs import WGS84, transform
from levelnet_grid.base.quantities import Region
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster
from waves import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


def shown(folder, part="after"):
    grid = page_data(folder / "report.html")["channels"][0]["grid"]
    return grid, grid[part].reshape(grid["rows"], grid["columns"])


@pytest.fixture(scope="module")
def result():
    return levelnet.level(square_network(), "free_air", method="polynomial")


def test_run_writes_the_map_and_reports_the_grid_that_it_delivers(tmp_path):
    levelnet.write(square_network(), tmp_path / "a.parquet")
    options = {"method": "polynomial", "spacing": 250, "region": "1000/8000/2000/9000", "tension": 0.9}
    levelnet.run(tmp_path / "a.parquet", "free_air", tmp_path, **options)
    delivered, (grid, values) = levelnet.read_grid(tmp_path / "free_air.tif"), shown(tmp_path)
    np.testing.assert_allclose(values, delivered, atol=0.01)
    assert (grid["frame"]["west"], grid["frame"]["north"], grid["delivered"]["whole"]) == (1000, 9000, True)
    figures = json.loads((tmp_path / "summary.json").read_text())["channels"]["free_air"]["grid"]
    assert (figures["file"], figures["variation"]) == ("free_air.tif", pytest.approx(np.nanstd(delivered)))
    with Image.open(tmp_path / "free_air.png") as picture:
        assert [step["step"] for step in json.loads(picture.info["Comment"])["steps"]][-2:] == [
            "grid",
            "map_grid",
        ]
        assert len(picture.getcolors(10**6)) > 1000


def test_a_recipe_reports_the_first_levelled_grid_that_it_saves(tmp_path):
    levelnet.write(square_network(), tmp_path / "a.parquet")
    step = '[[steps]]\nstep = "grid"\nchannel = "{}"\nspacing = {}\n'
    (tmp_path / "r.toml").write_text(
        '[inputs.a]\nfiles = "a.parquet"\n'
        '[[steps]]\nstep = "level"\nchannel = "free_air"\nmethod = "polynomial"\n'
        + (step.format("free_air", 200) + 'save = "raw.nc"\n')
        + step.format("free_air_levelled", 250)
        + (step.format("free_air_levelled", 400) + 'save = "grids/final.nc"\nerror_grid = "error.tif"\n')
        + (step.format("free_air_levelled", 500) + 'save = "coarse.nc"\n'),
        "utf-8",
    )
    folder = levelnet.run_recipe(tmp_path / "r.toml")
    grid, values = shown(folder)
    assert grid["delivered"]["file"] == "grids/final.nc"
    np.testing.assert_allclose(values, levelnet.read_grid(folder / "grids/final.nc"), atol=0.01)
    errors = levelnet.read_grid(folder / "error.tif")
    np.testing.assert_allclose(shown(folder, "error")[1], errors, atol=float(errors.max()) / 500)


def with_errors(function, converged=1):
    nodes = Lattice(0, 0, 50, 50, 201, 201, square_network().crs)
    x, y = np.meshgrid(nodes.x, nodes.y)
    error = Raster(function(x, y), nodes)
    return Delivered(Raster(x / 100, nodes, attributes={"converged": converged}, error=error), "g.tif")


def test_a_large_grid_and_its_errors_are_thinned_in_place(result, tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "MOST_NODES", 2500)
    write_results_with(result, tmp_path, {"free_air": with_errors(lambda x, y: 1 + y / 1000)})
    (grid, values), errors = shown(tmp_path), shown(tmp_path, "error")[1]
    assert (values.shape, grid["delivered"]["whole"]) == ((50, 50), False)
    centres = np.arange(100, 10_000, 200)
    np.testing.assert_allclose(values[20, 2:-2], centres[2:-2] / 100, atol=0.05)
    np.testing.assert_allclose(errors[2:-2, 20], 1 + centres[2:-2] / 1000, atol=0.03)


def test_the_verdict_on_the_map_follows_its_errors(result):
    def verdict(function, channel=result["free_air"], **state):
        found = verdict_on_map(result, channel, with_errors(function, **state))
        return found.tone, found.headline

    # The values vary by 29.
    assert verdict(lambda x, y: 2 + 0 * x) == ("good", "The map's typical error is 2.00 mGal.")
    assert verdict(lambda x, y: np.where(x > 6000, 20.0, 2)) == (
        "doubtful",
        "The map is poorly known over 40% of its area.",
    )
    assert verdict(lambda x, y: 2 + 0 * x, converged=0)[0] == "bad"
    assert verdict(lambda x, y: np.nan * x)[0] == "doubtful"
    assert verdict(lambda x, y: 2 + 0 * x, replace(result["free_air"], warnings=["Beware."]))[0] == "doubtful"


def test_lists_of_lines_are_packed_and_follow_the_figures(tmp_path):
    pairs = ["a,c", "a,d", "b,c", "b,d"]
    (tmp_path / "t.csv").write_text(
        "line_a,line_b,z_mistie\n" + "".join(f"{p},{k}\n" for k, p in enumerate(pairs))
    )
    names = [*(f"n{k}" for k in range(400)), "a", "b", *(f"m{k}" for k in range(470)), "c", "d"]
    (tmp_path / "lines.csv").write_text("\n".join(["line", *names]))
    crossings = levelnet.read_crossings(tmp_path / "t.csv", lines=tmp_path / "lines.csv")
    levelnet.write_results(levelnet.adjust(crossings, "z", method="polynomial"), tmp_path / "out")
    text = (tmp_path / "out" / "adjustment_report.txt").read_text()
    assert text.count("\n") < 110
    assert re.search(
        r"(?s)Whole network.*After-adj.*401-402, 873-874.*870 lines with 0 \w+: 1-400, 403-872\n", text
    )


@pytest.mark.parametrize(
    ("name", "unit", "plain", "title"),
    [
        ("free_air_levelled_microlevelled", "mGal", "Free-air anomaly", "Free-air anomaly, microlevelled"),
        ("free_air_levelled_error", "", "Free-air anomaly, standard error", None),
        ("depth_correction", "m", "Depth, correction", None),
        ("total_field_anomaly_nt_levelled", "nT", "Total-field anomaly", "Total-field anomaly, levelled"),
        ("total_field_anomaly_nt_error", "", "Total-field anomaly, standard error (nT)", None),
        ("Depth (m)", "m", "Depth", None),
        ("TOP_RDG", "", "TOP RDG", None),
        ("dg<10km", "", "dg<10km", None),
        ("error", "", "Error", None),
        ("", "", "", None),
    ],
)
def test_plain_names(name, unit, plain, title):
    assert (plain_name(name, unit), plain_title(name, unit)) == (plain, title or plain)


def coast_of(picture):
    lines = [line.get_xydata() for line in picture.axes[0].lines if line.get_gid() == "coast"]
    return np.concatenate(lines) if lines else None


def test_a_map_has_plain_labels_and_a_coast_unless_it_is_too_small():
    def drawn(cell, crs=WGS84, **options):
        nodes = Lattice(114.1 - 10 * cell, -21.8 - 10 * cell, cell, cell, 21, 21, crs)
        return levelnet.map_grid(grid_of(lambda x, y: x, nodes, "free_air_levelled", "mGal"), **options)

    picture = drawn(0.1)
    words = " | ".join(text.get_text() for text in picture.findobj(Text))
    assert "Free-air anomaly (mGal)" in words
    assert "_" not in words
    assert coast_of(picture) is not None
    assert coast_of(drawn(0.01, coastline="always")) is not None
    for without in (drawn(0.01), drawn(0.1, coastline="never"), drawn(10_000, "local")):
        assert coast_of(without) is None


@pytest.mark.parametrize(
    ("crs", "region", "cape"),
    [
        pytest.param(WGS84, (110, 120, -25, -18), (114.16, -21.79), id="North West Cape"),
        pytest.param(WGS84, (170, 190, -21, -12), (178.44, -18.14), id="Suva"),
        pytest.param(WGS84, (-190, -165, 62, 73), (-169.66, 66.08), id="Cape Dezhnev"),
        pytest.param(WGS84, (240, 256, 20, 32), (-109.9, 22.88), id="Cabo San Lucas"),
        pytest.param("EPSG:32750", (0, 9e5, 73e5, 79e5), (114.16, -21.79), id="UTM"),
        pytest.param("EPSG:3995", (-3e6, 3e6, -3e6, 3e6), (25.78, 71.17), id="North Cape"),
    ],
)
def test_the_coast_passes_known_places_and_has_no_seam(crs, region, cape):
    frame = Frame(crs, Region(*region))
    x, y, joined = coastline(frame)
    lon, lat = transform(x, y, crs, WGS84)
    steps = geodesy.distances(lon[:-1], lat[:-1], lon[1:], lat[1:], WGS84)[joined[1:]]
    assert geodesy.distances(lon, lat, 0 * lon + cape[0], 0 * lat + cape[1], WGS84).min() < 6000
    assert steps.max() < 80e3
    assert np.abs(np.diff(x))[joined[1:]].max() < (region[1] - region[0]) / 10
