"""A file of every format that levelnet writes, from synthetic data, to be kept with the record of a release.

``python tests/support/released_files.py`` writes ``tests/promises/stored-VERSION``, which then never changes.
"""

import os
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import levelnet
from levelnet.crossings.files import ENDINGS
from levelnet.formats.registry import FORMATS
from levelnet_cli.main import main
from levelnet_grid.base.version import __version__
from levelnet_grid.files.writing import WRITERS
from released_results import STORED, ships

#: Enough rows for a few crossings in files of a few kilobytes.
_ROWS = 200
_EDITS = """action,survey,line,value,start_distance,end_distance,reason
fix,101,,,,,tied in port
shift,102,,1.5,,,a known offset
weight,103,,0.5,,,rough weather
cut,102,,,20km,60km,meter off level
"""


def stored_tracks():
    """Return the line data behind the stored files. Every format has a field for a depth."""
    table = ships().to_pandas().iloc[:_ROWS]
    table = table.assign(depth=np.round(2000 + 10 * table.free_air), free_air=table.free_air.round(1))
    # Some formats with fixed widths take only numbers as names.
    numbers = {name: (table[name].factorize()[0] + 101).astype(str) for name in ("survey", "line")}
    # Others give no year, so all the surveys sail in one.
    table["time"] = pd.Timestamp("1995-03-01", tz="UTC") + pd.to_timedelta(np.arange(_ROWS), "h")
    return levelnet.Tracks.from_pandas(table.assign(**numbers))


def write_every_format():
    """Fill the working folder. Each file is in a folder that has the name of its format."""
    tracks = stored_tracks()
    levelnet.write(tracks, "ships.csv")
    for item in FORMATS:
        if item.writable:
            ending = item.suffixes[0] if item.suffixes else ".txt"
            levelnet.write(tracks, f"lines/{item.name}/ships{ending}", to=item.name)
    crossings = levelnet.cross(tracks, "free_air", max_gap=None)
    for name, ending in {name: ending for ending, name in reversed(ENDINGS.items())}.items():
        levelnet.write_crossings(crossings, f"crossings/{name}/crossings{ending}", to=name)
    Path("edits.csv").write_text(_EDITS)
    job = ["ships.csv", "-c", "free_air", "--max-gap", "none", "--spacing", "0.25deg", "--edits", "edits.csv"]
    assert main(["run", *job, "-o", "result"]) == 0
    for picture in [name for name in os.listdir("result") if name.endswith((".png", ".html"))]:
        os.remove(f"result/{picture}")
    grid = levelnet.read_grid("result/free_air.nc")
    for ending in WRITERS:
        levelnet.write_grid(grid, f"grids/{ending[1:]}/free_air{ending}")
    levelnet.write_grid(grid, "grids/geosoft/free_air.grd", format="geosoft")
    levelnet.write_x2sys_corrections("result/corrections.csv", "x2sys.txt")
    os.mkdir("surveys")
    shutil.copy("ships.csv", "surveys")
    levelnet.update_catalog("surveys")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = STORED.with_name(f"stored-{__version__}")
    folder.mkdir()
    os.chdir(folder)
    write_every_format()
