"""``run_recipe``: check a recipe whole, run its steps in order, and write everything or nothing."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from levelnet.adjustment.results import Adjustment
from levelnet.recipe import products
from levelnet.recipe.channels import check_channels, references
from levelnet.recipe.document import Document
from levelnet.recipe.plan import Call, Earlier, Output, Planner, blaming
from levelnet_grid.base.errors import InputError, log, noting_warnings
from levelnet_grid.base.output import guarding_inputs, note_inputs, staged_folder
from levelnet_grid.base.progress import stage


def run_recipe(recipe: str | Path, output: str | Path | None = None) -> Path:
    """Run a TOML recipe, and return the folder that holds its outputs.

    Parameters
    ----------
    recipe
        The recipe. Paths in it are relative to it.
    output
        The folder to write into, in place of the recipe's own.

    Examples
    --------
    >>> run_recipe("compilation.toml", "out")  # doctest: +SKIP
    """
    path = Path(recipe)
    try:
        text = path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"{path}: cannot read the recipe ({reason}). Check the file.") from None
    document = Document.parse(text, path)
    calls = Planner(path).plan(document)
    folder = path.parent / document.output if output is None else Path(output)
    last_use = {
        earlier.call: index
        for index, call in enumerate(calls)
        for earlier in references(list(call.arguments.values()))
    }
    with (
        noting_warnings(),
        guarding_inputs(),
        staged_folder(folder) as staged,
        stage(f"Running {path.name}") as advance,
    ):
        note_inputs([path])
        results = [_run(call, [], staged, text) for call in calls[: len(document.inputs)]]
        check_channels(calls, results)
        for index in range(len(results), len(calls)):
            log.info("Step %d: %s", index + 1 - len(document.inputs), calls[index].function.__name__)
            results.append(_run(calls[index], results, staged, text))
            # Large results are let go as soon as no later step needs them.
            results = [result if last_use.get(k, 0) > index else None for k, result in enumerate(results)]
            advance((index + 1) / len(calls))
    return folder


def _run(call: Call, results: list[Any], folder: Path, recipe: str) -> Any:
    def filled(value: Any) -> Any:
        if isinstance(value, Earlier):
            return getattr(results[value.call], value.part) if value.part else results[value.call]
        if isinstance(value, Output):
            return folder / value.path
        return [filled(item) for item in value] if isinstance(value, list) else value

    with blaming(call.place):
        result = call.function(**{name: filled(value) for name, value in call.arguments.items()})
        if isinstance(result, Adjustment):
            result = replace(result, recipe=recipe)
            log.info("%s", result)
        for part, kind, path in call.saves:
            products.save(getattr(result, part) if part else result, kind, folder / path)
    return result
