"""Vector (SIMD) operations on eight float32 values, for use inside kernels.

numba does not vectorise loops as short as eight by itself, so these emit the LLVM instructions
directly. Each is a numba *intrinsic*: a function of its arguments' types, which returns a signature
and a function that emits the code. Offsets count the elements of the flattened array, which must be
contiguous float32. No bounds are checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# The values, or lanes, in one vector.
WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_LANE_INDEX = ir.IntType(32)
# In bytes. A vector may start at any float of an array.
_ALIGNMENT = 4


def _vector_pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    """Emit a pointer to the vector that starts at `array.flat[offset]`."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _load_operands(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """Emit loads for arguments that begin with (array, offset, array, offset).

    Returns the pointer to the first vector, and then both vectors.
    """
    first_pointer = _vector_pointer(context, builder, signature.args[0], args[0], args[1])
    second_pointer = _vector_pointer(context, builder, signature.args[2], args[2], args[3])
    first = builder.load(first_pointer, align=_ALIGNMENT)
    second = builder.load(second_pointer, align=_ALIGNMENT)
    return first_pointer, first, second


def _squared_norm(builder: Any, vector: Any) -> Any:
    """Emit the sum of the squares of all lanes but the last, added pairwise in a fixed order."""
    squares = builder.fmul(vector, vector)
    terms = [builder.extract_element(squares, _LANE_INDEX(lane)) for lane in range(WIDTH - 1)]
    while len(terms) > 1:
        terms = [*terms[2:], builder.fadd(terms[0], terms[1])]
    return terms[0]


def _add_vector(_: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    """Compute ``target.flat[at : at + 8] += source.flat[start : start + 8]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, current, addend = _load_operands(context, builder, signature, args)
        builder.store(builder.fadd(current, addend), pointer, align=_ALIGNMENT)

    return types.void(target, types.intp, source, types.intp), emit


def _add_scaled(_: Any, target: Any, at: Any, source: Any, start: Any, factor: Any) -> Any:
    """Compute ``target.flat[at : at + 8] += factor * source.flat[start : start + 8]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, current, addend = _load_operands(context, builder, signature, args)
        factors = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            factors = builder.insert_element(factors, args[4], _LANE_INDEX(lane))
        scaled = builder.fmul(factors, addend)
        builder.store(builder.fadd(current, scaled), pointer, align=_ALIGNMENT)

    return types.void(target, types.intp, source, types.intp, types.float32), emit


def _side_norms(_: Any, left: Any, at: Any, total: Any, start: Any) -> Any:
    """Compute the squared norms of a split's two sides: of `left`, and of `total - left`.

    Only the first seven lanes count, as the trees keep a weight in the last.
    """
    pair_type = types.UniTuple(types.float32, 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, left_sum, total_sum = _load_operands(context, builder, signature, args)
        right_sum = builder.fsub(total_sum, left_sum)
        norms = [_squared_norm(builder, left_sum), _squared_norm(builder, right_sum)]
        return context.make_tuple(builder, pair_type, norms)

    return pair_type(left, types.intp, total, types.intp), emit


add_vector: Any = intrinsic(_add_vector)
add_scaled: Any = intrinsic(_add_scaled)
side_norms: Any = intrinsic(_side_norms)
