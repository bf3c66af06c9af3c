"""Hand the levelled lines back as they came, or write them in another format for the next program."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, Unpack

import numpy as np

from levelnet.adjustment.results.outcomes import Levelling
from levelnet.formats.amending.original import originals
from levelnet.formats.amending.surveys import Amendment, write_amended
from levelnet.formats.engine.decimals import decimals_of
from levelnet.formats.engine.options import ReadOptions
from levelnet.formats.engine.records import has_values
from levelnet.formats.gathering import LINES_FOLDER
from levelnet.formats.joining import noting_formats
from levelnet.formats.reading import read
from levelnet.formats.registry import FORMATS, Format, format_named
from levelnet.formats.writing import Decimals, write
from levelnet.keywords import ReadKeywords
from levelnet.tracks.course import CONTINUOUS
from levelnet.tracks.labels import Labels
from levelnet.tracks.lines import PASS_MARK
from levelnet.tracks.results import RESULTS
from levelnet.tracks.scheduler import backend_for
from levelnet.tracks.table import SHORT_LINE, Tracks
from levelnet_grid.base.arrays import Array
from levelnet_grid.base.errors import InputError, flag, gathering_remarks, notice, quietly, suggestion
from levelnet_grid.base.names import file_stems
from levelnet_grid.base.options import Check, FilePath, OutputPath, pick, validated
from levelnet_grid.base.output import staged_folder
from levelnet_grid.base.steps import step

_INPUT = "input"


def _check_format(name: object) -> None:
    known = [_INPUT, *(item.name for item in FORMATS if item.writable)]
    if str(name).lower() not in known:
        raise InputError(f"cannot write '{name}'. {suggestion(str(name), known)}")


@dataclass(frozen=True, kw_only=True)
class LinesOptions:
    """How to deliver the levelled lines.

    Parameters
    ----------
    lines_as
        Also write the levelled lines in this format, such as gpkg or mgd77t, into 'levelled-lines'.
        'input' hands each survey back as it came.
    lines_channels
        The new channels to put there, such as free_air_levelled or line. By default, all of the results.
    lines_decimals
        The decimals of the new values there. By default, text gets one more than the measured values have.
    """

    lines_as: Annotated[str, Check(_check_format, "input|FORMAT")] | None = None
    lines_channels: Sequence[str] = ()
    lines_decimals: Decimals | None = None


def check_lines(tracks: Tracks, channels: Sequence[str], given: Mapping[str, Any]) -> None:
    """Refuse options that cannot be met, before the long work that leads up to them."""
    options = LinesOptions(**pick(given, LinesOptions))
    for name in pick(given, LinesOptions):
        if options.lines_as is None and name != "lines_as":
            raise InputError(f"{flag(name)} has no effect without --lines-as. Add that, or leave this out.")
    known = [
        *(f"{tracks.channel_name(own)}_{ending}" for own in channels for ending in RESULTS),
        "line",
        "survey",
        SHORT_LINE,
    ]
    for name in options.lines_channels:
        if name.lower() not in map(str.lower, known):
            raise InputError(f"--lines-channels: levelling adds no '{name}'. {suggestion(name, known)}")


def write_lines(
    result: Levelling,
    files: FilePath | Sequence[FilePath],
    formats: Mapping[str, str],
    folder: Path,
    given: Mapping[str, Any],
) -> None:
    """Write what the options ask for. ``formats`` are those of the surveys that were read from ``files``."""
    options = LinesOptions(**pick(given, LinesOptions))
    if options.lines_as is None:
        return
    fields = {name: name for name in result.channels}
    delivery = _Delivery.of(result.tracks, fields, options.lines_channels, options.lines_decimals)
    if options.lines_as.lower() == _INPUT:
        delivery.as_they_came(files, formats, folder / LINES_FOLDER, ReadOptions(**pick(given, ReadOptions)))
        return
    chosen, names = format_named(options.lines_as), result.tracks.survey.names
    files_of = (
        {stem: [name] for name, stem in delivery.stems.items()} if chosen.set_fields else {"levelled": names}
    )
    for stem, surveys in files_of.items():
        delivery.afresh(surveys, chosen, folder / LINES_FOLDER / stem)


@step(forwards=[ReadOptions])
def hand_back(
    tracks: Tracks,
    files: FilePath | Sequence[FilePath],
    folder: OutputPath,
    *,
    channels: Sequence[str] = (),
    decimals: Decimals | None = None,
    **options: Unpack[ReadKeywords],
) -> None:
    """Write each survey as it came, with the results of levelling added.

    Headers, row order, time zones and all other fields stay as they were. In a format with set fields, such
    as MGD77T, the levelled values take the place of the measured ones.

    Parameters
    ----------
    tracks
        The line data, from :func:`level` or :func:`apply`.
    files
        The files that they were read from. The options of that reading are used, unless others are given.
    folder
        Gets a file for each survey, named after it.
    channels
        The new channels to write, such as free_air_levelled or line. By default, all of the results.
    decimals
        The decimals of the new values. By default, one more than the measured values have.

    Examples
    --------
    >>> hand_back(apply("out", read("cruises/")), "cruises/", "levelled")  # doctest: +SKIP
    """
    stated = next((own.options for own in reversed(tracks.provenance.steps) if own.step == "read"), {})
    reading = validated(read, {**stated, **options})
    with noting_formats() as formats, quietly():
        given = read(files, **reading)
    fields = {}
    for name in (name for name in tracks.channels if f"{name}_levelled" in tracks.channels):
        # A step names its channel after the one that it changed, as in free_air_despiked.
        sources = [own for own in given.channels if f"{name}_".lower().startswith(f"{own}_".lower())]
        fields[name] = tracks.channel_name(max(sources, key=len, default=name))
    if not fields or not set(formats) & set(tracks.survey.names):
        problem = "hold none of the surveys in those files" if fields else "have no levelled channel"
        raise InputError(f"The tracks {problem}. Level the files, or apply a result to them, first.")
    with staged_folder(folder) as staged:
        _Delivery.of(tracks, fields, channels, decimals).as_they_came(
            files, formats, staged, ReadOptions(**reading)
        )


@dataclass(frozen=True, eq=False)
class _Delivery:
    amendment: Amendment
    #: All that levelling added, whether it is wanted or not.
    results: Sequence[str]
    decimals_stated: bool
    stems: Mapping[str, str]

    @classmethod
    def of(
        cls, tracks: Tracks, fields: Mapping[str, str], asked: Sequence[str], decimals: int | None
    ) -> Self:
        """``fields`` gives, for each channel that was levelled, the one that it was read as."""
        if backend := backend_for(tracks):
            tracks = backend.in_one_process(tracks, "Handing the lines back")
        usual = {
            name: _decimals_for(tracks, field) if decimals is None else decimals
            for name, field in fields.items()
        }
        places = {
            own: usual[name] for name in fields for end in RESULTS if (own := f"{name}_{end}") in tracks
        }
        results = [*places, *[SHORT_LINE] * (SHORT_LINE in tracks)]
        named = (
            name.lower() if name.lower() in ("line", "survey") else tracks.channel_name(name)
            for name in asked
        )
        added = list(dict.fromkeys(named)) or results
        replaced = {field: own for name, field in fields.items() if (own := f"{name}_levelled") in added}
        amendment = Amendment(
            tracks, list(fields.values()), added, replaced, dict.fromkeys(added, decimals) | places
        )
        return cls(amendment, results, decimals is not None, file_stems(tracks.survey.names, ["_lines"]))

    def as_they_came(
        self,
        files: FilePath | Sequence[FilePath],
        formats: Mapping[str, str],
        folder: Path,
        reading: ReadOptions,
    ) -> None:
        paths = {name: folder / stem for name, stem in self.stems.items() if name in formats}
        done = write_amended(originals(files, reading), self.amendment, paths, reading)
        with gathering_remarks():
            for name in (name for name in paths if name not in done):
                came_in = format_named(formats[name] or "parquet")
                if came_in.written_as:
                    said = f"{name} is written as {came_in.written_as}, as {came_in.name} is only read."
                    notice(said, like=came_in.name, subject=name)
                self.afresh([name], format_named(came_in.written_as or came_in.name), paths[name])

    def afresh(self, surveys: Sequence[str], chosen: Format, stem: Path) -> None:
        tracks, replaced = self.amendment.tracks, self.amendment.replaced
        wanted = list(replaced.values()) if chosen.set_fields else self.amendment.added
        if not (rows := np.isin(tracks.survey.names, surveys)[tracks.survey.codes]).all():
            tracks = _without_others(tracks.take(rows), wanted)
        if chosen.set_fields:
            tracks = replace(tracks, line=_lines_as_named(tracks))
        rounded = self.amendment.decimals if self.decimals_stated or not chosen.magic else {}
        write(
            _with_only(tracks, self.results, wanted, rounded),
            f"{stem}{(*chosen.suffixes, '.asc')[0]}",
            to=chosen.name,
            fields=replaced if chosen.set_fields else {},
        )


def _decimals_for(tracks: Tracks, channel: str) -> int | None:
    """Return one decimal more than the measured values have, so that rounding adds next to no noise."""
    found = decimals_of(tracks.numbers(channel))
    return None if found is None else found + 1


def _with_only(
    tracks: Tracks, new: Sequence[str], wanted: Sequence[str], decimals: Mapping[str, int | None]
) -> Tracks:
    """Return the tracks with only the wanted ones among the new channels, rounded."""
    kept = {
        name: values
        if (places := decimals.get(name)) is None or values.dtype.kind != "f"
        else values.round(places) + 0.0
        for name, values in tracks.channels.items()
        if name in wanted or name not in new
    }
    return replace(tracks, channels=kept)


def _lines_as_named(tracks: Tracks) -> Labels:
    """Return the lines under the names that they came with. Those that levelnet made may not fit a field."""
    names = [
        ""
        if CONTINUOUS in tracks.metadata.get(survey, {}) and name.startswith(f"{survey}-")
        else re.sub(rf"{PASS_MARK}\d+$", "", name)
        for survey, name in zip(tracks.lines.survey_name, tracks.line.names, strict=True)
    ]
    return Labels(tracks.line.codes, tuple(names)).merged().renumbered(tracks.survey.codes)


def _without_others(tracks: Tracks, needed: Sequence[str]) -> Tracks:
    """Leave out the empty channels that a survey was given only because other surveys have them."""

    def filled(values: Array) -> bool:
        return has_values(values) if values.dtype.kind in "fiubM" else bool((values != "").any())

    kept = {name: values for name, values in tracks.channels.items() if name in needed or filled(values)}
    return replace(tracks, channels=kept)
