"""The kinds of transform. Nothing else names one."""

from levelnet_grid.base.errors import InputError, suggestion
from levelnet_grid.filters.transforms import derivatives, pole, upward
from levelnet_grid.filters.transforms.kind import Kind

KINDS = [
    *derivatives.KINDS,
    *upward.KINDS,
    *pole.KINDS,
]


def kind_named(name: object) -> Kind:
    """Return a kind by its name, with hyphens or underscores."""
    known = {kind.name: kind for kind in KINDS}
    if (kind := known.get(str(name).lower().replace("_", "-"))) is None:
        raise InputError(f"'{name}' is not a kind of transform. {suggestion(str(name), known)}")
    return kind
