"""The pointwise parts of a step: the kick exp(−iaW/ħ), and the window."""

import math
from typing import NamedTuple

import numpy as np

from fastpi.kernels._compile import Complex, Index, Real, in_place_kernel
from fastpi.kernels._elementary import unit_phase
from fastpi.kernels._inner import inner
from fastpi.kernels._table import TABLE_TERMS, table_value, within_panels
from fastpi.kernels._vector_loops import Lanes, as_complex, vector_loop

# Beyond these arguments erfc is 2 and 0 to rounding.
_ERFC_FULL, _ERFC_EMPTY = -6.0, 6.5


class TabulatedKicks(NamedTuple):
    """W in one dimension as a piecewise polynomial, which serves every step."""

    pairs: Complex
    """For one panel after another, the powers of the distance from its middle in widths, highest
    first. Each odd and the next even coefficient form a complex number, and are summed at once."""
    ends: Real
    """W below and above the panels."""
    first: float
    width: float
    strengths: Real
    """−a/ħ for each slice. Without any, the table is not used."""


class SampledKicks(NamedTuple):
    """A few steps' kicks on the points of a stage, in C order. Either part may be empty.

    Step j multiplies by exp(i strengths[j] (level + energies[j])), and by factors[choices[j]].
    """

    strengths: Real
    energies: Real
    """One row for each step, or one for all. It holds the points within `box` only."""
    box: Index
    """Start and stop along three axes, of which the last are the grid's. A line has none."""
    level: float
    factors: Complex
    choices: Index


@vector_loop
def rotate(j: Lanes, line: Complex, angles: Real, factor: float) -> None:
    line[j] *= unit_phase(factor * angles[j])


@in_place_kernel
def rotate_phases(state: Complex, angles: Real, factor: float) -> None:
    """Multiply the contiguous vector `state` in place by exp(i * factor * angles)."""
    rotate(state.size, state, angles, factor)


@vector_loop
def multiply(j: Lanes, line: Complex, factors: Complex) -> None:
    line[j] *= factors[j]


@vector_loop
def add(j: Lanes, line: Complex, terms: Complex) -> None:
    line[j] += terms[j]


@vector_loop
def _multiply_all(j: Lanes, line: Complex, real: float, imag: float) -> None:
    line[j] *= as_complex(real, imag)


@vector_loop
def _look_up(
    j: Lanes, values: Real, pairs: Complex, last_panel: float, first: float, stride: float
) -> None:
    values[j] = table_value(pairs, last_panel, first + j.astype(float) * stride)


@inner
def kick_from_table(
    line: Complex, table: TabulatedKicks, origin: float, spacing: float, n: int, values: Real
) -> None:
    """Kick `line`, whose point j lies at origin + j * spacing, at slice n. `values` is scratch."""
    panels, strength = table.pairs.size // (TABLE_TERMS // 2), table.strengths[n]
    first, stride = (origin - table.first) / table.width, spacing / table.width
    low, high = within_panels(line.size, first, stride, panels)
    _look_up(high - low, values, table.pairs, panels - 1.0, first + low * stride, stride)
    rotate(high - low, line[low:], values, strength)
    for end in range(table.ends.size):
        angle = strength * table.ends[end]
        if angle != 0.0:
            beside = line[high:] if end else line[:low]
            _multiply_all(beside.size, beside, math.cos(angle), math.sin(angle))


@inner
def kick_from_samples(
    line: Complex, kicks: SampledKicks, step: int, number: int, shape: tuple[int, int]
) -> None:
    """Kick the line of that `number`, but for the level. Each start point has `shape` lines."""
    if kicks.choices.size:
        multiply(line.size, line, kicks.factors[kicks.choices[step], number * line.size :])
    if kicks.energies.size:
        box, plane = kicks.box, number // shape[1]
        row, i, j = plane // shape[0], plane % shape[0], number % shape[1]
        if box[0, 0] <= i < box[0, 1] and box[1, 0] <= j < box[1, 1]:
            plane = row * (box[0, 1] - box[0, 0]) + i - box[0, 0]
            start = (plane * (box[1, 1] - box[1, 0]) + j - box[1, 0]) * (box[2, 1] - box[2, 0])
            energies = kicks.energies[step if kicks.energies.shape[0] > 1 else 0]
            rotate(
                box[2, 1] - box[2, 0], line[box[2, 0] :], energies[start:], kicks.strengths[step]
            )


@in_place_kernel
def soft_box_into(
    values: Real, first: float, step: float, half: float, edge: float, top: float
) -> None:
    """values[j] = top * erfc((|x| - half) / edge) / 2 at x = first + j * step."""
    for j in range(values.size):
        z = (abs(first + j * step) - half) / edge
        values[j] = top if z < _ERFC_FULL else 0.0 if z > _ERFC_EMPTY else 0.5 * top * math.erfc(z)


def soft_box(count: int, first: float, step: float, half: float, edge: float, top: float) -> Real:
    """`soft_box_into` a new array of `count` values."""
    values = np.empty(count)
    soft_box_into(values, first, step, half, edge, top)
    return values
