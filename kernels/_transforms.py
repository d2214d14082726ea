"""Kernels that call FFTW between their own loops, so that each line stays in the cache.

A `plans` argument holds three addresses: a function execute(plan, input, output), and the forward
and the backward plan for one line. Plans are out of place, unnormalised, and spoil their input.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.extending import intrinsic

from fastpi.kernels._compile import (
    Complex,
    Index,
    Real,
    inlined,
    kernel,
    parallel_kernel,
    summing_kernel,
)
from fastpi.kernels._elementary import sincos
from fastpi.kernels._pairs import multiply_pair
from fastpi.kernels._stepping import kick_from_table

FORWARD, BACKWARD = 1, 2
# Lines that are transposed together.
_TILE = 8
_BLOCKS = 12


def _execute(_: Any, function: Any, plan: Any, source: Any, target: Any) -> Any:
    if source.layout != "C" or target.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        callee = ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer()
        arrays = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (2, 3)
        )
        data = [builder.bitcast(array.data, pointer) for array in arrays]
        builder.call(
            builder.inttoptr(arguments[0], callee), [builder.inttoptr(arguments[1], pointer), *data]
        )

    return types.void(types.int64, types.int64, source, target), generate


execute = cast(Callable[[int, int, Complex, Complex], None], intrinsic(_execute))


@summing_kernel
def _absolute_sum(values: Complex) -> float:
    total = 0.0
    for k in range(values.size):
        total += abs(values[k].real) + abs(values[k].imag)
    return total


@inlined
def _larger(so_far: float, new: float) -> float:
    """A maximum that keeps NaN."""
    return new if new > so_far or math.isnan(new) else so_far


@kernel
def drift_factors(rate: float, gain: Real) -> Complex:
    """gain[|k|] * exp(-i * rate * k**2) for the modes of an even length, in the order of an FFT."""
    half = gain.size - 1
    # Only the first block takes sines. Later ones follow by products, since k**2 has constant
    # second differences. The rounding grows with k, and there the spectrum is small.
    width = 4 * (half // (4 * _BLOCKS) + 1)
    rows = np.empty((3, width), np.complex128)
    block, ratio, bend = rows[0], rows[1], rows[2]
    for k in range(width):
        mode = np.float64(np.int32(k))
        sine, cosine = sincos(-rate * (mode * mode))
        block[k] = complex(cosine, sine)
        sine, cosine = sincos(-rate * (width * (2 * mode + width)))
        ratio[k] = complex(cosine, sine)
    sine, cosine = sincos(-rate * (2.0 * width * width))
    bend[:] = complex(cosine, sine)
    factors = np.empty(2 * half + 1, np.complex128)
    for first in range(0, half + 1, width):
        for k in range(first, min(first + width, half + 1)):
            value, weight = block[np.uint64(k - first)], gain[np.uint64(k)]
            value = complex(weight * value.real, weight * value.imag)
            factors[np.uint64(k)] = factors[np.uint64(2 * half - k)] = value
        for k in range(0, width, 2):
            multiply_pair(block, ratio, k)
            multiply_pair(ratio, bend, k)
    return factors[:-1]


@kernel
def drift_lines(
    lines: Complex, plans: Index, factors: Complex, band: int, strip: int
) -> tuple[float, float]:
    """Multiply the spectrum of each row by `factors`. Returns what the checks need.

    The first is the largest sum, over one row, of (|Re| + |Im|) / length in the `band` highest
    modes of either sign, as they were before. It bounds what they add to any point in space. The
    second is the largest modulus within `strip` points of either end afterwards.
    """
    size = factors.size
    spectrum = np.empty(size, np.complex128)
    tail, edge = 0.0, 0.0
    for r in range(lines.shape[0]):
        line = lines[r]
        execute(plans[0], plans[FORWARD], line, spectrum)
        tail = _larger(tail, _absolute_sum(spectrum[size // 2 - band : size // 2 + band]))
        for k in range(0, size, 2):
            multiply_pair(spectrum, factors, k)
        execute(plans[0], plans[BACKWARD], spectrum, line)
        for j in range(strip):
            first, last = line[np.uint64(j)], line[np.uint64(size - 1 - j)]
            edge = max(edge, max(first.real**2 + first.imag**2, last.real**2 + last.imag**2))
    return tail / size, math.sqrt(edge)


@kernel
def table_steps(
    lines: Complex,
    table: Real,
    ends: Real,
    firsts: Real,
    steps: Real,
    plans: Index,
    gain: Real,
    band: int,
    strip: int,
    limit: float,
    sources: Complex,
) -> tuple[int, float, float]:
    """Several steps of `kick_from_table` and `drift_lines`, until a check passes `limit`.

    Step n kicks from firsts[n] with the stride and the factor in steps[n, :2], and drifts at the
    rate steps[n, 2]. Then sources[n] is added, if it exists. Returns how many steps were taken, and
    the largest of each check.
    """
    tail, edge = 0.0, 0.0
    for n in range(steps.shape[0]):
        kick_from_table(lines, table, firsts[n], steps[n, 0], steps[n, 1], ends)
        found = drift_lines(lines, plans, drift_factors(steps[n, 2], gain), band, strip)
        tail, edge = _larger(tail, found[0]), _larger(edge, found[1])
        if not (tail <= limit and edge <= limit):
            return n + 1, tail, edge
        if n < sources.shape[0]:
            for r in range(lines.shape[0]):
                line, source = lines[r], sources[n, r]
                for j in range(line.size):
                    line[j] += source[j]
    return steps.shape[0], tail, edge


@kernel
def _turn(tile: Complex, turned: Complex, top: int) -> None:
    for j in range(tile.shape[1]):
        line = turned[j, top : top + tile.shape[0]]
        for i in range(line.size):
            line[i] = tile[i, j]


@parallel_kernel
def drift_and_turn(
    lines: Complex,
    plans: Index,
    factors: Complex,
    band: int,
    strip: int,
    turned: Complex,
    checks: Real,
) -> None:
    """`drift_lines` on lines[s, i, :], which it spoils, with the outcome in turned[s, :, i].

    The rows of `checks` divide the work, and each takes the two numbers of its share.
    """
    tiles = (lines.shape[1] + _TILE - 1) // _TILE
    total, shares = lines.shape[0] * tiles, checks.shape[0]
    for share in prange(shares):
        tail, edge = 0.0, 0.0
        for tile in range(
            np.int64(share) * total // shares, (np.int64(share) + 1) * total // shares
        ):
            s, top = tile // tiles, tile % tiles * _TILE
            part = lines[s][top : top + _TILE]
            found = drift_lines(part, plans, factors, band, strip)
            tail, edge = _larger(tail, found[0]), _larger(edge, found[1])
            _turn(part, turned[s], top)
        checks[share, 0], checks[share, 1] = tail, edge


@kernel
def transpose(source: Complex, target: Complex) -> None:
    """Set target[s, j, i] = source[s, i, j]."""
    for s in range(source.shape[0]):
        for top in range(0, source.shape[1], _TILE):
            _turn(source[s][top : top + _TILE], target[s], top)


@inlined
def _scale(source: Complex, weights: Real, target: Complex) -> None:
    for j in range(target.size):
        target[j] = complex(weights[j] * source[j].real, weights[j] * source[j].imag)


@kernel
def resample(
    source: Complex,
    first: Index,
    window: Real,
    plans: Index,
    gain: Real,
    new_plans: Index,
    target: Complex,
) -> None:
    """Crop each line, and interpolate it to the length of those in `target`.

    The crop is window[j] * source[s, i, first[s] + j], or zero beyond `source`. `plans` are for
    its length. The modes that both lengths share are multiplied by gain[|k|]; the rest are zero.
    """
    size, new_size = window.size, target.shape[2]
    half = min(size, new_size) // 2
    falling = np.empty(half)
    for k in range(half):
        falling[k] = gain[half - k]
    cropped, spectrum = np.empty(size, np.complex128), np.empty(size, np.complex128)
    resized = np.empty(new_size, np.complex128)
    for s in range(source.shape[0]):
        low = min(max(-first[s], 0), size)
        high = max(min(source.shape[2] - first[s], size), low)
        for i in range(source.shape[1]):
            cropped[:low] = 0.0
            cropped[high:] = 0.0
            _scale(source[s, i, max(first[s] + low, 0) :], window[low:], cropped[low:high])
            execute(plans[0], plans[FORWARD], cropped, spectrum)
            _scale(spectrum, gain, resized[:half])
            resized[half : new_size - half] = 0.0
            _scale(spectrum[size - half :], falling, resized[new_size - half :])
            execute(new_plans[0], new_plans[BACKWARD], resized, target[s, i])
