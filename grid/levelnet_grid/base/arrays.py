"""Names for the array types in signatures."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# These two tell the reader. numpy's stubs cannot follow an element type through ordinary arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]
Times: TypeAlias = NDArray[np.datetime64]

if TYPE_CHECKING:
    import xarray

    Grid: TypeAlias = xarray.DataArray
else:

    class Grid:
        """Stands for ``xarray.DataArray`` in annotations, which are read without importing xarray."""
