"""The options that carry earlier decisions into a levelling."""

from dataclasses import dataclass

from levelnet.editing.listings import ListingLike
from levelnet_grid.base.options import FilePath


@dataclass(frozen=True, kw_only=True)
class RevisionOptions:
    """What has been decided already.

    Parameters
    ----------
    edits
        A table of things to leave out, fix, weight, cut, reject, shift, scale or lag.
    onto
        A published result's folder. Level these lines to its own, which do not change.
    """

    edits: ListingLike | None = None
    onto: FilePath | None = None
