"""Sums over energies of a solution that is scaled by an exponential."""

import math

from fastpi.kernels._compile import Complex, Real, summing_kernel
from fastpi.kernels._running_sums import LEAST_LOG


@summing_kernel
def two_sums(
    values: Complex, logs: Real, reference: Real, weights: Complex, work: Real, sums: Complex
) -> None:
    """Σ `weights` · `values` · exp(`logs` − `reference`) over energies, for two rows of weights.

    `sums` has a column for each row of `values`, and `work` is five rows of working space. The
    logarithms seldom change from one row to the next, so their factors are kept with the weights.
    """
    for row in range(len(values)):
        changes = 0 if row else 1
        for e in range(reference.size):
            changes += logs[row, e] != work[4, e]
        for e in range(reference.size if changes else 0):
            if row == 0 or logs[row, e] != work[4, e]:
                exponent = logs[row, e] - reference[e]
                factor = math.exp(exponent if exponent > LEAST_LOG else LEAST_LOG)
                work[0, e], work[1, e] = factor * weights[0, e].real, factor * weights[0, e].imag
                work[2, e], work[3, e] = factor * weights[1, e].real, factor * weights[1, e].imag
                work[4, e] = logs[row, e]
        a = b = c = d = 0.0
        for e in range(reference.size):
            x, y = values[row, e].real, values[row, e].imag
            a += work[0, e] * x - work[1, e] * y
            b += work[0, e] * y + work[1, e] * x
            c += work[2, e] * x - work[3, e] * y
            d += work[2, e] * y + work[3, e] * x
        sums[0, row], sums[1, row] = complex(a, b), complex(c, d)
