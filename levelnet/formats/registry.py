"""The line-data formats. A format is a module with ``recognise`` and ``read``, and perhaps ``write``."""

import importlib
from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True)
class Format:
    name: str
    module_name: str
    #: The file endings that ask for this format on writing; none if it is only read.
    suffixes: tuple[str, ...] = ()

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"levelnet.formats.{self.module_name}")


#: In the order in which a file's content is tried.
FORMATS = (
    Format("parquet", "parquet", (".parquet", ".pq")),
    Format("mgd77t", "mgd77t"),
    Format("csv", "delimited", (".csv",)),
)
