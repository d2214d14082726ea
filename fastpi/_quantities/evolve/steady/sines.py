"""A particle in a box with a level V, whose states are sines.

Between two walls no wave ever leaves, so an edge of ψ0, or a tail on a wall, needs very many
states. Elements can afford a thousand, and a sine transform a million.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from fastpi._accuracy.refinement import last_change, refine_until_converged
from fastpi._model.solution import Report, Solution
from fastpi._quantities.evolve.steady.box import Surroundings
from fastpi._quantities.evolve.steady.run import ADVICE
from fastpi._quantities.evolve.steady.state import SampledState
from fastpi._support.limits import Budget
from fastpi._support.types import EPSILON, Complex, Real

# Each sum has this many times the states of the last, which halves what a jump in ψ0 leaves out.
_GROWTH = 4
_FEWEST_STATES, _MOST_STATES = 64, 2**20
# Measured, in grid-point updates: a sample and its transform, a phase, and a term at one target.
_STATE_WORK, _PHASE_WORK, _TERM_WORK = 6.0, 5.0, 0.04
# No further sum takes more than about a second.
_MOST_WORK = 1e8
_BYTES_PER_STATE, _BYTES_PER_SINE = 200, 100
# A sum with random phases stays within so many times its root mean square.
_CREST = 3.0
# The roundings of one number in a term, besides that of its phase.
_ROUNDINGS = 16.0


def sum_over_sines(
    around: Surroundings,
    walls: tuple[float, float],
    targets: Real,
    times: Real,
    tol: float,
    budget: Budget,
    unsettled: str,
) -> Solution:
    """ψ at the targets. If it does not meet `tol`, the reason is `unsettled`."""

    def sums() -> Iterator[Solution]:
        count = fewest = _fewest_states(around.state, walls[1] - walls[0])
        cost = _STATE_WORK + times.size * (_PHASE_WORK + _TERM_WORK * targets.size)
        while count <= max(_GROWTH * fewest, min(_MOST_STATES, _MOST_WORK / cost)):
            budget.spent += cost * count
            tables = _BYTES_PER_SINE * targets.size * math.sqrt(count)
            memory = budget.reserved + _BYTES_PER_STATE * count + tables
            budget.resources.require(ADVICE, memory=memory, work=budget.spent)
            yield _sum(around, walls, targets, times, count)
            count *= _GROWTH

    solution = refine_until_converged(sums(), tol, unsettled, _with_steps)
    budget.advance(1.0)
    return solution


def _fewest_states(state: SampledState, width: float) -> int:
    """A power of two, whose samples resolve the state's waves and fall between its edges."""
    between_edges = min(2 * width / np.diff(state.edges).min(initial=width), _MOST_STATES / _GROWTH)
    needed = max(state.k * width / math.pi + 1, between_edges, _FEWEST_STATES)
    return 1 << math.ceil(math.log2(needed))


def _with_steps(runs: Sequence[Solution]) -> Solution | None:
    found = last_change(runs)
    return found and replace(found, steps=runs[-2].steps + runs[-1].steps)


def _sum(
    around: Surroundings, walls: tuple[float, float], targets: Real, times: Real, count: int
) -> Solution:
    """Over `count` states, which is a power of two. The upper half gauges those beyond."""
    low, width = walls[0], walls[1] - walls[0]
    samples = around.state(low + width * (np.arange(count) + 0.5) / count)
    amplitudes = np.append(0.0, fft.dst(samples)[:-1] / count)
    energies, squares = (np.arange(count) * (math.pi / width)) ** 2, np.abs(amplitudes) ** 2 / 2
    series = _SineSeries(math.pi * (targets - low) / width, count)
    values = np.array([series(amplitudes * np.exp(-1j * t * energies)) for t in times])
    values[:, (targets <= low) | (targets >= walls[1])] = 0.0

    scale = np.maximum(np.abs(values).max(axis=1), math.sqrt(squares.sum()))
    turned = _ROUNDINGS * math.sqrt(squares.sum()) + times * math.sqrt(squares @ energies**2)
    rounding = EPSILON * (_CREST * turned / scale + abs(around.offset) * times)
    errors = rounding + around.accuracy + _CREST * math.sqrt(squares[count // 2 :].sum()) / scale
    report = Report(stages=1, shape=(count,), spacing=(width / count,))
    relative = Solution(
        values[None], scale[None], errors[None], rounding[None], report, "", (count,)
    )
    return around.in_full(relative, times)


class _SineSeries:
    """Σ c_n sin nθ at fixed angles. With n = aM + b, it takes only 2√n sines of each."""

    def __init__(self, angles: Real, count: int) -> None:
        self.stride = 2 ** (count.bit_length() // 2)
        fine = np.outer(np.arange(self.stride), angles)
        coarse = np.outer(np.arange(0, count, self.stride), angles)
        self.pairs = (np.cos(fine), np.sin(coarse)), (np.sin(fine), np.cos(coarse))

    def __call__(self, coefficients: Complex) -> Complex:
        parts = np.array([coefficients.real, coefficients.imag]).reshape(2, -1, self.stride)
        real, imaginary = np.sum([(parts @ fine * coarse).sum(1) for fine, coarse in self.pairs], 0)
        return np.asarray(real + 1j * imaginary)
