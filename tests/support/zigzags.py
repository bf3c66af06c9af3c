"""Small synthetic cruises over a known field, each a zigzag with no line names."""

import numpy as np

import levelnet

START = np.datetime64("2001-03-01T00:00:00", "ns")


def field(x, y):
    return 20 * np.sin(9 * (x - 120)) * np.cos(7 * (y + 20)) + 3 * np.sin(50 * (x + y))


def cruise(name, *, turned=False, offset=0.0, slide=0.0, count=601, timed=True, error=None):
    """Three legs across a square degree, sailed in ten hours. ``error`` is of the fraction sailed."""
    along = np.linspace(0, 1, count)
    across = 0.03 + 0.94 * np.abs((along * 3) % 2 - 1)
    x, y = (across + slide, along) if turned else (along, across + slide)
    x, y = x + 120, y - 20
    values = field(x, y) + offset + (error(along) if error else 0)
    time = START + np.rint(along * 36_000_000).astype("timedelta64[ms]") if timed else None
    return levelnet.Tracks.from_arrays(x, y, {"free_air": values}, survey=name, time=time)


def fleet(**options):
    """Three cruises that read 4, -6 and 1 too high."""
    return levelnet.Tracks.concatenate(
        [
            cruise("a", offset=4, **options),
            cruise("b", turned=True, offset=-6, **options),
            cruise("c", turned=True, offset=1, slide=0.11, **options),
        ]
    )


def of_survey(tracks, name):
    return tracks.survey.to_array() == name
