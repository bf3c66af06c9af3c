"""Room for the channels that levelling adds, where the input already uses their names."""

import re
from collections.abc import Sequence

from levelnet.tracks.columns import find_name
from levelnet.tracks.table import Tracks
from levelnet_grid.base.errors import some_of, warn

#: The endings of the channels that levelling adds.
RESULTS = ("correction", "levelled", "level_error", "at_height")


def displaced_channels(tracks: Tracks, names: Sequence[str], step: str) -> dict[str, str]:
    """Return, for each input channel that a step's results would replace, the name to keep it under.

    The results of an earlier run of the same step are replaced, with a warning.
    """
    earlier = [record.options.get("channel") for record in tracks.provenance.steps if record.step == step]
    levelled = {name for named in earlier for name in (named if isinstance(named, list | tuple) else [named])}
    kept, replaced, ending = {}, [], rf"_({'|'.join(RESULTS)}|[a-z]+)$"
    for name in names:
        own = find_name(name, tracks.channels)
        if own is None:
            continue
        if own.lower() == name.lower() and re.sub(ending, "", name) in levelled:
            replaced.append(own)
            continue
        if own.lower() != name.lower():
            warn(f"The input has a column '{own}'. It is kept, and levelnet's own is '{name}'.")
            continue
        kept[own] = f"{own}_input"
        while kept[own] in tracks:
            kept[own] += "_input"
        warn(
            f"The input has a column '{own}'. It is kept as '{kept[own]}', and '{own}' is now levelnet's own."
        )
    if replaced:
        remedy = " To keep a published result and add surveys to it, pass its folder as --onto." * (
            step == "level"
        )
        warn(f"The input holds {some_of(replaced)} from an earlier '{step}'. They are replaced.{remedy}")
    return kept
