"""Filter in the wavenumber domain, at true distances on grids whose cells narrow with latitude."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from levelnet_grid.base.arrays import Array, Floats
from levelnet_grid.base.parallel import thread_count

#: The gain at frequencies east (a row) and north (a column), in cycles a metre.
Response: TypeAlias = Callable[[Floats, Floats], Array]

#: Bands are cut to this size, to bound the memory of a transform.
_NODES_IN_A_BAND = 16_000_000


@dataclass(frozen=True)
class Band:
    """Rows that are filtered as if their cells all had one width, and each row's share of that result."""

    rows: slice
    #: The rows, with those near enough to affect them.
    around: slice
    width: float
    share: Floats


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The Fourier transform of one band, to which any number of responses can be applied."""

    coefficients: Array
    east: Floats
    north: Floats
    shape: tuple[int, int]
    wanted: tuple[slice, slice]

    @classmethod
    def of(cls, values: Floats, band: Band, height: float, bridge: float) -> Self:
        """Return the spectrum of a band, with each edge led round to the opposite over ``bridge`` m."""
        from scipy import fft

        part = values[band.around]
        extra = [min(int(bridge / cell) + 4, part.shape[i]) for i, cell in enumerate((height, band.width))]
        padded = bridged(part, extra)
        tall, wide = padded.shape
        return cls(
            fft.rfft2(padded, workers=thread_count()),
            fft.rfftfreq(wide, band.width).astype(values.dtype),
            fft.fftfreq(tall, height).astype(values.dtype)[:, None],
            (tall, wide),
            np.s_[band.rows.start - band.around.start : band.rows.stop - band.around.start, : part.shape[1]],
        )

    def through(self, response: Response) -> Floats:
        """Return the band's own rows, filtered."""
        from scipy import fft

        passed = self.coefficients * response(self.east, self.north)
        return np.asarray(
            fft.irfft2(passed, self.shape, overwrite_x=True, workers=thread_count())[self.wanted]
        )


def bridged(values: Floats, extra: Sequence[int]) -> Floats:
    """Return an array with at least ``extra`` rows and columns that lead each edge round to the opposite."""
    from scipy import fft

    rows, columns = values.shape
    tall, wide = (fft.next_fast_len(n + more, real=True) for n, more in zip(values.shape, extra, strict=True))
    up, across = (np.sin(np.pi / 2 * (np.arange(n) + 0.5) / n) ** 2 for n in (tall - rows, wide - columns))
    padded = np.empty((tall, wide), values.dtype)
    padded[:rows, :columns] = values
    padded[:rows, columns:] = values[:, -1:] + (values[:, :1] - values[:, -1:]) * across
    padded[rows:] = padded[rows - 1] + (padded[0] - padded[rows - 1]) * up[:, None]
    return padded


def bands(widths: Floats, height: float, columns: int, reach: float, *, slack: float = 0.0) -> Iterator[Band]:
    """Yield bands of rows whose cell widths differ by a tenth at most, and whose shares sum to one.

    A grid whose cell widths differ by less than the share ``slack`` is given one width.
    """
    scale = np.log(widths / widths.min())
    steps = int(np.ceil(scale.max() / 0.1)) if scale.max() > slack else 0
    place = scale * steps / scale.max() if steps else np.zeros(len(widths))
    margin = int(reach / height) + 2
    most = max(_NODES_IN_A_BAND // columns, 4 * margin)
    for level in range(steps + 1):
        share = (1 - np.abs(place - level)).clip(0)
        width = float(widths.min() * np.exp(scale.max() * (level / steps if steps else 0.5)))
        edges = np.flatnonzero(np.diff(share > 1e-9, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            for start in range(first, last, most):
                rows = slice(start, min(start + most, last))
                yield Band(rows, slice(max(start - margin, 0), rows.stop + margin), width, share[rows, None])


def filtered(
    values: Floats, widths: Floats, height: float, response: Response, reach: float, *, slack: float = 0.0
) -> Floats:
    """Return values filtered by a response whose kernel has died away within ``reach`` metres."""
    result = np.zeros_like(values)
    for band in bands(widths, height, values.shape[1], reach, slack=slack):
        part = Spectrum.of(values, band, height, reach / 2).through(response)
        result[band.rows] += part * band.share.astype(values.dtype)
    return result


def butterworth(frequency_squared: Floats, wavelength: float) -> Floats:
    """Return the low-pass gain ``1 / (1 + (wavelength f)^8)``."""
    ratio = np.minimum(frequency_squared * wavelength**2, 1e4)
    ratio *= ratio
    return np.asarray(1 / (1 + ratio * ratio))
