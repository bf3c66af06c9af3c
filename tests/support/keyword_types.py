"""Writes the two ``keywords.py``, which show editors and type checkers what each ``**options`` accepts.

The options stay defined where they are used. Run ``python tests/support/keyword_types.py`` after a change.
"""

import inspect
import subprocess
import sys
import types
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, Union, get_args, get_origin

import levelnet
from levelnet_grid.base.errors import PLAINER_NAMES
from levelnet_grid.base.options import Check, keyword_options, options_of

ROOT = Path(__file__).resolve().parents[2]
FILES = {"levelnet_grid": "grid/levelnet_grid/base/keywords.py", "levelnet": "levelnet/keywords.py"}
#: The drawing functions that each ``plot`` method passes its options to.
PLOTS = {
    "Tracks": ("map_tracks", "plot_profile"),
    "Crossings": ("map_crossings", "plot_misties"),
    "Adjustment": ("plot_misties",),
    "Levelling": ("plot_misties", "plot_profile"),
}
HEADER = '''"""What each ``**options`` accepts, for editors and type checkers.

Do not edit: ``python tests/support/keyword_types.py`` writes this from the options' own definitions.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict

from levelnet_grid.base.arrays import Grid
'''


def alternatives(annotation, widen=True):
    """Return the plain types that a caller may pass, as source text."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        # An option with a parser of its own takes exactly what it declares.
        return alternatives(arguments[0], widen and not isinstance(arguments[1], Check))
    if origin in (Union, types.UnionType):
        found = list(dict.fromkeys(text for argument in arguments for text in alternatives(argument, widen)))
        return ["object"] if "object" in found else found
    if origin is Literal:
        return [f"Literal{list(arguments)}"]
    if origin is Sequence:
        # One item may be given without a list.
        items = alternatives(arguments[0])
        return [*(items if widen else ()), f"Sequence[{' | '.join(items)}]"]
    if origin is Mapping:
        return [f"Mapping[str, {' | '.join(alternatives(arguments[1]))}]"]
    if annotation is type(None):
        return ["None"]
    # Tracks and results lie above this module, which therefore cannot name them.
    return ["object" if annotation.__module__.startswith("levelnet.") else annotation.__name__]


def _entries(options, without=()):
    return [
        f"{spelling}: {' | '.join(alternatives(option.annotation))}"
        for name, option in options.items()
        if name not in without
        for spelling in dict.fromkeys([name, PLAINER_NAMES.get(name, name)])
    ]


def _title(name):
    return "".join(word[0].upper() + word[1:] for word in name.removesuffix("Options").split("_"))


def _wanted(package):
    """Return the entries of each dictionary: one for each function, and one for each shared group."""
    wanted, groups, uses = {}, {}, Counter()
    for name in dir(levelnet):
        function = getattr(levelnet, name)
        if getattr(function, "forwards", ()) and function.__module__.split(".")[0] == package:
            own = inspect.signature(inspect.unwrap(function)).parameters
            wanted[f"{_title(name)}Keywords"] = _entries(options_of(function), without=own)
            for group in (group for group in function.forwards if not hasattr(group, "contract")):
                groups[f"_{_title(group.__name__)}"] = _entries(keyword_options(group))
                uses[f"_{_title(group.__name__)}"] += 1
    for name, functions in PLOTS.items() if package == "levelnet" else ():
        options = {}
        for function in functions:
            options |= dict(list(options_of(getattr(levelnet, function)).items())[1:])
        own = {"crossings"} if name == "Levelling" else set()
        own |= set(inspect.signature(getattr(levelnet, name).plot).parameters)
        wanted[f"{name}PlotKeywords"] = _entries(options, without=own)
    taken = [set(entries) for entries in wanted.values()]
    shared = {name: found for name, found in groups.items() if uses[name] > 1 and set(found) not in taken}
    return wanted | shared


def source(package):
    """Return a module's text. A dictionary inherits from the largest earlier ones that it contains."""
    written, blocks, aliases = {}, [HEADER], []
    for name, entries in sorted(_wanted(package).items(), key=lambda item: (len(item[1]), item[0])):
        bases, left = [], set(entries)
        for other, inherited in reversed(written.items()):
            if inherited <= set(entries) and len(inherited & left) > len(inherited) / 2:
                bases.append(other)
                left -= inherited
        if left:
            body = "\n    ".join(entry for entry in entries if entry in left)
            blocks.append(f"class {name}({', '.join(bases) or 'TypedDict'}, total=False):\n    {body}\n")
            written[name] = set(entries)
        elif len(bases) > 1:
            blocks.append(f"class {name}({', '.join(bases)}):\n    pass\n")
        else:
            aliases.append(f"{name} = {bases[0]}")
    return "\n".join([*blocks, *aliases])


if __name__ == "__main__":
    for package, file in FILES.items():
        (ROOT / file).write_text(source(package))
    for command in (["check", "--fix", "--select", "F401"], ["format"]):
        subprocess.run([sys.executable, "-m", "ruff", *command, "-q", *FILES.values()], cwd=ROOT, check=True)
