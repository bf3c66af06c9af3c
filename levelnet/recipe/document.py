"""The shape of a recipe file."""

import tomllib
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from levelnet_grid.base.errors import InputError, suggestion

FORMAT_VERSION = 1
#: The key that tells each kind of input, and the public function that reads it.
READERS = {"files": "read", "grid": "read_grid", "table": "read_crossings", "catalog": "read_catalog"}


class StepEntry(BaseModel):
    """One ``[[steps]]`` table. Its other keys are the options of the function."""

    model_config = ConfigDict(extra="allow", strict=True)

    step: str
    name: str | None = None
    save: str | list[str] | dict[str, str | list[str]] | None = None


class Document(BaseModel):
    """A recipe as it was written."""

    model_config = ConfigDict(extra="forbid", strict=True)

    version: int = FORMAT_VERSION
    title: str = ""
    output: str = "out"
    inputs: dict[str, dict[str, Any]] = {}
    steps: list[StepEntry]

    @field_validator("inputs", mode="before")
    @classmethod
    def _name_a_lone_input(cls, inputs: Any) -> Any:
        lone = isinstance(inputs, dict) and not all(isinstance(entry, dict) for entry in inputs.values())
        return {"input": inputs} if lone else inputs

    @classmethod
    def parse(cls, text: str, path: Path) -> Self:
        try:
            table = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}. Mend that line.") from None
        if isinstance(table.get("version"), int) and table["version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written for a later levelnet. Upgrade to run it.")
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            # An unknown key is the likelier cause of a missing one.
            first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
            key, *inner = first["loc"]
            if first["type"] == "extra_forbidden":
                raise InputError(
                    f"{path}: unknown key '{key}'. {suggestion(str(key), cls.model_fields)}"
                ) from None
            place = ""
            if key == "steps" and len(inner) > 1:
                place, key = f", step {int(inner[0]) + 1}", inner[1]
            if first["type"] == "missing":
                remedy = 'Each step is a [[steps]] table with a line such as step = "level".'
                raise InputError(f"{path}{place}: there is no '{key}'. {remedy}") from None
            raise InputError(f"{path}{place}: '{key}' is of the wrong kind. {first['msg']}.") from None
