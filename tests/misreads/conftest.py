from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def inputs():
    return Path(__file__).parents[1] / "cases"
