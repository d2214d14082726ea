"""Branch-free sine, cosine and exponential. Numba's own are scalar calls; these vectorise."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from fastpi.kernels._compile import inlined
from fastpi.kernels._vector_loops import Lanes, as_complex, by_size

# Pi in three parts, of which the first two multiply exactly with any integer below 2**27.
_PI_HIGH = 3.1415926218032837
_PI_MIDDLE = 3.1786509424591713e-08
_PI_LOW = 1.2246467991473532e-16
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
# Below this angle, so many terms of the cosine and one fewer of the sine reach rounding.
_SMALL_ANGLE, _SHORT_TERMS = 0.5, 8
_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 0, -1))


@inlined
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


def _sincos(x: Lanes) -> tuple[Lanes, Lanes]:
    """sin(x) and cos(x) to 4e-16 for |x| < 4e8, and beyond that to the rounding of x."""
    turns = np.rint(x * (1 / math.pi))
    rest = ((x - turns * _PI_HIGH) - turns * _PI_MIDDLE) - turns * _PI_LOW
    sign = 1.0 - 2.0 * abs(turns - 2.0 * np.rint(0.5 * turns))
    # Four short chains of products finish sooner than two long ones.
    square = rest * rest
    fourth = square * square
    sine, sine_odd, cosine, cosine_odd = _SINE[0], _SINE[1], _COSINE[0], _COSINE[1]
    for k in range(2, len(_SINE) - 1, 2):
        sine, sine_odd = sine * fourth + _SINE[k], sine_odd * fourth + _SINE[k + 1]
        cosine, cosine_odd = cosine * fourth + _COSINE[k], cosine_odd * fourth + _COSINE[k + 1]
    sine = (sine * fourth + sine_odd * square) + 1.0
    cosine = (cosine * fourth + cosine_odd * square) + 1.0
    return sign * rest * sine, sign * cosine


sincos: Callable[[float], tuple[float, float]] = inlined(_sincos)


def unit_phase(angle: Lanes) -> Lanes:
    """exp(i angle), in the body of a `vector_loop`. Most kicks are weak, and take half the work."""
    return by_size(angle, _SMALL_ANGLE, _short_series, lambda x: as_complex(*_sincos(x)[::-1]))


def _short_series(angle: Lanes) -> Lanes:
    square = angle * angle
    cosine, sine = (
        reduce(lambda total, term: total * square + term, series)
        for series in (_COSINE[-_SHORT_TERMS:], _SINE[1 - _SHORT_TERMS :])
    )
    return as_complex(cosine, angle * sine)


@inlined
def exp(x: float) -> float:
    """exp(x) for x <= 32, to 1e-15 relative near zero. Below -64 it stays at exp(-64)."""
    small = max(x, -64.0) * (1 / 128)
    excess = small * _horner(_EXPM1, small)
    # Doubling exp(x) - 1 keeps the digits that squaring a number near one would lose.
    for _ in range(4):
        excess *= excess + 2.0
    value = 1.0 + excess
    for _ in range(3):
        value *= value
    return value
