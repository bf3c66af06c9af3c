"""Workers that die, data that do not fit, and clusters that cannot be used."""

import os
import signal
import socket
import subprocess
import sys
import threading

import numpy as np
import psutil
import pyarrow
import pyarrow.parquet
import pytest
from distributed import Client, SchedulerPlugin

import levelnet
from levelnet import InputError
from levelnet.cluster import connection
from sameness import assert_same_files


def worker_processes(workers):
    with Client(workers, set_as_default=False) as client:
        client.wait_for_workers(2, 60)
        return client.run(os.getpid)


class Killer(SchedulerPlugin):
    """Kills the worker that is given the second task of each of some kinds."""

    name = "killer"

    def __init__(self, workers, kinds):
        self.workers, self.seen, self.killed = workers, dict.fromkeys(kinds, 0), []

    def transition(self, key, start, finish, *_, **__):
        kind = key.partition("-")[0]
        if finish == "processing" and kind in self.seen:
            self.seen[kind] += 1
            if self.seen[kind] == 2:
                address = self.workers.scheduler.tasks[key].processing_on.address
                nanny = next(own for own in self.workers.workers.values() if own.worker_address == address)
                self.killed.append(kind)
                threading.Timer(0.02, os.kill, (nanny.pid, signal.SIGKILL)).start()


def test_killing_workers_mid_run_changes_nothing(compilation, workers, scheduler, cli, tmp_path):
    levelnet.write(compilation.tracks, tmp_path / "in.parquet")
    arguments = ["run", tmp_path / "in.parquet", "-c", "free_air", "--spacing", "0.03deg", "--tile-size", 100]
    arguments += ["--no-validate", "--no-neighbours"]
    cli(*arguments, "--scheduler", scheduler, "-o", tmp_path / "calm")
    before, killer = worker_processes(workers), Killer(workers, ["search", "solve_tile"])
    workers.scheduler.add_plugin(killer)
    try:
        cli(*arguments, "--scheduler", scheduler, "-o", tmp_path / "struck")
    finally:
        workers.scheduler.remove_plugin(killer.name)
    assert killer.killed == ["search", "solve_tile"]
    assert worker_processes(workers) != before
    assert_same_files(tmp_path / "calm", tmp_path / "struck")


def test_data_larger_than_the_workers_memory_limit_complete(workers, scheduler, tmp_path):
    limit = max(worker.memory_limit for worker in workers.scheduler.workers.values())
    tracks = levelnet.simulate(surveys=80, points=1_500_000, region="100/130/-30/-10", seed=1).tracks
    levelnet.write(tracks, tmp_path / "narrow.parquet")
    # Many channels make the table large without making the test slow.
    table = pyarrow.parquet.read_table(tmp_path / "narrow.parquet")
    filler = pyarrow.array(np.arange(len(table)) // 1000 * 1.0)
    for number in range(limit // (8 * len(table)) + 1):
        table = table.append_column(f"spare_{number}", filler)
    pyarrow.parquet.write_table(table, tmp_path / "wide.parquet", row_group_size=100_000)
    assert 8 * len(table) * table.num_columns > limit
    before = worker_processes(workers)
    with levelnet.read_partitioned(tmp_path / "wide.parquet", scheduler=scheduler) as held:
        options = {"method": "polynomial", "by": "survey", "validate": False}
        result = levelnet.level(held, "free_air", **options)
        grid = levelnet.grid(result.tracks, "free_air_levelled", spacing="0.05deg")
    assert worker_processes(workers) == before
    expected = levelnet.level(tracks, "free_air", **options)
    np.testing.assert_array_equal(result["free_air"].mistie_after, expected["free_air"].mistie_after)
    whole = levelnet.grid(expected.tracks, "free_air_levelled", spacing="0.05deg")
    assert float(np.sqrt(((grid - whole) ** 2).mean())) < 0.005 * float(whole.std())


def test_a_survey_too_large_for_a_worker_can_be_gridded_and_not_crossed(scheduler, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 60, (2, 600_000))
    levelnet.write(
        levelnet.Tracks.from_arrays(x, y, {"z": x}, survey="vast", crs="local"), tmp_path / "in.parquet"
    )
    with levelnet.read_partitioned(tmp_path / "in.parquet", scheduler=scheduler) as tracks:
        grid = levelnet.grid(tracks, "z", spacing=1, tension=0)
        np.testing.assert_allclose(grid, grid.x.broadcast_like(grid), atol=1e-4)
        with pytest.raises(InputError, match="Survey 'vast' does not fit"):
            levelnet.cross(tracks, "z")


def test_a_fault_in_a_file_is_reported_as_in_one_process(scheduler, cli, tmp_path):
    lat = np.zeros(500_000)
    lat[450_000] = 114.82
    pyarrow.parquet.write_table(
        pyarrow.table({"lon": lat * 0, "lat": lat, "z": lat}), tmp_path / "long.parquet"
    )
    arguments = ["cross", tmp_path / "long.parquet", "-c", "z", "-o", tmp_path / "out.csv"]
    message = cli(*arguments, "--scheduler", scheduler, status=2).err.splitlines()[-1]
    assert "row 450001" in message
    assert message == cli(*arguments, status=2).err.splitlines()[-1]


def test_a_local_cluster_listens_only_on_loopback_and_leaves_nothing(scratch):
    def listening():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {
            item.laddr for process in family for item in process.net_connections() if item.status == "LISTEN"
        }

    before = listening()
    with connection.Cluster("local:1") as cluster:
        opened = listening() - before
        assert cluster.map("Adding", pow, [2, 3], 2) == [4, 9]
        assert not any(
            "bokeh" in type(app).__module__
            for app in cluster.client.cluster.scheduler.http_application.applications
        )
    assert opened
    assert {address.ip for address in opened} == {"127.0.0.1"}
    assert listening() == before


@pytest.mark.parametrize("value", ["locl", "local:0", "local:many", "head", "tcp://head"])
def test_a_mistyped_scheduler_is_refused_at_once(cli, samples, tmp_path, value):
    arguments = ["cross", samples / "synthetic.parquet", "-c", "free_air", "-o", tmp_path / "out.csv"]
    assert "is not a scheduler" in cli(*arguments, "--scheduler", value, status=2).err


def test_an_address_where_nothing_answers(compilation, scratch, monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No dask scheduler answers"):
            levelnet.cross(
                compilation.tracks, "free_air", scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}"
            )


def test_workers_with_another_version_are_refused(compilation, scheduler, monkeypatch):
    monkeypatch.setattr(connection, "__version__", "99")
    with pytest.raises(InputError, match="Install levelnet 99 on every worker"):
        levelnet.cross(compilation.tracks, "free_air", scheduler=scheduler)


WITHOUT_DASK = """
import sys
from levelnet_cli.main import main
sys.modules["dask"] = sys.modules["distributed"] = None
job = ["run", sys.argv[1], "-o", sys.argv[2], *"-c free_air --spacing 0.1deg --method polynomial".split()]
assert main(job) == 0
assert not [name for name in sys.modules if name.startswith(("levelnet.cluster", "levelnet_grid.tiles"))]
sys.exit(main([*job, "--scheduler", "local"]))
"""


def test_dask_is_needed_only_with_the_option(samples, tmp_path):
    command = [sys.executable, "-c", WITHOUT_DASK, samples / "synthetic.parquet", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2, done.stderr
    assert done.stderr.endswith("Run: pip install 'levelnet[cluster]'\n")
