"""Put a published result's own figures back into the outcome of levelling new surveys onto it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from levelnet.adjustment.causes.cause import Finding
from levelnet.adjustment.model.problem import LEVEL_ERROR
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.results.outcomes import ChannelResult, Suspects
from levelnet.adjustment.revising.errors import inherited_errors, published_errors
from levelnet.adjustment.revising.stored import StoredResult
from levelnet.adjustment.statistics import Statistics, group_means
from levelnet.crossings.table import Crossings
from levelnet.tracks.lines import Lines
from levelnet.tracks.results import RESULTS
from levelnet.tracks.table import Tracks
from levelnet_grid.base.arrays import Bools, Floats
from levelnet_grid.base.errors import InputError, counted, log, some_of, warn

#: The figures of each line, and their columns in ``corrections.csv``.
_OF_LINES = {
    "mean": "correction",
    "standard_error": "standard_error",
    "start": "correction_start",
    "end": "correction_end",
    "rms": "correction_rms",
}
#: A survey's figures in ``summary.json`` that follow from its rows and crossings.
_DERIVED = ("correction", "crossings", "rms_before", "rms_after")


@dataclass(frozen=True, eq=False)
class Published:
    """The published rows, lines and surveys come first among all, in their own order."""

    stored: StoredResult
    crossings: Crossings
    #: For each channel, the published misties, weight and flag of each crossing; NaN if it is new.
    after: dict[str, Floats]
    held_out: dict[str, Floats]
    weight: dict[str, Floats]
    suspect: dict[str, Floats]

    @classmethod
    def of(cls, stored: StoredResult, crossings: Crossings) -> Self:
        table = stored.table("crossings.csv", "survey_a", "line_a", "survey_b", "line_b")
        at = np.full(len(crossings), -1)
        if table is None:
            warn(f"{stored.folder} has no crossings.csv, so only the new crossings have held-out misties.")
        elif len(table):
            from scipy.spatial import KDTree

            # Two crossings are the same if they lie as far along the same two surveys, to the centimetre.
            code = {name: k for k, name in enumerate(crossings.lines.survey.names)}
            then = [[code.get(name, -1) for name in table.texts(f"survey_{side}")] for side in "ab"]
            along = [table.numbers(f"track_distance_{side}") for side in "ab"]
            sides = crossings.a, crossings.b
            now = [*(crossings.lines.survey.codes[s.line] for s in sides), *(s.distance for s in sides)]
            off, nearest = KDTree(np.nan_to_num(np.c_[*then, *along], nan=-1)).query(np.c_[*now])
            at = np.where(off < 0.01, nearest, -1)
        after, held_out, weight, suspect = (
            {
                name: np.append(() if table is None else table.numbers(f"{name}_{ending}"), np.nan)[at]
                for name in crossings.channels
            }
            for ending in ("mistie_after", "mistie_held_out", "weight", "suspect")
        )
        return cls(stored, crossings, after, held_out, weight, suspect)

    @property
    def tracks(self) -> Tracks:
        return self.stored.tracks

    @property
    def old_lines(self) -> Bools:
        return np.arange(len(self.crossings.lines)) < len(self.tracks.line.names)

    @property
    def old_crossings(self) -> Bools:
        return np.asarray(self.old_lines[self.crossings.a.line] & self.old_lines[self.crossings.b.line])

    def held(self, controls: Controls, channel: str) -> Controls:
        """Return controls that hold every published line, or refuse an option that would move one."""
        old, tracks = self.old_lines, self.tracks
        was = np.full(len(old), np.nan)
        was[old] = group_means(tracks.line.codes, tracks.numbers(f"{channel}_correction"), int(old.sum()))
        for option, moves in {
            "--leave-out": controls.left_out & np.isfinite(was),
            "--set-shift": old & np.isfinite(controls.shift) & ~np.isclose(controls.shift, was),
        }.items():
            if moves.any():
                raise InputError(
                    f"{option} would change {controls.lines.label[moves.argmax()]}, which is published in "
                    f"{self.stored.folder}. Leave that name out, or level all the files again without --onto."
                )
        excluded = np.flatnonzero(
            (self.weight[channel] == 0) & bool(self.stored.summary["options"]["exclude"])
        )
        return replace(
            controls,
            fixed=controls.fixed | old,
            shift=np.where(old, np.nan, controls.shift),
            rejected=(*controls.rejected, *excluded.tolist()),
        )

    def rows(self, levelled: Tracks) -> Tracks:
        """Return the tracks with every result of the published rows as it was."""
        old = self.tracks
        for name in self.crossings.channels:
            for own in (own for ending in RESULTS if (own := f"{name}_{ending}") in levelled):
                values = levelled.numbers(own).copy()
                if own == f"{name}_level_error":
                    values = np.hypot(
                        values, inherited_errors(self.stored, self.crossings, name)[levelled.survey.codes]
                    )
                values[: len(old)] = old.numbers(own) if own in old else self._stand_in(name, own)
                levelled = levelled.with_channel(own, values, levelled.unit(own), derived=True)
        return levelled

    def _stand_in(self, channel: str, lacking: str) -> Floats:
        old = self.tracks
        if lacking != f"{channel}_level_error":
            warn(f"{self.stored.folder} has no {lacking}, so only the new rows get it.")
            return np.full(len(old), np.nan)
        log.info("%s has no %s, so its rows take their survey's error.", self.stored.folder, lacking)
        errors = published_errors(self.stored, channel)[old.survey.codes]
        return np.where(np.isnan(old.numbers(f"{channel}_correction")), np.nan, errors)

    def at_crossings(self, result: ChannelResult) -> ChannelResult:
        """Return an outcome with the published held-out misties, as this fit cannot hold out those lines."""
        name, old, new = result.name, self.old_crossings, ~self.old_crossings & result.counted
        stages = (self.crossings[name].mistie, result.mistie_after, result.mistie_held_out)
        before, after, unseen = (Statistics.of(misties[new]) for misties in stages)
        added = self.crossings.lines.survey.names[len(self.tracks.survey.names) :]
        note = (
            f"Added {counted(len(added), 'survey')} to {len(self.tracks.survey.names):,}, which did not move."
        )
        if before.count:
            note += (
                f" At {counted(before.count, 'new crossing')} the rms mistie went from {before.rms:.4g} to "
                f"{after.rms:.4g}{f', and {unseen.rms:.4g} held out' if unseen.count else ''}."
            )
        kept = result.counted & np.isfinite(self.weight[name])
        return replace(
            result,
            mistie_after=np.where(np.isnan(self.after[name]), result.mistie_after, self.after[name]),
            mistie_held_out=np.where(
                old, np.where(kept, self.held_out[name], np.nan), result.mistie_held_out
            ),
            weight=np.where(kept, self.weight[name], result.weight),
            notes=[note, *result.notes],
        )

    def on_lines(self, result: ChannelResult) -> ChannelResult:
        """Return an outcome with the published figures of each published line and survey."""
        lines, old = self.crossings.lines, self.old_lines
        published, inherited = (
            self._line_figures(lines, result.name),
            inherited_errors(self.stored, self.crossings, result.name),
        )
        own = replace(
            result.lines, standard_error=np.hypot(result.lines.standard_error, inherited[lines.survey.codes])
        )
        found = dict(result.surveys.parameters)
        if LEVEL_ERROR in found:
            found[LEVEL_ERROR] = np.hypot(found[LEVEL_ERROR], inherited)
        figures = {
            name: np.where(old, published[column], getattr(own, name))
            for name, column in _OF_LINES.items()
            if column in published
        }
        then = self.stored.summary["channels"][result.name]["surveys"]
        names, count = lines.survey.names, len(self.tracks.survey.names)

        def by_survey(key: str, now: Floats | None) -> Floats:
            kept = np.array([then.get(name, {}).get(key) for name in names[:count]], float)
            return np.append(kept, np.full(len(names) - count, np.nan) if now is None else now[count:])

        keys = dict.fromkeys([*found, *(key for listed in then.values() for key in listed)])
        parameters = {k: by_survey(k, found.get(k)) for k in keys if k not in _DERIVED}
        return replace(
            result,
            lines=replace(result.lines, **figures),  # type: ignore[arg-type]
            surveys=replace(
                result.surveys, mean=by_survey("correction", result.surveys.mean), parameters=parameters
            ),
            causes=[
                *self._causes(result.name),
                *(own for own in result.causes if own.survey not in names[:count]),
            ],
            level_error=self._level_error(parameters.get(LEVEL_ERROR), result.level_error),
            suspects=self._suspects(result, published.get("undetermined", np.zeros(0)) == 1),
            warnings=[*result.warnings, *self._untied(result)],
        )

    def _causes(self, channel: str) -> list[Finding]:
        """Return the causes that were published. JSON holds a figure that is not known as null."""
        unknown: Any = np.nan
        listed = self.stored.summary["channels"][channel].get("causes", ())
        return [
            Finding(**{key: unknown if own is None else own for key, own in row.items()}) for row in listed
        ]

    def _level_error(self, by_survey: Floats | None, of_this_fit: float) -> float:
        """Return the rms over all the lines. This fit alone takes the published ones to have no error."""
        lines = self.crossings.lines
        if (
            by_survey is None
            or not (known := np.isfinite(by_survey[lines.survey.codes] + lines.length)).any()
        ):
            return of_this_fit
        return float(
            np.sqrt(np.average(by_survey[lines.survey.codes[known]] ** 2, weights=lines.length[known] + 1e-3))
        )

    def _suspects(self, result: ChannelResult, undetermined: Bools) -> Suspects:
        """Return what was published of the published lines, and what was found now of the new."""
        now, then = result.suspects, self.stored.summary["channels"][result.name]
        lines, surveys = self.tracks.lines, self.tracks.survey.names
        flagged = np.flatnonzero(self.suspect[result.name] == 1)
        found = np.union1d(flagged, now.crossings[~self.old_crossings[now.crossings]])
        return Suspects(
            found[np.argsort(-np.abs(result.mistie_after[found]), kind="stable")],
            {k: said for k, said in now.lines.items() if k >= len(lines)}
            | {lines.label.index(name): said for name, said in then["suspect_lines"].items()},
            {k: said for k, said in now.surveys.items() if k >= len(surveys)}
            | {surveys.index(name): said for name, said in then["suspect_surveys"].items()},
            np.union1d(np.flatnonzero(undetermined), now.undetermined),
        )

    def _line_figures(self, lines: Lines, channel: str) -> dict[str, Floats]:
        table = self.stored.table("corrections.csv", "survey", "line", "channel")
        if table is None:
            warn(f"{self.stored.folder} has no corrections.csv, so its lines have no standard errors.")
            return {"standard_error": np.full(len(lines), np.nan)}
        keys = zip(*(table.texts(name) for name in ("channel", "survey", "line")), strict=True)
        row = {key: index for index, key in enumerate(keys)}
        at = [row.get((channel, *key), -1) for key in zip(lines.survey_name, lines.name, strict=True)]
        return {
            name: np.append(table.numbers(name), np.nan)[at] for name in (*_OF_LINES.values(), "undetermined")
        }

    def _untied(self, result: ChannelResult) -> list[str]:
        """Warn of the new surveys whose level nothing joins to that of the published ones."""
        lines, old, network = self.crossings.lines, self.old_lines, result.lines.network
        held = np.isin(network, network[old & (network > 0)]) | (np.array(result.lines.status) == "left out")
        free = np.flatnonzero(np.bincount(lines.survey.codes, held | old) == 0)
        if not len(free):
            return []
        names = some_of([lines.survey.names[code] for code in free])
        said = f"No tie joins {names} to the published surveys, so the level between them is unchecked."
        warn(f"{result.name}: {said}")
        return [said]
