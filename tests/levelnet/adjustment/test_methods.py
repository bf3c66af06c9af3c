"""Loop closure, sharing, references and the bootstrap, and what holds for every method."""

import numpy as np
import pytest
import xarray

import levelnet
from patterns import SIZE, cruises, error_left, haphazard, hills, names, plane, square, straight, tracks_of

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


def true_grid(field=hills, low=-0.3, high=1.3):
    nodes = np.arange(low * SIZE, high * SIZE, 500)
    return xarray.DataArray(field(*np.meshgrid(nodes, nodes)), {"y": nodes, "x": nodes}, ("y", "x"))


METHODS = [
    {"method": "auto"},
    {"method": "polynomial", "order": 1},
    {"method": "polynomial", "share": True},
    {"method": "loop"},
    {"method": "reference", "reference": true_grid()},
    {"method": "bootstrap"},
]
every_method = pytest.mark.parametrize(
    "options", METHODS, ids=lambda options: options["method"] + "+" * ("share" in options)
)


def network(paths=None, *, field=hills, noise=0.2, drift=0.0, seed=0):
    """Lines with offsets, four to a survey. The first survey has none."""
    random = np.random.default_rng(seed)
    paths = paths or haphazard(random, 24)
    values = [
        field(*path)
        + (k > 3) * (random.normal(0, 5) + random.normal(0, drift) * np.linspace(-1, 1, path.shape[1]))
        + random.normal(0, noise, path.shape[1])
        for k, path in enumerate(paths)
    ]
    return tracks_of(paths, values, surveys=[f"S{k // 4}" for k in range(len(paths))])


@every_method
def test_fixed_surveys_do_not_change_and_give_the_datum(options):
    tracks = network()
    result = levelnet.level(tracks, "z", fixed="S0", **options)
    assert not result.tracks["z_correction"][tracks.survey.codes == 0].any()
    assert np.sqrt(np.mean(error_left(result, hills) ** 2)) < 0.8
    assert result["z"].held_out.count == result["z"].before.count
    assert result["z"].held_out.rms < 0.25 * result["z"].before.rms


@every_method
def test_manual_control(options):
    tracks = network()
    result = levelnet.level(tracks, "z", set_shift={"L5": 2.5}, leave_out="L9", **options)
    correction, z = result.tracks["z_correction"], result["z"]
    assert set(correction[tracks.line.codes == 5]) == {2.5}
    np.testing.assert_array_equal(np.isnan(result.tracks["z_levelled"]), tracks.line.codes == 9)
    assert (z.lines.status[5], z.lines.status[9]) == ("set shift", "left out")
    assert not z.counted[(result.crossings.a.line == 9) | (result.crossings.b.line == 9)].any()


@every_method
def test_misties_after_are_those_of_the_levelled_lines(options):
    result = levelnet.level(network(drift=2), "z", **options)
    again = levelnet.cross(result.tracks, "z_levelled")["z_levelled"].mistie
    # A correction prorated between crossings has a corner between two samples.
    kinked = options["method"] == "loop" or "share" in options
    assert np.median(np.abs(again - result["z"].mistie_after)) < (0.05 if kinked else 1e-3)
    np.testing.assert_array_equal(
        result.tracks["z_levelled"], result.tracks["z"] + result.tracks["z_correction"]
    )


@every_method
@pytest.mark.parametrize("case", ["one crossing", "two networks", "self-crossing"])
def test_awkward_networks_give_bounded_corrections(options, case):
    turn = np.linspace(-2, 2, 300)
    paths, note = {
        "one crossing": (square(1), "only one crossing"),
        "two networks": (
            [path / 3 + shift for shift in (0, SIZE / 2) for path in square(3)],
            "2 sub-networks",
        ),
        "self-crossing": (
            [*square(2), np.stack([turn**2, turn**3 - 2 * turn + 4]) * SIZE / 8.3],
            "self-crossing",
        ),
    }[case]
    random = np.random.default_rng(1)
    tracks = tracks_of(
        paths, [hills(*p) + random.normal(0, 3) + random.normal(0, 0.3, p.shape[1]) for p in paths]
    )
    result = levelnet.level(tracks, "z", **options)
    assert np.abs(result.tracks["z_correction"]).max() < 12
    assert result["z"].after.rms < result["z"].before.rms
    assert note in " ".join(result["z"].notes) or (
        case == "two networks" and options["method"] == "reference"
    )


def test_excluded_pairs_are_reported_and_have_no_influence(tmp_path):
    tracks = network()
    (tmp_path / "pairs.csv").write_text("a,b\nS3,S1\nL0,S2\nS5:L21,L2\n")
    crossings = levelnet.cross(tracks, "z")
    a, b = crossings.a.line, crossings.b.line
    named = ((a // 4 == 1) & (b // 4 == 3)) | ((a == 0) & (b // 4 == 2)) | ((a == 2) & (b == 21))
    z = levelnet.adjust(crossings, "z", method="polynomial", exclude=tmp_path / "pairs.csv")["z"]
    np.testing.assert_array_equal(z.weight == 0, named)
    assert z.excluded_after.count == named.sum() > 10
    without = levelnet.adjust(crossings.take(~named), "z", method="polynomial")["z"]
    np.testing.assert_allclose(z.lines.mean, without.lines.mean, atol=1e-9)
    (tmp_path / "pairs.csv").write_text("a,b\nS3,S1\nS2,S77\n")
    with pytest.raises(levelnet.InputError, match=r"pairs\.csv, line 3: there is no survey or line 'S77'"):
        levelnet.adjust(crossings, "z", exclude=tmp_path / "pairs.csv")


def test_one_loop_is_closed_in_proportion_to_length():
    wide, high = 60_000, 20_000
    paths = [straight((-1000, y), (wide + 1000, y), 63) for y in (0, high)]
    paths += [straight((x, -1000), (x, high + 1000), 23) for x in (0, wide)]
    values = [plane(*path) for path in paths]
    values[0] += 8 * paths[0][0] / wide
    result = levelnet.level(tracks_of(paths, values), "z", method="loop")
    lines, loops = result["z"].lines, result["z"].loops
    np.testing.assert_allclose(lines.end - lines.start, [-3, 3, 1, -1], atol=1e-6)
    assert (loops.before.count, loops.before.abs_max, loops.after.abs_max) == pytest.approx(
        (1, 8, 0), abs=1e-6
    )
    assert sorted(loops.worst[0].lines) == [0, 1, 2, 3]


def test_the_worst_loop_holds_the_blunder():
    paths = square(6)
    values = [plane(*path) + k for k, path in enumerate(paths)]
    values[2][np.abs(paths[2][0] - paths[9][0, 0]) < 2000] += 50
    loops = levelnet.level(tracks_of(paths, values), "z", method="loop")["z"].loops
    assert loops.before.count == 36 - 11
    assert [round(abs(loop.before)) for loop in loops.worst[:2]] == [50, 0]
    assert {2, 9} < set(loops.worst[0].lines)


def test_sharing_closes_every_crossing_and_moves_the_poorer_line_more():
    random = np.random.default_rng(2)
    paths = square(8)
    tracks = tracks_of(
        paths, [plane(*p) + random.normal(0, 5 if k == 0 else 0.2, 101) for k, p in enumerate(paths)]
    )
    plain, shared = (levelnet.level(tracks, "z", method="polynomial", share=share) for share in (False, True))
    assert shared["z"].after.abs_max < 1e-9
    on_first = plain.crossings.a.line == 0
    moves = [
        np.abs(getattr(shared["z"], side) - getattr(plain["z"], side))[on_first].sum()
        for side in ("correction_a", "correction_b")
    ]
    assert moves[0] > 3 * moves[1]
    extra = (shared.tracks["z_correction"] - plain.tracks["z_correction"])[:101]
    at_crossings = (shared["z"].correction_a - plain["z"].correction_a)[on_first]
    np.testing.assert_allclose(
        extra, np.interp(paths[0][0], plain.crossings.x[on_first], at_crossings), atol=1e-9
    )


def test_reference_stages():
    tracks = network(drift=3)
    stages = [{"by": "survey"}, {}, {"order": 1}]
    errors = [
        error_left(levelnet.level(tracks, "z", method="reference", reference=true_grid(), **o), hills).std()
        for o in stages
    ]
    assert errors[0] > 1.5 * errors[1] > 5 * errors[2]
    assert errors[2] < 0.21


def test_reference_needs_no_crossings_and_a_line_beyond_it_takes_its_surveys_constant():
    paths = [straight((0, y), (SIZE, y)) for y in (0, 20_000, 5 * SIZE)]
    tracks = tracks_of(paths, [hills(*path) + offset for path, offset in zip(paths, (3, 5, 40), strict=True)])
    z = levelnet.level(tracks, "z", method="reference", reference=true_grid())["z"]
    np.testing.assert_allclose(z.lines.mean, [-3, -5, -4], atol=0.01)
    assert z.suspects.undetermined.tolist() == [2]


def test_reference_in_another_crs_and_cut_at_a_wavelength(tmp_path):
    def regional(x, y):
        return 20 * np.sin(x / 60_000) + 1e-4 * y

    placed = levelnet.Tracks.from_arrays(
        *(true_grid().x.values[[0, -1]] + [[4e5], [7.6e6]]), crs="EPSG:32750"
    ).to_crs("EPSG:4326")
    lon, lat = (np.linspace(*ends, 300) for ends in (placed.x, placed.y))
    nodes = levelnet.Tracks.from_arrays(*(axis.ravel() for axis in np.meshgrid(lon, lat))).to_crs(
        "EPSG:32750"
    )
    values = regional(nodes.x - 4e5, nodes.y - 7.6e6) + 10 * np.sin(nodes.y / 1000)
    levelnet.write_grid(
        xarray.DataArray(values.reshape(300, 300), {"lat": lat, "lon": lon}, ("lat", "lon")),
        tmp_path / "r.nc",
    )
    local = network(square(6), field=regional)
    tracks = levelnet.Tracks.from_arrays(
        local.x + 4e5, local.y + 7.6e6, local.channels, line=local.line, crs="EPSG:32750"
    )
    raw, cut = (
        levelnet.level(
            tracks, "z", method="reference", reference=tmp_path / "r.nc", reference_cutoff=cutoff
        ).tracks["z_levelled"]
        - regional(local.x, local.y)
        for cutoff in (None, "25km")
    )
    assert np.abs(cut).mean() < 0.3 < 2 < np.abs(raw).mean()


@pytest.mark.parametrize("method", ["auto", "polynomial"])
def test_reference_solved_with_crossings_gives_isolated_lines_a_datum(method):
    tracks = network([*square(6), straight((-0.2 * SIZE, 0), (-0.2 * SIZE, SIZE))], seed=3)
    left = error_left(levelnet.level(tracks, "z", method=method, reference=true_grid()), hills)
    assert np.abs(left.reshape(13, -1).mean(axis=1)).max() < 0.3


def test_bootstrap_brings_poor_cruises_onto_the_best_rank():
    random = np.random.default_rng(4)
    paths = cruises(random, 9)
    values = [
        hills(*p) + (k > 2) * (6 + random.normal(0, 4)) + random.normal(0, 0.2, p.shape[1])
        for k, p in enumerate(paths)
    ]
    tracks = tracks_of(paths, values, surveys=names(9), named=False)
    ranks = {"S0": 1, "S1": 1, "S2": 1, "S3": 2, "S4": 2, "S5": 2}
    result = levelnet.level(tracks, "z", method="bootstrap", ranks=ranks)
    assert np.sqrt(np.mean(error_left(result, hills) ** 2)) < 0.5
    assert result["z"].surveys.parameters["rank"].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]


def test_compare_ranks_by_held_out_misties(cli, samples):
    rows = [
        row
        for row in cli("compare", samples / "synthetic.parquet", "-c", "free_air").out.splitlines()
        if "--method" in row
    ]
    held_out = [float(row.split()[-4]) for row in rows]
    assert len(rows) == 9
    assert held_out == sorted(held_out)
    assert rows[0].startswith("--method auto")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "auto", "order": 2}, "--order has no effect with --method auto"),
        ({"method": "reference"}, "needs its grid"),
        ({"method": "polinomial"}, "Did you mean 'polynomial'"),
        ({"fixed": "S99"}, "--fixed: there is no survey or line 'S99'"),
        ({"order": 1, "along": "time"}, "needs time stamps"),
        ({"rms_penalty": 0.5}, "must be at least 1"),
        ({"reference": true_grid(low=7, high=8)}, "no data lie there"),
    ],
)
def test_bad_options_say_what_to_do(options, message):
    with pytest.raises(levelnet.InputError, match=message):
        levelnet.level(network(), "z", **options)


@every_method
def test_rows_keep_their_order_through_gaps_in_position_and_value(options):
    whole = network()
    x, z = whole.x.copy(), whole["z"].copy()
    x[[0, 450]], z[900:905] = np.nan, np.nan
    tracks = levelnet.Tracks.from_arrays(
        x, whole.y, {"z": z}, survey=whole.survey, line=whole.line, crs="local"
    )
    levelled = levelnet.level(tracks, "z", **options).tracks
    np.testing.assert_array_equal(levelled["z"], z)
    np.testing.assert_array_equal(np.isnan(levelled["z_levelled"]), np.isnan(z))
