"""Ctrl-C, a kill or a full disk at any stage, in real processes."""

import errno
import functools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import levelnet
from levelnet_grid.base.output import scratch_folder, staged_folder

DRIVER = Path(__file__).parents[1] / "support" / "interrupted_jobs.py"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the processes are forked")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    path = tmp_path_factory.mktemp("interrupted") / "in.parquet"
    levelnet.write(levelnet.simulate(surveys=5, points=1500, region="112/114/-20/-18").tracks, path)
    return [
        "run",
        path,
        *["-c", "free_air", "--method", "polynomial", "--spacing", "0.015deg", "--tile-size", "80"],
    ]


def outcomes(job, folder, kind, before=()):
    command = [*before, sys.executable, DRIVER, folder, kind, *job]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"LEVELNET_THREADS": "1"})
    assert done.returncode == 0, done.stderr
    return [json.loads(line[5:]) for line in done.stdout.splitlines() if line.startswith("CASE ")]


def test_a_signal_at_the_end_of_each_stage_leaves_the_earlier_outputs(job, tmp_path):
    cases = outcomes(job, tmp_path, "signals")
    stages = {case["case"][0] for case in cases}
    assert {"Reading", "Finding crossings", "Solving tiles, pass 1", "Writing the grid", "Moving"} <= stages
    for case in cases:
        stage, name = case["case"]
        assert "Traceback" not in case["said"], case
        assert case["whole"], case
        if name == "SIGKILL":
            assert case["status"] == -signal.SIGKILL, case
            assert case["state"] == ("mixed" if stage == "Moving" else "old"), case
        else:
            # Once the outputs have begun to move into place, the signal waits for the last of them.
            assert (case["status"], case["left"]) == (130, 0), case
            assert case["state"] == ("new" if stage == "Moving" else "old"), case


def assert_refused_plainly(cases):
    assert len(cases) > 4
    for case in cases:
        assert (case["status"], case["state"], case["left"]) == (2, "old", 0), case
        assert case["said"].splitlines()[-1].startswith("Error: Could not"), case
        assert "Earlier outputs are unchanged" in case["said"], case
        assert "ERROR" not in case["said"], case


def test_a_limit_on_the_size_of_files_is_one_message(job, tmp_path):
    assert_refused_plainly(outcomes(job, tmp_path, "quota"))


def test_a_disk_that_fills_is_one_message(job, tmp_path):
    mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m none "$0" && exec "$@"', tmp_path]
    if subprocess.run([*mounted, "true"], capture_output=True).returncode:
        pytest.skip("a small private disk cannot be mounted here")
    cases = outcomes(job, tmp_path, "disk", mounted)
    # With no room at all, the grid is refused before it is begun.
    early = [case for case in cases if "GB of disk" in case["said"]]
    assert all((case["status"], case["state"], case["left"]) == (2, "old", 0) for case in early)
    assert_refused_plainly([case for case in cases if case not in early])


def test_outputs_are_taken_back_if_a_new_name_finds_no_room(tmp_path, monkeypatch):
    (tmp_path / "kept").write_text("earlier")
    move, names = os.replace, []

    def replace(source, target):
        names.extend([target] if not target.exists() else [])
        if len(names) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        move(source, target)

    def write():
        with staged_folder(tmp_path) as folder:
            for name in ("a", "kept", "z"):
                (folder / name).write_text("later")

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(levelnet.InputError, match="No space left"):
        write()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept": "earlier"}


HOLDER = """
import pathlib, sys
from levelnet_grid.base.output import scratch_folder
with scratch_folder(pathlib.Path(sys.argv[1])) as folder:
    print(folder, flush=True)
    input()
"""


def test_the_next_run_clears_what_a_killed_one_left_but_not_a_living_one(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        folder = Path(holder.stdout.readline().strip())
        os.utime(folder, (time.time() - 30 * 86400,) * 2)
        with scratch_folder(tmp_path):
            assert folder.exists()
        os.utime(folder, (time.time() - 60,) * 2)
        holder.kill()
    with scratch_folder(tmp_path):
        assert not folder.exists()


@pytest.mark.parametrize("arguments", [["--help"], ["info", "--help"], ["check", "JOB"]], ids=" ".join)
def test_a_full_standard_output_is_one_message(job, arguments):
    command = [sys.executable, "-m", "levelnet_cli", *(job[1] if own == "JOB" else own for own in arguments)]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("Error: could not write to standard output (No space")
    assert "Traceback" not in done.stderr


def test_under_nohup_a_closed_terminal_goes_unnoticed(job, cli, monkeypatch):
    def hung_up(*_, **__):
        signal.raise_signal(signal.SIGHUP)
        return "finished"

    cli("check", "--help")
    monkeypatch.setattr(levelnet, "check", functools.wraps(levelnet.check)(hung_up))
    cli("check", job[1], status=130)
    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert cli("check", job[1]).out == "finished\n"
    finally:
        signal.signal(signal.SIGHUP, previous)


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_local_workers_end_with_the_command(job, tmp_path, name):
    number = signal.Signals[name]
    psutil = pytest.importorskip("psutil")
    pytest.importorskip("distributed")
    command = [
        Path(sys.executable).with_name("levelnet"),
        *job,
        "--scheduler",
        "local:2",
        "-o",
        tmp_path / "out",
    ]
    settings = {"env": os.environ | {"LEVELNET_SCRATCH": str(tmp_path)}, "start_new_session": True}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **settings) as process:
        assert any(line.startswith("Read ") for line in process.stderr)
        family = psutil.Process(process.pid).children(recursive=True)
        # Ctrl-C reaches the whole group, and a kill only the command.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        said = process.stderr.read()
    deadline = time.monotonic() + 30
    while alive := [own for own in family if own.is_running() and own.status() != psutil.STATUS_ZOMBIE]:
        assert time.monotonic() < deadline, alive
        time.sleep(0.1)
    assert len(family) >= 2
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and ".levelnet-partial" not in str(path)
    ]
    if number == signal.SIGINT:
        assert (process.returncode, os.listdir(tmp_path)) == (130, []), said
        assert "Traceback" not in said
