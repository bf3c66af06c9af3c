"""The MGD77 header: 24 lines of 80 columns, or MGD77T's row of the same entries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from levelnet.formats.engine.fitting import provenance_lines, signed_longitudes
from levelnet.tracks.course import has_position
from levelnet.tracks.table import Tracks
from levelnet_grid.base.crs import longitude_range

LINES = 24
#: Each entry under its MGD77T name: line, first column, width, and the decimals that MGD77 implies.
ENTRIES: dict[str, tuple[int, int, int, int | None]] = {
    "survey_id": (1, 2, 8, None),
    "format_77": (1, 10, 5, None),
    "center_id": (1, 15, 8, None),
    "params_co": (1, 27, 5, None),
    "date_creat": (1, 32, 8, None),
    "inst_src": (1, 40, 39, None),
    "country": (2, 1, 18, None),
    "platform": (2, 19, 21, None),
    "plat_typco": (2, 40, 1, None),
    "plat_typ": (2, 41, 6, None),
    "chief": (2, 47, 32, None),
    "project": (3, 1, 58, None),
    "funding": (3, 59, 20, None),
    "date_dep": (4, 1, 8, None),
    "port_dep": (4, 9, 32, None),
    "date_arr": (4, 41, 8, None),
    "port_arr": (4, 49, 30, None),
    "nav_instr": (5, 1, 40, None),
    "pos_info": (5, 41, 38, None),
    "bath_instr": (6, 1, 40, None),
    "bath_add": (6, 41, 38, None),
    "mag_instr": (7, 1, 40, None),
    "mag_add": (7, 41, 38, None),
    "grav_instr": (8, 1, 40, None),
    "grav_add": (8, 41, 38, None),
    "seis_instr": (9, 1, 40, None),
    "seis_frmts": (9, 41, 38, None),
    "lat_top": (11, 41, 3, None),
    "lat_bottom": (11, 44, 3, None),
    "lon_left": (11, 47, 4, None),
    "lon_right": (11, 51, 4, None),
    "bath_drate": (12, 1, 3, 1),
    "bath_srate": (12, 4, 12, None),
    "sound_vel": (12, 16, 5, 1),
    "vdatum_co": (12, 21, 2, None),
    "bath_intrp": (12, 23, 56, None),
    "mag_drate": (13, 1, 3, 1),
    "mag_srate": (13, 4, 2, 0),
    "mag_towdst": (13, 6, 4, 0),
    "mag_snsdep": (13, 10, 5, 1),
    "mag_snssep": (13, 15, 3, 0),
    "m_reffl_co": (13, 18, 2, None),
    "mag_reffld": (13, 20, 12, None),
    "mag_rf_mth": (13, 32, 47, None),
    "grav_drate": (14, 1, 3, 1),
    "grav_srate": (14, 4, 2, 0),
    "g_formu_co": (14, 6, 1, None),
    "grav_formu": (14, 7, 17, None),
    "g_rfsys_co": (14, 24, 1, None),
    "grav_rfsys": (14, 25, 16, None),
    "grav_corr": (14, 41, 38, None),
    "g_st_dep_g": (15, 1, 7, 1),
    "g_st_dep": (15, 8, 33, None),
    "g_st_arr_g": (15, 41, 7, 1),
    "g_st_arr": (15, 48, 31, None),
    "ids_10_num": (16, 1, 2, None),
    "ids_10deg": (16, 4, 75, None),
    "add_doc": (18, 1, 78, None),
}
#: Before 1998 the dates had two-digit years, which moved the entries after them.
_EARLY = {
    "date_creat": (1, 32, 6, None),
    "inst_src": (1, 38, 41, None),
    "date_dep": (4, 1, 6, None),
    "port_dep": (4, 7, 34, None),
    "date_arr": (4, 41, 6, None),
    "port_arr": (4, 47, 32, None),
}
_STATEMENT = (
    "A(I1,A8,I3,I4,3I2,F5.3,F8.5,F9.5,I1,F6.4,F6.1,I2,I1,3F6.1,I1,F5.1,F6.0,F7.1,",
    "F6.1,F5.1,A5,A6,I1)",
)


def parse_header(lines: Sequence[str]) -> dict[str, str]:
    """Return the entries of a fixed-width header as MGD77T would give them."""
    lines = [line.ljust(80) for line in [*lines, *[""] * LINES][:LINES]]
    early = lines[0][0] == "1"
    header = {}
    for name, (line, column, width, decimals) in (ENTRIES | _EARLY if early else ENTRIES).items():
        text = lines[line - 1][column - 1 : column - 1 + width].strip()
        if early and name.startswith("date_") and len(text) == 6 and text.isdecimal():
            text = ("20" if text < "39" else "19") + text
        header[name] = plain_entry(text, width, decimals)
    header["ids_10deg"] = (
        (header["ids_10deg"] + lines[16][:75]).replace(" ", "").partition("9999")[0].strip(",")
    )
    header["add_doc"] = " ".join(filter(None, (line[:78].strip() for line in lines[17:])))
    return {name: text for name, text in header.items() if text}


def plain_entry(text: str, width: int, decimals: int | None) -> str:
    """Give a number its decimal point, and leave out one that is all nines."""
    if decimals is None or not text.isdecimal():
        return text
    return "" if text == "9" * width else f"{int(text) / 10**decimals:.10g}"


def describe(header: Mapping[str, str]) -> dict[str, str]:
    """Add the entries that all formats share."""
    shared = {
        "name": header.get("project", ""),
        "navigation": "; ".join(filter(None, (header.get(key, "") for key in ("nav_instr", "pos_info")))),
    }
    return {**header, **{key: text for key, text in shared.items() if text}}


def header_of(tracks: Tracks, survey: str) -> dict[str, str]:
    """Return the header to write for one survey's tracks: what it came with, and its present extent."""
    known: Mapping[str, Any] = tracks.metadata.get(survey, {})
    header = {name: " ".join(str(known[name]).split()) for name in ENTRIES if name in known}
    header.setdefault("project", " ".join(str(known.get("name", "")).split()))
    header.setdefault(
        "nav_instr", "" if "pos_info" in known else " ".join(str(known.get("navigation", "")).split())
    )
    header.setdefault("add_doc", "; ".join(provenance_lines(tracks))[:2000])
    if "datum_shift" in known:
        header["pos_info"] = "WGS84"
    kinds = (("depth",), ("magnetic_total", "magnetic_anomaly"), ("gravity", "free_air"))
    held = [
        "5" if any(name in tracks and np.isfinite(tracks.numbers(name)).any() for name in names) else "0"
        for names in kinds
    ]
    header |= {
        "survey_id": survey,
        "format_77": "MGD77",
        "params_co": "".join(held) + header.get("params_co", "00000")[3:],
    }
    if tracks.time is not None and not np.isnat(tracks.time).all():
        for name, end in (("date_dep", np.fmin), ("date_arr", np.fmax)):
            header.setdefault(name, str(end.reduce(tracks.time).astype("datetime64[D]")).replace("-", ""))
    if (placed := has_position(tracks)).any():
        west, east = signed_longitudes(np.array(longitude_range(tracks.x[placed])))
        edges = (
            np.ceil(tracks.y[placed].max()),
            np.floor(tracks.y[placed].min()),
            np.floor(west),
            np.ceil(east),
        )
        names = ("lat_top", "lat_bottom", "lon_left", "lon_right")
        header |= {
            name: f"{int(edge):+0{ENTRIES[name][2]}d}" for name, edge in zip(names, edges, strict=True)
        }
    return header


def header_lines(header: Mapping[str, str]) -> str:
    """Lay a header out in its 24 lines. Descriptions longer than their columns are cut."""
    lines = ["4", *[""] * 8, *_STATEMENT, *[""] * 13]
    squares = (
        ",".join([*filter(None, header.get("ids_10deg", "").split(",")), "9999", *["   0"] * 30][:30]) + ","
    )
    for name, (line, column, width, decimals) in ENTRIES.items():
        text = squares if name == "ids_10deg" else header.get(name, "")
        if decimals is not None and text:
            digits = f"{float(text) * 10**decimals:.0f}" if text.replace(".", "", 1).isdecimal() else ""
            text = digits.rjust(width) if len(digits) <= width else ""
        text = text.rjust(width) if name in ("vdatum_co", "m_reffl_co", "ids_10_num") else text
        lines[line - 1] = lines[line - 1].ljust(column - 1) + text[:width]
    lines[16] = squares[75:]
    lines[17:] = [header.get("add_doc", "")[78 * row : 78 * (row + 1)] for row in range(7)]
    return "".join(f"{line:<78}{number:02d}\n" for number, line in enumerate(lines, 1))
