"""Fixtures for all the tests."""

import getpass
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from levelnet_cli.main import main

ROOT = Path(__file__).resolve().parents[1]

# As in the command. Idle threads of the linear algebra library would take the cores from the other worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# So would our own. The tests of threads ask for several.
if workers := os.environ.get("PYTEST_XDIST_WORKER_COUNT"):
    os.environ.setdefault("LEVELNET_THREADS", str(max((os.cpu_count() or 1) // int(workers), 1)))

# Property tests are seeded, and a first call may spend seconds compiling.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Tests call the NetCDF library themselves too, and on Windows it takes only ASCII paths."""
    if (
        os.name == "nt"
        and not config.option.basetemp
        and not (tempfile.gettempdir() + getpass.getuser()).isascii()
    ):
        config.option.basetemp = folder = tempfile.mkdtemp(prefix="levelnet-", dir=os.environ["PUBLIC"])
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def _missing(reason):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of real survey data, which is not part of the project."""
    folder = Path(os.environ.get("LEVELNET_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        _missing(f"the real survey data are not in {folder}")
    return folder


@pytest.fixture(scope="session")
def samples():
    return ROOT / "data" / "samples"


@pytest.fixture(scope="session")
def program():
    """Return the path of an outside program, such as gmt or chromium."""
    return lambda name: shutil.which(name) or _missing(f"{name} is not installed")


@pytest.fixture
def gmt(program, tmp_path):
    """Run GMT in the test's folder, and return what it prints."""
    command = program("gmt")

    def run(*arguments):
        homes = {"X2SYS_HOME": str(tmp_path), "GMT_USERDIR": str(tmp_path), "GMT_AUTO_DOWNLOAD": "off"}
        done = subprocess.run(
            [command, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | homes,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the levelnet command in this process, and check its exit status."""

    def run(*arguments, status=0):
        capsys.readouterr()
        outcome = Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run
