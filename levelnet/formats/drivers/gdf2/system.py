"""The coordinate system of a data set: from a PROJ record, the fields' remarks, or the description."""

import re

from levelnet.formats.engine.datum_names import datum_in
from levelnet.formats.engine.datums import stated_crs
from levelnet.formats.engine.fitting import utm_crs
from levelnet.formats.engine.records import Records
from levelnet.formats.engine.systems import take_named_datum
from levelnet_grid.base.crs import is_geographic
from levelnet_grid.base.errors import warn
from levelnet_grid.files.projections import crs_built

#: Lines that speak of another kind of datum or zone.
_ELSEWHERE = re.compile(r"(?i)gravity|vertical|height|time[ _-]?zone|\b(?:UTC|GMT)\b")
_ZONE = re.compile(
    r"(?i)(?:ZONE|MGA|AMG|UTM)[ :=]*([1-5]\d|0?[1-9]|60) ?(?:([NS])(?:ORTH|OUTH)?)?\b(?![.:]\d)"
)
#: The end of a PROJ record: the method, and its numbers.
_METHOD = re.compile(
    r"(?i)((?:transverse |lambert|oblique |polar |cassini|new zealand map|mercator)[a-z -]*(?:\(\dSP\))?)"
    r"((?:[ \t,]+-?\d+\.?\d*){4,6})\s*$"
)


def take_system(records: Records, remarks: list[str]) -> None:
    texts = [[line for line in records.file.head.split("\n")[:200] if line.startswith("PROJ")]]
    for suffix in (".prj", ".met", ".des"):
        if beside := records.file.beside(suffix):
            records.also_read(beside)
            lines = [line.removeprefix("COMM").strip() for line in beside.header_text().split("\n")]
            if suffix == ".des":
                records.header["notes"] = "\n".join(filter(None, lines))[:20_000]
                texts.append(remarks)
            texts.append(lines[:1] if lines[0].startswith("PROJ") and suffix != ".des" else lines)
    for lines in [*texts, remarks]:
        text = "\n".join(lines)
        if stated := re.search(r'Coordinate system: (\w+:\d+)|((?:PROJ|GEOG)CR?S\["(?s:.*)\])', text):
            records.crs = stated_crs(records.file, stated[1] or stated[2].replace("\n", ""))
            records.own = "levelnet version" in text
            records.axes = ("x", "y") if records.own and not is_geographic(records.crs) else None
            return
        lines = [line for line in lines if not _ELSEWHERE.search(line)]
        text = "\n".join(lines)
        take_named_datum(records, lines)
        if records.datum and any(map(datum_in, lines)):
            records.crs = _projection(records, records.datum, text)
            if records.crs:
                return


def _projection(records: Records, datum: str, text: str) -> str | None:
    if text.startswith("PROJ") and (method := _METHOD.search(text[:1000])):
        numbers = [float(word) for word in method[2].replace(",", " ").split()]
        if built := crs_built(datum, method[1], numbers):
            return built
    found = _ZONE.findall(text)
    if len(zones := sorted({int(zone) for zone, _ in found})) > 1:
        if not records.options.crs:
            named = " and ".join(map(str, zones))
            warn(f"The description of {records.file.path} names zones {named}, so none is taken. Pass --crs.")
        return None
    side = next((side.upper() for _, side in found if side), "")
    side = side or ("S" if re.search(r"MGA|AMG|AGD|GDA|SUTM|10000000", text) else "")
    return utm_crs(datum, zones[0], side == "S") if zones and side else None
