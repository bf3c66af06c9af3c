"""The Sphinx extension that writes the reference from the code, and takes the site's menu from the README."""

import importlib
import inspect
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx

import levelnet
from levelnet_cli.arguments import metavar_of
from levelnet_cli.help import TOPICS
from levelnet_cli.invocation import app_for
from levelnet_cli.main import STAGES, command_summaries
from levelnet_grid.base.errors import PLAINER_NAMES
from levelnet_grid.base.options import Option, options_of

GENERATED = Path(__file__).parents[1] / "generated"
#: The pages of the Python reference, and the packages whose public names each holds.
SUBJECTS = {
    "Whole jobs": ("levelnet.recipe",),
    "Reading and writing": ("levelnet.formats", "levelnet.catalog", "levelnet.tracks", "levelnet.cluster"),
    "Editing": ("levelnet.editing",),
    "Reduction": ("levelnet.reduction", "levelnet_grid.filters.parker"),
    "Levelling": ("levelnet.crossings", "levelnet.adjustment", "levelnet.microlevelling"),
    "Keeping up a result": ("levelnet.upkeep",),
    "Gridding": ("levelnet.gridding", "levelnet_grid.methods"),
    "Grid tools": ("levelnet_grid.filters", "levelnet_grid.stitching", "levelnet_grid.files"),
    "Maps and reports": ("levelnet.report",),
    "Synthetic data": ("levelnet.simulation",),
    "Errors and warnings": ("levelnet_grid.base",),
}


def _toctree(pages: list[str], caption: str = "") -> str:
    """Return a list of pages for the menu alone."""
    heading = f":caption: {caption}\n" if caption else ""
    return f"\n```{{toctree}}\n:hidden:\n{heading}\n" + "\n".join(pages) + "\n```\n"


def _escaped(text: str) -> str:
    """Return plain text that Markdown will leave as it is."""
    return re.sub(r"([\\*_<>|$\[\]`])", r"\\\1", " ".join(text.split()))


def _public_names() -> dict[str, dict[str, Any]]:
    """Return the public functions, then the classes, under the first subject that has their package."""
    found: dict[str, dict[str, Any]] = {subject: {} for subject in SUBJECTS}
    for name in sorted(levelnet.__all__, key=lambda name: (name[0].isupper(), name)):
        item = getattr(levelnet, name)
        subject = next(key for key, packages in SUBJECTS.items() if item.__module__.startswith(packages))
        found[subject][name] = item
    return found


def _summary(item: Any) -> str:
    return " ".join((inspect.getdoc(item) or "").partition("\n\n")[0].split())


def _as_markdown(text: str) -> str:
    return (
        re.sub(r":(func|class):`", r"{py:\1}`", text.replace(":meth:", ""))
        .replace("``", "`")
        .replace("|", "\\|")
    )


def _python_pages() -> Iterator[tuple[str, str]]:
    index = "# Python functions\n\n```{py:currentmodule} levelnet\n```\n\nEach is `levelnet.NAME`.\n"
    pages = []
    for subject, items in _public_names().items():
        pages.append("python-" + subject.lower().replace(" ", "-"))
        entries = (
            f".. autoclass:: {name}\n   :members:\n   :exclude-members: set\n"
            if name[0].isupper()
            else f".. autofunction:: {name}\n"
            for name in items
        )
        title = f"{subject} in Python"
        heading = f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: levelnet\n"
        yield f"{pages[-1]}.rst", "\n".join([heading, *entries])
        index += f"\n## {subject}\n\n| Name | Purpose |\n|---|---|\n" + "".join(
            f"| {{py:obj}}`{name}` | {_as_markdown(_summary(item))} |\n" for name, item in items.items()
        )
    yield "python.md", index + _toctree(pages)


def _steps_page() -> str:
    text = (
        "# Recipe steps\n\n```{py:currentmodule} levelnet\n```\n\n"
        "A step's keys are the parameters of its function: follow its link for their meanings and defaults. "
        "Keys in bold have no default, but a [recipe](../recipes.md) supplies the latest line data, grid or "
        "crossings by itself.\n"
    )
    for subject, items in _public_names().items():
        steps = {name: item for name, item in items.items() if hasattr(item, "contract")}
        text += f"\n## {subject}\n" if steps else ""
        for name, step in steps.items():
            keys = ", ".join(
                f"**`{key}`**" if option.required else f"`{PLAINER_NAMES.get(key, key)}`"
                for key, option in options_of(step).items()
            )
            text += f"\n{{py:func}}`{name} <{name}>`\n: {_as_markdown(_summary(step))}\n\n  Keys: {keys}\n"
    return text


def _command_pages() -> Iterator[tuple[str, str]]:
    index, pages, summaries = "# Commands\n", [], command_summaries()
    # Many commands share a topic. The first to have it lists its options, and the others link to that.
    listed: dict[tuple[str, ...], str] = {}
    for stage, names in STAGES.items():
        index += f"\n## {stage}\n\n| Command | Purpose |\n|---|---|\n"
        for name in names:
            module = importlib.import_module(f"levelnet_cli.commands.{name.replace('-', '_')}")
            built = typer.main.get_command(app_for(name, module.command))
            for inner, command in getattr(built, "commands", {"": built}).items():
                title = f"{name} {inner}".strip()
                pages.append(page := f"levelnet-{title.replace(' ', '-')}")
                purpose = command.short_help if inner else summaries[name]
                index += f"| [`{title}`]({page}.md) | {_escaped(purpose)} |\n"
                yield f"{page}.md", _command_page(title, command, page, listed)
    yield "commands.md", index + _toctree(pages)


def _command_page(title: str, command: Any, page: str, listed: dict[tuple[str, ...], str]) -> str:
    context = typer.Context(command, info_name=f"levelnet {title}")
    about, _, examples = command.help.partition("\b\nExample:\n")
    text = f"# levelnet {title}\n\n" + "\n\n".join(map(_escaped, about.split("\n\n")))
    text += f"\n\n```bash\n{inspect.cleandoc(chr(10) + examples)}\n```\n"
    for group, items in command.by_topic(context).items():
        text += f"\n## {f'Options for {group}' if group in TOPICS else group}\n"
        home = listed.setdefault((group, *sorted(item.name for item in items)), page)
        if group in TOPICS and home != page:
            text += f"\nAs for [`{home.replace('-', ' ', 1)}`]({home}.md#options-for-{group}).\n"
            continue
        for names, meaning in (command.entry(item, context) for item in items if item.name != "help"):
            text += f"\n`{names}`\n: {_escaped(meaning)}\n"
    return text


def write_reference(app: Sphinx) -> None:
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    for name, text in (*_command_pages(), ("steps.md", _steps_page()), *_python_pages()):
        (GENERATED / name).write_text(text, encoding="utf-8")


def add_menus(app: Sphinx, page: str, source: list[str]) -> None:
    """Make a part of the menu from each row of the README's table of pages, and link the reference."""
    if page == "README":
        for caption, row in re.findall(
            r"^\| (\w[^|]*) \|(.*\.md\).*)$", source[0].split("## Manual")[1], re.M
        ):
            source[0] += _toctree(re.findall(r"\]\(([^)#]+)\.md\)", row), caption)
    elif page == "docs/options":
        pages = {"Commands": "commands", "Recipe steps": "steps", "Python functions": "python"}
        for title, name in pages.items():
            source[0] = source[0].replace(f"| {title} |", f"| [{title}](generated/{name}.md) |")
        source[0] += _toctree([f"generated/{name}" for name in pages.values()])


def shorten_signature(app: Sphinx, what: str, name: str, item: Any, *_: Any) -> tuple[str, None] | None:
    """Show a function's data, and leave its options, which may be dozens, to the list below."""
    if what == "class" and not issubclass(item, Exception):
        return "", None
    if what != "function":
        return None
    options = options_of(item).values()
    shown = [option.name for option in options if not option.keyword_only]
    return f"({', '.join(shown + ['**options'] * (len(shown) < len(options)))})", None


def add_values(app: Sphinx, what: str, name: str, item: Any, _: Any, lines: list[str]) -> None:
    """Say beside each parameter what it takes and what its default is, as the command line does."""
    if what != "function":
        return
    known = options_of(item)
    known = {**known, **{plainer: known[old] for old, plainer in PLAINER_NAMES.items() if old in known}}
    for at, line in reversed(list(enumerate(lines))):
        if (found := re.match(r":param (\w+):", line)) and found[1] in known:
            lines.insert(at, f":type {found[1]}: {_values(known[found[1]])}")


def _values(option: Option) -> str:
    takes = "True|False" if option.annotation is bool else metavar_of(option) if option.keyword_only else ""
    default = "required" if option.required else f"default ``{option.default!r}``"
    return ", ".join([*([f"``{takes}``"] if takes else []), default])


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_menus)
    app.connect("autodoc-process-signature", shorten_signature)
    # After napoleon, which turns a docstring's sections into fields.
    app.connect("autodoc-process-docstring", add_values, priority=900)
    app.connect("build-finished", add_front_page)
