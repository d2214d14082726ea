"""The transfer matrix of ψ″ = (U − ε) ψ on a cell, as a series in the variation of U.

This is Ixaru's constant perturbation method (Numerical Methods for Differential Equations and
Applications, 1984). On a cell of width h, with s from 0 to 1, write h²(U − ε) = Z + W(s), where Z
is constant and W is a polynomial that does not depend on ε. Then

    ψ(s) = a ξ(Zs²) + Σ_m C_m(s) s^(2m+1) η_m(Zs²),

where ξ(Z) = cosh √Z, η_0(Z) = sinh √Z / √Z and Z η_m = η_(m−2) − (2m − 1) η_(m−1), with ξ as η_−1.
The polynomials C_m do not depend on ε either, so they are found once for all energies:

    2 C_0′ = a W,    2 s C_(m+1)′ + 2 (m + 1) C_(m+1) = W C_m − C_m″.
"""

import math

import numpy as np

from fastpi.kernels._compile import Index, Real, kernel
from fastpi.kernels._inner import inner

BASIS = 16
"""The functions ξ, η_0, η_1, … that a cell may use."""
DEGREE = 40
"""The highest power of s in ψ."""
SERIES_TERMS = 20
SERIES = np.array(
    [
        1 / (2**q * math.factorial(q) * math.prod(range(1, 2 * (m + q) + 2, 2)))
        for m in range(-1, BASIS - 1)
        for q in range(SERIES_TERMS)
    ]
).reshape(BASIS, SERIES_TERMS)
"""Row m + 1 holds the coefficients of Z^q in η_m."""


@kernel
def expand(W: Real, cutoffs: Real, ends: Real, sizes: Index, neglected: Real, C: Real) -> None:
    """From each cell's W in powers of s, the weight of each basis function in its transfer matrix.

    `ends` takes these by cell, entry and function, and `sizes` their number unless W is zero.
    `neglected` takes the size of the last terms, which is within twice `cutoffs` if the series
    ended. All three start at zero.

    `C` is working space of two rows of `DEGREE`. W, `ends` and `C` may all be complex.
    """
    for cell in range(W.shape[0]):
        terms, negligible = W.shape[1], cutoffs[cell]
        while terms and W[cell, terms - 1] == 0:
            terms -= 1
        ends[cell, 0, 0] = 1
        if not terms:
            ends[cell, 1, 1] = ends[cell, 3, 0] = 1
            continue
        for column in range(2):  # (ψ, ψ′) is (1, 0) or (0, 1) at s = 0
            C[0, 0], length = column, 1 if column else terms + 1
            for j in range(1, length):
                C[0, j] = W[cell, j - 1] * (0.5 / j)
            m, size = 0, 1.0
            while m < BASIS - 1 and size > negligible:
                now, value, slope, size = m % 2, 0.0, 0.0, 0.0
                for j in range(length):
                    value, slope = value + C[now, j], slope + j * C[now, j]
                    size += (j + 2 * m + 1) * SERIES[m + 1, 0] * _size(C[now, j])
                ends[cell, column, m + 1] += value
                ends[cell, column + 2, m] += value
                ends[cell, column + 2, m + 1] += slope
                longer = min(length + terms - 1, DEGREE - 2 * m - 2)
                for j in range(longer):
                    total = -(j + 2) * (j + 1) * C[now, j + 2] if j + 2 < length else 0.0
                    for i in range(max(0, j + 1 - length), min(j + 1, terms)):
                        total += W[cell, np.uint64(i)] * C[now, np.uint64(j - i)]
                    C[1 - now, j] = total * (0.5 / (j + m + 1))
                if longer < length + terms - 1:
                    neglected[cell] += _size(C[1 - now, longer - 1]) * SERIES[m + 1, 0] / DEGREE
                length, least = longer, negligible / (DEGREE * SERIES[m + 1, 0])
                while length > 0 and _size(C[1 - now, length - 1]) < least:
                    length -= 1
                m += 1
            sizes[cell] = max(sizes[cell], m + (size > negligible))
            neglected[cell] += size


@inner
def _size(value: complex) -> float:
    return abs(value.real) + abs(value.imag)
