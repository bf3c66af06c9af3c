"""Arithmetic on eight problems at once, as single vector instructions.

The data and the simulated probes share one matrix, so each is a lane of the
same solve. numba does not vectorise a loop of eight, which is why these are written as intrinsics.
With plain loops, levelling takes 1.7 times as long. On plain vectors they work on single numbers.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from levelnet.adjustment.solver.blocks import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LanesType: Any = type("Lanes", (types.Type,), {})
_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _kind_of_row(array: Any) -> Any:
    """Return the type of one row, or None if these intrinsics cannot read the array."""
    if array.dtype != types.float64 or array.layout != "C":
        return None
    return {1: types.float64, 2: _LANES}.get(array.ndim)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if signature.args[0].ndim == 1:
        return builder.gep(array.data, [row])
    return builder.bitcast(builder.gep(array.data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer())


def _load(typing: Any, array: Any, row: Any) -> Any:
    """``array[row]``"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8)

    return (kind(array, row), generate) if (kind := _kind_of_row(array)) is not None else None


def _store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """``array[row] = lanes``"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, row, lanes), generate) if lanes == _kind_of_row(array) else None


def _zero(typing: Any, array: Any) -> Any:
    """A row of zeros, like those of the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return (kind(array), generate) if (kind := _kind_of_row(array)) is not None else None


def _multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    """``first * second + third``, where a number stands for itself in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(value: Any, kind: Any) -> Any:
            if kind == _LANES:
                return value
            number = context.cast(builder, value, kind, types.float64)
            if signature.return_type != _LANES:
                return number
            one = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        a, b, c = map(lanes, arguments, signature.args)
        return builder.fadd(builder.fmul(a, b), c)

    kind = _LANES if _LANES in (first, second, third) else types.float64
    return kind(first, second, third), generate


load, store, zero, multiply_add = map(intrinsic, (_load, _store, _zero, _multiply_add))
