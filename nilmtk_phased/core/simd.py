"""SIMD operations on eight float32, which numba does not find by itself in short loops."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _two_blocks(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    first = _address(context, builder, signature.args[0], args[0], args[1])
    second = _address(context, builder, signature.args[2], args[2], args[3])
    return first, builder.load(first, align=4), builder.load(second, align=4)


def _squared_norm(builder: Any, vector: Any) -> Any:
    """Sum the squares of all lanes but the last, in a fixed order."""
    squares = builder.fmul(vector, vector)
    parts = [builder.extract_element(squares, ir.IntType(32)(lane)) for lane in range(WIDTH - 1)]
    while len(parts) > 1:
        parts = [*parts[2:], builder.fadd(parts[0], parts[1])]
    return parts[0]


def _add_vector(_: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    """target.flat[at : at + 8] += source.flat[start : start + 8]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, held, added = _two_blocks(context, builder, signature, args)
        builder.store(builder.fadd(held, added), address, align=4)

    return types.void(target, types.intp, source, types.intp), emit


def _add_scaled(_: Any, target: Any, at: Any, source: Any, start: Any, factor: Any) -> Any:
    """target.flat[at : at + 8] += factor * source.flat[start : start + 8]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, held, added = _two_blocks(context, builder, signature, args)
        factors = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            factors = builder.insert_element(factors, args[4], ir.IntType(32)(lane))
        builder.store(builder.fadd(held, builder.fmul(factors, added)), address, align=4)

    return types.void(target, types.intp, source, types.intp, types.float32), emit


def _side_norms(_: Any, left: Any, at: Any, total: Any, start: Any) -> Any:
    """The squared norms of `left` and of `total - left`, over the first seven lanes."""
    pair = types.UniTuple(types.float32, 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, part, whole = _two_blocks(context, builder, signature, args)
        norms = [_squared_norm(builder, side) for side in (part, builder.fsub(whole, part))]
        return context.make_tuple(builder, pair, norms)

    return pair(left, types.intp, total, types.intp), emit


add_vector: Any = intrinsic(_add_vector)
add_scaled: Any = intrinsic(_add_scaled)
side_norms: Any = intrinsic(_side_norms)
