"""Read files, folders and globs of line data, telling each file's format from its content."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TypeVar, Unpack

from levelnet.formats.drivers.choosing import driver_of, format_of
from levelnet.formats.engine.assembly import Part, assemble
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.source import InputFile, NotLineData, ReaderFault
from levelnet.formats.gathering import Input, gather, listed, may_be_data
from levelnet.formats.joining import combine, first_copies, without_repeats, without_rounded_copies
from levelnet.formats.registry import format_named
from levelnet.formats.unread import advice_for
from levelnet.keywords import ReadKeywords
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import InputError, counted, gathering_remarks, log, speaking_of, warn
from levelnet_grid.base.options import FilePath, pick
from levelnet_grid.base.output import note_inputs
from levelnet_grid.base.parallel import in_parallel
from levelnet_grid.base.progress import stage
from levelnet_grid.base.steps import step

T = TypeVar("T")


@step(forwards=[ReadOptions])
def read(files: FilePath | Sequence[FilePath], **options: Unpack[ReadKeywords]) -> Tracks:
    """Read line data, and return them as one table of tracks.

    Parameters
    ----------
    files
        Files, folders or globs, in any mix of formats, compressed or not.

    Examples
    --------
    >>> tracks = read("cruises/*.xyz", columns="lon,lat,free_air")  # doctest: +SKIP
    """
    settings = ReadOptions(**pick(options, ReadOptions))
    inputs, passed_over = gather(files)
    note_inputs(item.path for item in inputs)
    with stage("Reading") as advance, gathering_remarks():

        def read_one(index: int) -> list[Part] | NotLineData:
            advance(index / len(inputs))
            item = inputs[index]
            return or_refusal(item, lambda: read_file(item.path, settings, alone=len(inputs) == 1))

        parts = without_refusals(in_parallel(read_one, range(len(inputs))), passed_over)
        parts = [parts[index] for index in first_copies(parts)]
        tracks = combine(without_repeats(parts, settings.mend != "never"))
        mend = settings.mend == "always" or (settings.mend == "auto" and not all(part.own for part in parts))
        tracks = with_read_options(without_rounded_copies(tracks, mend), settings)
    log_read(tracks)
    return tracks


def or_refusal(item: Input, read_item: Callable[[], T]) -> T | NotLineData:
    """Return what is read from a file. One that was only found in a folder may give a refusal instead."""
    try:
        return read_item()
    except NotLineData as error:
        if not item.found:
            raise
        return error


def with_read_options(tracks: Tracks, options: ReadOptions) -> Tracks:
    """Return the tracks with the options that differ from the defaults in their provenance."""
    usual = asdict(ReadOptions())
    stated = {name: value for name, value in asdict(options).items() if value != usual[name]}
    return tracks.with_provenance(tracks.provenance.then("read", stated)) if stated else tracks


def log_read(tracks: Tracks) -> None:
    log.info("Read %s in %s.", counted(len(tracks), "point"), counted(len(tracks.metadata), "survey"))


def read_file(path: Path, options: ReadOptions, *, alone: bool = True) -> list[Part]:
    """Read one file. ``alone`` says that the options were given for this file and no other."""
    file = InputFile.open(path, options.encoding)
    file.alone = alone
    with gathering_remarks():
        return _read_archive(file, options) if file.is_archive else _read_opened(file, options)


def _read_archive(archive: InputFile, options: ReadOptions) -> list[Part]:
    """Read the files in an archive as those in a folder are."""
    from levelnet.formats.engine.archives import members

    files = members(archive)
    wanted = [file for file in files if may_be_data(file.path)]
    if not wanted:
        raise NotLineData(f"{archive.path}: the archive holds no line data. Leave it out.")
    outcomes: list[list[Part] | NotLineData] = []
    for file in wanted:
        file.alone = archive.alone and len(wanted) == 1
        if file.is_archive:
            outcomes.append(
                NotLineData(f"{file.path}: it is an archive within another. Unpack the outer one.")
            )
            continue
        outcomes.append(or_refusal(Input(file.path, True), partial(_read_opened, file, options, archive)))
    archive.held = None
    stems = {file.stem.lower() for file in wanted}
    return without_refusals(outcomes, [file.path for file in files if file.stem.lower() not in stems])


def _read_opened(file: InputFile, options: ReadOptions, archive: InputFile | None = None) -> list[Part]:
    parts = []
    try:
        chosen = (
            format_named(options.format)
            if options.format
            else format_of(file, columns_named=bool(options.columns))
        )
        with speaking_of(file.path):
            for records in driver_of(chosen).read(file, options):
                if archive:
                    records.also_read(archive)
                parts.append(replace(assemble(records), format=chosen.name))
    except InputError:
        if advice := advice_for(file):
            raise NotLineData(advice) from None
        raise
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        if type(error).__module__.startswith("pyproj"):
            raise InputError(
                f"{file.path}: its coordinate system cannot be used ({error}). Correct it."
            ) from None
        raise ReaderFault(
            f"{file.path}: levelnet failed while reading this file, which may well be sound "
            f"({type(error).__name__}: {error}). Please report it, and meanwhile export the data as CSV."
        ) from error
    file.held = file.siblings = None
    return parts


def without_refusals(outcomes: Sequence[list[T] | NotLineData], passed_over: list[Path]) -> list[T]:
    """Return what was read from all the files, and tell the user which held no line data."""
    refusals = [outcome for outcome in outcomes if isinstance(outcome, NotLineData)]
    if len(refusals) == len(outcomes):
        raise refusals[0]
    if passed_over:
        log.info("Passed over %s: not line data.", listed(passed_over))
    for refusal in refusals:
        path, _, reason = str(refusal).partition(": ")
        warn(f"Passed over {refusal}", like=f"passed over {reason[:20]}", subject=Path(path).name)
    return [part for outcome in outcomes if isinstance(outcome, list) for part in outcome]


def expand(files: FilePath | Sequence[FilePath]) -> list[Path]:
    """List the files that would be read."""
    return [item.path for item in gather(files)[0]]
