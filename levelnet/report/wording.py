"""Numbers and sentences as a client reads them."""

import math
import re
from decimal import Decimal

from levelnet_grid.base.quantities import format_metres

#: A result that is smaller than this is what rounding has left of a zero.
ROUNDING_ERROR = 1e-12
#: As Python writes them. Those beyond 1e15 are dummies, which are known by their exponents.
_WITH_EXPONENT = re.compile(r"(?<![\w.])\d(?:\.\d+)?e(?:-\d\d|\+0\d|\+1[0-5])(?!\w|\.\w)")
#: A length such as 4km. After a flag it is to be typed as it stands.
_LENGTH = re.compile(r"(--[\w-]+ )?(?<![^ ])(\d[\d.]*)(k?m)(?=[,.;]?(?: |$))")


def figure(value: float, scale: float = 0, digits: int = 3) -> str:
    """Write a few significant figures: a dash if unknown, and 0 for the rounding error of a scale."""
    if not math.isfinite(value):
        return "\N{EN DASH}"
    if not value or abs(value) < 1e-9 * scale:
        return "0"
    decimals = digits - 1 - Decimal(f"{value:.{digits - 1}e}").adjusted()
    return f"{value:,.{max(decimals, 0)}f}".replace("-", "\N{MINUS SIGN}")


def length(metres: float) -> str:
    """Write a length to three figures, as in '1,250 km'."""
    number, unit = re.split(r"(?=k?m$)", format_metres(metres), maxsplit=1)
    return f"{Decimal(number):,f} {unit}"


def without_exponents(text: str, least: float = ROUNDING_ERROR) -> str:
    """Write out in full each number such as 1.43e-06, and as 0 those under ``least``."""
    return _WITH_EXPONENT.sub(
        lambda found: "0" if float(found[0]) < least else f"{Decimal(found[0]):f}", text
    )


def typeset(sentence: str) -> str:
    """Return a sentence that was written for the console, as a page shows it."""
    spaced = _LENGTH.sub(lambda found: found[0] if found[1] else f"{found[2]} {found[3]}", sentence)
    return without_exponents(spaced).replace(" +- ", " \N{PLUS-MINUS SIGN} ")
