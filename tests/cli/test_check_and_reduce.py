import json

import numpy as np
import pytest

import levelnet
from levelnet import Tracks
from ships import elapsed, stamps


def test_check_reports_a_real_cruise_and_writes_nothing(cli, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = shared / "mgd77" / "01010006.nc"
    assert "time reversals" in cli("check", path).out
    found = json.loads(cli("check", path, "-c", "magnetic_total", "--json").out)["found"]
    assert [item["rows"] for item in found if item["fault"] == "time reversals"] == [[775]]
    assert not list(tmp_path.iterdir())


def test_reduce_keeps_the_files_own_anomaly_and_compares(cli, shared, tmp_path):
    said = cli(
        "reduce", shared / "mgd77" / "dme28.m77t", "-o", tmp_path / "r.parquet", "--formula", "1930"
    ).err
    assert "free_air_recomputed less the data's own free_air: median 0.00" in said
    assert {"free_air", "free_air_recomputed", "bouguer"} <= set(
        levelnet.read(tmp_path / "r.parquet").channels
    )


def test_reduce_takes_a_raw_meter_and_magnetometer_to_anomalies(cli, tmp_path):
    seconds = 60.0 * np.arange(200)
    ship = Tracks.from_arrays(
        149 + seconds * 3e-5, np.full(200, -38.7), {"b": np.full(200, 6e4)}, time=stamps(seconds)
    )
    ship = levelnet.remove_igrf(levelnet.earth_tide(levelnet.eotvos(ship)), "b")
    meter = (levelnet.normal_gravity(ship.y) + 12 - ship["eotvos"] - ship["earth_tide"] - 968_000) / 0.9909
    total = ship["magnetic_anomaly_igrf"] + 40 + elapsed(ship) / 600 - 12
    levelnet.write(
        Tracks.from_arrays(ship.x, ship.y, {"meter": meter, "mag": total}, time=ship.time),
        tmp_path / "raw.parquet",
    )
    (tmp_path / "stills.csv").write_text(
        "time,reading,gravity\n2002-01-01,12000,980000\n2002-01-09,12100,980100\n"
    )
    (tmp_path / "base.csv").write_text("time,f\n2002-01-05T00:00,57988\n2002-01-05T04:00,58012\n")
    options = [
        "--gravity",
        "meter",
        "--calibration",
        0.9909,
        "--stills",
        tmp_path / "stills.csv",
        "--magnetic",
        "mag",
    ]
    cli(
        "reduce",
        tmp_path / "raw.parquet",
        "-o",
        tmp_path / "r.parquet",
        *options,
        "--base",
        tmp_path / "base.csv",
    )
    result = levelnet.read(tmp_path / "r.parquet")
    np.testing.assert_allclose(
        [result["free_air"], result["magnetic_anomaly"]], [[12] * 200, [40] * 200], atol=1e-3
    )


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("z", [], "nothing to reduce"),
        ("magnetic_total", [], "magnetic_total needs time stamps"),
        ("gravity", ["--layback", "200m"], "no channel 'magnetic_total'"),
    ],
)
def test_reduce_says_what_is_missing_and_writes_nothing(cli, tmp_path, column, options, message):
    (tmp_path / "in.csv").write_text(f"lon,lat,{column}\n1,2,978000\n1.1,2,978000\n")
    assert message in cli("reduce", tmp_path / "in.csv", "-o", tmp_path / "out.csv", *options, status=2).err
    assert not (tmp_path / "out.csv").exists()


def test_base_files_that_the_shell_mixed_into_the_data_are_caught(cli, shared, tmp_path):
    bases = sorted((shared / "iaga2002").iterdir())
    said = cli(
        "reduce", shared / "mgd77" / "01010221.mgd77", "-o", tmp_path / "r.csv", "--base", *bases, status=2
    )
    assert "BOU never moves" in said.err


def test_speeds_from_a_faulty_clock_come_with_a_warning(shared):
    tracks = levelnet.read(shared / "mgd77" / "ew9704.m77t", datum="WGS84")
    with pytest.warns(levelnet.LevelnetWarning, match="repair_times"):
        levelnet.eotvos(tracks)
