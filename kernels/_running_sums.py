"""Sums over sources of a product of two solutions, each of which is scaled by an exponential."""

import math

from fastpi.kernels._compile import Complex, Index, Real, kernel

LEAST_LOG = -500.0
"""Smaller factors are raised to exp(this). They stay negligible, and never become subnormal."""


@kernel
def add_from_one_side(
    inner: tuple[Complex, Real],
    outer: tuple[Complex, Real],
    steps: Index,
    strengths: Complex,
    log_divisor: Real,
    results: Complex,
    total: Complex,
    work: Real,
) -> None:
    """Add to each row of `results` the `outer` solution times the sum over the sources so far.

    A solution is its values and the logarithms of their factors, by row and energy. Each of the
    `steps` is (row of `inner`, index of the strength, −1) for a source, and (row of `outer`, −1,
    row of `results`) for a target. The first is a source. The results are divided by
    exp(`log_divisor`). `total` is working space of one row, and `work` of three.
    Both start at zero.
    """
    total_logs, exponents, factors = work[0], work[1], work[2]
    for e in range(total.size):
        total_logs[e], factors[e] = inner[1][steps[0, 0], e], 1.0
    for step in range(len(steps)):
        row, source, target, changes = steps[step, 0], steps[step, 1], steps[step, 2], 0
        if target < 0:
            values, logs, strength = inner[0][row], inner[1][row], strengths[source]
            for e in range(total.size):
                changes += logs[e] != total_logs[e]
            for e in range(total.size if changes else 0):
                if logs[e] != total_logs[e]:
                    total[e] *= math.exp(max(total_logs[e] - logs[e], LEAST_LOG))
                    total_logs[e] = logs[e]
            for e in range(total.size):
                total[e] += strength * values[e]
        else:
            values, logs, result = outer[0][row], outer[1][row], results[target]
            for e in range(total.size):
                exponent = total_logs[e] + logs[e] - log_divisor[e]
                if exponent != exponents[e]:
                    exponents[e], factors[e] = exponent, math.exp(max(exponent, LEAST_LOG))
                result[e] += factors[e] * (total[e] * values[e])
