"""The display of progress."""

import io
import time

import pytest

import levelnet
from levelnet_grid.base import progress
from levelnet_grid.base.steps import step


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    return Terminal()


@step()
def wait_until_shown(screen: object) -> None:
    """Go on until the screen names this step.

    Parameters
    ----------
    screen
        Standard error.
    """
    for _ in range(2000):
        if "wait_until_shown" in screen.getvalue():
            return
        time.sleep(0.01)


def test_any_long_step_is_shown_under_the_stages_that_advance(terminal, monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress, "_PATIENCE", 0.05)
    with levelnet.showing_progress(), progress.stage("Silent"), progress.stage("Job [1]") as advance:
        advance(0.5)
        wait_until_shown(terminal)
    shown = terminal.getvalue()
    assert "wait_until_shown" in shown
    assert "Job [1]" in shown
    # The cursor is given back.
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")


def test_quick_work_shows_nothing(terminal, monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(progress, "_PATIENCE", 60)
    with levelnet.showing_progress(), progress.stage("Quick"):
        pass
    assert terminal.getvalue() == ""


def test_nothing_listens_in_a_pipe_or_unasked(monkeypatch):
    assert progress.listener.get() is None
    monkeypatch.setattr("sys.stderr", io.StringIO())
    with levelnet.showing_progress():
        assert progress.listener.get() is None
