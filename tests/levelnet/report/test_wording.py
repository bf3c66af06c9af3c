"""Numbers, kinds of error and the next command, as the page words them."""

import os
import shlex
from dataclasses import replace

import numpy as np
import pytest

from levelnet.report.budget import kinds_of_error
from levelnet.report.command import next_command, noting_command
from levelnet.report.text import figures
from levelnet.report.wording import figure, length, typeset


def test_no_figure_has_an_exponent():
    values = (1.43e-06, 0.99951, 12.345, 99.96, 123456.7, 0, np.nan)
    assert list(map(figure, values)) == ["0.00000143", "1.00", "12.3", "100", "123,457", "0", "\N{EN DASH}"]
    assert (figure(3e-15, scale=4), figure(-0.4321, digits=2)) == ("0", "\N{MINUS SIGN}0.43")
    assert list(map(figures, (1.43e-06, -3e-15, 0.2601))) == ["0.000001430", "0.000", "0.2601"]
    assert list(map(length, (0.25, 39.24, 2460, 1.79e7))) == ["0.25 m", "39.2 m", "2.46 km", "17,900 km"]


def test_sentences_keep_names_and_options_as_they_are_typed():
    said = (
        "Line 1e-05a of 4km_grid is 1.43e-06 +- 2e-07 off over 4km. Pass --shortest 3km or --missing 1e+32."
    )
    assert typeset(said) == (
        "Line 1e-05a of 4km_grid is 0.00000143 \N{PLUS-MINUS SIGN} 0.0000002 off over 4 km. "
        "Pass --shortest 3km or --missing 1e+32."
    )


def test_the_rounding_error_of_a_zero_is_told_as_zero():
    assert typeset("held out 0.415, against 9.88e-16 fitted") == "held out 0.415, against 0 fitted"


def test_no_drift_is_said_to_be_longer_than_the_lines(lagged):
    lines = lagged.result.crossings.lines
    budget = {
        "along track at 17900km": 3.0,
        "along track at 211km": 4.0,
        "along track at 2.46km": 1.0,
        "lag": 2.0,
    }
    assert kinds_of_error(replace(lagged.channel, error_budget=budget), lines) == {
        "Slow drift from line to line": 5.0,
        "Drift along a line, over 2.46 km": 1.0,
        "Lag": 2.0,
    }
    # Every term of a real fit has a name of its own here.
    named = kinds_of_error(lagged.channel, lines)
    assert not {name.lower() for name in named} & set(lagged.channel.error_budget)


@pytest.mark.skipif(os.name == "nt", reason="Windows quotes in another way")
@pytest.mark.parametrize(
    ("typed", "following"),
    [
        ("run 'a b' -c z -o out", "run 'a b' -c z --edits edits.csv -o NEW"),
        ("level -oout --edits old.xlsx a --order 1", "level a --order 1 --edits edits.csv -o NEW"),
        ("level --output=out --edits=e.csv -c z -- -o", "level -c z --edits edits.csv -o NEW -- -o"),
        ("run job.toml", "run job.toml -o NEW"),
        ("demo here", None),
    ],
)
def test_the_next_command_has_the_new_edits_and_folder(typed, following):
    with noting_command(shlex.split(typed)):
        parts = next_command(of_recipe="toml" in typed)
    assert (parts and " NEW ".join(parts).strip()) == (following and f"levelnet {following}")
