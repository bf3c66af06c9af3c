"""The option that sends a step to a cluster, and the hand-over to the code that runs it there."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Check, pick


def parse_scheduler(value: object) -> int | None:
    """Return how many local workers are asked for (0 for the default), or None for an address."""
    kind, _, rest = str(value).partition(":")
    if kind == "local" and (value == kind or (rest.isdigit() and int(rest) > 0)):
        return int(rest or 0)
    if kind == "local" or not isinstance(value, str) or not rest.rpartition(":")[2].isdigit():
        raise InputError(f"'{value}' is not a scheduler. Give local, local:WORKERS or tcp://HOST:PORT.")
    return None


Scheduler: TypeAlias = Annotated[str, Check(parse_scheduler, "ADDRESS|local")]


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """Where to run.

    Parameters
    ----------
    scheduler
        Run on the dask scheduler at this address, such as tcp://head:8786. 'local' starts workers on this
        machine, and 'local:4' four of them. Needs the 'cluster' extra.
    """

    scheduler: Scheduler | None = None


def partitioned(tracks: Tracks) -> bool:
    """Tell whether the rows are held in partitions on a cluster, and not in this process."""
    return hasattr(tracks, "partitions")


def for_cluster(tracks: Tracks, options: Mapping[str, Any]) -> bool:
    """Tell whether a step is to run on a cluster."""
    return options.get("scheduler") is not None or partitioned(tracks)


def on_cluster(name: str) -> Callable[..., Any]:
    """Return the cluster's way of running a step. It is built on the step, so the step cannot import it."""
    function: Callable[..., Any] = getattr(importlib.import_module("levelnet.cluster.steps"), name)
    return function


def line_data(
    read: Callable[..., Tracks], files: Any, options: Mapping[str, Any]
) -> AbstractContextManager[Tracks]:
    """Read files for the length of a block: with ``read``, or onto the cluster that the options name."""
    if options.get("scheduler") is None:
        return nullcontext(read(files, **pick(options, read)))
    opened: AbstractContextManager[Tracks] = on_cluster("read_partitioned")(
        files, scheduler=options["scheduler"], **pick(options, read)
    )
    return opened


def per_line(
    function: Callable[..., tuple[Array, ...]], tracks: Tracks, *arguments: Any
) -> tuple[Array, ...]:
    """Return a function's arrays, which have a value for each line, from tracks of either kind."""
    if not partitioned(tracks):
        return function(tracks, *arguments)
    return tuple(on_cluster("per_line")(function, tracks, *arguments))


def summed(function: Callable[..., tuple[int, ...]], tracks: Tracks, *arguments: Any) -> tuple[int, ...]:
    """Return a function's counts of rows, from tracks of either kind."""
    if not partitioned(tracks):
        return function(tracks, *arguments)
    return tuple(on_cluster("summed")(function, tracks, *arguments))


def drawable(tracks: Tracks, channels: Sequence[str]) -> Tracks:
    """Return tracks in memory to draw these channels from: the same ones, or partitioned ones thinned."""
    if not partitioned(tracks):
        return tracks
    thinned: Tracks = on_cluster("overview")(tracks, channels)
    return thinned
