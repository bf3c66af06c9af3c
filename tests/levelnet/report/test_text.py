import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import levelnet
from levelnet.report.line_report import line_report
from levelnet.report.mistie_report import mistie_report
from levelnet.report.text import number_bytes, width_for
from patterns import square, tracks_of


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1), st.integers(0, 4))
def test_columns_of_numbers_match_pythons_formatting(whole, decimals):
    values = np.array(whole) / 9973
    width = width_for(np.abs(values).max(), decimals)
    written = [row.tobytes().decode() for row in number_bytes(values, decimals, width)]
    assert written == [f"{value:z{width}.{decimals}f}" for value in values]


def test_huge_and_tiny_misties_stay_aligned_and_readable():
    tracks = tracks_of(square(2), [np.full(101, k * 1e7) for k in range(4)]).with_channel(
        "tiny", np.repeat([1, 2, 4, 8], 101) * 1e-5
    )
    report = "".join(
        mistie_report(levelnet.level(tracks, ["z", "tiny"], method="polynomial", validate=False))
    )
    rows = [row for row in report.splitlines() if "BSA ASA:" in row]
    assert len({len(row) for row in rows}) == 1
    assert rows[0].split()[3::2] == ["30000000.00", "0.0000700"]


def test_production_summary_counts_kilometres_with_data():
    values = [np.linspace(k, k + 5, 101) for k in range(4)]
    values[0][60:70], values[1][90:] = np.nan, np.nan
    report = line_report(
        levelnet.level(tracks_of(square(2), values), "z", method="polynomial", validate=False)
    )
    rows = [row.split() for row in report.split("Production Summary")[1].splitlines()]
    assert ["1", "L0", "0.00", "5.00", "89.00"] in rows
    assert ["2", "L1", "1.00", "5.45", "89.00"] in rows
    assert ["0.00", "8.00", "378.00"] in rows
    assert "Total Navigation Data (Kilometers): 400.00" in report
