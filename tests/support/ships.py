"""Small ship tracks with time stamps, for the tests of editing and reduction."""

import numpy as np

from levelnet import Tracks

START = np.datetime64("2002-01-05T00:00:00", "ns")


def stamps(seconds):
    return START + np.rint(np.asarray(seconds) * 1e3).astype("timedelta64[ms]")


def elapsed(tracks):
    return (tracks.time - START) / np.timedelta64(1, "s")


def steaming(count=None, *, seconds=None, step=10.0, crs="local", line="", units=None, **channels):
    """Return a ship that goes east at 5 m/s, or at about that on the equator."""
    count = count or len(seconds if seconds is not None else next(iter(channels.values())))
    seconds = step * np.arange(count) if seconds is None else np.asarray(seconds, float)
    x = 5 * seconds / (1 if crs == "local" else 111_319.49)
    return Tracks.from_arrays(x, 0 * x, channels, time=stamps(seconds), line=line, units=units, crs=crs)


def noise(seed, count, shortest, longest=None):
    """Return unit noise with an even share of power in each octave between two periods, as a function of
    the sample number, which need not be whole."""
    random = np.random.default_rng(seed)
    periods = np.geomspace(shortest, longest or count, 150) * random.uniform(0.97, 1.03, 150)
    phases = random.uniform(0, 2 * np.pi, 150)

    def at(index, slope=0.0):
        sizes = periods**slope
        return (
            np.cos(2 * np.pi * np.asarray(index)[:, None] / periods + phases)
            @ sizes
            / np.sqrt(sizes @ sizes / 2)
        )

    return at


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))
