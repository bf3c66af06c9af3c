"""Join the script's modules into the one script that a page can hold."""

import re
from importlib.resources import files

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+)\.js";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def joined_script(entry: str) -> str:
    """Return a module after all that it imports. They share one scope, so their names must differ."""
    texts: dict[str, str] = {}

    def add(name: str) -> None:
        text = (files("levelnet.report.page") / "script" / f"{name}.js").read_text(encoding="utf-8")
        for imported in _IMPORT.findall(text):
            if imported not in texts:
                add(imported)
        texts[name] = _EXPORT.sub("", _IMPORT.sub("", text))

    add(entry)
    return "\n".join(texts.values())
