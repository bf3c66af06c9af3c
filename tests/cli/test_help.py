"""Every command explains itself, and a slip of the keys gets a suggestion."""

import re
import shlex

import pytest

from levelnet_cli.main import command_summaries


def helps(cli, *command):
    """Yield the help of a command, or of each command in a group."""
    text = cli(*command, "--help").out
    inner = re.findall(r"^  ([a-z][\w-]*)", text.partition("\nCommands:\n")[2], re.M)
    for name in inner:
        yield from helps(cli, *command, name)
    if not inner:
        yield list(command), text


def flags_in(text):
    return set(re.findall(r"(?:^  |, | / )(--?[a-z][\w-]*)", text.partition("\nOptions:\n")[2], re.M))


@pytest.mark.parametrize("name", command_summaries())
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
    recipe.write_text(f"inputs.files = '{data}'\n[[steps]]\nstep = 'level'\nchanel = 'free_air'\n")
    for arguments, meant in (
        (["levle"], "level"),
        (["level", data, "-c", "free_ari", "-o", out], "free_air"),
        (["level", data, "-c", "free_air", "--method", "polynomal", "-o", out], "polynomial"),
        (["run", recipe], "channel"),
    ):
        assert f"Did you mean '{meant}'?" in cli(*arguments, status=2).err
