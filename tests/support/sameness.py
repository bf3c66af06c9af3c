"""Exact comparison of results that were reached in two ways."""

import numpy as np

from levelnet.tracks.labels import Labels


def assert_same_columns(one, other):
    assert list(one) == list(other)
    for name in one:
        a, b = (
            column.to_array() if isinstance(column, Labels) else column for column in (one[name], other[name])
        )
        np.testing.assert_array_equal(a, b, err_msg=name, strict=True)


def assert_same_crossings(one, other):
    assert len(one), "there must be crossings to compare"
    assert_same_columns(one.columns(), other.columns())
    assert one.lines.label == other.lines.label
    assert one.left_out == other.left_out
    assert one.provenance == other.provenance


def assert_same_files(one, other, but=()):
    names = sorted(path.name for path in one.iterdir())
    assert names == sorted(path.name for path in other.iterdir())
    assert [n for n in names if n not in but and (one / n).read_bytes() != (other / n).read_bytes()] == []
