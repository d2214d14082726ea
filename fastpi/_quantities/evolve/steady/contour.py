"""exp(−iHτ) ψ0 as an integral over energies, whose cost is linear in the size of the box.

    ψ(τ) = (i/2π) ∫ w(E) exp(−iEτ) (E − H)⁻¹ ψ0 dE

The contour rises from the lower left, where the exponential has decayed, and runs just above the
spectrum until the window w has ended. The trapezoid rule converges exponentially on it. At one
energy the outgoing condition on a level V is exact, so an open side needs no room.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastpi._quantities.evolve.steady.elements import Galerkin
from fastpi._quantities.evolve.steady.window import Evolved, Window, width_within
from fastpi._resolvent.contour import time_groups
from fastpi._support.limits import Budget
from fastpi._support.threads import map_threads
from fastpi._support.types import EPSILON, Complex, Real, Values
from fastpi.kernels._elements import condensed_solutions

STEEPEST_TIME = 0.05
"""The largest −Im t / Re t. Beyond it the exponential is too large where the contour rises."""

# One contour serves times within this ratio: the last sets its spacing, the first its window.
_TIME_RATIO = 3.0
# The contour's height in units of 1/τ. It needs fewer energies if high, but amplifies rounding.
_LEAST_HEIGHT, _LARGEST_HEIGHT = 3.0, 7.0
# In heights: the scale on which the contour bends, and how far left of the spectrum it does so.
_BEND, _BEND_MARGIN = 2.5, 7.5
# The bend narrows the strip in which the integrand is analytic to this share of the height.
_STRIP = 0.85
# The low-pass filter 1/(1 + z^n) is one to 1e-12 for |z| < 0.8.
_FILTER_ORDER = 128
# A block of solutions fits the cache. Fewer than the last number are not worth a second thread.
_VALUES_AT_ONCE, _FEWEST_ENERGIES, _THREADED_VALUES = 2**16, 16, 2**21
# Measured, in grid-point updates: a coefficient at one energy, its sum into one time, a weight.
_SOLVE_WORK, _SUM_WORK, _WEIGHT_WORK = 0.6, 0.03, 4.0
# Diagonalising the elements and filtering the state, for each coefficient.
_SETUP_WORK = 400.0


def contour_cost(size: float, window: Window, times: Values) -> tuple[float, float]:
    """The work and the memory for that many coefficients."""
    work = _SETUP_WORK * size
    for group in time_groups(times, _TIME_RATIO):
        count, outputs = _Contour.of(window, times[group]).size, group.stop - group.start
        work += count * (size * (_SOLVE_WORK + _SUM_WORK * outputs) + _WEIGHT_WORK * (outputs + 4))
    block = max(_VALUES_AT_ONCE / size, _FEWEST_ENERGIES)
    return work, 64 * block * (size + times.size)


def sum_over_contour(
    system: Galerkin, levels: list[float | None], window: Window, times: Values, budget: Budget
) -> Evolved:
    """`levels` holds U beyond each open end. The progress bar advances by one."""
    solver, size = _Solver(system, system.H), system.elements.size
    contours = [
        (group, _Contour.of(window, times[group])) for group in time_groups(times, _TIME_RATIO)
    ]
    count = sum(contour.size for _, contour in contours)
    block = max(_VALUES_AT_ONCE // size, _FEWEST_ENERGIES)
    threads = budget.resources.threads if count * size > _THREADED_VALUES else 1

    def partial_sums(thread: int) -> tuple[Complex, Real]:
        states, squares = np.zeros((times.size, size), np.complex128), np.zeros(times.size)
        for group, contour in contours:
            for start in range(thread * block, contour.size, threads * block):
                if budget.stop.is_set():
                    break
                energies, measure = contour.rule(start, start + block)
                weights = np.exp(np.outer(-1j * times[group], energies - window.floor)) * measure
                states[group] += weights @ solver.solve(energies, levels)
                squares[group] += (weights.view(float) ** 2).sum(axis=1) / contour.height**2
                budget.advance(energies.size / count)
        return states, squares

    parts = map_threads(partial_sums, range(threads), threads, budget.stop)
    states, squares = (functools.reduce(np.add, part) for part in zip(*parts, strict=True))
    rounding = 8 * EPSILON * np.sqrt(squares)

    def kept() -> Complex:
        real = _Solver(system, system.H.real) if np.iscomplexobj(system.H) else solver
        return _below_cut(real, window)[:, 0]

    return Evolved(solver.to_columns(states), kept, rounding, None, count)


class _Contour(NamedTuple):
    """E(s) = floor − margin + i height + s − bend · exp(iπ/4 − s/bend), at evenly spaced s."""

    window: Window
    height: float
    first: float
    spacing: float

    @classmethod
    def of(cls, window: Window, times: Values) -> "_Contour":
        shortest, longest, depth = float(times[0].real), float(times[-1].real), window.depth
        # The window's average over time must not reach t < 0, where the integral is zero.
        window = window._replace(width=max(window.width, width_within(shortest, depth)))
        spare = (
            -math.log(10 * EPSILON * math.sqrt(100 + (window.cut - window.floor) * longest)) - depth
        )
        height = min(max(spare, _LEAST_HEIGHT), depth / 4, _LARGEST_HEIGHT) / longest
        lowest = height + 1.2 * depth / shortest
        first = -_BEND * height * math.log(math.sqrt(2) * lowest / (_BEND * height))
        return cls(window, height, first, 2 * math.pi * _STRIP * height / depth)

    @property
    def size(self) -> int:
        last = self.window.end - self.window.floor + _BEND_MARGIN * self.height
        return math.ceil((last - self.first) / self.spacing) + 1

    def rule(self, start: int, stop: int) -> tuple[Complex, Complex]:
        """Some of the energies, and their weights (i/2π) w(E) dE."""
        s = self.first + self.spacing * np.arange(start, min(stop, self.size))
        bend = _BEND * self.height
        turn = np.exp(-s / bend) * np.exp(0.25j * math.pi)
        energies = self.window.floor + (1j - _BEND_MARGIN) * self.height + s - bend * turn
        return energies, 0.5j / math.pi * self.spacing * (1 + turn) * self.window(energies)


class _Solver:
    """(E − H)⁻¹ ψ0. With the inside of each element diagonalised, it is linear in their size."""

    def __init__(self, system: Galerkin, H: Values) -> None:
        M, load, half = system.overlap, system.load, system.elements.half_widths
        energies, vectors = _inner_modes(np.asarray(H[:, 1:-1, 1:-1] / half[:, None, None]))
        self.vectors = vectors / np.sqrt(half)[:, None, None]
        rows = np.stack([load, M[:, 0], H[:, 0], M[:, -1], H[:, -1]], axis=1)[..., 1:-1]
        modes = np.concatenate([energies[:, None], rows @ self.vectors], axis=1)
        self.modes = np.stack([modes.real, modes.imag], axis=1)
        self.hats = np.zeros((5, half.size + 1), np.complex128)
        self.hats[:, :-1] = M[:, 0, 0], H[:, 0, 0], M[:, 0, -1], H[:, 0, -1], load[:, 0]
        self.hats[[0, 1, 4], 1:] += M[:, -1, -1], H[:, -1, -1], load[:, -1]
        self.first, self.last = int(system.walls[0]), half.size - system.walls[1]

    def solve(self, energies: Complex, levels: list[float | None]) -> Complex:
        """One row for each energy, in terms of the hats and the inner modes."""
        ends = np.zeros((energies.size, 2), np.complex128)
        for side, level in enumerate(levels):
            if level is not None:  # The outgoing condition ψ′ = ±ikψ adds ik to E − H.
                ends[:, side] = -np.sqrt(level - energies)
        return condensed_solutions(energies, ends, self.modes, self.hats, self.first, self.last)

    def to_columns(self, rows: Complex) -> Complex:
        """Sums of solutions, as columns of coefficients of the hats and the bubbles."""
        columns = rows.T.copy()
        inside = columns[:-1].reshape(len(self.vectors), -1, len(rows))[:, 1:]
        inside[...] = self.vectors @ inside
        return columns


def _inner_modes(blocks: Values) -> tuple[Values, Values]:
    """The eigenvalues of symmetric blocks, and eigenvectors U with UᵀU = 1."""
    energies: Values
    vectors: Values
    energies, vectors = np.linalg.eigh(blocks.real)
    if np.iscomplexobj(blocks):
        energies, vectors = energies.astype(np.complex128), vectors.astype(np.complex128)
        absorbing = blocks.imag.any(axis=(1, 2))
        energies[absorbing], found = np.linalg.eig(blocks[absorbing])
        vectors[absorbing] = found / np.sqrt((found**2).sum(axis=1, keepdims=True))
    return energies, vectors


def _below_cut(solver: _Solver, window: Window) -> Complex:
    """Butterworth's filter 1/(1 + z^n) of z = (H − floor)/(cut − floor), by partial fractions."""
    angles = (2 * np.arange(_FILTER_ORDER) + 1) * (math.pi / _FILTER_ORDER)
    poles = (window.cut - window.floor) * np.exp(1j * angles)
    solutions = solver.solve(np.asarray(window.floor + poles), [])
    return solver.to_columns(poles[None] / _FILTER_ORDER @ solutions)
