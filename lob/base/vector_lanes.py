"""`lanes` as LLVM vectors of eight floats, built on Numba's private parts."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lob.base.arrays import Floats

WIDTH = 8

Lanes = float

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]
    type_callable(function)(lambda _: lambda left, right: _LANES if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(
            lambda _, builder, __, values: emit(builder, *(_widen(builder, value) for value in values))
        )


for _function in (operator.add, operator.iadd):
    _define(_function, ir.IRBuilder.fadd)
for _function in (operator.sub, operator.isub):
    _define(_function, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))


def _call_llvm(builder: Any, name: str, values: Any) -> Any:
    kind = values[0].type
    full_name = f"llvm.{name}.{f'v{WIDTH}' if kind == _VECTOR else ''}f64"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), full_name)
    return builder.call(function, values)


type_callable(math.sqrt)(lambda _: lambda value: _LANES if value == _LANES else None)
lower_builtin(math.sqrt, _LANES)(lambda _, builder, __, values: _call_llvm(builder, "sqrt", values))


def _rounding(name: str) -> Callable[[Lanes], Lanes]:
    def typed(_: Any, value: Any) -> Any:
        return value(value), lambda _, builder, __, values: _call_llvm(builder, name, values)

    rounded: Callable[[Lanes], Lanes] = _as_function(typed)
    return rounded


def _as_function(typed: Callable[..., Any]) -> Any:
    return intrinsic(typed)


def _spread(_: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda _, builder, __, values: _widen(builder, values[0])


def _any_positive(_: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        positive = builder.fcmp_ordered(">", values[0], values[0].type(None))
        if values[0].type != _VECTOR:
            return positive
        return builder.icmp_unsigned("!=", builder.bitcast(positive, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(value), emit


def _positive(_: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered(">", values[0], values[0].type(None)), values[0].type)

    return value(value), emit


def _where(_: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    kind = _LANES if _LANES in (test, chosen, otherwise) else types.float64

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        test, *options = (_widen(builder, value) if kind == _LANES else value for value in values)
        return builder.select(builder.fcmp_ordered(">", test, test.type(None)), *options)

    return kind(test, chosen, otherwise), emit


def _row_of(array: Any) -> Any:
    """The type of an array's rows, or None if it is not one that lanes are kept in."""
    return {types.float64[::1]: types.float64, types.float64[:, ::1]: _LANES}.get(array)


def _address(context: Any, builder: Any, array: Any, values: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()) if array.ndim == 2 else data, [values[1]])


def _load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values), align=8)

    return (kind(array, types.int64), emit) if (kind := _row_of(array)) else None


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, __: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.int64, kind), emit) if (kind := _row_of(array)) else None


def _pick(_: Any, lanes: Any, lane: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.extract_element(*values) if lanes == _LANES else values[0]

    return types.float64(lanes, types.int64), emit


floor = _rounding("floor")
nearest = _rounding("rint")
spread: Callable[[float], Lanes] = _as_function(_spread)
any_positive: Callable[[Lanes], bool] = _as_function(_any_positive)
positive: Callable[[Lanes], Lanes] = _as_function(_positive)
load: Callable[[Floats, int], Lanes] = _as_function(_load)
pick: Callable[[Lanes, int], float] = _as_function(_pick)
store: Callable[[Floats, int, Lanes], None] = _as_function(_store)
where: Callable[[Lanes, Lanes, Lanes], Lanes] = _as_function(_where)
