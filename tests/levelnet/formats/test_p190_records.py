"""UKOOA P1/90 records, typed from their column table."""

import numpy as np
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning
from survey_files import LAT, LON, first_row, record, saved

pytestmark = pytest.mark.filterwarnings("ignore:No datum is stated")


def p190(kind, lat="193015.20S", unit="11 "):
    return record(
        (1, 1, kind),
        (2, 7, "189/01"),
        (17, 19, unit),
        (20, 25, "1001"),
        (26, 35, lat),
        (36, 46, "1152030.50E"),
        (47, 55, "325995.1"),
        (56, 64, "7842524.2"),
        (65, 70, "1234.5"),
        (71, 73, "1"),
        (74, 79, "063015"),
    )


def test_p190_with_its_clock_and_a_choice_of_record(tmp_path):
    header = [
        "H0100SURVEY AREA                EXMOUTH",
        "H0200DATE OF SURVEY             28 DEC 1997",
        "H1000CLOCK TIME                 GMT + 8.00 HOURS",
        "H1500GEODETIC DATUM AS PLOTTED  WGS-84",
    ]
    path = saved(tmp_path, "a.p190", [*header, p190("V", "193016.20S"), p190("S"), "R0001 393299.0", "EOF"])
    tracks = levelnet.read(path)
    assert (tracks.x[0], tracks.y[0], tracks.time[0]) == (LON, LAT, np.datetime64("1997-12-31T22:30:15"))
    assert first_row(tracks) == {"shot": 1001, "x": 325995.1, "y": 7842524.2, "depth": 1234.5}
    assert tracks.metadata["a"]["name"] == tracks.metadata["a"]["H0100"] == "EXMOUTH"
    assert levelnet.read(path, record_type="v").y[0] == pytest.approx(LAT - 1 / 3600)
    with pytest.raises(InputError, match=r"no records of type 'T'.*S \(centre of source\), V"):
        levelnet.read(path, record_type="T")


def test_p190_antennas_do_not_zigzag_and_a_wrong_zone_is_noticed(tmp_path):
    header = [
        f"{code:<32}{text}"
        for code, text in (("H0200", "1997"), ("H1500", "WGS84"), ("H1800", "002"), ("H1900", "49"))
    ]
    with pytest.warns(LevelnetWarning, match="line 5: the grid position is"):
        tracks = levelnet.read(
            saved(tmp_path, "a.p190", [*header, p190("A", unit="1 1"), p190("A", unit="1 2")])
        )
    assert tracks.line.names == ("189/01-11", "189/01-12")
