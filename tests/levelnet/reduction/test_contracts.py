"""What holds for every editing and reduction step."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import levelnet
from levelnet import InputError, Tracks
from levelnet_grid.base.options import options_of
from levelnet_grid.base.steps import channel_names
from ships import steaming

pytestmark = pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning", "error::RuntimeWarning")
WAVE = np.sin(np.arange(400) / 9)
LEVELS = {
    "z": 0,
    "depth": 3000,
    "gravity": 978040,
    "anomaly": 5,
    "magnetic_total": 33000,
    "log": 9.7,
    "gyro": 90,
}
LEVELS |= {"spring_tension": 11000, "beam": 0, "cross_coupling": 0, "twt": 4, "e": 70}
SHIP = steaming(
    crs="EPSG:4326", units={"log": "kn"}, **{name: level + WAVE / 10 for name, level in LEVELS.items()}
)
FLOOR = xr.DataArray(
    np.full((21, 21), 3000.0), {"lat": np.linspace(-1, 1, 21), "lon": np.linspace(-1, 1, 21)}
)
DAY = {"start": "2002-01-05", "end": "2002-01-05T00:05"}
ENDS = ("2002-01-05", "2002-01-06")
CALLS = {
    "repair_times": {},
    "flag_speeds": {"repair": True},
    "flag_turns": {},
    "flag_values": {"channel": "depth"},
    "mask": {"channel": "z", "flags": ["beam"]},
    "despike": {"channel": "z"},
    "bridge_gaps": {"channel": "z"},
    "edit_intervals": {"channel": "z", "intervals": [DAY]},
    "recover_depths": {"ties": [{"time": time, "depth": 3000} for time in ENDS], "threshold": 5},
    "filter_lines": {"channel": "z", "cutoff": "100s"},
    "resample": {"interval": "10s"},
    "speed_and_heading": {},
    "dead_reckon": {},
    "blend_positions": {"sources": ["position"]},
    "offset_positions": {"forward": "10m"},
    "shift_channel": {"channel": "z", "lag": "5s", "layback": "9m"},
    "reconstruct_gravity": {"beam_gain": 30},
    "calibrate": {"channel": "z"},
    "correct_cross_coupling": {"channel": "gravity", "monitors": ["z"]},
    "vmon": {"scale": 1},
    "classify_vmon": {"channel": "z"},
    "earth_tide": {},
    "tie_gravity": {
        "channel": "z",
        "stills": [{"time": time, "reading": 0, "gravity": 978000} for time in ENDS],
    },
    "eotvos": {},
    "decorrelate_eotvos": {"channel": "gravity", "eotvos": "e"},
    "free_air": {},
    "bouguer": {"channel": "anomaly"},
    "bouguer_3d": {"channel": "anomaly", "depth": FLOOR},
    "remove_igrf": {},
    "remove_diurnal": {"channel": "z", "base": SHIP, "method": "decorrelate"},
    "depth_from_time": {"channel": "twt", "into": "new"},
    "two_way_time": {},
    "correct_depth": {"draft": "5m"},
    "fill_from_grid": {"channel": "depth", "grid": FLOOR},
}


def apply(name, tracks):
    result = getattr(levelnet, name)(tracks, **CALLS[name])
    return getattr(result, "tracks", result)


def declared(name, part):
    function = getattr(levelnet, name)
    options = {key: option.default for key, option in options_of(function).items()} | CALLS[name]
    return channel_names(getattr(function.contract, part), options)


def test_every_step_is_listed_here():
    stages = ("levelnet.editing", "levelnet.reduction")
    steps = {
        name
        for name in dir(levelnet)
        if hasattr(step := getattr(levelnet, name), "contract") and step.__module__.startswith(stages)
    }
    assert steps - set(CALLS) == {"check", "reduce", "split_lines", "base_loop", "to_height"}


@pytest.mark.parametrize("name", CALLS)
def test_it_adds_what_it_declares_leaves_the_rest_and_says_what_it_did(name):
    before = {key: values.copy() for key, values in SHIP.channels.items()}
    result = apply(name, SHIP)
    assert set(result.channels) - set(before) == set(declared(name, "adds"))
    for key, values in before.items():
        np.testing.assert_array_equal(SHIP[key], values)
        np.testing.assert_allclose(result[key], values, rtol=0, atol=1e-9)
    assert result.provenance.steps[-1].step == name
    assert result.provenance.steps[-1].summary
    result.provenance.to_json()
    if set(declared(name, "adds")) - {"raw_x", "raw_y"}:
        with pytest.raises(InputError, match="already such a channel"):
            apply(name, result)


@pytest.mark.parametrize("name", CALLS)
def test_it_says_what_it_lacks(name):
    if "time" in declared(name, "needs"):
        with pytest.raises(InputError, match=f"{name} needs time stamps"):
            apply(name, replace(SHIP, time=None))
    elif name != "edit_intervals":
        apply(name, replace(SHIP, time=None))
    if channel := CALLS[name].get("channel"):
        with pytest.raises(InputError, match=f"{name} needs a channel '{channel}'"):
            apply(name, replace(SHIP, channels={key: SHIP[key] for key in LEVELS if key != channel}))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("case", ["one row", "three rows", "no values", "holes", "on station"])
def test_awkward_data_give_a_result_or_a_plain_error(name, case):
    holes = np.where(np.random.default_rng(0).random((15, 400)) < 0.1, np.nan, 0)
    time = np.where(np.isnan(holes[-1]), np.datetime64("NaT"), SHIP.time)
    tracks = {
        "one row": SHIP.take(np.s_[:1]),
        "three rows": SHIP.take(np.s_[:3]),
        "no values": replace(SHIP, channels={key: values * np.nan for key, values in SHIP.channels.items()}),
        "holes": replace(
            SHIP,
            x=SHIP.x + holes[-2],
            time=time,
            channels={key: SHIP[key] + hole for key, hole in zip(SHIP.channels, holes, strict=False)},
        ),
        "on station": replace(SHIP, x=0 * SHIP.x),
    }[case]
    levelnet.check(tracks)
    if name == "dead_reckon" and case in ("one row", "no values"):
        with pytest.raises(InputError, match="No fix falls"):
            apply(name, tracks)
    else:
        assert name == "resample" or len(apply(name, tracks)) == len(tracks)


def test_one_survey_without_times_is_named():
    untimed = Tracks.from_arrays([1], [1], {"magnetic_total": [33000]}, survey="old")
    with pytest.raises(InputError, match="survey old has none"):
        levelnet.remove_igrf(Tracks.concatenate([SHIP, untimed]))
