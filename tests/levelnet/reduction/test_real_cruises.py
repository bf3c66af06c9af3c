"""Recomputed values against the files' own, and against GMT's."""

import io
import shutil

import numpy as np
import pytest

import levelnet

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.fixture
def cruise(shared):
    return lambda name: levelnet.read(shared / "mgd77" / name)


@pytest.fixture
def listed(shared, gmt, tmp_path):
    def columns(name, *options):
        shutil.copy(shared / "mgd77" / name, tmp_path)
        return np.loadtxt(io.StringIO(gmt("mgd77list", name, *options, "--FORMAT_FLOAT_OUT=%.12g"))).T

    return columns


def test_dme28_free_air_is_its_gravity_less_the_1930_formula(cruise):
    result = levelnet.reduce(cruise("dme28.m77t"), formula="1930")
    assert np.nanmax(np.abs(result["free_air_recomputed"] - result["free_air"])) < 0.1


def test_dme28_eotvos(cruise):
    tracks = cruise("dme28.m77t")
    difference = np.abs(levelnet.eotvos(tracks, into="new")["new"] - tracks["eotvos"])
    assert np.median(difference) < 0.2
    assert np.percentile(difference, 95) < 0.5


def test_reduce_sees_whether_gravity_holds_its_eotvos_correction(cruise):
    tracks = cruise("dme28.m77t")
    bare = tracks.with_channel("bare", tracks["gravity"] - tracks["eotvos"])
    result = levelnet.reduce(bare, gravity="bare", formula="1930")
    assert np.nanmedian(np.abs(result["free_air_recomputed"] - result["free_air"])) < 0.25


@pytest.mark.parametrize(("formula", "code"), [("1930", 2), ("GRS67", 3), ("GRS80", 4)])
def test_the_free_air_anomaly_matches_gmt(listed, formula, code):
    lat, gravity, theirs = listed("dme28.m77t", "-Flat,gobs,faa", f"-Af2,{code}")
    ours = levelnet.free_air(levelnet.Tracks.from_arrays(0 * lat, lat, {"gravity": gravity}), formula=formula)
    if formula == "GRS67":
        # GMT uses a two-term approximation, which is up to 0.07 mGal from the exact formula.
        sines = np.sin(np.radians([lat, 2 * lat])) ** 2
        theirs += 978031.846 * (1 + 0.0053024 * sines[0] - 0.0000058 * sines[1]) - exact_grs67(sines[0])
    assert np.nanmax(np.abs(ours["free_air"] - theirs)) < 0.01


def exact_grs67(square):
    return 978031.84558 * (1 + 0.001931663383 * square) / np.sqrt(1 - 0.00669460532856 * square)


def test_eotvos_matches_gmt(cruise, listed):
    (theirs,) = listed("dme28.m77t", "-Fceot")[None]
    ours = levelnet.eotvos(cruise("dme28.m77t"), into="new")["new"]
    assert np.nanmedian(np.abs(ours[-len(theirs) :] - theirs)) < 0.3


@pytest.mark.parametrize("name", ["01010221.mgd77", "01010006.nc"])
def test_the_magnetic_anomaly_matches_gmt(cruise, listed, name):
    total, igrf = listed(name, "-Fmtf1,igrf")
    np.testing.assert_allclose(levelnet.remove_igrf(cruise(name), into="new")["new"], total - igrf, atol=0.1)


@pytest.mark.parametrize(
    ("name", "offset"),
    [("01010006.nc", -84), ("01010221.mgd77", 82), ("ew0102.m77t", -3), ("ew9704.m77t", 3)],
)
def test_the_files_magnetic_anomaly_differs_by_a_smooth_reference_field(cruise, name, offset):
    tracks = levelnet.remove_igrf(levelnet.repair_times(cruise(name)), into="new")
    tracks = tracks.take(np.isfinite(tracks["new"] - tracks["magnetic_anomaly"]))
    difference, x, y = (
        tracks["new"] - tracks["magnetic_anomaly"],
        tracks.x - tracks.x[0],
        tracks.y - tracks.y[0],
    )
    design = np.c_[x**0, x, y, x * x, x * y, y * y, (tracks.time - tracks.time[0]) / np.timedelta64(1, "D")]
    assert np.median(difference) == pytest.approx(offset, abs=1)
    assert np.std(difference - design @ np.linalg.lstsq(design, difference)[0]) < 2.1
