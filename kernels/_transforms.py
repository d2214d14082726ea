"""The parts of a step that call FFTW, one line at a time so that it stays in the cache.

Plans are out of place and unnormalised, and spoil their input.
"""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Real, inlined
from fastpi.kernels._elementary import unit_phase
from fastpi.kernels._fftw import BACKWARD, FORWARD, execute
from fastpi.kernels._inner import inner, summing
from fastpi.kernels._stepping import multiply
from fastpi.kernels._vector_loops import Lanes, vector_loop

Transforms = tuple[int, int, int]
"""The addresses of a function execute(plan, input, output), a forward and a backward plan."""


@summing
def _absolute_sum(values: Complex) -> float:
    total = 0.0
    for k in range(values.size):
        total += abs(values[k].real) + abs(values[k].imag)
    return total


@inlined
def larger(so_far: float, new: float) -> float:
    """A maximum that keeps NaN."""
    return new if new > so_far or math.isnan(new) else so_far


@vector_loop
def _chirp(k: Lanes, size: int, rate: float, phase: float, gain: Real, factors: Complex) -> None:
    mode = k.astype(float)
    factors[k] = factors[size - k] = unit_phase(phase - rate * (mode * mode)) * gain[k]


@inner
def drift_factors(rate: complex, phase: float, gain: Real, factors: Complex) -> None:
    """gain[|k|] * exp(i * (phase - rate * k**2)) for the modes of an even length, in FFT order.

    `factors` has room for one entry more.
    """
    half = gain.size - 1
    _chirp(half + 1, 2 * half, rate.real, phase, gain, factors)
    for j in range(2 * half if rate.imag else 0):
        mode = j if j < half else 2 * half - j
        damping = math.exp(rate.imag * mode * mode)
        factors[j] = complex(damping * factors[j].real, damping * factors[j].imag)


@inner
def drift_line(
    line: Complex,
    transforms: Transforms,
    factors: Complex,
    watched: tuple[int, int],
    spectrum: Complex,
    checks: Real,
) -> None:
    """Multiply the spectrum of `line` by `factors`, and raise `checks` to what it shows.

    `watched` is (band, strip). The first check is the sum of (|Re| + |Im|) / length over the `band`
    highest modes of either sign, as they were before. It bounds what they add to any point in
    space. The second is the largest squared modulus within `strip` points of an end afterwards.
    """
    size, (band, strip) = line.size, watched
    execute(transforms[0], transforms[FORWARD], line, spectrum)
    checks[0] = larger(
        checks[0], _absolute_sum(spectrum[size // 2 - band : size // 2 + band]) / size
    )
    multiply(size, spectrum, factors)
    execute(transforms[0], transforms[BACKWARD], spectrum, line)
    edge = checks[1]
    for j in range(strip):
        first, last = line[np.uint64(j)], line[np.uint64(size - 1 - j)]
        low = first.real * first.real + first.imag * first.imag
        high = last.real * last.real + last.imag * last.imag
        edge = low if low > edge else edge
        edge = high if high > edge else edge
    checks[1] = edge


@vector_loop
def _scale(j: Lanes, source: Complex, weights: Real, target: Complex) -> None:
    target[j] = source[j] * weights[j]


@inner
def crop(line: Complex, first: int, window: Real, cropped: Complex) -> None:
    """cropped[j] = window[j] * line[first + j], or zero beyond `line`."""
    low = -first if first < 0 else 0
    high = line.size - first if line.size - first < window.size else window.size
    for j in range(window.size):
        cropped[j] = 0.0
    if low < high:
        _scale(high - low, line[first + low :], window[low:], cropped[low:])


@inner
def resample_line(
    line: Complex, transforms: Transforms, gain: Real, work: Complex, target: Complex
) -> None:
    """Interpolate `line`, which is spoilt, to the length of `target`. `work` holds both lengths.

    The forward plan is for the one length and the backward plan for the other. The modes that
    both share are multiplied by gain[|k|], and the rest are zero.
    """
    size, new_size = line.size, target.size
    half = (size if size < new_size else new_size) // 2
    spectrum, resized = work[:size], work[size : size + new_size]
    execute(transforms[0], transforms[FORWARD], line, spectrum)
    _scale(half, spectrum, gain, resized)
    for k in range(half, new_size - half):
        resized[np.uint64(k)] = 0.0
    for k in range(1, half + 1):
        value, weight = spectrum[np.uint64(size - k)], gain[np.uint64(k)]
        resized[np.uint64(new_size - k)] = complex(weight * value.real, weight * value.imag)
    execute(transforms[0], transforms[BACKWARD], resized, target)
