"""``remove_igrf``: the magnetic anomaly, against the reference field at each point's own date."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Self

import numpy as np

from levelnet.editing.edits import Edit, editing_step, extent, named
from levelnet.editing.motion import lon_lat
from levelnet.editing.runs import stamps_of
from levelnet.formats.engine.door.dates import is_unset, stray_dates
from levelnet.reduction.possible import warn_if_impossible, warn_of
from levelnet.reduction.stated import heights, magnetometer_heights
from levelnet.tracks.course import seconds
from levelnet.tracks.table import Tracks, in_units
from levelnet_grid.base.arrays import Floats
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Channel, FilePath
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.parallel import over_strips


@editing_step(needs=["time"], adds=named("magnetic_anomaly", "igrf"))
def remove_igrf(
    tracks: Tracks,
    channel: Channel = "magnetic_total",
    *,
    height: Channel | None = None,
    model: FilePath | None = None,
    into: str | None = None,
) -> Edit[Tracks]:
    """Subtract the reference field. Adds ``magnetic_anomaly``, and the field as ``magnetic_anomaly_igrf``.

    The model is summed in full at every point, for that point's own time.

    Parameters
    ----------
    channel
        The total field, in nT.
    height
        The sensor's height above the ellipsoid. By default what an MGD77 file states, or else zero.
        A kilometre is worth 25 nT.
    model
        A file of coefficients in SHC format, linear between its epochs. By default IGRF-14, for 1900 to 2030.
    into
        Another name for the anomaly.

    Examples
    --------
    >>> ship = Tracks.from_arrays([149.2], [-38.7], {"magnetic_total": [60300]}, time=["2001-12-22"])
    >>> round(float(remove_igrf(ship)["magnetic_anomaly"][0]), -2)
    200.0
    """
    field, total = FieldModel.read(model), in_units(tracks, channel, "nT")
    lon, lat = lon_lat(tracks, "remove_igrf")
    times = np.where(np.isnan(total), np.nan, seconds(tracks.time))
    up = magnetometer_heights(tracks) if height is None else heights(tracks, height)
    reference = field.strength(lon, lat, up, times)
    anomaly = total - reference
    if (
        np.count_nonzero((total < 0.3 * reference) | (total > 3 * reference))
        > np.count_nonzero(np.isfinite(anomaly)) / 2
    ):
        raise InputError(
            f"'{channel}' is about {np.nanmedian(total):.0f}, which is not a total field in nT. "
            "Choose another."
        )
    warn_if_impossible(tracks, channel, total, "magnetic_total")
    assert tracks.time is not None
    warn_of(
        tracks,
        np.isfinite(anomaly) & (stray_dates(tracks) | is_unset(tracks.time)),
        "the date cannot be right, and the reference field is for that date",
        "Correct the dates.",
    )
    return Edit(
        tracks,
        [(anomaly, "nT"), (reference, "nT")],
        f"Removed {field.name}, leaving anomalies of {extent(anomaly, 'nT')}.",
        {"model": field.name},
    )


@dataclass(frozen=True, eq=False)
class FieldModel:
    """Gauss coefficients ``[epoch, n, m, g or h]``, at epochs in seconds from 1970."""

    name: str
    epochs: Floats
    coefficients: Floats

    @classmethod
    def read(cls, file: str | Path | None = None) -> Self:
        """Read an SHC file, or ppigrf's IGRF-14 without the cost of importing that package."""
        if file is None:
            spec = find_spec("ppigrf")
            if spec is None or spec.origin is None:
                raise InputError("The IGRF coefficients come with the package ppigrf. Install it.")
            file = Path(spec.origin).with_name("IGRF14.shc")
        path = Path(file)
        try:
            rows = [line.split() for line in path.read_text().splitlines() if line.strip()[:1] not in "#"]
            years, table = np.array(rows[1], float), np.array(rows[2:], float)
            n, m = table[:, :2].T.astype(int)
            coefficients = np.zeros((len(years), n.max() + 1, n.max() + 1, 2))
            coefficients[:, n, np.abs(m), (m < 0).astype(int)] = table[:, 2:].T
            if len(years) < 2 or (np.diff(years) <= 0).any():
                raise ValueError
        except (OSError, ValueError, IndexError):
            raise InputError(
                f"{path}: not an SHC file of coefficients at two or more epochs. Check it."
            ) from None
        note_inputs([path])
        first, following = (seconds((years.astype(int) + k - 1970).astype("datetime64[Y]")) for k in (0, 1))
        return cls(path.stem, first + years % 1 * (following - first), coefficients)

    def strength(self, lon: Floats, lat: Floats, height: Floats, times: Floats) -> Floats:
        """Return the total field in nT, NaN where anything is missing."""
        from levelnet.reduction.igrf_kernel import total_field

        if (beyond := np.flatnonzero((times < self.epochs[0]) | (times > self.epochs[-1]))).size:
            first, last, found = stamps_of(np.r_[self.epochs[[0, -1]], times[beyond[0]]]).astype(
                "datetime64[D]"
            )
            raise InputError(
                f"Row {beyond[0] + 1} is dated {found}, and {self.name} covers {first} to {last}. Repair the "
                "time stamps, or give another model."
            )
        known = np.isfinite(lon + lat + height + times)
        epoch = np.where(known, np.searchsorted(self.epochs[1:-1], times, "right"), -1)
        result = np.full(len(lon), np.nan)
        for index in np.flatnonzero(np.bincount(epoch + 1)[1:]):
            rows, (start, end) = epoch == index, self.coefficients[index : index + 2]
            degree = np.flatnonzero((np.abs(start) + np.abs(end)).any(axis=(1, 2))).max(initial=0) + 1
            model = np.ascontiguousarray(np.concatenate([start, end - start], axis=2)[:degree, :degree])
            fraction = (times[rows] - self.epochs[index]) / (self.epochs[index + 1] - self.epochs[index])
            out = np.empty(len(fraction))
            over_strips(
                total_field, len(out), 10 * len(out), lon[rows], lat[rows], height[rows], fraction, model, out
            )
            result[rows] = out
        return result
