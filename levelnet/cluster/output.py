"""Write partitioned tracks as one Parquet file, and thin them for the pictures of a report."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow.parquet

from levelnet.cluster.grouping import piece_rows
from levelnet.cluster.partitions import Partition, PartitionedTracks, rows_between
from levelnet.formats.drivers import parquet
from levelnet.report.traces import Trace
from levelnet.tracks.course import Course
from levelnet.tracks.heights import find_height
from levelnet.tracks.labels import Labels
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base.arrays import Ints
from levelnet_grid.base.progress import stage
from levelnet_grid.base.provenance import Provenance

_MOST_DRAWN = 600_000


def write_parquet(tracks: PartitionedTracks, path: Path) -> None:
    """Write every row in input order. Workers write stretches of rows, and these are joined one by one."""
    cluster, digest = tracks.cluster, tracks.digest
    size = min(piece_rows(cluster.memory / 2, len(tracks.channels)), 1_000_000)
    spans = list(pairwise([*range(0, len(tracks), size), len(tracks)]))
    with cluster.scratch() as folder:
        parquet.write(digest, folder / "digest")
        schema = pyarrow.parquet.read_schema(folder / "digest")
        bare = replace(digest, metadata={}, provenance=Provenance())
        parts = cluster.map("Ordering the rows", _write_span, spans, tracks.partitions, bare, folder)
        names = [field.name for field in schema if pyarrow.types.is_dictionary(field.type)]
        try:
            with (
                pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=names) as file,
                stage("Writing") as advance,
            ):
                for number, part in enumerate(parts):
                    table = pyarrow.parquet.ParquetFile(part).read(use_threads=False)
                    # A stretch in which no line has a name has no column for them.
                    for field in schema:
                        if field.name not in table.column_names:
                            table = table.append_column(field, pyarrow.nulls(len(table), field.type))
                    file.write_table(table.select(schema.names))
                    part.unlink()
                    advance((number + 1) / len(parts))
            return
        except OSError as error:
            # Raised beyond the block, where it is not taken for a fault of the working files.
            failure = error
    raise failure


def _write_span(span: tuple[int, int], partitions: Sequence[Partition], digest: Tracks, folder: Path) -> Path:
    parquet.write(rows_between(span, partitions, digest), path := folder / f"rows-{span[0]}")
    return path


def overview(tracks: PartitionedTracks, channels: Sequence[str], height: str | None = None) -> Tracks:
    """Return as many of the rows as a picture can show. Lines and distances are those of the whole."""
    numbering = tracks.numbering
    work = zip(tracks.partitions, numbering.codes, strict=True)
    parts = tracks.cluster.map(
        "Thinning for the pictures", _thinned, work, channels, height, _MOST_DRAWN / len(tracks)
    )
    few, lines, courses = (
        Tracks.concatenate([part[0] for part in parts]),
        numbering.lines,
        [part[2] for part in parts],
    )
    line = np.concatenate([part[1] for part in parts])
    survey = lines.survey.take(line)
    few = replace(few, line=Labels(line, lines.name), survey=survey, metadata=tracks.metadata)
    course = Course(
        np.arange(len(few)),
        np.searchsorted(survey.codes, np.arange(len(survey.names) + 1)),
        *(
            np.concatenate([getattr(own, name) for own in courses])
            for name in ("distance", "on_station", "step")
        ),
    )
    vars(few).update(course=course, lines=lines)
    return few


def _thinned(
    work: tuple[Partition, Ints], channels: Sequence[str], height: str | None, fraction: float
) -> tuple[Tracks, Ints, Course]:
    tracks = work[0].load()
    course, kept = tracks.course, np.full(len(tracks), fraction >= 1)
    for channel in channels if fraction < 1 else ():
        kept[Trace.of(tracks, channel, max(int(fraction * len(tracks) / len(channels)), 10)).rows] = True
    samples = np.flatnonzero(kept[course.rows])
    rows = course.rows[samples]
    endings = ("", "_correction", "_levelled", "_level_error")
    wanted = {SHORT_LINE, *(f"{name}{end}" for name in channels for end in endings)}
    if height == "auto":
        wanted |= {name for name in tracks.channels if find_height([name])}
    elif height and height in tracks:
        wanted.add(tracks.channel_name(height))
    few = replace(
        tracks, channels={name: values for name, values in tracks.channels.items() if name in wanted}
    )
    thinned = replace(
        course, rows=rows, distance=course.distance[samples], on_station=course.on_station[samples]
    )
    return few.take(rows), work[1][tracks.line.codes[rows]], thinned
