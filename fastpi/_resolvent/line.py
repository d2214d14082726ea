"""The steady problem on a line, and the regular solution at its walls.

This folder works in wavenumbers. With U = 2mV/ħ², ε = 2mE/ħ² and τ = ħt/2m, the wave equation is
ψ″ = (U − ε) ψ, a free wave has ε = k², it travels at dx/dτ = 2k, and it turns as exp(−iετ).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastpi._model.problem import Problem
from fastpi._support.types import EPSILON, Real, Values
from fastpi.potentials import Potential

CRITICAL = -0.25
"""The strongest attraction U = g/r² under which a particle does not fall into the centre."""

# Distances from a wall, in wavelengths over 2π, at which a pole is examined.
_APPROACH = 0.5 ** np.arange(2, 200, 2)
# Nearer to a wall at x than this share of |x|, rounding blurs the distance too much.
_CLOSEST = 1e-9
# The rounding of g. Its square root enters the exponent, so g this near CRITICAL is critical.
_STRENGTH_ROUNDING = 64 * EPSILON
# Twelve terms fit 1/r² to rounding on a panel whose ends are in this ratio.
_POLE_GRADING = 1.25
# What grows by less than this factor while r falls sixteenfold has a limit.
_BOUNDED = 1.01


class UnservedError(ValueError):
    """The resolvent has no answer to this problem. Stitching may have one."""


@dataclass(frozen=True)
class Line:
    """U between the hard walls `low` and `high`, which may be infinitely far."""

    potential: Potential
    factor: float
    """2m/ħ². If it is negative, this is the complex conjugate of the problem."""
    low: float = -math.inf
    high: float = math.inf
    centrifugal: float = 0.0
    """U has the further term centrifugal/x²."""
    is_real: bool = False
    """Whether to leave out the imaginary part of V."""
    offset: complex = 0.0
    """A constant that is taken out of U."""

    def U(self, x: Real) -> Values:
        """+inf in a wall, and without the deltas."""
        V = self.potential(x)
        values = self._scaled(V)
        if self.offset:
            values = np.asarray(values - (self.offset.real if self.is_real else self.offset))
        if self.factor < 0 or V.dtype.kind == "c":
            values = np.where(V.real == np.inf, np.inf, values)
        return np.asarray(values + self.centrifugal / (x * x) if self.centrifugal else values)

    def _scaled(self, V: Values) -> Values:
        return np.asarray(
            self.factor * (V.real if self.is_real else V.conj() if self.factor < 0 else V)
        )

    @cached_property
    def deltas(self) -> tuple[Real, Values]:
        """The places of the deltas between the walls, and their strengths in U."""
        inside = [delta for delta in self.potential._deltas if self.low < delta[0] < self.high]
        places = np.array([place for place, _ in inside], float)
        return places, self._scaled(np.array([strength for _, strength in inside]))

    @cached_property
    def knots(self) -> Real:
        """Where V says that it may not be smooth."""
        return np.array(self.potential._breaks(), float)


def line_of(problem: Problem) -> Line:
    """The line of a problem, or that of its wave l = 0. UnservedError says why there is none."""
    V, dim, mass = problem.potential, problem.dim, float(problem.mass[0])
    factor = 2 * (mass / problem.hbar) / problem.hbar
    if V.time_dependent:
        raise UnservedError("V depends on time")
    if not 0 < abs(factor) < math.inf:
        raise UnservedError("m/ħ² is beyond the range of floating-point numbers")
    if dim == 1:
        return Line(V, factor, *problem.domain[0].tolist())
    if problem.is_bounded or (problem.mass != mass).any() or (radial := V._radial(dim)) is None:
        raise UnservedError(
            f"the problem is not central: in {dim} dimensions V must be a function of r, with one "
            "mass and no domain"
        )
    return Line(radial, factor, 0.0, math.inf, centrifugal(0, dim))


def centrifugal(wave: int, dim: int) -> float:
    return (wave + (dim - 1) / 2) * (wave + (dim - 3) / 2)


@dataclass(frozen=True)
class Wall:
    """The solution that vanishes at a wall, as r^exponent at a distance r."""

    place: float
    inward: int
    """+1 if the particle lives to the right of it, and −1 if to the left."""
    gap: float = 0.0
    """If U is singular at the wall, the solution starts this far from it."""
    exponent: float = 1.0
    """1/2 + √(1/4 + g) for U → g/r². It is infinite if U rises faster."""
    error: float = 0.0
    """The share of the other solution that this start lets in."""

    @property
    def start(self) -> float:
        return self.place + self.inward * self.gap

    def graded(self, reach: float) -> Real:
        """Edges from the start to `reach` from the wall, as close as a pole needs them."""
        if not 0 < self.gap < reach:
            return np.array([self.start])
        count = math.ceil(math.log(reach / self.gap) / math.log(_POLE_GRADING))
        return np.asarray(self.place + self.inward * self.gap * _POLE_GRADING ** np.arange(count))

    def values_at(self, x: float) -> tuple[float, float]:
        """ψ and ψ′ at a point no further in than `start`, up to a common factor."""
        return abs(x - self.place), self.inward * self.exponent


def examine_wall(line: Line, place: float, inward: int, k: float, accuracy: float) -> Wall:
    """The regular solution at a wall, to `accuracy` for wavenumbers up to k.

    1/k must not reach the opposite wall. An attraction that is too strong raises ValueError.
    """
    x = place + inward * _APPROACH[(_CLOSEST * abs(place) * k < _APPROACH) | (_APPROACH > 0.01)] / k
    r, U = np.abs(x - place), line.U(x)
    if np.isnan(U).any():  # a quotient such as sin(x)/x may fail close to the wall
        r, U = (part[: max(int(np.isnan(U).argmax()), 3)] for part in (r, U))
    strengths = r * r * U
    g = complex(strengths[-1])
    if np.isfinite(g) and abs(U[-1]) <= _BOUNDED * abs(U[-3]) + accuracy * k * k:
        return Wall(place, inward)
    is_steeper = not abs(g) <= _BOUNDED * abs(strengths[-3]) < math.inf
    if is_steeper and g.real > 0:
        deep = (strengths.real < math.log(accuracy) ** 4).sum()
        return Wall(place, inward, float(r[min(deep, r.size - 1)]), math.inf)
    doubt = abs(g - strengths[-2]) + _STRENGTH_ROUNDING
    if is_steeper or not g.real >= CRITICAL - doubt or abs(g.imag) > doubt:
        raise ValueError(
            f"V attracts more strongly than the critical −ħ²/8mr² at a distance r from x = "
            f"{place:.6g} (or absorbs as strongly), so the particle falls into that point and G is "
            "not defined; weaken the pole, or give it a core"
        )
    order = math.sqrt(g.real - CRITICAL) if g.real > CRITICAL + doubt else 0.0
    # What the power law leaves out at r mixes in the other solution, which then falls behind.
    errors = (np.abs(strengths - g) + doubt + (k * r) ** 2) * (k * r) ** (2 * order)
    best = min(int(np.flatnonzero(np.append(True, ~(errors <= accuracy)))[-1]), r.size - 1)
    return Wall(place, inward, float(r[best]), order + 0.5, float(errors[best]))
