"""Units as files spell them, and conversion between those of one kind."""

import re
import unicodedata
from functools import lru_cache

from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import warn

#: In degrees.
GRAD = 0.9
FOOT, US_FOOT = 0.3048, 1200 / 3937
_SQUARED = r"(per)?(s|sec|second)(2|squared|sec|s)"
#: Spellings without blanks or punctuation, and for each the standard unit and the factor that leads to it.
_SPELLINGS = {
    r"mgals?|milligals?": ("mGal", 1.0),
    rf"gu|gravityunits?|([uμ]m|micromet(re|er)s?){_SQUARED}": ("mGal", 0.1),
    r"[uμ]gals?|microgals?": ("mGal", 0.001),
    rf"nm{_SQUARED}": ("mGal", 1e-4),
    rf"gals?|cm{_SQUARED}": ("mGal", 1e3),
    rf"(m|met(re|er)s?){_SQUARED}": ("mGal", 1e5),
    r"nt|nanoteslas?|nteslas?|gammas?": ("nT", 1.0),
    r"picoteslas?|pt": ("nT", 1e-3),
    r"[uμ]t|microteslas?": ("nT", 1e3),
    r"gauss": ("nT", 1e5),
    r"teslas?": ("nT", 1e9),
    r"(m|met(re|er)s?)(a?msl|asl|agl|ahd)?": ("m", 1.0),
    r"km|kilomet(re|er)s?": ("m", 1000.0),
    r"dm|decimet(re|er)s?": ("m", 0.1),
    r"cm|centimet(re|er)s?": ("m", 0.01),
    r"mm|millimet(re|er)s?": ("m", 0.001),
    r"(intl?|international|i)?(ft|feet|foot)(intl|a?msl|asl|agl)?": ("m", FOOT),
    r"(us|ussurvey|survey|uss)(ft|feet|foot)|(ft|feet|foot)(us|ussurvey)": ("m", US_FOOT),
    r"yds?|yards?": ("m", 3 * FOOT),
    r"fathoms?|fms?|fath": ("m", 1.8288),
    r"mi|miles?": ("m", 1609.344),
    r"nmi|nauticalmiles?": ("m", 1852.0),
    r"°[nsew]?|dega?|dd|(dec|decimal)?deg(ree)?s?(north|east|south|west|[nsew])?": ("deg", 1.0),
    r"grads?|grades|gons?": ("deg", GRAD),
    r"rad|radians?": ("rad", 1.0),
    r"s|secs?|seconds?": ("s", 1.0),
    r"milliseconds?": ("s", 0.001),
}


def unit_key(unit: str) -> str:
    """Return a unit without its case, blanks and punctuation."""
    return re.sub(r"[\s_/^*.,:()\[\]\u2212-]+", "", unicodedata.normalize("NFKC", unit).lower())


@lru_cache(maxsize=1024)
def standard_unit(unit: str) -> tuple[str, float] | None:
    """Return the standard unit of the same kind and the factor to it, if the spelling is known."""
    # CF writes a unit that has no name as a multiple of another, as in '0.1 nT'.
    if multiple := re.fullmatch(r"(?i)(\d+\.?\d*(?:e[-+]?\d+)?)(?: +| *\* *)([^\W\d].*)", unit):
        plain, factor = standard_unit(multiple[2]), float(multiple[1])
        return (plain[0], plain[1] * factor) if plain and 0 < factor < 1e20 else None
    # Without its punctuation, m/s would read as milliseconds.
    if unit.lower() in ("ms", "msec"):
        return "s", 0.001
    key = unit_key(unit)
    return next((found for pattern, found in _SPELLINGS.items() if re.fullmatch(pattern, key)), None)


def unit_factor(unit: str, wanted: str) -> float | None:
    """Return what turns one unit into another: 1 if either is not stated, and None if nothing does."""
    if not unit or not wanted or unit.lower() == wanted.lower():
        return 1.0
    one, other = standard_unit(unit), standard_unit(wanted)
    return one[1] / other[1] if one and other and one[0] == other[0] else None


def converted(values: Floats, unit: str, wanted: str, subject: str) -> Floats:
    """Return values in another unit. If theirs cannot be converted, say so and return them as they are."""
    factor = unit_factor(unit, wanted)
    if factor is None:
        warn(
            f"{subject} is in {unit}, which cannot be converted to {wanted}. No conversion was made: "
            "check the unit."
        )
        return values
    return values if factor == 1 else values * factor
