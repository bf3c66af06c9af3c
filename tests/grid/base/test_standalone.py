"""Kernels that are kept as plain machine code."""

import sys

import llvmlite.binding
import numpy as np
import pytest

from levelnet_grid.base.parallel import standalone_kernel

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not hasattr(llvmlite.binding, "create_pass_builder"),
    reason="kernels run through numba here",
)


def add_rows(table, factor, out):
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            out[row] += factor * table[row, column]
    return table.shape[1]


def allocating(count):
    return int(np.ones(count).sum())


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return tmp_path / "levelnet"


def sums(table):
    out = np.zeros(len(table))
    assert standalone_kernel(add_rows)(table, 0.5, out) == table.shape[1]
    return out.tolist()


def test_each_kind_of_array_gets_its_own_code_and_damaged_code_is_made_again(cache):
    table = np.arange(6).reshape(2, 3)
    assert sums(table) == [1.5, 6]
    (path,) = cache.iterdir()
    whole = path.read_bytes()
    assert len(whole) > 200
    path.write_bytes(whole[:-100])
    assert sums(table) == [1.5, 6]
    assert len(path.read_bytes()) == len(whole)
    assert sums(table.astype(np.float32)) == [1.5, 6]
    assert len(list(cache.iterdir())) == 2
    assert sums(table.T) == [1.5, 2.5, 3.5]


def test_a_kernel_that_needs_numbas_runtime_still_runs(cache):
    assert standalone_kernel(allocating)(7) == 7
