"""The causes of misties, as the first screen lists them."""

from dataclasses import dataclass

import numpy as np

from levelnet.adjustment.methods.registry import METHODS
from levelnet.adjustment.results.outcomes import Adjustment, ChannelResult, Levelling
from levelnet.tracks.lines import Lines


@dataclass(frozen=True)
class ListedCause:
    #: Indices of the surveys that have it. A cause that is judged for the whole job has many.
    surveys: list[int]
    #: The sentence, less the survey's name at its start.
    text: str
    needs_action: bool


def sought_causes(result: Adjustment) -> bool:
    """Tell whether more was looked for than wrong signs and units."""
    searching = isinstance(result, Levelling) and METHODS[result.method].finds_causes
    return searching and "none" not in result.options.get("terms", ())


def listed_causes(channel: ChannelResult, lines: Lines) -> list[ListedCause]:
    """Return each sentence once: those that need action first, then by the share of misties explained."""
    listed: dict[str, ListedCause] = {}
    for found in sorted(channel.causes, key=lambda own: (not own.needs_action, -np.nan_to_num(own.share))):
        cause = ListedCause([], found.sentence.removeprefix(f"{found.survey}: "), found.needs_action)
        listed.setdefault(found.sentence, cause).surveys.append(lines.survey.names.index(found.survey))
    return list(listed.values())
