"""Datums as headers and people name them. The names are all EPSG's, through PROJ."""

import re
from contextlib import suppress
from functools import cache

from levelnet_grid.base.crs import (
    WGS84,
    geographic_codes,
    geographic_crs,
    is_geographic,
    normal_crs,
    proj_crs,
)
from levelnet_grid.base.errors import InputError

#: Australia's map grids go by the year of their datum, and are often written for it. ADG is a usual slip.
_RESPELT = {"AMG": "AGD", "ADG": "AGD", "MGA": "GDA"}
_LONGEST_NAME = 6
#: An ellipsoid may share its name with a datum that the file does not use.
_ELLIPSOID = re.compile(r"(?i)(?:ellipsoid|spheroid) *[:=]? *[a-z]+[-_ ]?\d+")
_SPELT_OUT = re.compile(r"(?i)(?:geodetic|geocentric|datum|system)[a-z _]* (?:19|20)?\d\d\b")


def _words(text: str) -> list[str]:
    """Cut text into runs of letters and of digits. WGS 84, WGS-1984 and wgs_84 then come out alike."""
    runs = re.findall(r"[^\W\d_]+|\d+", text.upper())
    return [_RESPELT.get(run, re.sub(r"^19(?=\d\d$)", "", run)) for run in runs if run not in ("DATUM", "OF")]


@cache
def _by_name() -> dict[str, str]:
    return {"".join(_words(name)): code for name, code in reversed(geographic_codes().items())}


@cache
def _by_long_name() -> dict[str, str]:
    """Return the systems by their datums' names, such as Australian Geodetic Datum 1966. It is slow."""
    datums = ((proj_crs(code).datum, code) for code in reversed(geographic_codes().values()))
    return {
        "".join(_words(own.name.removesuffix(" ensemble"))): code for own, code in datums if own
    } | _by_name()


def datums_in(text: str) -> list[str]:
    """Return the datums that free text names, in order. A name counts only with its year, as in AGD66."""
    words = _words(_ELLIPSOID.sub("", text) if re.search(r"(?i)datum", text) else text)
    dated = [at for at in range(1, len(words)) if words[at].isdigit() and len(words[at]) in (2, 4)]
    dated = [at for at in dated if words[at - 1].isalpha()]
    # The commonest case needs no look-up, and so does not wait for PROJ.
    if all(words[at - 1 : at + 2] in (["WGS", "84"], ["WGS", "84", "N"]) for at in dated):
        return [WGS84] * bool(dated)
    names, found = _by_long_name() if _SPELT_OUT.search(text) else _by_name(), []
    for at in dated:
        # A name may begin some words earlier or within a word, as in lonGDA94, and go on, as in WGS72BE.
        heads = ["".join(words[start:at]) for start in range(max(at - _LONGEST_NAME, 0), at)]
        heads += [_RESPELT.get(own, own) for own in (words[at - 1][-4:], words[at - 1][-3:])]
        spellings = (
            "".join([head, *words[at : at + more]]) for head in heads if len(head) > 1 for more in (3, 2, 1)
        )
        found += [next((names[own] for own in spellings if own in names), "")]
    return list(dict.fromkeys(filter(None, found)))


def datum_in(text: str) -> str | None:
    """Return the first of them."""
    return next(iter(datums_in(text)), None)


def datum_named(text: str) -> str | None:
    """Return the datum in text that is known to give one. Its name may have no year, or be a code."""
    words = _words(text)[:_LONGEST_NAME]
    if words == ["WGS", "84"]:
        return WGS84
    # The name comes first, and the ellipsoid may follow.
    names = ("".join(words[:count]) for count in range(len(words), 0, -1))
    if named := next((_by_name()[name] for name in names if name in _by_name()), None) or datum_in(text):
        return named
    if code := re.search(r"(?i)EPSG\W*(\d{4,5})\b", text):
        with suppress(InputError):
            crs = normal_crs(f"EPSG:{code[1]}")
            return crs if is_geographic(crs) else geographic_crs(crs)
    return None


def datum_crs(name: object) -> str:
    """Return the geographic CRS that the user means by a datum's name or a code."""
    key = "".join(_words(str(name)))
    if key == "WGS84":
        return WGS84
    if key in _by_name():
        return _by_name()[key]
    with suppress(InputError):
        if is_geographic(crs := normal_crs(name)):
            return crs
    if key in _by_long_name():
        return _by_long_name()[key]
    raise InputError(
        f"'{name}' is not a known datum. Give EPSG's name for it, such as WGS84, AGD66, GDA94, NAD27, ED50 "
        "or Tokyo, or a code such as EPSG:4272."
    )


def datum_name(crs: str) -> str | None:
    """Return a short name by which a header can state a datum and be understood, if there is one."""
    name = "WGS84" if crs == WGS84 else proj_crs(crs).name.replace(" ", "")
    return name if len(name) <= 12 and name.isascii() and datum_in(name) == crs else None
