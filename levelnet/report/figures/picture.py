"""``Picture``: what every map and chart is, and how it is saved."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from levelnet.report.figures.fonts import add_fallback_fonts, one_warning_for
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.output import staged_file
from levelnet_grid.base.provenance import Provenance
from levelnet_grid.base.version import __version__

INK, QUIET, RULE = "#1d2530", "#5f6b7a", "#e3e7ec"
MILLIMETRES_PER_INCH = 25.4
GEOTIFF = (".tif", ".tiff")
_ENDINGS = (".png", ".pdf", ".svg", *GEOTIFF)
_MOST_PIXELS = 250e6
# Text stays text, so that it can be searched; the salt makes an SVG the same every time.
_SAVING: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "levelnet", "savefig.bbox": None}


class Picture(Figure):
    """A map or chart. It is a matplotlib ``Figure``, and shows itself in a notebook."""

    provenance = Provenance()
    #: Writes the coloured cells alone, where the picture is of a grid.
    _geotiff: Callable[[Path], None] | None = None
    #: The letters that no installed font has.
    _lacking = ""

    @staticmethod
    def check_path(path: str | Path | None) -> None:
        """Refuse a file name whose ending is not that of a picture."""
        if path is not None and Path(path).suffix.lower() not in _ENDINGS:
            raise InputError(
                f"{path}: cannot tell the picture's format. End the name with .png, .pdf, .svg or .tif."
            )

    def save(self, path: str | Path) -> None:
        """Write PNG, PDF or SVG, or for the map of a grid a coloured GeoTIFF, whole or not at all."""
        self.check_path(path)
        ending = Path(path).suffix.lower()
        if ending in GEOTIFF and self._geotiff is None:
            raise InputError(
                f"{path}: a GeoTIFF holds one coloured grid, with no overlay. Write .png or .pdf."
            )
        width, height = self.get_size_inches() * self.dpi
        if ending == ".png" and (width * height > _MOST_PIXELS or max(width, height) >= 2**16):
            raise InputError(
                f"{path} would be {width:,.0f} x {height:,.0f} pixels. Lower --dpi, or write a PDF."
            )
        maker, record = f"levelnet {__version__}", self.provenance.to_json()
        metadata = {
            ".png": {"Software": maker, "Comment": record},
            ".pdf": {"Creator": maker, "Subject": record, "CreationDate": None},
            ".svg": {"Creator": maker, "Description": record, "Date": None},
        }
        lacking = "" if ending in (".svg", *GEOTIFF) else self._lacking
        with staged_file(path) as staged, matplotlib.rc_context(_SAVING), one_warning_for(lacking):
            if self._geotiff is not None and ending in GEOTIFF:
                self._geotiff(staged)
            else:
                # Shaded relief packs little better with more effort, which takes twice as long.
                packing: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if ending == ".png" else {}
                self.savefig(staged, dpi=self.dpi, facecolor="white", metadata=metadata[ending], **packing)

    def show(self, warn: bool = True) -> None:
        """Open the picture in a window."""
        from matplotlib import pyplot

        manager = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas.manager
        if manager is not None:
            manager.canvas.figure = self
            self.set_canvas(manager.canvas)
        pyplot.show()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        dpi = min(120, 1600 / max(self.get_size_inches()))
        with one_warning_for(self._lacking):
            self.savefig(image, format="png", dpi=dpi, facecolor="white")
        return image.getvalue()


def finished(picture: Picture, provenance: Provenance, output: str | Path | None) -> Picture:
    """Make every name show as it is spelt, dollar signs and all, and save the picture if asked."""
    for text in picture.findobj(Text):
        text.set(parse_math=False, usetex=False)
    picture.provenance, picture._lacking = provenance, add_fallback_fonts(picture)
    if output is not None:
        picture.save(output)
    return picture


def tidy(axes: Axes) -> None:
    """Give a chart light rules and no box."""
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(QUIET)
    axes.tick_params(labelsize=8, colors=QUIET, length=0, pad=4)
    axes.ticklabel_format(useOffset=False, scilimits=(-5, 8))
    axes.grid(color=RULE, linewidth=0.6)
    axes.set_axisbelow(True)


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text
