"""A channel's name in plain words, for titles and colour bars."""

import re

_MEASUREMENTS = {
    "free_air": "Free-air anomaly",
    "faa": "Free-air anomaly",
    "bouguer": "Bouguer anomaly",
    "eotvos": "Eötvös correction",
    "magnetic_total": "Total magnetic field",
    "magnetic_anomaly": "Magnetic anomaly",
    "total_field_anomaly": "Total-field anomaly",
    "tmi": "Total magnetic intensity",
}
#: Units that a name may end in, where the channel states none.
_UNIT_ENDINGS = {"nt": "nT", "mgal": "mGal"}
#: Endings that say what was done to a measurement, and those that make it another quantity.
_STATES = ("levelled", "microlevelled")
_QUANTITIES = {
    "error": "standard error",
    "correction": "correction",
    "microcorrection": "microlevelling correction",
    "streaks": "streaks removed",
}


def plain_name(name: str, unit: str = "") -> str:
    """Return what a channel holds: 'Free-air anomaly' for ``free_air_levelled_microlevelled``."""
    stem, endings = _split(name)
    suffix = ""
    if unit:
        stem = re.sub(rf"(?i)(?<=\w)(_{re.escape(unit)}| ?[(\[]{re.escape(unit)}[)\]])$", "", stem)
    elif named := re.fullmatch(r"(?i)(\w+)_(nt|mgal)", stem):
        stem, suffix = named[1], f" ({_UNIT_ENDINGS[named[2].lower()]})"
    words = stem.replace("_", " ") if re.fullmatch(r"\w+", stem) else stem
    # Any other spelling may be a symbol or an abbreviation, in which case matters.
    if re.fullmatch(r"[a-z]{4,}( [a-z0-9]+)*", words):
        words = words.capitalize()
    quantities = [_QUANTITIES[ending] for ending in endings if ending in _QUANTITIES]
    return ", ".join([_MEASUREMENTS.get(stem.lower(), words), *quantities]) + suffix


def plain_title(name: str, unit: str = "") -> str:
    """Return the plain name, with the last thing done to it: 'Free-air anomaly, microlevelled'."""
    endings = _split(name)[1]
    done = endings[-1:] if set(endings) <= set(_STATES) else []
    return ", ".join([plain_name(name, unit), *done])


def is_levelled_form(name: str, channel: str) -> bool:
    """Tell whether a name is that of a channel after levelling, or after microlevelling as well."""
    return bool(re.fullmatch(rf"{re.escape(channel)}_levelled(_microlevelled)*", name))


def _split(name: str) -> tuple[str, list[str]]:
    match = re.fullmatch(rf"(.+?)((?:_(?:{'|'.join([*_STATES, *_QUANTITIES])}))*)", name, re.DOTALL)
    return (match[1], match[2].split("_")[1:]) if match else (name, [])
