"""The option that sends a step to a cluster, and what a cluster must do for rows that live on it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeAlias, Unpack

from levelnet.keywords import ReadKeywords
from levelnet.tracks import providers
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.errors import InputError
from levelnet_grid.base.options import Check, pick

if TYPE_CHECKING:
    from levelnet_grid.model.options import GridOptions
    from levelnet_grid.model.raster import Raster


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


class RemoteTracks(Tracks):
    """Tracks whose rows live with a :class:`Backend`. Only names, units and the lines are in this process."""


#: The backend's own subclass of ``RemoteTracks``.
Remote: TypeAlias = Any


class Backend(Protocol):
    """Each step, for rows that live outside this process. The results are those of one process.

    ``cross``, ``level`` and ``grid_raster`` also take tracks in memory, which go to the scheduler that
    ``options`` name. ``Any`` stands for the types of later stages.
    """

    def read_partitioned(
        self, files: Any, *, scheduler: str, **options: Unpack[ReadKeywords]
    ) -> AbstractContextManager[Tracks]: ...

    def cross(self, tracks: Tracks, channels: Sequence[str], options: Mapping[str, Any]) -> Any: ...

    def level(
        self, tracks: Tracks, channels: Sequence[str], settings: Any, options: Mapping[str, Any]
    ) -> Any: ...

    def grid_raster(
        self, tracks: Tracks, channel: str, weights: str | None, options: Mapping[str, Any]
    ) -> "Raster": ...

    def check_grid(
        self, tracks: Remote, channels: Sequence[str], weights: str | None, settings: "GridOptions"
    ) -> None: ...

    def in_one_process(self, tracks: Remote, what: str) -> Tracks:
        """Return the tracks in memory, and say that ``what`` needs them there."""

    def write(self, tracks: Remote, path: str | Path, **options: Any) -> None: ...

    def write_parquet(self, tracks: Remote, path: Path) -> None:
        """Write straight to a path that the caller has staged."""

    def overview(self, tracks: Remote, channels: Sequence[str], height: str | None) -> Tracks:
        """Return in memory as many of the rows as a picture can show, with the ``height_column``."""

    def per_line(self, function: Callable[..., Any], tracks: Remote, *arguments: Any) -> tuple[Array, ...]:
        """Return the arrays of ``function(tracks, *arguments)``, which have a value for each line."""

    def summed(self, function: Callable[..., Any], tracks: Remote, *arguments: Any) -> tuple[int, ...]:
        """Return the counts of rows that ``function(tracks, *arguments)`` gives."""


def backend_for(tracks: Tracks, scheduler: str | None = None) -> Backend | None:
    """Return what is to run a step on these tracks, or None if this process is."""
    return providers.cluster() if isinstance(tracks, RemoteTracks) or scheduler is not None else None


def line_data(
    read: Callable[..., Tracks], files: Any, options: Mapping[str, Any]
) -> AbstractContextManager[Tracks]:
    """Read files for the length of a block: with ``read``, or onto the cluster that the options name."""
    if options.get("scheduler") is None:
        return nullcontext(read(files, **pick(options, read)))
    backend: Backend = providers.cluster()
    return backend.read_partitioned(files, scheduler=options["scheduler"], **pick(options, read))


def per_line(
    function: Callable[..., tuple[Array, ...]], tracks: Tracks, *arguments: Any
) -> tuple[Array, ...]:
    """Return a function's arrays, which have a value for each line, wherever the rows live."""
    backend = backend_for(tracks)
    return backend.per_line(function, tracks, *arguments) if backend else function(tracks, *arguments)


def summed(function: Callable[..., tuple[int, ...]], tracks: Tracks, *arguments: Any) -> tuple[int, ...]:
    """Return a function's counts of rows, wherever the rows live."""
    backend = backend_for(tracks)
    return backend.summed(function, tracks, *arguments) if backend else function(tracks, *arguments)


def drawable(tracks: Tracks, channels: Sequence[str], height: str | None = None) -> Tracks:
    """Return tracks in memory to draw these channels from: the same ones, or remote ones thinned."""
    backend = backend_for(tracks)
    return backend.overview(tracks, channels, height) if backend else tracks
