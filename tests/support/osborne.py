"""The Osborne aeromagnetic survey with every fifth line held out, gridded here and by GMT."""

import subprocess

import numpy as np
import pandas as pd

import levelnet
from levelnet_grid.model.raster import Raster

CRS = "EPSG:28354"
WHOLE = "448000/483000/7548500/7595000"


def read_osborne(shared):
    table = pd.read_csv(shared / "osborne" / "osborne-magnetic.csv.xz")
    field = {"field": table.total_field_anomaly_nt.to_numpy(float)}
    tracks = levelnet.Tracks.from_arrays(
        table.longitude, table.latitude, field, line=table.flight_line.to_numpy()
    )
    return tracks.to_crs(CRS), table.flight_line.to_numpy()


def held_out_rms(tracks, numbers, first, folder, region, spacing=50):
    """Return the rms error of tension 'auto', and of GMT at the better of its two tensions."""
    west, east, south, north = map(float, region.split("/"))
    inside = (tracks.x > west) & (tracks.x < east) & (tracks.y > south) & (tracks.y < north)
    out = np.isin(numbers, np.unique(numbers)[first::5])
    kept, held = tracks.take(inside & ~out), tracks.take(inside & out)

    def rms(grid):
        raster = Raster.of(grid)
        return float(
            np.sqrt(np.mean((raster.sample(held.x, held.y, raster.lattice.crs) - held["field"]) ** 2))
        )

    np.column_stack([kept.x, kept.y, kept["field"]]).tofile(folder / "kept.bin")
    nodes, peers = f"-R{region} -I{spacing} -bi3d", []
    for tension in (0, 0.25):
        command = f"gmt blockmean kept.bin {nodes} -bo3d | gmt surface {nodes} -T{tension} -Ggmt.nc"
        subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
        peers.append(rms(levelnet.read_grid(folder / "gmt.nc", crs=CRS)))
    ours = levelnet.grid(kept, "field", spacing=spacing, region=region, tension="auto", max_distance=None)
    return rms(ours), min(peers)
