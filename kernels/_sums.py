"""The running sum Φ_n of the potential along rays, and the source terms J − J̄."""

import math

import numpy as np

from fastpi.kernels._compile import Complex, Index, Real, kernel
from fastpi.kernels._elementary import sincos
from fastpi.kernels._inner import integer, pasted
from fastpi.kernels._stencil import HALF, POINTS, interpolation_error, lagrange_basis
from fastpi.kernels._table import TABLE_TERMS, table_value, within_panels
from fastpi.kernels._vector_loops import Lanes, vector_loop

_BASIS = lagrange_basis(POINTS)


@kernel
def accumulate_table(
    table: Complex, ends: Real, first: Real, stride: Real, factor: Real, total: Real, history: Real
) -> None:
    """Add factor[n] * W to `total` for each step n; history[n], if it exists, keeps that sum.

    `table` holds the pairs of `TabulatedKicks`, and panel p covers [p, p + 1). Beside the panels W
    has the values `ends`. Point j of row r lies at first[n, r] + j * stride[n].
    """
    for row in range(total.shape[0]):
        sums = total[row]
        for n in range(stride.size):
            _add(table, ends, first[n, row], stride[n], factor[n], sums)
            if n < history.shape[0]:
                kept = history[n, row]
                for j in range(sums.size):
                    kept[j] = sums[j]


@pasted
def _add(
    table: Complex, ends: Real, first: float, stride: float, factor: float, sums: Real
) -> None:
    panels = table.size // (TABLE_TERMS // 2)
    low, high = within_panels(sums.size, first, stride, panels)
    for end in range(ends.size):
        beside, term = sums[high:] if end else sums[:low], factor * ends[end]
        for j in range(beside.size if term else 0):
            beside[j] += term
    _add_panels(high - low, sums[low:], table, panels - 1.0, first + low * stride, stride, factor)


@vector_loop
def _add_panels(
    j: Lanes,
    sums: Real,
    table: Complex,
    last_panel: float,
    first: float,
    stride: float,
    factor: float,
) -> None:
    sums[j] += factor * table_value(table, last_panel, first + j.astype(float) * stride)


@kernel
def resample(phase: Real, first: Real, step: float, out: Real) -> float:
    """Set out[row, part, j] to phase[row, part] at first[row] + j * step; estimate the error.

    That is infinite, and `out` unfinished, if a point lies too near an end of the table.
    """
    weights, error = np.empty(POINTS), 0.0
    for row in range(out.shape[0]):
        if not (HALF <= first[row] <= phase.shape[2] - HALF - 1 - step * out.shape[2]):
            return math.inf
        error = max(error, interpolation_error(phase[row], integer(1))[0])
        for j in range(out.shape[2]):
            cell = int(first[row] + j * step)
            z = first[row] + j * step - cell - 0.5
            for i in range(POINTS):
                weight = 0.0
                for k in range(POINTS - 1, -1, -1):
                    weight = weight * z + _BASIS[k, i]
                weights[i] = weight
            for part in range(out.shape[1]):
                samples, total = phase[row, part, cell + 1 - HALF :], 0.0
                for i in range(POINTS):
                    total += weights[i] * (samples[i] - samples[HALF])
                out[row, part, j] = samples[HALF] + total
    return error


@kernel
def subtract_asymptotic(
    values: Complex, phase: Real, window: Real, starts: Index, step: int, out: Complex
) -> None:
    """Put window · (J − exp(−iΦ)) into `out`, for each row of J in `values`.

    The points form lines, which are the rows of `window`. Line l begins at starts[0, l] in the
    parts phase[row], where it takes every `step`-th sample, and at starts[1, l] in out[row].
    """
    lines, size = window.shape
    gathered, moduli = np.empty(size), np.empty(size)
    for j in range(size):
        moduli[j] = 1.0
    for row in range(values.shape[0]):
        for line in range(lines):
            real, imag = phase[row, 0, starts[0, line] :], phase[row, -1, starts[0, line] :]
            for j in range(size if phase.shape[1] > 1 else 0):
                moduli[j] = math.exp(imag[j * step])
            for j in range(size if step > 1 else 0):
                gathered[j] = real[j * step]
            angles = gathered if step > 1 else real
            J, weights = values[row, line * size :], window[line]
            terms = out[row, starts[1, line] :]
            for j in range(size):
                sine, cosine = sincos(angles[j])
                excess = complex(J[j].real - moduli[j] * cosine, J[j].imag + moduli[j] * sine)
                terms[j] = complex(weights[j] * excess.real, weights[j] * excess.imag)
