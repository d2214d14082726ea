"""The range of energies that a run keeps of a state, and what it makes of them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from fastpi._support.types import Complex, Real, Values


class Window(NamedTuple):
    """One up to the energy `cut`, and then an erfc that falls to zero.

    In time it is an average over 1/`width`, which changes ψ only where faster waves are passing.
    """

    floor: float
    """No energy lies below it."""
    cut: float
    width: float
    """Zero for a sharp cut."""
    depth: float
    """The window is one at `cut`, and zero at `end`, to within exp(−depth)."""

    @property
    def end(self) -> float:
        return self.cut + 2 * math.sqrt(self.depth) * self.width

    def __call__(self, energies: Values) -> Values:
        values, falling = np.ones_like(energies), energies.real > self.cut - self.width
        z = (energies[falling] - self.cut) / self.width - math.sqrt(self.depth)
        values[falling] = erfc(z) / 2
        return values


def width_within(time: float, depth: float) -> float:
    """The width of a window whose average reaches no farther than `time`."""
    return 2 * math.sqrt(depth) / time


class Evolved(NamedTuple):
    """Columns of coefficients on the elements."""

    states: Complex
    """exp(−i(H − floor)t) ψ0 for each time."""
    kept: Callable[[], Complex]
    """Computes the part of ψ0 that lies below the cut."""
    rounding: Real
    """For each time, beside a ψ0 whose peak is one."""
    lower_degree_error: Callable[[int], Real] | None
    """Estimates for each time the error of a lower degree, if that needs no second solution."""
    energies: int
    """How many were summed."""
