"""Compiled convolutions over (windows, rows, channels) float32.

Not BLAS, whose rounding depends on where a row lies in its matrix and on the number of threads.
Here every output is summed in one order, so a chunk gives the very bits of the whole.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nilmtk_phased.core.arrays import Array, kernel

# A tile of ROWS by COLUMNS stays in the registers. Output channels come in multiples of COLUMNS.
ROWS = 4
COLUMNS = 16
# AVX-512 has registers for a taller tile, which keeps both of its multipliers busy.
TALL_ROWS = 8 if binding.get_host_cpu_features().get("avx512f") else ROWS
_VECTOR = ir.VectorType(ir.FloatType(), COLUMNS)


def _tile_product(n_rows: int) -> Any:
    """Make a numba intrinsic for out[r, :16] += sum over k < depth of left[r, k] * right[k, :16].

    `left`, `right` and `out` are each (array, offset, stride between rows), in elements.
    """

    def typed(_: Any, left: Any, right: Any, out: Any, k_stride: Any, depth: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            def locator(position: int) -> Any:
                """Return a function from a row of that argument to the row's address."""
                array, offset, stride = cgutils.unpack_tuple(builder, args[position])
                data = context.make_array(signature.args[position][0])(context, builder, array).data
                return lambda row: builder.gep(
                    data, [builder.add(offset, builder.mul(row, stride))]
                )

            def as_vector(address: Any) -> Any:
                return builder.bitcast(address, _VECTOR.as_pointer())

            left_row, right_row, out_row = map(locator, range(3))
            rows = [context.get_constant(types.intp, row) for row in range(n_rows)]
            targets = [as_vector(out_row(row)) for row in rows]
            sums = [cgutils.alloca_once_value(builder, builder.load(t, align=4)) for t in targets]
            fused = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), "llvm.fmuladd.v16f32"
            )
            first_lane = ir.Constant(ir.VectorType(ir.IntType(32), COLUMNS), None)
            with cgutils.for_range(builder, args[4]) as loop:
                factors = builder.load(as_vector(right_row(loop.index)), align=4)
                along = builder.mul(loop.index, args[3])
                for row, total in zip(rows, sums, strict=True):
                    value = builder.load(builder.gep(left_row(row), [along]))
                    single = builder.insert_element(_VECTOR(ir.Undefined), value, rows[0])
                    repeated = builder.shuffle_vector(single, single, first_lane)
                    added = builder.call(fused, [repeated, factors, builder.load(total)])
                    builder.store(added, total)
            for target, total in zip(targets, sums, strict=True):
                builder.store(builder.load(total), target, align=4)

        return types.void(left, right, out, types.intp, types.intp), emit

    return intrinsic(typed)


_add_tall_tile = _tile_product(TALL_ROWS)
_add_tile = _tile_product(ROWS)
_add_row = _tile_product(1)
# Rows at a time, so that their operands stay in the first-level cache.
SPAN = 64


@kernel
def convolve(signal: Array, weight: Array, bias: Array, dilation: int) -> Array:
    """Convolve each window along its rows, with zeros beyond its ends.

    Parameters
    ----------
    signal : Array
        (windows, rows, in), contiguous float32.
    weight : Array
        (taps, in, out), centred on each row. `out` is a multiple of COLUMNS.
    bias : Array
        (out,).
    dilation : int
        Rows between two taps.

    Returns
    -------
    Array
        (windows, rows, out).
    """
    n_windows, length, _ = signal.shape
    taps, n_in, n_out = weight.shape
    result = np.empty((n_windows, length, n_out), np.float32)
    for window in range(n_windows):
        for begin in range(0, length, SPAN):
            end = min(begin + SPAN, length)
            for row in range(begin, end):
                for channel in range(n_out):
                    result[window, row, channel] = bias[channel]
            for tap in range(taps):
                shift = (tap - taps // 2) * dilation
                first = window * length + max(begin, -shift)
                last = window * length + min(end, length - shift)
                for column in range(0, n_out, COLUMNS):
                    right = (weight, tap * n_in * n_out + column, n_out)
                    row = first
                    while row < last:
                        left = (signal, (row + shift) * n_in, n_in)
                        out = (result, row * n_out + column, n_out)
                        if row + TALL_ROWS <= last:
                            _add_tall_tile(left, right, out, 1, n_in)
                            row += TALL_ROWS
                        elif row + ROWS <= last:
                            _add_tile(left, right, out, 1, n_in)
                            row += ROWS
                        else:
                            _add_row(left, right, out, 1, n_in)
                            row += 1
    return result


@kernel
def weight_gradient(signal: Array, gradient: Array, taps: int, dilation: int) -> Array:
    """Give the gradient of `convolve`'s weights. Input channels are a multiple of 4."""
    n_windows, length, n_in = signal.shape
    n_out = gradient.shape[2]
    result = np.zeros((taps, n_in, n_out), np.float32)
    tall = n_in % TALL_ROWS == 0
    for window in range(n_windows):
        for begin in range(0, length, SPAN):
            for tap in range(taps):
                shift = (tap - taps // 2) * dilation
                first = window * length + max(begin, -shift)
                depth = window * length + min(begin + SPAN, length, length - shift) - first
                for column in range(0, n_out, COLUMNS):
                    right = (gradient, first * n_out + column, n_out)
                    for channel in range(0, n_in, TALL_ROWS if tall else ROWS):
                        left = (signal, (first + shift) * n_in + channel, 1)
                        out = (result, (tap * n_in + channel) * n_out + column, n_out)
                        if tall:
                            _add_tall_tile(left, right, out, n_in, depth)
                        else:
                            _add_tile(left, right, out, n_in, depth)
    return result


def product(left: Array, right: Array) -> Array:
    """Compute left @ right, with a result that does not depend on the number of threads."""
    signal = np.ascontiguousarray(left, np.float32)[None]
    weight = np.ascontiguousarray(right, np.float32)[None]
    return convolve(signal, weight, np.zeros(right.shape[1], np.float32), 1)[0]
