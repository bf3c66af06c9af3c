"""Arithmetic on eight problems at once, as single vector instructions.

The data, the simulated probes and the validation folds all share one matrix, so each is a lane of the
same solve. numba does not vectorise a loop of eight, which is why these are written as intrinsics.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from levelnet.adjustment.problem import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _row(context: Any, builder: Any, signature: Any, arguments: Any, at: int) -> Any:
    """Point at the row ``arguments[at + 1]`` of the C-ordered array ``arguments[at]``."""
    array = cgutils.create_struct_proxy(signature.args[at])(context, builder, value=arguments[at])
    row = context.cast(builder, arguments[at + 1], signature.args[at + 1], types.intp)
    element = builder.gep(array.data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(element, _VECTOR.as_pointer())


def _accumulate(context: Any, builder: Any, signature: Any, arguments: Any, factor: Any) -> Any:
    target, source = (_row(context, builder, signature, arguments, at) for at in (0, 2))
    product = builder.fmul(_load(builder, source), factor)
    builder.store(builder.fadd(_load(builder, target), product), target, align=8)
    return context.get_dummy_value()


def _load(builder: Any, pointer: Any) -> Any:
    return builder.load(pointer, align=8)


def _add_scaled(typing: Any, target: Any, i: Any, source: Any, j: Any, factor: Any) -> Any:
    """``target[i] += source[j] * factor``"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scalar = context.cast(builder, arguments[4], signature.args[4], types.float64)
        first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        return _accumulate(context, builder, signature, arguments, repeated)

    return (types.void(target, i, source, j, factor), generate) if _are_lanes(target, source) else None


def _add_product(typing: Any, target: Any, i: Any, source: Any, j: Any, other: Any, k: Any) -> Any:
    """``target[i] += source[j] * other[k]``"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factor = _load(builder, _row(context, builder, signature, arguments, 4))
        return _accumulate(context, builder, signature, arguments, factor)

    return (
        (types.void(target, i, source, j, other, k), generate) if _are_lanes(target, source, other) else None
    )


def _are_lanes(*arrays: Any) -> bool:
    return all(array.dtype == types.float64 and array.ndim == 2 and array.layout == "C" for array in arrays)


add_scaled, add_product = intrinsic(_add_scaled), intrinsic(_add_product)
