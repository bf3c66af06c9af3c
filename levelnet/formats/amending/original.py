"""An input file read again, with the line of text behind each of its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from levelnet.formats.drivers.choosing import driver_of, format_of
from levelnet.formats.engine.assembly import assemble
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.origin import Origin
from levelnet.formats.engine.source import InputFile, NotLineData
from levelnet.formats.gathering import gather, may_be_data
from levelnet.formats.registry import Format, format_named
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Ints
from levelnet_grid.base.errors import quietly
from levelnet_grid.base.options import FilePath


@dataclass(frozen=True, eq=False)
class Original:
    file: InputFile
    format: Format
    origin: Origin
    tracks: Tracks
    #: For each row of the tracks, its record. Reading may have put them in order, and dropped repeats.
    records: Ints

    @cached_property
    def lines(self) -> list[bytes]:
        """The lines with their ends, as they are. Only UTF-16 and UTF-32 are turned into UTF-8."""
        if b"\0" in self.file.start[:64]:
            return b"".join(block.text for block in self.file.blocks()).splitlines(keepends=True)
        content = self.file.binary()
        return (content.read_bytes() if isinstance(content, Path) else content).splitlines(keepends=True)

    @cached_property
    def record_lines(self) -> Ints:
        """The index of each record's line."""
        with quietly():
            return np.asarray(self.origin.lines() - 1)


def originals(files: FilePath | Sequence[FilePath], options: ReadOptions) -> Iterator[Original]:
    """Yield each text file among some inputs that can be read a second time."""
    from levelnet.formats.engine.archives import members

    inputs = gather(files)[0]
    for item in inputs:
        if item.path.is_file():
            file = InputFile.open(item.path, options.encoding)
            with quietly():
                inner = [own for own in members(file) if may_be_data(own.path)] if file.is_archive else [file]
            for own in inner:
                own.alone = len(inputs) == len(inner) == 1
                if (found := read_again(own, options)) is not None:
                    yield found


def read_again(file: InputFile, options: ReadOptions) -> Original | None:
    """Return a file with its rows, or None if it is not one table of text."""
    with quietly():
        try:
            chosen = (
                format_named(options.format)
                if options.format
                else format_of(file, columns_named=bool(options.columns))
            )
            if chosen.magic or not chosen.writable:
                return None
            records, *others = driver_of(chosen).read(file, options)
        except NotLineData:
            return None
        if others or (origin := records.origin) is None:
            return None
        part = assemble(records)
    kept = np.arange(len(part.tracks)) if part.source is None else part.source
    return Original(
        file,
        chosen,
        origin,
        part.tracks,
        kept if records.damaged is None else np.flatnonzero(~records.damaged)[kept],
    )
