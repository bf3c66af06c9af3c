"""Put the page together: its template, styles, script and data."""

import base64
import hashlib
import json
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.results.outcomes import Adjustment, Levelling
from levelnet.report.budget import kinds_of_error
from levelnet.report.delivered import Delivered
from levelnet.report.edits_report import listed_edits
from levelnet.report.page.bundle import joined_script
from levelnet.report.page.causes import listed_causes, sought_causes
from levelnet.report.page.packing import packed_text
from levelnet.report.page.verdict import other_warnings, verdict_on, verdict_on_map
from levelnet.report.text import names_of
from levelnet.report.wording import figure, length, typeset, without_exponents
from levelnet_grid.base.errors import counted
from levelnet_grid.base.version import __version__

APPENDICES = {
    "mistie_report.txt": "Intersection mistie report",
    "adjustment_report.txt": "Systematic adjustment report",
    "line_report.txt": "Line report",
    "line_description.txt": "Survey line description",
}
MOST_APPENDIX_BYTES = 6_000_000


def page_text(
    result: Adjustment, data: Mapping[str, Any], grids: Mapping[str, Delivered], folder: Path
) -> str:
    """Return the page, given what ``page_data`` made and the folder that holds the text reports."""
    appendices = {name: _opening(folder / name) for name in APPENDICES if (folder / name).exists()}
    script = joined_script("main")
    content = {**data, "appendices": {name: packed_text(text) for name, (text, _) in appendices.items()}}
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(
        figure=figure, counted=counted, metres=length, typeset=typeset, setting=_setting
    )
    lines = result.crossings.lines
    return environment.get_template("report.html").render(
        result=result,
        title=_title(result),
        method=result.method + METHODS[result.method].caption.format_map(result.options),
        points=len(result.tracks) if isinstance(result, Levelling) else None,
        lines=lines,
        line_names=names_of(lines),
        verdicts=[verdict_on(result, channel) for channel in result.channels.values()],
        map_verdicts={name: verdict_on_map(result, result[name], grid) for name, grid in grids.items()},
        grids=grids,
        causes=[listed_causes(channel, lines) for channel in result.channels.values()],
        sought_causes=sought_causes(result),
        budgets=[kinds_of_error(channel, lines) for channel in result.channels.values()],
        warnings=other_warnings(result),
        edits=listed_edits(result.provenance),
        has_grids=any(channel.get("grid") for channel in data["channels"]),
        can_edit=data["edits"] is not None,
        has_map=data["frame"] is not None,
        appendices=[(name, APPENDICES[name], fraction) for name, (_, fraction) in appendices.items()],
        version=__version__,
        style=_asset("report.css") + _asset("review.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # No name from the data can close the element that holds them.
        data=json.dumps(content, allow_nan=False).replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (files("levelnet.report.page") / "assets" / name).read_text(encoding="utf-8")


def _opening(path: Path) -> tuple[str, float]:
    """Return as many whole lines of a text report as there is room for, and their fraction of it."""
    with path.open("rb") as file:
        text = file.read(MOST_APPENDIX_BYTES) + file.readline()
    return text.decode(), len(text) / max(path.stat().st_size, 1)


def _title(result: Adjustment) -> str:
    try:
        stated = tomllib.loads(result.recipe).get("title")
    except tomllib.TOMLDecodeError:
        stated = None
    return str(stated or f"Levelling of {', '.join(result.channels)}")


def _setting(value: Any) -> str:
    """Write an option's value as a recipe would, which leaves out what is not set."""
    if isinstance(value, Mapping):
        pairs = (f"{key} = {_setting(item)}" for key, item in value.items() if item is not None)
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_setting, value))}]"
    return (
        value
        if isinstance(value, str)
        else "none"
        if value is None
        else without_exponents(json.dumps(value), 0)
    )
