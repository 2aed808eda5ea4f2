"""A block of float32 values that compiled code holds in vector registers.

LLVM splits it into as many of the CPU's own vectors as it takes. Loops that it vectorises by itself keep their sums in
memory, and take several times as long.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

BLOCK = 64

_VECTOR = ir.VectorType(ir.FloatType(), BLOCK)
_intrinsic: Any = intrinsic


class _Block(types.Type):
    def __init__(self) -> None:
        super().__init__("Block")


@register_model(_Block)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_BLOCK = _Block()


def _row(context: Any, builder: Any, kind: Any, table: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, table).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@_intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    """A row of a contiguous float32 table with BLOCK columns."""

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, table, *values), align=4)

    return _BLOCK(table, types.intp), write


@_intrinsic
def store(_: Any, table: Any, row: Any, block: Any) -> Any:
    def write(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, table, *values[:2]), align=4)

    return types.void(table, types.intp, _BLOCK), write


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), BLOCK)(None))

    return _BLOCK(types.float32), write


@_intrinsic
def minus(_: Any, a: Any, b: Any) -> Any:
    return _BLOCK(_BLOCK, _BLOCK), lambda _, builder, __, values: builder.fsub(*values)


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{BLOCK}f32"), values)

    return _BLOCK(_BLOCK, _BLOCK, _BLOCK), write


@_intrinsic
def if_less(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    def write(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return _BLOCK(*[_BLOCK] * 4), write
