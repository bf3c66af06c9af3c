"""Maps and charts: their geometry on paper, their colours, and their text."""

import json
import re
import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import levelnet
from drawn import MATH_NAME, OFFSETS, SCRIPT_NAME, square_network, texts_of
from levelnet.report.colours import Stretch, palette_named
from levelnet.report.figures import relief
from levelnet_grid.model.lattice import Lattice
from levelnet_grid.model.raster import Raster

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
SMALL = {"dpi": 50}
UTM = Lattice(400_000, 7_500_000, 250, 250, 81, 41, "EPSG:28354")
DEGREES = Lattice(178, 59, 0.05, 0.05, 81, 41, "EPSG:4326")


def grid_of(function, lattice=UTM, name="z", unit="nT"):
    """A grid of a function of the shares of the way east and north."""
    east, north = np.meshgrid(np.linspace(0, 1, lattice.columns), np.linspace(0, 1, lattice.rows))
    return Raster(function(east, north), lattice, name, unit).to_xarray()


def hill(east, north):
    return 1 + 100 * np.exp(-((east - 0.5) ** 2 * 4 + (north - 0.5) ** 2) / 0.05)


def coloured(grid, path, **options):
    levelnet.map_grid(grid, path, **SMALL, **options)
    with rasterio.open(path) as file:
        return file.read().transpose(1, 2, 0).astype(int)


def millimetres(picture, axes):
    return np.array(axes.get_position().size) * picture.get_size_inches() * 25.4


@pytest.fixture(scope="module")
def result():
    return levelnet.level(square_network(), "free_air", method="polynomial")


@given(
    st.lists(st.floats(-1e6, 1e6) | st.integers(-2, 2), min_size=1, max_size=60),
    st.sampled_from(["equalised", "linear", "symmetric"]),
)
def test_any_values_give_a_rising_stretch_with_ticks_on_it(values, kind):
    stretch = Stretch.of(np.array(values, float).round(6), kind)
    assert (np.diff(stretch.values) > 0).all()
    assert (np.diff(stretch.fractions) > 0).all()
    slack = 1e-6 * np.ptp(stretch.values)
    assert all(stretch.values[0] - slack <= tick <= stretch.values[-1] + slack for tick in stretch.ticks())


def test_equalising_gives_each_colour_the_same_area():
    values = np.random.default_rng(0).lognormal(0, 2, 20_000)
    counts = np.histogram(Stretch.of(values, "equalised")(values), 8, (0, 1))[0]
    assert counts == pytest.approx(2500, rel=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"palette": "spectrum", "split": 20}, {"stretch": "linear", "limits": "0/50"}]
)
def test_each_label_of_the_colour_bar_is_at_the_colour_of_its_value(options):
    lattice = Lattice(0, 0, 1, 1, 1001, 301, "local")
    picture = levelnet.map_grid(
        grid_of(lambda east, _: np.exp(5 * east) - 2, lattice), relief=0, dpi=300, **options
    )
    image, bar = (np.asarray(axes.images[0].get_array()) for axes in picture.axes[:2])
    labels = [
        float(text.get_text().replace("\N{MINUS SIGN}", "-")) for text in picture.axes[1].get_xticklabels()
    ]
    assert len(labels) >= 5
    for value, place in zip(labels, picture.axes[1].get_xticks(), strict=True):
        if value != options.get("split"):
            on_map = image[10, int(np.log(value + 2) / 5 * image.shape[1]), :3]
            assert on_map == pytest.approx(
                255 * bar[0, min(int(place * bar.shape[1]), bar.shape[1] - 1)], abs=9
            )
    assert any("(nT)" in text for text in texts_of(picture))


def test_the_split_spectrum_starts_again_at_sea_level(tmp_path):
    assert palette_named("spectrum")[-1].tolist() == [1, 1, 1]
    # Three quarters of the ground is sea, and far deeper than the land is high.
    ground = grid_of(lambda east, _: np.where(east < 0.745, -6000 * (0.745 - east), 400 * (east - 0.745)))
    row = coloured(ground, tmp_path / "a.tif", palette="spectrum", split=0, relief=0)[0, :, :3]
    assert row[59].min() > 200
    for lowest in (0, 60):
        assert row[lowest] == pytest.approx(255 * palette_named("spectrum")[0], abs=30)
    assert row[-1].min() > 200


@pytest.mark.parametrize(
    ("name", "azimuth", "lit"),
    [("z", 90, "east"), ("z", 0, "north"), ("z", 270, "west"), ("water_depth", 90, "west")],
)
def test_the_slope_that_faces_the_sun_is_the_brightest(tmp_path, name, azimuth, lit):
    image = coloured(grid_of(hill, name=name), tmp_path / "a.tif", azimuth=azimuth, palette="gray")
    sides = {"east": image[20, 47], "west": image[20, 33], "north": image[13, 40], "south": image[27, 40]}
    assert max(sides, key=lambda side: sides[side].sum()) == lit


def test_a_geotiff_lies_on_the_grids_cells_and_is_clear_where_blank(tmp_path, monkeypatch):
    grid = grid_of(lambda east, north: np.where((east < 0.1) & (north > 0.9), np.nan, hill(east, north)))
    image = coloured(grid, tmp_path / "a.tif")
    levelnet.write_grid(grid, tmp_path / "values.tif")
    with rasterio.open(tmp_path / "a.tif") as picture, rasterio.open(tmp_path / "values.tif") as values:
        assert (picture.transform, picture.crs) == (values.transform, values.crs)
        assert ((picture.dataset_mask() == 0) == np.isnan(values.read(1))).all()
        assert len(json.loads(picture.tags()["colour_key"])) >= 3
    monkeypatch.setattr(relief, "_STRIP", 7)
    assert (coloured(grid, tmp_path / "strips.tif") == image).all()
    coloured(grid, tmp_path / "part.tif", region="405000/410000/7502000/7504000")
    with rasterio.open(tmp_path / "part.tif") as part:
        assert tuple(part.bounds) == (404_875, 7_501_875, 410_125, 7_504_125)
    with pytest.raises(levelnet.InputError, match="no overlay"):
        levelnet.map_grid(grid, tmp_path / "b.tif", compare=grid)
    assert not (tmp_path / "b.tif").exists()


def test_labels_of_maps_side_by_side_do_not_collide():
    # A meridian passes just inside each side of this square.
    grid = grid_of(hill, Lattice(499_900, 6_999_900, 100, 100, 83, 83, "EPSG:28353"))
    picture = levelnet.map_grid(grid, compare=grid, **SMALL)
    picture.draw_without_rendering()
    left, right = ([text.get_window_extent() for text in axes.texts] for axes in picture.axes[:2])
    assert len(left) >= 3
    assert not any(one.overlaps(other) for one in left for other in right)


def test_a_pdf_is_at_its_stated_scale(tmp_path, program):
    picture = levelnet.map_grid(grid_of(hill), tmp_path / "a.pdf", scale="1:100,000", **SMALL)
    assert "Scale 1:100,000" in "".join(texts_of(picture))
    subprocess.run(
        [program("pdftoppm"), "-r", "254", "-png", "-singlefile", "a.pdf", "a"], cwd=tmp_path, check=True
    )
    page = np.asarray(Image.open(tmp_path / "a.png").convert("RGB")).astype(int)
    tinted = np.ptp(page, axis=2) > 20
    # At ten pixels to the millimetre, 20 km by 10 km of colour is 2,000 by 1,000.
    assert (tinted.mean(axis=0) > 0.4).sum() == pytest.approx(2000, abs=12)
    assert (tinted.mean(axis=1) > 0.7).sum() == pytest.approx(1000, abs=12)
    bar = next(axes for axes in picture.axes if axes.get_gid() == "scale-bar")
    assert millimetres(picture, bar)[0] == pytest.approx(10 * float(bar.get_xticklabels()[1].get_text()[:-3]))


@pytest.mark.parametrize("to_crs", [None, "EPSG:3832"])
def test_aspect_and_scale_are_true_on_the_ellipsoid_and_over_the_date_line(to_crs):
    picture = levelnet.map_grid(grid_of(hill, DEGREES), scale=2_000_000, to_crs=to_crs, **SMALL)
    axes, geod = picture.axes[0], pyproj.Geod(ellps="WGS84")
    project = pyproj.Transformer.from_crs(4326, to_crs or 4326, always_xy=True).transform
    for end in ((180.1, 60), (180, 60.05)):
        on_paper = np.hypot(*np.subtract(*axes.transData.transform([project(180, 60), project(*end)])))
        assert on_paper / picture.dpi * 0.0254 * 2e6 == pytest.approx(geod.inv(180, 60, *end)[2], rel=0.002)
    assert {"179°E", "180°", "179°W"} <= set(texts_of(picture))


@pytest.mark.parametrize(
    "nodes",
    [
        Lattice(500_000, 6_000_000, 10, 10, 61, 41, "EPSG:32750"),
        Lattice(-1_500_000, -10_000_000, 0.05, 0.05, 61, 41, "local"),
        Lattice(-115.0001, -36.0001, 1e-5, 1e-5, 61, 41, "EPSG:4326"),
    ],
    ids=["projected", "local", "degrees"],
)
def test_the_long_labels_of_a_small_area_stay_on_the_paper(nodes):
    picture = levelnet.map_grid(Raster(np.add.outer(np.arange(41.0), np.arange(61.0)), nodes).to_xarray())
    drawn = picture.get_tightbbox()
    assert drawn.x0 > 0
    assert drawn.x1 < picture.get_figwidth()


def test_names_show_as_they_are_spelt(result, tmp_path, program):
    tracks = levelnet.Tracks.from_arrays(
        [0, 1, 0, 1], [0, 1, 1, 0], survey=[MATH_NAME] * 2 + [r"_a $\frac$"] * 2
    )
    for picture, names in (
        (result.plot(line=MATH_NAME, **SMALL), [MATH_NAME]),
        (result.plot(line=SCRIPT_NAME, **SMALL), [SCRIPT_NAME]),
        (tracks.plot(**SMALL), tracks.survey.names),
        (levelnet.map_grid(grid_of(hill, name=MATH_NAME, unit="$^$"), **SMALL), [f"{MATH_NAME} ($^$)"]),
    ):
        picture.save(tmp_path / "a.pdf")
        text = subprocess.run(
            [program("pdftotext"), tmp_path / "a.pdf", "-"], capture_output=True, text=True
        ).stdout
        assert all(name in text for name in names)


def test_overlays_lie_where_they_belong(tmp_path):
    ring = [[-179.5, 59.5], [-178.5, 59.5], [-178.5, 60.5], [-179.5, 59.5]]
    shape = {
        "type": "Feature",
        "properties": {"name": "WA-1-P"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "permit.geojson").write_text(json.dumps(shape))
    tracks = levelnet.Tracks.from_arrays(
        [179, -179, 179, -179], [59.5, 60.5, 60.5, 59.5], {"z": [0, 0, 1, 1]}, line=list("aabb")
    )
    crossings = levelnet.cross(tracks, "z")
    picture = levelnet.map_grid(
        grid_of(hill, DEGREES),
        tracks=tracks,
        crossings=crossings,
        polygons=[tmp_path / "permit.geojson"],
        **SMALL,
    )
    spans = {(np.nanmin(line.get_xdata()), np.nanmax(line.get_xdata())) for line in picture.axes[0].lines}
    assert spans == {(179, 181), (180.5, 181.5)}
    assert picture.axes[0].collections[0].get_offsets()[0].tolist() == pytest.approx([180, 60], abs=0.02)
    assert "WA-1-P" in texts_of(picture)
    assert "permit.geojson" in picture.provenance.to_json()


def test_density_counts_the_points_in_each_cell():
    x = np.repeat([500.0, 1500, 3500], [1, 10, 100])
    tracks = levelnet.Tracks.from_arrays(x, 0 * x + 500, crs="local")
    picture = levelnet.map_density(tracks, spacing="1km", region="0/4000/0/2000", **SMALL)
    image, bar = (np.asarray(axes.images[0].get_array()) for axes in picture.axes[:2])
    assert image[..., 3].tolist() == [[1, 1, 0, 1], [0, 0, 0, 0]]
    np.testing.assert_allclose(image[0, [0, 1, 3], :3], bar[0, [0, bar.shape[1] // 2, -1]], atol=0.01)


def test_tracks_take_the_colours_of_their_values():
    x = np.linspace(0, 1000, 51)
    picture = levelnet.Tracks.from_arrays(x, x, {"z": x}, crs="local").plot(
        "z", palette="gray", stretch="linear", limits=(0, 1000)
    )
    strokes = picture.axes[0].collections[0]
    assert strokes.get_colors()[:, 0] == pytest.approx(
        [ends[0, 0] / 1000 for ends in strokes.get_segments()], abs=0.01
    )


def test_histograms_from_the_file_match_those_from_the_result(result, tmp_path):
    levelnet.write_results(result, tmp_path)
    pictures = [result.plot(), levelnet.plot_misties(tmp_path / "crossings.csv")]
    for picture in pictures:
        (axes,) = picture.axes
        before, after, _ = (patch.get_data() for patch in axes.patches)
        expected = np.subtract.outer(OFFSETS[:8], OFFSETS[8:]).ravel()
        centres = (before.edges[1:] + before.edges[:-1]) / 2
        assert before.values.sum() == 32
        assert before.values @ np.abs(centres) / 32 == pytest.approx(np.abs(expected).mean(), abs=0.4)
        assert after.values[centres == 0] == [32]
    assert texts_of(pictures[0]) == texts_of(pictures[1])


def test_a_profile_meets_the_levelled_values_of_the_lines_that_cross_it(result, tmp_path):
    levelnet.write_results(result, tmp_path)
    for crossings in (result, tmp_path / "crossings.csv"):
        picture = levelnet.plot_profile(
            result.tracks, channel="free_air_levelled", line="L10", crossings=crossings
        )
        raw, levelled, before, after = (
            line.get_xydata()[np.isfinite(line.get_xdata())].T for line in picture.axes[0].lines
        )
        assert raw[1] - levelled[1] == pytest.approx(OFFSETS[10], abs=0.02)
        assert after[0] == pytest.approx(np.arange(8) * 1.2 + 0.8)
        assert after[1] == pytest.approx(np.interp(after[0], *levelled), abs=0.02)
        assert before[1] - after[1] == pytest.approx(OFFSETS[:8], abs=0.02)


@pytest.mark.parametrize("values", [0.0, 5.0, 1e-9])
def test_a_level_grid_has_one_colour(tmp_path, values):
    image = coloured(grid_of(lambda east, _: 0 * east + values), tmp_path / "a.tif")
    assert np.ptp(image, axis=(0, 1)).max() <= 2


@pytest.mark.parametrize("ending", ["png", "pdf", "svg"])
def test_a_picture_is_the_same_every_time_and_records_its_options(tmp_path, ending):
    paths = [tmp_path / f"{name}.{ending}" for name in "ab"]
    for path in paths:
        levelnet.map_grid(grid_of(hill), path, azimuth=123, **SMALL)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert re.search(rb'azimuth("|&quot;): 123', paths[0].read_bytes())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"palette": "batlo"}, "Did you mean 'batlow'"),
        ({"scale": "1:10"}, "would fit on A0"),
        ({"scale": "large"}, "1:100000"),
        ({"limits": "5/1"}, "low/high"),
        ({"split": 0, "limits": "1/5"}, "within --limits"),
        ({"region": "0/1000/0/1000"}, "no values in region"),
        ({"labels": "a,b"}, "one heading for each"),
        ({"compare": grid_of(hill, unit="mGal")}, "cannot share colours"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(levelnet.InputError, match=message):
        levelnet.map_grid(grid_of(hill), tmp_path / "a.png", **options)
    assert list(tmp_path.iterdir()) == []


def test_a_png_too_large_for_memory_is_refused(tmp_path):
    with pytest.raises(levelnet.InputError, match="Lower --dpi"):
        levelnet.map_tracks(square_network(), tmp_path / "a.png", scale=5000, dpi=600)


def test_results_show_themselves_in_a_notebook(result, samples):
    assert '<td style="text-align: right">32</td>' in result._repr_html_()
    odd = levelnet.cross(result.tracks.with_channel("<i>", result.tracks["free_air"]), "<i>")
    assert "&lt;i&gt;: 32 misties" in odd._repr_html_()
    assert odd.plot(**SMALL)._repr_png_().startswith(b"\x89PNG")
    midas = levelnet.read_crossings(samples / "midas/crossings.csv")
    assert "Gravity: misties" in texts_of(midas.plot("gravity"))
    with pytest.raises(levelnet.InputError, match="no positions"):
        levelnet.map_crossings(midas)
