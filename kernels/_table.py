"""A table of W on equal panels: fitting it, and looking values up."""

import numpy as np

from fastpi.kernels._compile import Complex, Real, in_place_kernel, inlined
from fastpi.kernels._vector_loops import Lanes

TABLE_TERMS = 8
"""Coefficients to a panel: one cache line, and degree enough for panels as wide as a grid cell."""


@in_place_kernel
def varying_panels(probes: Real, allowed: Real, ends: Real) -> tuple[int, int]:
    """The range of panels outside which W keeps the levels of its ends, which go into `ends`.

    There is a probe at each seam and at each middle. At least one panel is kept.
    """
    last, panels = probes.size - 1, probes.size >> 1
    ends[0] = probes[0] if abs(probes[0]) > allowed[0] / 2 else 0.0
    ends[1] = probes[last] if abs(probes[last]) > allowed[last] / 2 else 0.0
    low, high = 0, last
    while low < last and abs(probes[low] - ends[0]) <= allowed[low] / 2:
        low += 1
    while high > low and abs(probes[high] - ends[1]) <= allowed[high] / 2:
        high -= 1
    start, stop = (low >> 1) - 1, ((high + 1) >> 1) + 1
    return start if start > 0 else 0, stop if stop < panels else panels


@in_place_kernel
def fit_panels(table: Real, from_samples: Real, probes: Real, allowed: Real, work: Real) -> float:
    """Turn each row of samples into coefficients. Returns the largest error over the allowed one.

    That error is largest where two panels meet, and probes[2 p] is W at the upper end of panel p.
    """
    excess = 0.0
    for p in range(table.shape[0]):
        # Without its level, a panel's rounding is not amplified into its high coefficients.
        level, at_seam = table[p, 0], 0.0
        for node in range(TABLE_TERMS):
            work[node] = table[p, node] - level
        for term in range(TABLE_TERMS):
            coefficient = 0.0
            for node in range(TABLE_TERMS):
                coefficient += from_samples[term, node] * work[node]
            table[p, term], at_seam = coefficient, 0.5 * at_seam + coefficient
        table[p, TABLE_TERMS - 1] += level
        error = abs(at_seam + level - probes[2 * p]) / allowed[2 * p]
        excess = error if error > excess else excess
    return excess


def table_value(pairs: Complex, last_panel: Lanes, position: Lanes) -> Lanes:
    """In the body of a `vector_loop`. The position is counted in panels."""
    panel = np.minimum(np.trunc(position), last_panel)
    offset, row = position - 0.5 - panel, panel.astype(int) * (TABLE_TERMS // 2)
    square, total = offset * offset, pairs[row]
    for k in range(1, TABLE_TERMS // 2):
        total = total * square + pairs[row + k]
    return total.real * offset + total.imag


@inlined
def within_panels(size: int, first: float, stride: float, panels: int) -> tuple[int, int]:
    """The range of the points first + j * stride, with j < size, that lie on the panels.

    It is empty for NaN, which must not become an index.
    """
    low, high = np.ceil(-first / stride), np.ceil((panels - first) / stride)
    low = (low if low < size else size) if low > 0 else 0.0
    return int(low), int((high if high < size else size) if high > low else low)
