"""MGD77 and MGD77T records of each age, typed from their column tables."""

import numpy as np
import pytest

import levelnet
from survey_files import first_row, record, saved

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")


def mgd77(kind, when):
    return record(
        (1, 1, kind),
        (2, 9, "V3305   "),
        (10, 27, when),
        (28, 35, "-3182710"),
        (36, 44, "+11481850"),
        (45, 45, "1"),
        (46, 51, "061107"),
        (52, 57, "045940"),
        (58, 59, "63"),
        (60, 60, "9"),
        (61, 66, "512345"),
        (67, 72, "999999"),
        (73, 78, "-00881"),
        (79, 79, "1"),
        (80, 84, "+0123"),
        (85, 90, "+00010"),
        (91, 97, "9792076"),
        (98, 103, "+00805"),
        (104, 108, "-0345"),
        (109, 113, "L12  "),
        (114, 119, "1001"),
        (120, 120, "9"),
    )


MGD77_VALUES = {
    "pos_type": 1,
    "bat_ttime": 6.1107,
    "depth": 4594,
    "bat_cpco": 63,
    "magnetic_total": 51234.5,
    "magnetic_anomaly": -88.1,
    "mag_ressen": 1,
    "mag_dicorr": 12.3,
    "mag_sdepth": 10,
    "gravity": 979207.6,
    "eotvos": 80.5,
    "free_air": -34.5,
    "shot": 1001,
}


@pytest.mark.parametrize(
    ("line", "time"),
    [
        (mgd77("5", "-08197601010330500"), "1975-12-31T19:30:30"),
        (mgd77("3", "-095076010103" + "30500"), "1975-12-31T18:00:30"),
        (
            "V3305\t-8\t19760101\t0330.5\t-31.8271\t114.8185\t1\t\t6.1107\t4594\t63\t\t\t"
            "51234.5\t\t-88.1\t1\t12.3\t10\t"
            "\t979207.6\t80.5\t-34.5\t\tL12\t1001",
            "1975-12-31T19:30:30",
        ),
    ],
)
def test_mgd77_of_each_age_without_a_header(tmp_path, line, time):
    tracks = levelnet.read(saved(tmp_path, "unnamed", [line]))
    assert (tracks.x[0], tracks.y[0], tracks.time[0]) == (114.8185, -31.8271, np.datetime64(time))
    assert (tracks.survey.names, tracks.line.names) == (("V3305",), ("L12",))
    assert first_row(tracks) == MGD77_VALUES


def test_an_early_h77_beside_its_a77(tmp_path):
    lines = [""] * 24
    lines[0] = record((1, 14, "1V3305   MGD77"), (32, 37, "780412"), (38, 43, "Lamont"))
    lines[3] = record((1, 6, "751230"), (7, 15, "FREMANTLE"), (41, 46, "760120"))
    lines[4] = record((1, 9, "SATELLITE"), (41, 45, "WGS72"))
    header = saved(tmp_path, "V3305.H77", [f"{line:<78}{n:02d}" for n, line in enumerate(lines, 1)])
    data = saved(tmp_path, "v3305.a77", [mgd77("3", "+000076010103" + "30500")])
    for given in (data, header, tmp_path, [header, data]):
        tracks = levelnet.read(given)
        assert len(tracks) == 1
        assert (
            tracks.metadata["V3305"].items()
            >= {"inst_src": "Lamont", "date_dep": "19751230", "port_dep": "FREMANTLE"}.items()
        )
        assert {source.name.lower() for source in tracks.provenance.inputs} == {"v3305.h77", "v3305.a77"}
    # WGS72 lies 0.554 seconds of arc west of WGS84.
    assert (tracks.x[0] - 114.8185) * 3600 == pytest.approx(0.554, abs=0.01)


def test_an_h77t_beside_its_m77t(tmp_path):
    saved(tmp_path, "a.h77t", ["SURVEY_ID\tFORMAT_77\tCENTER_ID\tNAV_INSTR", "A1\tMGD77T\t\tGPS"])
    path = saved(tmp_path, "a.m77t", ["A1\t0\t19760101\t0330\t-31.8\t114.8"])
    assert levelnet.read(path).metadata["A1"]["navigation"] == "GPS"


@pytest.mark.parametrize(
    "lines",
    [
        [" SURVEY_ID \t FORMAT_77 \t CHIEF \t POS_INFO ", "A1\tMGD77T\tA CHIEF\tWGS72"],
        ["POS_INFO\tCHIEF\tFORMAT_77\tSURVEY_ID", "WGS72\tA CHIEF\tMGD77T\tA1"],
        ["SURVEY_ID,FORMAT_77,CHIEF,POS_INFO", "text,text,text,text", "A1,MGD77T,A CHIEF,WGS72"],
        ["SURVEY_ID\tFORMAT_77\tCHIEF\tPOS_INFO", 'A1\tMGD77T\t"A', 'CHIEF"\tWGS72'],
    ],
)
def test_an_h77t_that_was_saved_again_keeps_its_datum(tmp_path, lines):
    saved(tmp_path, "a.h77t", lines)
    tracks = levelnet.read(saved(tmp_path, "a.m77t", ["A1\t0\t19760101\t0330\t-31.8\t114.8"]))
    assert tracks.metadata["A1"]["chief"] == "A CHIEF"
    assert (tracks.x[0] - 114.8) * 3600 == pytest.approx(0.554, abs=0.01)


def test_an_h77t_with_no_header_is_named(tmp_path):
    saved(tmp_path, "a.h77t", ["SURVEY_ID\tFORMAT_77"])
    with pytest.warns(levelnet.LevelnetWarning, match="a.h77t holds no MGD77T header"):
        levelnet.read(saved(tmp_path, "a.m77t", ["A1\t0\t19760101\t0330\t-31.8\t114.8"]))


def test_mgd77t_without_its_survey_column_keeps_its_time_zone(tmp_path):
    lines = ["TIMEZONE\tDATE\tTIME\tLAT\tLON\tNAV_QUALCO\tFREEAIR", "-8\t19760101\t0330\t-31.8\t114.8\t\t4.5"]
    tracks = levelnet.read(saved(tmp_path, "a.m77t", lines))
    assert (tracks.time[0], tracks["free_air"][0]) == (np.datetime64("1975-12-31T19:30"), 4.5)
