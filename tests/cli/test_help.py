"""Every command explains itself, and a slip of the keys gets a suggestion."""

import re
import shlex

import pytest

import levelnet
from levelnet.adjustment.choosing import choose_settings
from levelnet.adjustment.options import AdjustOptions, LevelOptions
from levelnet_cli.help import TOPICS
from levelnet_cli.main import STAGES, command_summaries
from levelnet_grid.base.options import keyword_options

LISTED = [name for names in STAGES.values() for name in names]


def helps(cli, *command):
    """Yield the help of a command, or of each command in a group."""
    text = cli(*command, "--help", "all").out
    inner = re.findall(r"^  ([a-z][\w-]*)", text.partition("\nCommands:\n")[2], re.M)
    for name in inner:
        yield from helps(cli, *command, name)
    if not inner:
        yield list(command), text


def flags_in(text):
    return set(re.findall(r"(?:^  |, | / )(--?[a-z][\w-]*)", text.partition("\nOptions")[2], re.M))


@pytest.mark.parametrize("name", LISTED)
def test_help_has_an_example_that_uses_real_options(cli, name):
    for command, text in helps(cli, name):
        shown = text.partition("Example")[2].partition("\n\n")[0].replace("\\\n", " ")
        examples = [shlex.split(line) for line in shown.splitlines()[1:]]
        own = [words for words in examples if words[: len(command) + 1] == ["levelnet", *command]]
        assert own, f"levelnet {' '.join(command)} --help has no example"
        used = {word.partition("=")[0] for words in own for word in words if re.match("--?[a-z]", word)}
        assert used <= flags_in(text)


@pytest.mark.parametrize("name", command_summaries())
def test_a_mistyped_option_suggests_the_nearest(cli, name):
    for command, text in helps(cli, name):
        meant = max(sorted(flags_in(text)), key=len)
        error = cli(*command, meant[:-2] + meant[-1], status=2).err
        assert meant in error.partition("Error")[2]


def test_a_mistyped_command_channel_choice_or_recipe_key_suggests_the_nearest(cli, samples, tmp_path):
    data, out = samples / "synthetic.parquet", tmp_path / "out"
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(f"inputs.files = '{data}'\n[[steps]]\nstep = 'level'\nchanel = 'free_air'\n", "utf-8")
    for arguments, meant in (
        (["levle"], "level"),
        (["level", data, "-c", "free_ari", "-o", out], "free_air"),
        (["level", data, "-c", "free_air", "--method", "polynomal", "-o", out], "polynomial"),
        (["run", recipe], "channel"),
    ):
        assert f"Did you mean '{meant}'?" in cli(*arguments, status=2).err


def test_every_command_is_listed_by_stage_with_the_main_job_first(cli):
    assert re.findall(r"^  ([a-z][\w-]*)  ", cli("--help").out, re.M) == LISTED
    assert LISTED[0] == "run"
    assert sorted([*LISTED, "merge"]) == sorted(command_summaries())


@pytest.mark.parametrize("name", ["run", "level", "grid"])
def test_the_first_layer_is_short_and_its_topics_hold_the_rest(cli, name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    first = cli(name, "--help").out
    assert len(first.splitlines()) <= 60
    topics = re.findall(r"^  (\w+)", first.partition("--help TOPIC")[2], re.M)
    assert set(topics) <= {*TOPICS, "all"}
    layers = [flags_in(cli(name, "--help", topic).out) for topic in topics if topic != "all"]
    assert flags_in(first).union(*layers) == flags_in(cli(name, "-h", "all").out) > flags_in(first)


def test_an_option_that_changes_the_method_says_so():
    options = keyword_options(AdjustOptions) | keyword_options(LevelOptions)
    values = {name: option.default for name, option in options.items()} | {"ranks": {"a": 1}}
    methods = {name: choose_settings({name: value}).method for name, value in values.items()}
    assert methods["order"] == methods["by"] == "polynomial"
    for name, method in methods.items():
        assert re.findall(r"selects '(\w+)'", options[name].help) == ([] if method == "auto" else [method])


def test_both_names_of_an_option_work_everywhere(cli, samples, tmp_path):
    table = samples / "midas" / "crossings.csv"
    crossings = levelnet.read_crossings(table)
    expected = str(levelnet.adjust(crossings, "gravity", min_intersections=5))
    assert expected != str(levelnet.adjust(crossings, "gravity", min_intersections=1))
    assert str(levelnet.adjust(crossings, "gravity", min_crossings=5)) == expected
    with pytest.raises(levelnet.InputError, match="the same option"):
        levelnet.adjust(crossings, "gravity", min_crossings=5, min_intersections=5)
    for name in ("min-crossings", "min-intersections"):
        assert expected in cli("adjust", table, "-c", "gravity", f"--{name}", 5, "-o", tmp_path / name).out
        recipe = tmp_path / "recipe.toml"
        recipe.write_text(
            f"inputs.a.table = '{table}'\n[[steps]]\nstep = 'adjust'\nchannel = 'gravity'\n{name} = 5",
            "utf-8",
        )
        cli("run", recipe, "-o", tmp_path / "recipe")
        assert '"min_intersections": 5' in (tmp_path / "recipe" / "summary.json").read_text("utf-8")


@pytest.mark.parametrize("switch", ["--no-neighbours", "--no-near-misses"])
def test_both_names_of_a_switch_work(cli, samples, tmp_path, switch):
    cli("level", samples / "synthetic.parquet", "-c", "free_air", "--order", 0, switch, "-o", tmp_path)
    assert '"near_misses": false' in (tmp_path / "summary.json").read_text()
