"""Records typed from the published column tables, and synthetic tracks to write."""

import numpy as np

import levelnet
from levelnet.tracks.labels import Labels

#: The position that typed records hold.
LON, LAT = 115 + 20 / 60 + 30.5 / 3600, -(19 + 30 / 60 + 15.2 / 3600)


def record(*entries):
    """Lay out a record from (first column, last column, text), with the text at the right of its columns."""
    line = ""
    for first, last, text in entries:
        assert len(line) < first <= last - len(text) + 1
        line = line.ljust(first - 1) + text.rjust(last - first + 1)
    return line


def saved(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(content, str | bytes):
        content = "".join(f"{line}\n" for line in content)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def stamps(*words):
    return np.array(words, "datetime64[ns]")


def first_row(tracks):
    return {name: values[0] for name, values in tracks.channels.items()}


def assert_same(found, wanted, ignoring=("survey",)):
    found, wanted = (
        {name.lower(): column for name, column in tracks.columns().items() if name not in ignoring}
        for tracks in (found, wanted)
    )
    assert set(found) == set(wanted)
    for name, column in wanted.items():
        other = found[name]
        if isinstance(column, Labels):
            column, other = column.to_array(), other.to_array()
        np.testing.assert_array_equal(other, column, err_msg=name)


def voyage(seed, count=30, *, holes=0.1):
    """Synthetic tracks anywhere on Earth and at any date, with every standard channel."""
    random = np.random.default_rng(seed)

    def channel(low, high):
        values = random.uniform(low, high, count)
        return np.where((random.random(count) < holes) & (np.arange(count) > 0), np.nan, values)

    start = np.datetime64(
        f"{random.integers(1950, 2030)}-{random.choice(['12-31', '02-28', '07-04'])}T22:00", "ms"
    )
    lon = random.choice([179.9, -0.1, random.uniform(-180, 180)]) + np.cumsum(random.uniform(0, 0.02, count))
    return levelnet.Tracks.from_arrays(
        (lon + 180) % 360 - 180,
        random.choice([-0.1, random.uniform(-80, 80)]) + np.cumsum(random.uniform(0, 0.02, count)),
        {
            "shot": np.arange(count) + float(random.integers(1, 9000)),
            "depth": channel(1, 9000),
            "gravity": channel(977_000, 983_000),
            "eotvos": channel(-99, 99),
            "free_air": channel(-400, 400),
            "magnetic_total": channel(22_000, 68_000),
            "magnetic_anomaly": channel(-3000, 3000),
        },
        survey="S1",
        line=np.array(["L1", "02/b", "T30"])[np.sort(random.integers(0, 3, count))],
        time=start + np.cumsum(random.integers(1, 900_000, count)).astype("timedelta64[ms]"),
    )


def ukooa(shot=1001, day="365", clock="235950", line="101/01", lon="1152030.5E", lat="193015.2S"):
    return record(
        (1, 16, line.ljust(16)), (17, 23, str(shot)), (26, 34, lat), (35, 44, lon), (45, 52, "9786543"),
        (61, 65, "-1234"), (66, 74, day + clock), (75, 80, "51234"),
    )  # fmt: skip


def ukooa_header(name="AGSO SURVEY 101, SOUTHERN CARNARVON", date="NOV/DEC 1991", **entries):
    entries = {"NAVIGATION": "DIFFERENTIAL GPS", "POSITION DATUM": "WGS84"} | {
        label.replace("_", " "): text for label, text in entries.items()
    }
    return [f"#NAME: {name}", f"ACQUISITION DATE: {date}", *(f"{k}: {v}" for k, v in entries.items()), "#"]
