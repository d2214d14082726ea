"""Branch-free sine, cosine and exponential. Numba's own are scalar calls; these vectorise."""

import math

import numpy as np

from fastpi.kernels._compile import inlined

# Pi in three parts, of which the first two multiply exactly with any integer below 2**27.
_PI_HIGH = 3.1415926218032837
_PI_MIDDLE = 3.1786509424591713e-08
_PI_LOW = 1.2246467991473532e-16
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 0, -1))


@inlined
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inlined
def _split_horner(coefficients: tuple[float, ...], x: float) -> float:
    """For an odd number of coefficients. Two short chains of products finish sooner than one."""
    square, even, odd = x * x, coefficients[0], coefficients[1]
    for k in range(2, len(coefficients) - 1, 2):
        even, odd = even * square + coefficients[k], odd * square + coefficients[k + 1]
    return (even * square + odd * x) + coefficients[len(coefficients) - 1]


@inlined
def sincos(x: float) -> tuple[float, float]:
    """sin(x) and cos(x) to 4e-16 for |x| < 4e8, and beyond that to the rounding of x."""
    turns = np.rint(x * (1 / math.pi))
    rest = ((x - turns * _PI_HIGH) - turns * _PI_MIDDLE) - turns * _PI_LOW
    sign = 1.0 - 2.0 * abs(turns - 2.0 * np.rint(0.5 * turns))
    square = rest * rest
    return sign * rest * _split_horner(_SINE, square), sign * _split_horner(_COSINE, square)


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
