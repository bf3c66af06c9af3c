"""Measure from outside how much of a real field levelling keeps."""

import numpy as np

import levelnet

OSBORNE = "total_field_anomaly_nt"


def signal_kept(tracks, channel, across, spacing, size):
    """Level with waves added and with them subtracted, and regress half the difference on the waves.

    They are three to six line spacings long, in the direction of the coordinate ``across``.
    """
    phases = np.random.default_rng(0).uniform(0, 7, 6)
    waves = np.cos(2 * np.pi * across[:, None] / (np.linspace(3, 6, 6) * spacing) + phases).sum(axis=1)
    waves *= size / waves.std()
    added, taken = (
        levelnet.level(
            tracks.with_channel("z", tracks[channel] + sign * waves, tracks.unit(channel)),
            "z",
            validate=False,
        ).tracks["z_levelled"]
        for sign in (1, -1)
    )
    known = np.isfinite(added)
    return float((added - taken)[known] @ waves[known] / (2 * waves[known] @ waves[known]))


def osborne_square(shared):
    """Return 12 km by 12 of the Osborne survey, whose traverses run east and west."""
    tracks = levelnet.read(shared / "osborne").to_crs("EPSG:32754")
    return tracks.take((np.abs(tracks.x - 474_000) < 6000) & (np.abs(tracks.y - 7_588_000) < 6000))


def traverses(tracks):
    return (np.abs(np.sin(np.radians(tracks.lines.heading))) > 0.9)[tracks.line.codes]


def coverage(network, levelled):
    """Return the share of samples within two standard errors, and the stated rms error over the true one.

    The stated error is of the level alone, so the known white noise is added to it.
    """
    stated = np.hypot(levelled["mag_level_error"], network.noise)
    missed = levelled["mag_levelled"] - network.truth
    known = np.isfinite(stated)
    covered = np.mean(np.abs(missed - missed.mean()) < 2 * stated)
    return covered, np.sqrt(np.mean(stated[known] ** 2)) / missed.std() if known.any() else np.nan
