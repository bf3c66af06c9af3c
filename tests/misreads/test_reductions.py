"""Input to a reduction that cannot be so is put right, named or refused."""

import numpy as np
import pytest

import levelnet
from flown import flown, heard, read_back

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")


@pytest.mark.parametrize(("file", "anomaly"), [("land.csv", -100), ("coast.csv", 20)])
@pytest.mark.parametrize("height", [None, "elevation"])
def test_the_meter_is_on_the_ground_or_the_sea(inputs, file, anomaly, height):
    tracks = levelnet.read(inputs / "land-gravity-elevation" / file)
    reduced, said = heard(levelnet.reduce, tracks, eotvos="included", height=height)
    np.testing.assert_allclose(reduced["bouguer"], anomaly, atol=0.25)
    assert len(said) == (height is None)


@pytest.mark.parametrize("options", [{}, {"height": "elevation"}, {"low_ground": "land"}])
def test_dry_land_below_sea_level(options):
    ground, lat = np.linspace(300, -400, 30), np.linspace(31, 31.3, 30)
    gravity = levelnet.normal_gravity(lat) - 40 - (0.3086 - 0.04194 * 2.67) * ground
    tracks = levelnet.Tracks.from_arrays(np.full(30, 35.5), lat, {"gravity": gravity, "elevation": ground})
    np.testing.assert_allclose(
        levelnet.reduce(tracks, eotvos="included", **options)["bouguer"], -40, atol=0.1
    )


@pytest.mark.parametrize(
    ("height", "said"),
    [(None, "under the ground"), ("radar", "under the ground"), ("mm", "no possible height")],
)
def test_an_impossible_height_is_named(inputs, height, said):
    tracks = levelnet.read(inputs / "land-gravity-elevation/land.csv")
    tracks = tracks.with_channel("radar", np.full(30, 80.0)).with_channel(
        "mm", np.r_[30_000, tracks["elevation"][1:]]
    )
    assert said in heard(levelnet.free_air, tracks, height=height)[1][0]


def test_variations_are_no_total_field(inputs, tmp_path):
    folder = inputs / "iaga-no-baseline"
    line = levelnet.read(folder / "line.csv")
    station, (said,) = heard(levelnet.read, folder / "base.min")
    assert "magnetic_total" not in station
    assert "no baseline" in said
    # Only X has its baseline, so the total is one that some place on Earth could have.
    rows = (folder / "base.min").read_text().splitlines()
    rows[13:] = [f"{row[:30]}{float(row[30:40]) + 20_380:10.2f}{row[40:]}" for row in rows[13:]]
    (tmp_path / "half.min").write_text("\n".join(rows) + "\n")
    for base in (folder / "base.min", tmp_path / "half.min"):
        with pytest.raises(levelnet.InputError, match="variations with no baseline"):
            levelnet.reduce(line, base=base)
    assert np.ptp(levelnet.reduce(line, base=folder / "base_with_f.min")["magnetic_total_diurnal"]) < 0.03


def test_an_observatory_s_empty_columns(inputs):
    folder = inputs / "iaga-nul-padding"
    assert list(levelnet.read(folder / "base.min").channels) == ["magnetic_total"]
    reduced = levelnet.reduce(levelnet.read(folder / "line.csv"), base=folder / "base.min")
    assert np.ptp(reduced["magnetic_total_diurnal"]) < 0.03


def test_an_unset_clock_is_put_right_or_named(inputs):
    file = inputs / "stray-dates-igrf/drone.csv"
    tracks, (said,) = heard(levelnet.read, file)
    assert "32 rows dated by a clock that was not set" in said
    np.testing.assert_allclose(
        levelnet.reduce(tracks, magnetic="TMI")["magnetic_anomaly_igrf"], 50_458, atol=1
    )
    assert "In 32 rows" in heard(levelnet.reduce, levelnet.read(file, mend="never"), magnetic="TMI")[1][0]


def test_a_week_s_rollover_is_named_and_a_later_season_is_not(tmp_path):
    table = flown()
    table.loc[200:, "time"] -= np.timedelta64(1024, "W")
    assert "200 rows dated over a year" in read_back(tmp_path, table)[1][0]
    table = flown()
    table.loc[360:, "time"] += np.timedelta64(800, "D")
    assert read_back(tmp_path, table)[1] == []


def test_impossible_total_fields(inputs):
    line = levelnet.read(inputs / "iaga-no-baseline/line.csv")
    total = line["magnetic_total"]
    with pytest.raises(levelnet.InputError, match="not a total field"):
        levelnet.remove_igrf(line.with_channel("pt", total * 1000), "pt")
    lost = line.with_channel("lost", np.r_[total[:9], 242, total[10:]])
    assert "from row 10 of line" in heard(levelnet.remove_igrf, lost, "lost")[1][0]


def test_a_base_record_is_checked_despiked_and_filtered(inputs, cli, tmp_path):
    file = inputs / "base-record-unreadable/base.csv"
    base = levelnet.read(file)
    assert [(own.fault, own.count) for own in levelnet.check(base).found] == [("spikes", 3)]
    assert "base" in cli("info", file).out
    ship = levelnet.Tracks.from_arrays(
        np.linspace(10, 10.1, 201), np.full(201, 50), {"magnetic_total": np.full(201, 49e3)}, time=base.time
    )
    assert "3 spikes of up to 40" in heard(levelnet.reduce, ship, base=file)[1][0]
    levelnet.write(ship, tmp_path / "ship.csv")
    cleaned = levelnet.filter_lines(
        levelnet.despike(base, "base"), "base_despiked", cutoff="20s", into="clean"
    )
    for name in ("clean.csv", "clean.parquet"):
        levelnet.write(cleaned, tmp_path / name)
        reduced, said = heard(levelnet.reduce, ship, base=tmp_path / name, base_column="clean")
        assert np.ptp(reduced["magnetic_total_diurnal"]) < np.ptp(base["base"]) - 35
        assert said == []


@pytest.mark.parametrize("command", ["level", "grid", "run", "cross"])
def test_a_base_record_is_no_line_data(inputs, cli, tmp_path, command):
    output = tmp_path / {"grid": "g.nc", "cross": "c.csv"}.get(command, "out")
    said = cli(command, inputs / "base-record-unreadable/base.csv", "-c", "base", "-o", output, status=2).err
    assert "position" in said.splitlines()[-1]


def test_positions_under_other_names_are_still_asked_for(tmp_path):
    table = flown().rename(columns={"lon": "a", "lat": "b"})
    with pytest.raises(levelnet.InputError, match=r"no position columns.*--stationary"):
        read_back(tmp_path, table)
    assert np.isnan(read_back(tmp_path, table, stationary=True)[0].x).all()
