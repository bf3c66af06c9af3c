"""The line-data formats, and the marks that tell them apart.

Only the marks are given here, so that a driver is imported when a file needs it.
"""

from dataclasses import dataclass

from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.files.layers import STARTS


@dataclass(frozen=True)
class Format:
    name: str
    #: The module in ``drivers``, and after a colon the object in it, that has ``read`` and ``write``.
    driver: str
    #: The file endings that ask for this format on writing.
    suffixes: tuple[str, ...] = ()
    #: For a format that is only read, the nearest one that is written.
    written_as: str = ""
    #: It holds only the channels that it has fields for.
    set_fields: bool = False
    #: How a binary file starts.
    magic: tuple[bytes, ...] = ()
    #: A pattern for some line near the top of a text file, in any case.
    header: str = ""
    #: A pattern for the start of a record, for a file with no header.
    record: str = ""
    #: Such records could as well be a plain table, and are one if the user names its columns.
    yields_to_columns: bool = False
    #: The ending of a file that must lie beside this one.
    companion: str = ""

    @property
    def writable(self) -> bool:
        return not self.written_as


def _angles(column: int, seconds: int) -> str:
    """Match a latitude and a longitude in degrees, minutes and seconds, from a column on."""
    return rf".{{{column - 1}}}[ \d]{{4}}[ \d.]{{{seconds}}}[NS][ \d]{{5}}[ \d.]{{{seconds}}}[EW]"


#: In the order in which they are tried.
FORMATS = (
    Format("parquet", "parquet", (".parquet", ".pq"), magic=(b"PAR1",)),
    Format("netcdf", "netcdf", (".nc", ".nc4"), magic=(b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")),
    Format("xlsx", "workbook", written_as="csv", magic=(b"PK\x03\x04",)),
    Format("gpkg", "gis:GEOPACKAGE", (".gpkg",), magic=(STARTS[".gpkg"],)),
    Format("shapefile", "gis:SHAPEFILE", (".shp",), magic=(STARTS[".shp"],)),
    Format("gdb", "gdb", written_as="geosoft", magic=(b"!CBD",)),
    Format("geojson", "geojson", (".geojson",), header=r'\A\s*\{\s*"|^[^,\t\n]*\{\s*"type"\s*:\s*"Feature'),
    Format("gdf2", "gdf2.data", (".dat", ".dfn"), companion=".dfn"),
    Format("iaga2002", "iaga", written_as="csv", header=r"^ *Format[ \t]+IAGA-?2002"),
    Format(
        "mgd77t",
        "mgd77.tabbed",
        (".m77t",),
        set_fields=True,
        header=r"^(?=.*(?:SURVEY[_ ]ID|NAV[_ ]QUALCO))(?=.*TIMEZONE)"
        r".*\b(?:POS[_ ]TYPE|CORR[_ ]DEPTH|FREEAIR|MAG[_ ]TOT)\b"
        r"|^\W*SURVEY[_ ]ID\W+(?:FORMAT[_ ]77|TIMEZONE\W+DATE\W+TIME\W+LAT\W+LON)",
        record=r"[^\t]+\t[-+\d.]{0,6}\t(?:19|20)\d{6}\t[\d.]*\t[-+\d.]+\t[-+\d.]+(?:\t|\s*$)",
        yields_to_columns=True,
    ),
    Format(
        "mgd77",
        "mgd77.columns",
        (".mgd77", ".m77", ".a77"),
        set_fields=True,
        header=r"^[14].{8}MGD77(?!T)",
        record=r"[35].{8}[-+ \d]{3}[ \d]{15}[-+ \d]{70}",
    ),
    Format(
        "p190",
        "p190",
        (".p190", ".p90"),
        set_fields=True,
        header=r"^H0100|^H1[45]00",
        record="(?=[A-Z])" + _angles(26, 5),
    ),
    Format(
        "ukooa",
        "agso.ukooa:NORMAL",
        (".uko", ".ukooa", ".asc"),
        set_fields=True,
        header="GENERIC FORMAT *: *\\(",
        record=_angles(26, 4),
    ),
    Format("ukooa-high", "agso.ukooa:HIGH", set_fields=True, record=_angles(24, 5)),
    Format("pseudo-ukooa", "agso.timed:PSEUDO", (".puk",), set_fields=True, record=_angles(31, 4)),
    Format("day", "agso.timed:DAY", (".day",), set_fields=True, record=_angles(22, 4)),
    Format(
        "fugro",
        "fugro",
        (".fugro", ".grav", ".grav+mag"),
        set_fields=True,
        record=r"[ \d]{6}.{22}(?:(?:19|20)\d\d| {4}) [ \d]{3} [ \d]{6}(?=.{12}[- \d]{3}\.)"
        r"[-\d .*]{11} [-\d .*]{12}[- ][-\d .*]{12} [-\d .*]{21}",
    ),
    Format(
        "geosoft",
        "segmented:GEOSOFT",
        (".xyz",),
        header=r"^[ \t]*(?:(?:Line|Tie|Trend|Test|Base|Random|Special)[ \t]+[^\s,;]+"
        r"|(?:Line|Tie|[LT])\d[\w.:]*)[ \t]*\n"
        r"(?:\s*/.*\n)*\s*[-+*\d.]"
        r"|\A\s*/.*\n",
    ),
    Format("gmt", "segmented:GMT", (".gmt",), header=r"^>"),
    Format(
        "bmr",
        "bmr",
        written_as="csv",
        record=r"\s*\d{1,3}\.[0-3]\d\d0*\s+0?\.[0-2]\d[0-5]\d[0-5]\d0*"
        r"(?:[ \t]*-?[0-6]?\.\d{5,9}|[ \t]+1\.0*E\+?10){2}"
        r"[-+\d.E \t]{5,}$",
        yields_to_columns=True,
    ),
    Format("tsv", "delimited:TABS", (".tsv", ".tab")),
    Format("csv", "delimited:COMMAS", (".csv", ".txt")),
)


def format_named(name: object) -> Format:
    known = {item.name: item for item in FORMATS}
    if str(name).lower() not in known:
        raise InputError(f"there is no format '{name}'. {suggestion(str(name), known)}")
    return known[str(name).lower()]
