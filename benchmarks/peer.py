"""GMT at its best: binary files, and only the pairs of tracks that share a one-degree bin."""

from itertools import combinations
from pathlib import Path

import numpy as np

import levelnet
from harness import Cost, measured

REGION, SPACING = "106/143/-24/-8", "0.01"


def prepare(tracks: levelnet.Tracks, channel: str, folder: Path) -> None:
    """Write what x2sys and surface read. None of this is timed."""
    folder.mkdir(parents=True, exist_ok=True)
    table = np.column_stack([tracks.x, tracks.y, tracks[channel]])
    table.tofile(folder / "all.bin")
    bins = {}
    for code, name in enumerate(tracks.survey.names):
        own = table[tracks.survey.codes == code]
        own.tofile(folder / f"{name}.b")
        # A long step passes through bins that hold no sample.
        steps = np.append(0, np.cumsum(np.hypot(*np.diff(own[:, :2], axis=0).T)))
        along = np.arange(0, steps[-1], 0.002)
        x, y = (np.floor(np.interp(along, steps, axis)) for axis in own[:, :2].T)
        bins[name] = set(np.unique(1000 * x + y).tolist())
    (folder / "tracks.lis").write_text("".join(f"{name}.b\n" for name in bins))
    (folder / "pairs.txt").write_text(
        "".join(f"{a} {b}\n" for a, b in combinations(bins, 2) if bins[a] & bins[b])
    )
    columns = "".join(f"{name} d N 0 1 0 %.6f\n" for name in ("lon", "lat", "z"))
    (folder / "plain.fmt").write_text(f"#BINARY\n{columns}")
    gmt("gmt x2sys_init T -Dplain.fmt -Eb -F -Gd", folder)


def gmt(command: str, folder: Path) -> Cost:
    return measured(command, folder=folder, X2SYS_HOME=str(folder))


def cross(folder: Path) -> tuple[Cost, int]:
    """Return the cost of finding the crossings between tracks, and how many there are."""
    cost = gmt("gmt x2sys_cross =tracks.lis -TT -Qe -D -Apairs.txt > cross.txt", folder)
    return cost, sum(line[0] not in "#>" for line in (folder / "cross.txt").read_text().splitlines())


def solve(folder: Path) -> Cost:
    return gmt(
        "gmt x2sys_list cross.txt -TT -Cz -Fnc > list.txt; gmt x2sys_solve list.txt -TT -Cz -Ec > c.txt",
        folder,
    )


def grid(folder: Path, tension: float) -> Cost:
    nodes = f"-R{REGION} -I{SPACING} -fg -bi3d"
    return gmt(
        f"gmt blockmean all.bin {nodes} -bo3d | gmt surface {nodes} -T{tension} -Am -Gsurface.nc", folder
    )
