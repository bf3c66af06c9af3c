"""What a cluster makes is what one process makes."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import levelnet
from buried import Sources, dyke, surveyed
from drawn import blundered_network, page_data
from levelnet import InputError, LevelnetWarning, Tracks
from levelnet.cluster import output
from levelnet.cluster.backend import BY_SURVEY
from levelnet_grid.base.crs import wrap_longitude
from plugged_in import flown, run
from sameness import assert_same_columns, assert_same_crossings, assert_same_files
from seams import seam_ratio


def untidy(tracks):
    """Interleave the surveys' rows, and take away some positions and values."""
    random, codes = np.random.default_rng(0), tracks.survey.codes
    place = (np.arange(len(tracks)) - np.searchsorted(codes, codes)) // 300
    tracks = tracks.take(np.argsort(place, kind="stable"))
    other = np.where(tracks.survey.codes % 3 == 0, np.nan, tracks["free_air"] ** 2)
    other[random.random(len(tracks)) < 0.2] = np.nan
    return replace(tracks, x=np.where(random.random(len(tracks)) < 0.01, np.nan, tracks.x)).with_channel(
        "other", other
    )


CHANGES = {
    "plain": lambda tracks: tracks,
    "untidy": untidy,
    "date line": lambda tracks: replace(tracks, x=wrap_longitude(tracks.x + 65)),
    "first meridian": lambda tracks: replace(tracks, x=wrap_longitude(tracks.x - 115, 0)),
    "round the pole": lambda tracks: replace(tracks, x=wrap_longitude(tracks.x * 70), y=tracks.y + 103),
    "projected": lambda tracks: tracks.to_crs("EPSG:32750"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_crossings_equal_those_of_one_process(compilation, scheduler, change):
    tracks = CHANGES[change](compilation.tracks)
    channels = [name for name in ("free_air", "other") if name in tracks]
    options = {"interpolation": "akima", "min_samples": 8, "external": change == "untidy"}
    expected = levelnet.cross(tracks, channels, **options)
    assert_same_crossings(levelnet.cross(tracks, channels, scheduler=scheduler, **options), expected)


def test_a_crossing_on_the_edge_of_tiles_counts_once(scheduler):
    # Every sample is a crossing, so each cut between tiles runs through a row of them.
    along, across = (axis.ravel() for axis in np.meshgrid(np.arange(65.0), np.arange(65.0)))
    line = np.append(across, 100 + across).astype(int)
    x, y = np.append(along, across), np.append(across, along)
    tracks = Tracks.from_arrays(x, y, {"z": x + line}, survey=line // 10, line=line, crs="local")
    found = levelnet.cross(tracks, "z", scheduler=scheduler)
    assert len(set(zip(found.x, found.y, strict=True))) == len(found) == 65 * 65
    assert_same_crossings(found, levelnet.cross(tracks, "z"))


def test_tracks_that_never_meet_give_an_empty_table(scheduler):
    tracks = Tracks.from_arrays(
        [0, 1, 0, 1], [0, 0, 5, 5], {"z": [1, 2, 3, 4]}, line=[1, 1, 2, 2], crs="local"
    )
    assert len(levelnet.cross(tracks, "z", scheduler=scheduler)) == 0


def test_real_cruises_give_the_same_table(shared, scheduler, cli, tmp_path):
    arguments = [
        "cross",
        shared / "indian-ocean" / "cruises",
        "--columns",
        "lon,lat,free_air",
        "-c",
        "free_air",
    ]
    arguments += ["--external", "--max-gap", "none", "-o"]
    alone = cli(*arguments, tmp_path / "one" / "crossings.csv")
    spread = cli(*arguments, tmp_path / "two" / "crossings.csv", "--scheduler", scheduler)
    assert "1,801 crossings" in spread.out
    assert spread.err.splitlines()[1:] == alone.err.splitlines()
    assert_same_files(tmp_path / "one", tmp_path / "two")


@pytest.mark.parametrize(
    "options",
    [
        {"channel": ["free_air", "other"]},
        {"method": "polynomial", "order": 1, "damping": 0.1, "share": True},
        {"terms": ["heading", "lag"], "validate": False, "fixed": 1, "leave_out": 4},
        {"reference": True, "validate": False},
        {"method": "bootstrap", "validate": False},
    ],
    ids=str,
)
def test_levelling_equals_that_of_one_process(compilation, scheduler, options):
    tracks = untidy(compilation.tracks.take(compilation.tracks.survey.codes < 6))
    options = {"channel": "free_air"} | options
    options |= {
        name: [tracks.survey.names[options[name]]] for name in ("fixed", "leave_out") if name in options
    }
    if "reference" in options:
        options["reference"] = compilation.truth.sel(lon=slice(112, 114.5))
    expected, found = (
        levelnet.level(tracks, **options),
        levelnet.level(tracks, scheduler=scheduler, **options),
    )
    assert str(found) == str(expected)
    # A survey is moved along the slopes of a grid, which each solves only to its tolerance.
    moved = {
        name: 1e-5 * np.nanmax(np.abs(expected.tracks[f"{name}_correction"]))
        for name, channel in expected.channels.items()
        if "position" in [own.cause for own in channel.causes]
    }
    assert_same_tracks(
        found.tracks, expected.tracks, moved | ({"free_air": 1e-9} if "terms" in options else {})
    )
    for name, channel in expected.channels.items():
        close = {"atol": moved.get(name, 1e-9)}
        for part in ("mean", "rms", "start", "end"):
            np.testing.assert_allclose(
                getattr(found[name].lines, part), getattr(channel.lines, part), **close
            )
        np.testing.assert_allclose(found[name].mistie_after, channel.mistie_after, **close)


def assert_same_tracks(found, expected, tolerances):
    assert found.metadata == expected.metadata
    assert found.units == expected.units
    close = {f"{name}_{kind}": own for name, own in tolerances.items() for kind in ("correction", "levelled")}
    for name, tolerance in close.items():
        np.testing.assert_allclose(found[name], expected[name], atol=tolerance)
    assert_same_columns(
        *({n: c for n, c in t.columns().items() if n not in close} for t in (found, expected))
    )


def test_a_shift_in_position_is_undone_as_in_one_process(compilation, scheduler):
    options = {"method": "polynomial", "by": "survey", "terms": ["position"], "validate": False}
    expected = levelnet.level(compilation.tracks, "free_air", **options)
    found = levelnet.level(compilation.tracks, "free_air", scheduler=scheduler, **options)
    # The slopes come from a grid, which a cluster solves in tiles.
    tolerance = 0.005 * np.ptp(expected.tracks["free_air_correction"])
    assert_same_tracks(found.tracks, expected.tracks, {"free_air": tolerance})


@pytest.mark.parametrize(
    "options", [{}, {"weights": "weight", "block": "median", "to_crs": "EPSG:32750"}], ids=str
)
def test_the_tiled_grid_agrees_and_has_no_seam(compilation, scheduler, options):
    tracks = compilation.tracks.with_channel("weight", 1.0 + compilation.tracks.survey.codes)
    options = options | {"spacing": "2000m"}
    whole = levelnet.grid(tracks, "free_air", **options)
    tiled = levelnet.grid(tracks, "free_air", tile_size=128, scheduler=scheduler, **options)
    np.testing.assert_array_equal(np.isnan(tiled), np.isnan(whole))
    assert float(np.sqrt(((tiled - whole) ** 2).mean())) < 0.005 * float(whole.std())
    assert seam_ratio(tiled.values, whole.values, 128) < 1.02
    # At the usual tolerance, rounding decides whether one more iteration is made.
    options |= {"tile_size": 128, "tolerance": 1e-6}
    spread = levelnet.grid(tracks, "free_air", scheduler=scheduler, **options)
    np.testing.assert_allclose(spread, levelnet.grid(tracks, "free_air", **options), atol=1e-4)


def test_the_whole_job_writes_the_same_files(compilation, scheduler, cli, tmp_path):
    tracks = untidy(compilation.tracks)
    # Partitioned Parquet, with surveys that run on from file to file, beside a file of another format.
    for number, rows in enumerate(np.array_split(np.arange(len(tracks) - 2000), 3)):
        levelnet.write(tracks.take(rows), tmp_path / "in" / f"part-{number}.parquet")
    levelnet.write(tracks.take(slice(-2000, None)), tmp_path / "in" / "rest.csv")
    arguments = ["run", tmp_path / "in", "-c", "free_air", "--spacing", "0.03deg", "--tile-size", 100, "-o"]
    alone, spread = (
        cli(*arguments, tmp_path / "one"),
        cli(*arguments, tmp_path / "two", "--scheduler", scheduler),
    )
    assert spread.out == alone.out
    assert spread.err.splitlines()[1:-1] == alone.err.splitlines()[:-1]
    tables = [
        "free_air.tif",
        "free_air.nc",
        "free_air_error.tif",
        "free_air_error.nc",
        "levelled.parquet",
        "report.html",
    ]
    assert_same_files(tmp_path / "one", tmp_path / "two", but=tables)
    one, two = (levelnet.read(tmp_path / name / "levelled.parquet") for name in ("one", "two"))
    assert_same_tracks(two, one, {})
    assert two.provenance.steps == one.provenance.steps
    for name in tables[:4]:
        np.testing.assert_allclose(
            *(levelnet.read_grid(tmp_path / own / name) for own in ("one", "two")), atol=1e-4
        )


RECIPE = """
[inputs]
files = "in.parquet"
[[steps]]
step = "despike"
channel = "free_air"
[[steps]]
step = "filter_lines"
channel = "free_air_despiked"
cutoff = "3km"
into = "smooth"
[[steps]]
step = "bridge_gaps"
channel = "other"
max_gap = "2km"
[[steps]]
step = "flag_values"
channel = "smooth"
high = 40
into = "high"
[[steps]]
step = "mask"
channel = "smooth"
flags = ["high"]
into = "kept"
[[steps]]
step = "split_lines"
min_samples = 10
save = "edited.parquet"
[[steps]]
step = "level"
channel = "kept"
method = "polynomial"
{scheduler}
[[steps]]
step = "grid_density"
channel = "kept_levelled"
spacing = "0.1deg"
save = "density.nc"
"""


def test_a_recipe_runs_on_the_scheduler_that_a_step_names(compilation, scheduler, cli, tmp_path):
    assert all(f'"{name}"' in RECIPE for name in BY_SURVEY)
    levelnet.write(untidy(compilation.tracks), tmp_path / "in.parquet")
    for name, line in (("one", ""), ("two", f'scheduler = "{scheduler}"')):
        (tmp_path / "job.toml").write_text(RECIPE.format(scheduler=line))
        said = cli("run", tmp_path / "job.toml", "-o", tmp_path / name).err
    assert "Ran despike on" in said
    assert said.count("runs in this process") == said.count("Step grid_density needs all the line data") == 1
    for file in ("edited.parquet", "levelled.parquet"):
        one, two = (levelnet.read(tmp_path / name / file) for name in ("one", "two"))
        assert list(two.channels) == list(one.channels)
        for channel in one.channels:
            np.testing.assert_allclose(two.numbers(channel), one.numbers(channel), atol=1e-6, err_msg=channel)
    np.testing.assert_array_equal(
        *(levelnet.read_grid(tmp_path / name / "density.nc") for name in ("one", "two"))
    )


def test_files_are_named_moved_and_passed_over_as_in_one_process(compilation, scheduler, tmp_path):
    tracks = compilation.tracks
    levelnet.write(tracks.take(tracks.survey.codes == 0), tmp_path / "in" / "a.parquet")
    levelnet.write(tracks.take(tracks.survey.codes == 1).to_crs("EPSG:32750"), tmp_path / "in" / "b.parquet")
    for folder, shift in (("1990", 0), ("1991", 1), ("copy", 1)):
        (tmp_path / "in" / folder).mkdir()
        (tmp_path / "in" / folder / "leg.csv").write_text(
            f"lon,lat,depth,note\n113,-20,5{shift},a\n114,-19,60,b\n"
        )
    (tmp_path / "in" / "notes.txt").write_text("The weather was fine\nall week.\n")
    with pytest.warns(LevelnetWarning) as alone:
        expected = levelnet.read(tmp_path / "in")
    with (
        pytest.warns(LevelnetWarning) as spread,
        levelnet.read_partitioned(tmp_path / "in", scheduler=scheduler) as held,
    ):
        found = held.collect()
    assert [str(item.message) for item in spread] == [str(item.message) for item in alone]
    assert_same_tracks(found, expected, {})
    assert found.provenance == expected.provenance


def test_partitioned_tracks_keep_their_rows_to_themselves(
    compilation, scheduler, tmp_path, monkeypatch, caplog
):
    levelnet.write(compilation.tracks, tmp_path / "in.parquet")
    monkeypatch.setattr(output, "_MOST_DRAWN", 2000)
    with levelnet.read_partitioned(tmp_path / "in.parquet", scheduler=scheduler) as tracks:
        assert len(tracks) == len(compilation.tracks)
        assert "12 surveys" in repr(tracks)
        for use in (lambda: tracks.x, lambda: tracks["free_air"], tracks.to_pandas):
            with pytest.raises(InputError, match=r"collect\(\)"):
                use()
        with pytest.raises(InputError, match="Did you mean 'free_air'"):
            levelnet.grid(tracks, "free_ari")
        result = levelnet.level(tracks, "free_air", method="polynomial")
        assert isinstance(result.tracks, levelnet.PartitionedTracks)
        levelnet.write_results(result, tmp_path / "out")
        thinned, whole = output.overview(result.tracks, ["free_air"]), result.tracks.collect()
        assert len(thinned) < len(whole) / 5
        assert thinned["free_air"].max() == whole["free_air"].max()
        with caplog.at_level(logging.INFO, "levelnet"):
            levelnet.grid(tracks, "free_air", spacing="0.1deg", multipass=True)
        assert "--multipass needs all the line data" in caplog.text
        monkeypatch.setenv("LEVELNET_MEMORY_GB", "0.001")
        with pytest.raises(InputError, match="GB in one process"):
            tracks.collect()
    with pytest.raises(InputError, match="has been closed"):
        levelnet.cross(tracks, "free_air")


def test_partitions_with_no_positions_or_no_values_take_part(compilation, scheduler, cli, tmp_path):
    tracks = compilation.tracks
    late, early = tracks.survey.codes >= 9, tracks.survey.codes < 3
    channels = {name: np.where(late, np.nan, tracks["free_air"]) for name in ("free_air", "other")}
    tracks = replace(tracks, x=np.where(early, np.nan, tracks.x), channels=channels, units={})
    levelnet.write(tracks, tmp_path / "in.parquet")
    recipe = RECIPE.format(scheduler="").replace('method = "polynomial"', 'terms = ["lag"]')
    (tmp_path / "job.toml").write_text(recipe.replace("grid_density", "grid"))
    alone = cli("run", tmp_path / "job.toml", "-o", tmp_path / "one")
    spread = cli("run", tmp_path / "job.toml", "-o", tmp_path / "two", "--scheduler", scheduler)
    assert spread.err.splitlines()[-2] == alone.err.splitlines()[-2]
    one, two = (levelnet.read(tmp_path / name / "levelled.parquet") for name in ("one", "two"))
    np.testing.assert_allclose(two["kept_levelled"], one["kept_levelled"], atol=1e-4)


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_the_page_has_the_heights_and_errors_of_rows_on_a_cluster(scheduler, cli, tmp_path):
    levelnet.write(blundered_network(), tmp_path / "in.parquet")
    options = ["-c", "free_air", "--method", "polynomial", "--scheduler", scheduler]
    cli("level", tmp_path / "in.parquet", *options, "-o", tmp_path / "out")
    samples = page_data(tmp_path / "out" / "report.html")["channels"][0]["samples"]
    tracks = levelnet.read(tmp_path / "out" / "levelled.parquet")
    np.testing.assert_allclose(samples["height"], tracks["gps_height"])
    np.testing.assert_allclose(samples["error"], tracks["free_air_level_error"], atol=0.0051)


def test_terms_that_read_channels_plug_in(scheduler, tmp_path):
    command = ["level", flown(tmp_path / "flown.parquet"), "-c", "measured", "--terms", "flight,height"]
    run(*command, "-o", tmp_path / "alone")
    run(*command, "-o", tmp_path / "cluster", "--scheduler", scheduler)
    alone, cluster = (levelnet.read(tmp_path / name / "levelled.parquet") for name in ("alone", "cluster"))
    assert np.std(cluster["measured_levelled"] - cluster["z"]) < 0.05
    assert cluster["measured_levelled"] == pytest.approx(alone["measured_levelled"], abs=1e-6)


def test_a_cluster_follows_the_strike_and_warns_as_one_process_does(scheduler):
    tracks = surveyed(Sources(dyke((2000, 2000), 35, 6000, 20)).field, 4000)
    tracks = tracks.with_channel("spiked", tracks["z"] + 5000 * (np.arange(len(tracks)) == 50))
    options = {"spacing": 50, "tile_size": 64}
    alone, plain = (levelnet.grid(tracks, "z", **options, **given) for given in ({}, {"adaptive": None}))
    spread = levelnet.grid(tracks, "z", scheduler=scheduler, **options)
    assert float((spread - alone).std()) < 0.02 * float((plain - alone).std())
    with pytest.warns(LevelnetWarning, match="1 gross spike"):
        levelnet.grid(tracks, "spiked", scheduler=scheduler, tension=0.25, **options)
