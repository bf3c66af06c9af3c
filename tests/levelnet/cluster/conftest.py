"""One real cluster of two worker processes, on loopback, for all these tests."""

import logging
import os

import pytest

import levelnet

distributed = pytest.importorskip("distributed")

WORKER_BYTES = 520_000_000


@pytest.fixture(scope="package")
def workers(tmp_path_factory):
    import dask

    held = {f"distributed.worker.memory.{name}": False for name in ("target", "spill", "pause")}
    with (
        dask.config.set(
            held | {"distributed.worker.profile.enabled": False, "distributed.comm.timeouts.connect": "5s"}
        ),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=WORKER_BYTES,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
            env={"LEVELNET_THREADS": "1"},
            silence_logs=logging.ERROR,
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for working files, which every job must leave empty."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("LEVELNET_SCRATCH", str(folder))
    yield folder
    assert not os.listdir(folder)


@pytest.fixture
def scheduler(workers, scratch):
    return workers.scheduler_address


@pytest.fixture(scope="package")
def compilation():
    return levelnet.simulate(surveys=12, points=20_000, seed=5)
