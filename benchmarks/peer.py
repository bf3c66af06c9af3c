"""GMT at its best: binary files, and only the pairs of tracks that share a one-degree bin."""

from itertools import combinations
from pathlib import Path

import numpy as np

import levelnet
from harness import Cost, measured

REGION = "106/143/-24/-8"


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
    pairs = [f"{a} {b}\n" for a, b in combinations(bins, 2) if bins[a] & bins[b]]
    (folder / "pairs.txt").write_text("".join(pairs))
    columns = "".join(f"{name} d N 0 1 0 %.6f\n" for name in ("lon", "lat", "z"))
    (folder / "plain.fmt").write_text(f"#BINARY\n{columns}")
    gmt("gmt x2sys_init T -Dplain.fmt -Eb -F -Gd", folder)


def gmt(command: str, folder: Path) -> Cost:
    return measured(command, folder=folder, X2SYS_HOME=str(folder))


def cross(folder: Path, processes: int = 1) -> tuple[Cost, int]:
    """Return the cost of finding the crossings between tracks, and how many there are.

    x2sys_cross has one thread, but a user can deal the pairs out to several processes.
    """
    pairs, parts = (folder / "pairs.txt").read_text().splitlines(keepends=True), range(processes)
    for part in parts:
        (folder / f"pairs{part}.txt").write_text("".join(pairs[part::processes]))
    each = "gmt x2sys_cross =tracks.lis -TT -Qe -D -Apairs{}.txt --GMT_HISTORY=false > cross{}.txt"
    cost = gmt(f"seq 0 {processes - 1} | xargs -P {processes} -I{{}} sh -c '{each}'", folder)
    first, *others = ((folder / f"cross{part}.txt").read_text().splitlines(keepends=True) for part in parts)
    lines = first + [line for other in others for line in other if line[0] != "#"]
    (folder / "cross.txt").write_text("".join(lines))
    return cost, sum(line[0] not in "#>" for line in lines)


def solve(folder: Path) -> Cost:
    return gmt(
        "gmt x2sys_list cross.txt -TT -Cz -Fnc > list.txt; gmt x2sys_solve list.txt -TT -Cz -Ec > c.txt",
        folder,
    )


def grid(folder: Path, spacing: float, tension: float) -> Cost:
    nodes = f"-R{REGION} -I{spacing} -fg -bi3d"
    return gmt(
        f"gmt blockmean all.bin {nodes} -bo3d | gmt surface {nodes} -T{tension} -Am -Gsurface.nc", folder
    )
