"""``clip = "sea"`` and ``"land"``, against known places and GMT's own coastline."""

import numpy as np
import pytest

import levelnet
from levelnet import InputError, LevelnetWarning
from levelnet_grid.files.coastline import on_land, outlines

LAND = {
    "Alice Springs": (133.9, -23.7),
    "the South Pole": (10, -90),
    "Chukotka, either side of 180": (180, 67.5),
    "and given from 0 to 360": (183, 67),
    "Wrangel Island": (-179.9, 71.2),
    "Viti Levu": (178, -17.8),
    "Lake Victoria": (33, -1),
}
SEA = {
    "the North Pole": (0, 90),
    "the Exmouth Plateau": (113, -20),
    "the Gulf of Carpentaria": (139, -14),
    "the Caspian": (51, 39),
    "the Ross Sea": (180, -75),
    "south of Fiji": (179.95, -30),
    "the Bering Sea": (-180, 58),
}


def test_known_places():
    for places, expected in ((LAND, True), (SEA, False)):
        found = on_land(*np.array(list(places.values()), float).T)
        assert dict(zip(places, found, strict=True)) == dict.fromkeys(places, expected)


def test_every_meridian_runs_from_the_sea_to_the_land():
    lon = np.unique(outlines()[0])
    lon = np.concatenate([lon[::7], (lon[1::7] + lon[:-1:7]) / 2])
    assert on_land(lon, np.full(len(lon), -89.0)).all()
    assert not on_land(lon, np.full(len(lon), -60.0))[(lon > -25) | (lon < -28)].any()


def test_the_sea_is_that_of_gmt(gmt):
    corners = {"x": [110, 135, 110, 135], "y": [-25, -25, -8, -8], "values": [1, 2, 3, 4]}
    options = {"spacing": 0.25, "max_distance": None, "tension": 0.25}
    sea, land = (levelnet.grid_points(**corners, clip=side, **options) for side in ("sea", "land"))
    assert (np.isfinite(sea) != np.isfinite(land)).all()
    gmt("grdlandmask", "-R110/135/-25/-8", "-I0.25", "-Dl", "-N0/1/1/1/1", "-Gmask.nc")
    theirs = np.array(gmt("grd2xyz", "mask.nc", "-ZBLa").split(), float).reshape(sea.shape) == 1
    assert np.mean(np.isfinite(land.values) != theirs) < 0.01
    whole = levelnet.grid_points(**corners, **options)
    np.testing.assert_array_equal(np.isfinite(levelnet.clip_grid(whole, "sea")), np.isfinite(sea))


def test_a_projected_grid_a_small_one_and_one_with_no_place(tmp_path, cli):
    tracks = levelnet.Tracks.from_arrays([118, 119, 118, 119], [-21, -21, -19.5, -19.5], {"z": [1, 2, 3, 4]})
    levelnet.write(tracks, tmp_path / "a.parquet")
    (tmp_path / "r.toml").write_text(
        'inputs.files = "a.parquet"\n[[steps]]\nstep = "grid"\nchannel = "z"\nclip = "sea"\nspacing = "5km"\n'
        'to_crs = "EPSG:32750"\nmax_distance = "none"\nsave = "z.tif"'
    )
    assert "good to a kilometre or two" in cli("run", tmp_path / "r.toml").err
    grid = levelnet.read_grid(tmp_path / "out" / "z.tif").values
    assert np.isnan(grid[:3]).all()
    assert np.isfinite(grid[-10:]).all()
    with pytest.warns(LevelnetWarning, match="polygons of your own"):
        levelnet.grid_points([113, 113.1], [-20, -20.1], [1, 2], spacing=0.01, clip="sea")
    with pytest.raises(InputError, match="holds no land"):
        levelnet.grid_points([113, 114], [-19, -20], [1, 2], spacing=0.1, clip="land")
    with pytest.raises(InputError, match="no coordinate system"):
        levelnet.grid_points([0, 4], [0, 4], [1, 2], spacing=1, clip="sea", crs="local")
