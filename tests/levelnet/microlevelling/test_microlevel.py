import numpy as np
import pytest

import levelnet
from levelnet_grid.base.crs import METRES_PER_DEGREE
from planted import (
    Trial,
    buried_masses,
    haphazard_lines,
    line_errors,
    parallel_lines,
    surveyed,
    unseen_at_crossings,
)
from waves import rms

SIZE = 50e3
FIELD = buried_masses(SIZE, 3e3)


@pytest.fixture(scope="module")
def parallel():
    return surveyed(parallel_lines(SIZE, 50), FIELD, 200)


@pytest.fixture(scope="module")
def haphazard():
    return surveyed(haphazard_lines(SIZE, 70), FIELD, 200)


def correction(tracks, error, **options):
    return levelnet.microlevel(tracks.with_channel("z", tracks["clean"] + error), "z", **options)[
        "z_microcorrection"
    ]


@pytest.mark.parametrize("layout", ["parallel", "haphazard"])
def test_the_default_halves_what_levelling_cannot_reach_and_spares_clean_data(layout, request):
    tracks = request.getfixturevalue(layout)
    trial = Trial.beyond_offsets(tracks, line_errors(tracks, 15e3))
    left, change = trial.figures()
    assert left < 0.5
    assert change < 0.2
    by_filter = trial.figures(method="filter")
    assert left < by_filter[0] < 0.9
    assert change < by_filter[1] < 0.2


def test_errors_that_vanish_at_every_tie_are_not_taken_for_strike(parallel):
    error = unseen_at_crossings(parallel, line_errors(parallel, 15e3))
    assert np.std(error + correction(parallel, error)) < 0.6 * np.std(error)


def test_the_filter_removes_errors_that_alternate_from_line_to_line(parallel):
    code = parallel.line.codes
    error = np.where(code < 50, 2.0 * (-1) ** code, 0)
    result = levelnet.microlevel(parallel.with_channel("z", parallel["clean"] + error), "z", method="filter")
    assert rms(result["z_microcorrection"] + error) < 0.25 * rms(error)
    assert result.provenance.steps[-1].options["azimuth"] == pytest.approx(70, abs=0.5)


def test_one_bad_line_is_corrected_and_its_neighbours_are_not(haphazard):
    bad = haphazard.line.codes == 5
    error = np.where(bad, 6 + 3 * np.sin(haphazard.x / 4e3), 0)
    found = correction(haphazard, error)
    assert rms((found + error)[bad]) < 0.1 * rms(error[bad])
    assert rms(found[~bad]) < 0.05


def test_a_real_anomaly_on_one_line_and_spikes_keep_their_shape(parallel):
    at = np.flatnonzero(parallel.line.codes == 20)[120]
    anomaly = 50 * np.exp(-((parallel.x - parallel.x[at]) ** 2 + (parallel.y - parallel.y[at]) ** 2) / 400**2)
    anomaly[::997] += 300
    assert np.abs(correction(parallel, anomaly)).max() < 1


@pytest.mark.parametrize("method", ["guided", "filter"])
def test_limit_fixed_lines_and_missing_values(parallel, method):
    error = line_errors(parallel, 15e3)
    error[100:900] = np.nan
    tracks = parallel.with_channel("z", parallel["clean"] + error, "nT")
    result = levelnet.microlevel(tracks, "Z", method=method, limit=0.5, fixed=["L9"])
    found = result["z_microcorrection"]
    assert 0.4 < np.abs(found).max() < 0.5 + 1e-12
    assert not found[result.line.codes == 9].any()
    assert np.abs(np.diff(found)[np.diff(result.line.codes) == 0]).max() < 0.05
    np.testing.assert_array_equal(result["z"], tracks["z"])
    np.testing.assert_array_equal(result["z_microlevelled"], tracks["z"] + found)
    assert result.unit("z_microlevelled") == "nT"


@pytest.mark.parametrize("method", ["guided", "filter"])
def test_it_works_as_well_over_the_date_line_at_high_latitude(parallel, method):
    error = line_errors(parallel, 15e3)
    lat = -65 + parallel.y / METRES_PER_DEGREE
    lon = (parallel.x - SIZE / 2) / METRES_PER_DEGREE / np.cos(np.radians(lat)) % 360 - 180
    moved = levelnet.Tracks.from_arrays(lon, lat, parallel.channels, line=parallel.line)
    flat, curved = (rms(correction(tracks, error, method=method) + error) for tracks in (parallel, moved))
    assert curved == pytest.approx(flat, rel=0.1)


def test_the_result_depends_on_neither_threads_nor_the_unit(haphazard, monkeypatch):
    error = line_errors(haphazard, 15e3)
    usual = correction(haphazard, error)
    monkeypatch.setenv("LEVELNET_THREADS", "3")
    np.testing.assert_array_equal(correction(haphazard, error), usual)
    scaled = correction(haphazard, 1e4 * (haphazard["clean"] + error) + 9.8e8 - haphazard["clean"])
    assert rms(scaled / 1e4 - usual) < 0.01


@pytest.mark.parametrize("method", ["guided", "filter"])
@pytest.mark.parametrize("count", [2, 3, 40])
@pytest.mark.parametrize("slope", [0, 1])
def test_two_short_lines_over_a_flat_field_stay_as_they_are(method, count, slope):
    x, y = np.tile(np.arange(count), 2), np.repeat([0, 3], count)
    tracks = levelnet.Tracks.from_arrays(x, y, {"z": 7.0 + slope * x}, line=y.astype(str), crs="local")
    assert np.abs(levelnet.microlevel(tracks, "z", method=method)["z_microcorrection"]).max() < 0.05


def test_continuous_tracks_are_split_and_brought_nearer_the_truth():
    tracks = levelnet.simulate(surveys=10, points=12_000, survey_offset=0, line_offset=3, drift=0).tracks
    found = levelnet.microlevel(tracks, "free_air")["free_air_microcorrection"]
    assert rms(tracks["free_air_error"] + found) < 0.7 * rms(tracks["free_air_error"])


@pytest.mark.filterwarnings("ignore:No datum is stated")
def test_on_the_osborne_survey_it_finds_the_ties_offset_and_leaves_the_geology(shared):
    name = "total_field_anomaly_nt"
    tracks = levelnet.read(shared / "osborne" / "osborne-magnetic.csv.xz", line_column="flight_line")
    tracks = tracks.take((tracks.y < -21.9) & (tracks.y > -22) & (tracks.x > 140.68))
    result = levelnet.microlevel(tracks, name)
    ties = np.abs(tracks.lines.heading % 180 - 90)[tracks.line.codes] > 45
    before, after = (
        np.nanmedian(np.abs(levelnet.cross(result, channel).channels[channel].mistie))
        for channel in (name, f"{name}_microlevelled")
    )
    assert after < before / 4
    assert result[f"{name}_microcorrection"][~ties].std() < 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": "2km"}, "--width is for --method filter"),
        ({"length": 30}, "fewer than two samples"),
        ({"fixed": ["L999"]}, "no survey or line 'L999'"),
        ({"fixed": ["survey"]}, "nothing to correct"),
        ({"method": "filter", "azimuth": 20}, "Fewer than two lines run at 20 degrees"),
        ({"method": "filter", "length": "2km", "width": "9km"}, "longer than it is wide"),
    ],
)
def test_bad_options_are_refused(parallel, options, message):
    with pytest.raises(levelnet.InputError, match=message):
        levelnet.microlevel(parallel, "clean", **options)


def test_one_line_is_refused(parallel):
    with pytest.raises(levelnet.InputError, match="fewer than two hold clean"):
        levelnet.microlevel(parallel.take(parallel.line.codes == 0), "clean")


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_crowded_ship_tracks_lose_most_of_their_error():
    ships = levelnet.simulate_margin(channel="depth", region="114/117/-19/-16").ships
    levelled = levelnet.level(ships, "depth", method="polynomial", by="survey", validate=False).tracks
    result = levelnet.microlevel(levelled, "depth_levelled")
    error = result["depth_levelled"] - result["depth_true"]
    assert np.std(error + result["depth_levelled_microcorrection"]) < 0.4 * np.std(error)
