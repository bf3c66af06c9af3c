"""Help in layers: the options that most people need, and the rest by topic."""

import inspect
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand

#: What each topic holds, and the functions or classes that define its options.
TOPICS = {
    "reading": ("columns, coordinate systems, times and dummies", ["ReadOptions"]),
    "lines": ("cutting tracks into lines", ["split_lines"]),
    "crossings": ("which crossings count", ["CrossOptions"]),
    "levelling": (
        "methods, weights and references",
        ["MethodOptions", "AdjustOptions", "LevelOptions", "RevisionOptions"],
    ),
    "gridding": ("the surface, its bounds and its blanks", ["GridOptions", "WeightOptions"]),
    "delivery": ("the levelled lines for other programs", ["LinesOptions"]),
    "cluster": ("running on dask", ["ClusterOptions"]),
}


def topic_of(function: Callable[..., Any], option: str) -> str | None:
    """Return the topic of one of a function's options, by where that option is defined."""
    if option in inspect.signature(inspect.unwrap(function)).parameters:
        return next((topic for topic, (_, owners) in TOPICS.items() if function.__name__ in owners), None)
    return next(filter(None, (topic_of(other, option) for other in getattr(function, "forwards", ()))), None)


def split_topic(arguments: list[str]) -> tuple[list[str], str | None]:
    """Return the arguments without the topic that follows ``--help``, and that topic."""
    for at, word in enumerate(arguments[1:], 1):
        if arguments[at - 1] in ("-h", "--help") and word in (*TOPICS, "all"):
            return arguments[:at] + arguments[at + 1 :], word
    return arguments, None


def help_text(command: Callable[..., None]) -> str:
    """Return a command's docstring, marked so that its example is not rewrapped."""
    return (inspect.getdoc(command) or "").replace("\n\nExample", "\n\n\b\nExample")


class LayeredCommand(TyperCommand):
    """A command whose help shows one layer. The context's ``obj`` is the topic that was asked for."""

    def by_topic(self, context: Any) -> dict[str, list[Any]]:
        """Return the arguments, the main options, and each topic's options, the main ones among them."""
        found: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *TOPICS)}
        first = getattr(self.callback, "first", ())
        for item in self.get_params(context):
            topic = getattr(self.callback, "topics", {}).get(item.name)
            if topic is None or item.name in first:
                found["Options" if item.param_type_name == "option" else "Arguments"].append(item)
            if topic is not None:
                found[topic].append(item)
        return {name: items for name, items in found.items() if items}

    def entry(self, item: Any, context: Any) -> tuple[str, str]:
        """Return how an argument or option is written, and what it means."""
        names, text = item.get_help_record(context)
        return (item.metavar if item.param_type_name == "argument" else names), text

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = self.by_topic(ctx)
        topics = [name for name in groups if name in TOPICS]
        shown = [name for name in groups if name not in TOPICS or ctx.obj == "all"]
        for name in [ctx.obj] if ctx.obj in topics else shown:
            with formatter.section(f"Options for {name}" if name in TOPICS else name):
                formatter.write_dl([self.entry(item, ctx) for item in groups[name]], col_max=22)
        if topics and ctx.obj != "all":
            with formatter.section(f"For more options, '{ctx.command_path} --help TOPIC'"):
                formatter.write_dl([*((name, TOPICS[name][0]) for name in topics), ("all", "every option")])
