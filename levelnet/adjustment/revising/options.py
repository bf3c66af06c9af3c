"""The options that carry earlier decisions into a levelling."""

from dataclasses import dataclass

from levelnet.editing.listings import ListingLike


@dataclass(frozen=True, kw_only=True)
class RevisionOptions:
    """What has been decided already.

    Parameters
    ----------
    edits
        A table of edits, with the columns action, survey, line and reason. The actions are leave-out, fix,
        weight, cut, reject, shift, scale and lag.
    """

    edits: ListingLike | None = None
