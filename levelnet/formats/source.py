"""An input file: its bytes, unpacked, and its checksum."""

import bz2
import gzip
import hashlib
import lzma
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from levelnet_grid.base.errors import InputError
from levelnet_grid.base.provenance import Source

_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
PACKED_SUFFIXES = (".gz", ".bz2", ".xz")


@dataclass(frozen=True, eq=False)
class InputFile:
    path: Path
    data: bytes
    source: Source

    @classmethod
    def open(cls, path: Path) -> Self:
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
        source = Source(path.name, hashlib.sha256(data).hexdigest())
        for magic, unpack in _UNPACKERS.items():
            if data.startswith(magic):
                try:
                    data = unpack(data)
                except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                    raise InputError(
                        f"{path}: the compressed data are damaged ({error}). Get a new copy."
                    ) from None
                break
        return cls(path, data.removeprefix(b"\xef\xbb\xbf"), source)

    @property
    def stem(self) -> str:
        """The name of the survey in a file that gives none."""
        packed = self.path.suffix.lower() in PACKED_SUFFIXES
        return (self.path.with_suffix("") if packed else self.path).stem
