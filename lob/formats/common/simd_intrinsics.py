"""The wide loads and bit counts of `scanning` as LLVM instructions, built on Numba's private parts."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

intrinsic: Callable[[Callable[..., Any]], Callable[..., int]] = extending.intrinsic


def _load(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any, width: int) -> Any:
    text = context.make_array(signature.args[0])(context, builder, arguments[0])
    if context.enable_boundscheck:
        for offset in (0, width - 1):
            index = builder.add(arguments[1], arguments[1].type(offset))
            cgutils.do_boundscheck(context, builder, index, text.nitems)
    address = builder.bitcast(builder.gep(text.data, [arguments[1]]), kind.as_pointer())
    return builder.load(address, align=1, typ=kind)


@intrinsic
def load_word(typing: Any, text: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature, arguments, ir.IntType(64), 8)

    return types.int64(text, types.int64), generate


@intrinsic
def match_bytes(typing: Any, text: Any, at: Any, byte: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, lane = ir.VectorType(ir.IntType(8), 64), ir.IntType(32)
        wanted = builder.insert_element(vector(None), builder.trunc(arguments[2], vector.element), lane(0))
        wanted = builder.shuffle_vector(wanted, wanted, ir.VectorType(lane, 64)(None))
        equal = builder.icmp_unsigned("==", _load(context, builder, signature, arguments, vector, 64), wanted)
        return builder.bitcast(equal, ir.IntType(64))

    return types.int64(text, types.int64, types.int64), generate


@intrinsic
def count_bits(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.ctpop(values[0])


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate
