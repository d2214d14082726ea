"""The energies and weights of G = (i/2π) ∫ exp(−iετ) R(ε) dε, along a path above the spectrum.

Both paths are summed by the trapezoid rule, which converges exponentially.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastpi._resolvent.arrivals import Gaps
from fastpi._support.types import EPSILON, Complex, Index, Real, Values

# Short times need a wide range of energies and long ones a fine spacing, so one contour serves
# only times within this ratio.
_TIME_RATIO = 4.0
# Early arrivals are larger than G by exp(c) on a line at the height c/τ, and so is their rounding.
_LEAST_HEIGHT, _GREATEST_HEIGHT = 2.0, 9.0
# The sum repeats in time. With a shorter period than this many τ, the window's own tail comes back.
_LEAST_PERIOD = 2.5
# No edge of the window is sharp enough to see an echo that takes this many times τ.
_LATE = 2.2
# Widths that are tried for an edge of the window, in units of the least that could serve.
_WIDTHS = np.append(np.geomspace(1.01, 8, 17), np.geomspace(10, 1e5, 28))
# An edge that is this much wider still has room when the flat part is doubled.
_SOFTER = 1.3
# Shares of the time by which slower paths are late.
_DELAYS = np.concatenate([[0.0], np.geomspace(1e-6, 1e-2, 10), np.geomspace(0.013, 10, 26)])
# Below this argument erfc is two, to rounding.
_FLAT = -6.2
# Rounding, in units of that of one number, which a solution gathers besides that of its phase.
ROUNDINGS = 40.0


class Edge(NamedTuple):
    """An edge of the window, erfc((ε − centre)/width)/2. The lower one has a negative width."""

    centre: float
    width: float

    @classmethod
    def above(cls, found: Gaps, digits: float) -> "Edge":
        """The lowest edge that costs no path more than exp(−`digits`).

        The edge is a Gaussian in energy and in time. So a path at the energy ε that misses τ by a
        gap is changed by exp(−(ε − centre)²/width² − width² gap²/4).
        """
        widths = 2 * math.sqrt(digits) / found.gaps[-1] * _WIDTHS
        lacking = digits - (widths[:, None] * found.gaps / 2) ** 2
        needed = found.energies + widths[:, None] * np.sqrt(np.maximum(lacking, 0.0))
        centres = np.where(lacking > 0, needed, -np.inf).max(axis=1)
        best = (centres + widths * math.sqrt(digits + _GREATEST_HEIGHT)).argmin()
        return cls(float(centres[best]), float(widths[best]))

    @classmethod
    def below(cls, lowest: float, distance: float, times: Real, digits: float) -> "Edge":
        """The highest edge for paths that cover `distance` or more, and none below `lowest`."""
        delays = times[-1] * _DELAYS
        kinetic = (distance / (2 * (times[-1] + delays[1:]))) ** 2
        found = Gaps(-lowest - np.append(kinetic, 0.0), np.minimum(delays, times[0]))
        return cls.above(found, digits).mirrored

    @property
    def mirrored(self) -> "Edge":
        return Edge(-self.centre, -self.width)

    def moved(self, widths: float) -> "Edge":
        """The edge that many widths further out."""
        return Edge(self.centre + widths * self.width, self.width)

    def end(self, digits: float, height: float) -> float:
        """Where the edge one width further out has fallen to exp(−`digits`), at this Im ε."""
        return self.moved(1 + math.sqrt(digits + (height / self.width) ** 2)).centre


def _windows(edges: Sequence[Edge], energies: Complex) -> Complex:
    """A row for each edge: one on its inner side, and zero on the outer."""
    from scipy.special import erfc

    centres, widths = np.array(edges).T[..., None]
    z = (energies - centres) * (1 / widths)
    windows, falling = np.ones(z.shape, complex), z.real > _FLAT
    windows[falling] = erfc(z[falling]) / 2
    return windows


@dataclass(frozen=True)
class Window:
    """A line parallel to the real axis, on which a smooth window ends the integral.

    The result is exactly G convolved in time with the window's transform.
    """

    times: Complex
    digits: float
    low: Edge
    high: Edge
    first: float
    last: float
    height: float
    spacing: float
    floor: float = math.inf
    """The least energy of all windows, if this is one of several."""
    is_joined: bool = False
    """Whether it takes over from the window below, so that the two add up to one."""

    @classmethod
    def between(cls, low: Edge, high: Edge, times: Complex, digits: float) -> "Window":
        """The window with edges one width outside these. Those given serve to check it.

        The line lies as high as rounding allows.
        """
        phase = max(abs(low.centre), abs(high.centre)) * float(abs(times[-1]))
        c = -digits - math.log(EPSILON * (ROUNDINGS + phase) / 4)
        return cls._at_height(low, high, times, digits, min(c, _GREATEST_HEIGHT))

    @classmethod
    def _at_height(cls, low: Edge, high: Edge, times: Complex, digits: float, c: float) -> "Window":
        longest, c = float(abs(times[-1])), max(c, _LEAST_HEIGHT)
        first, last = (edge.end(digits + c, c / longest) for edge in (low, high))
        # G at later times, which the sum repeats, is at most k/π.
        period = max((digits + math.log((last - first) * longest) / 2) / c, _LEAST_PERIOD)
        spacing = 2 * math.pi / (period * longest)
        return cls(times, digits, low, high, first, last, c / longest, spacing)

    @property
    def size(self) -> int:
        return math.ceil((self.last - self.first) / self.spacing) + 1

    @property
    def counts(self) -> tuple[int, int]:
        """The energies in the check, and in the sum."""
        return self.size - int((self.high.width - self.low.width) / self.spacing), self.size

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest real energy with any weight."""
        return min(self.floor, self.first), self.last

    @property
    def fastest(self) -> float:
        """No path with a higher energy matters."""
        return self.high.centre - self.high.width * math.sqrt(self.digits) / 2

    def nodes(self, numbers: Index) -> tuple[Complex, Complex]:
        """The energies, and their weights: for each time, and then for the check on each time."""
        energies = self.first + self.spacing * numbers + 1j * self.height
        lows = (self.low, self.low.moved(1)) if self.is_joined else (self.low.moved(1), self.low)
        rows = _windows([*lows, self.high.moved(1), self.high], energies)
        rows = rows[:2] * rows[2:]
        rows[1] = rows[0] - rows[1]
        phases = 0.5j * self.spacing / math.pi * np.exp(-1j * self.times[:, None] * energies)
        return energies, (rows[:, None] * phases).reshape(-1, energies.size)

    def penetrating(self) -> tuple[Complex, Real, float]:
        """The energies that reach furthest, and the decay or the delay that hides them."""
        energy = self.last + 1j * self.height
        longest = float(abs(self.times[-1]))
        return np.array([energy]), np.array([self.digits + self.height * longest]), _LATE * longest

    def continued(self, high: Edge, amplitude: float = 1.0) -> "Window":
        """The window that takes over from this one, in the sum and in the check.

        Waves with a small `amplitude` repeat faintly, so their energies may lie farther apart.
        """
        low = Edge(self.high.moved(1).centre, -self.high.width)
        faint = self.between(low, high, self.times, max(self.digits + math.log(amplitude), 1.0))
        first, last = (e.end(self.digits + faint._exponent, faint.height) for e in (low, high))
        whole = replace(faint, digits=self.digits, first=first, last=last)
        return replace(whole, floor=self.span[0], is_joined=True)

    def refined(self) -> "Window":
        """A window with twice the flat part and softer edges."""
        flat = self.high.centre - self.low.centre
        low = Edge(self.low.centre - flat / 4, _SOFTER * self.low.width)
        high = Edge(self.high.centre + 3 * flat / 4, _SOFTER * self.high.width)
        c = min(self.between(low, high, self.times, self.digits)._exponent, self._exponent)
        wider = self._at_height(low, high, self.times, self.digits, c)
        return replace(wider, floor=self.floor)

    @property
    def avoidable_rounding(self) -> float:
        """The factor by which `quieter` could lower the rounding."""
        return math.exp(self._exponent - _LEAST_HEIGHT)

    def quieter(self, factor: float) -> "Window":
        """The window on a lower line, with that many times less rounding and more energies."""
        c = self._exponent - math.log(factor)
        lower = self._at_height(self.low, self.high, self.times, self.digits, c)
        return replace(lower, floor=self.floor)

    def louder(self, factor: float) -> "Window":
        """With up to that many times more rounding, as far as that saves energies."""
        period = 2 * math.pi / (self.spacing * float(abs(self.times[-1])))
        return self.quieter(
            max(1 / factor, math.exp(self._exponent * (1 - period / _LEAST_PERIOD)))
        )

    @property
    def _exponent(self) -> float:
        return self.height * float(abs(self.times[-1]))


# exp(−iετ) grows to exp(c) on the parabola, where c is this share of the digits. With more, the
# trapezoid rule would be limited by that growth and not by the spectrum.
_PARABOLA_GROWTH = 1 / 8
# Where along it the reach of waves is tested. The vertex is left out: it is real, and never decays
# if a first guess of the ground state lies above the level of U far away.
_PROBES = np.linspace(0, 1, 10)[1:-1]
# The e-folds beyond the accuracy by which they must decay.
_SPARE_DEPTH = 2.0
# A refined parabola aims at this many times the digits.
_MORE_DIGITS = 1.5
# Distances to the left of the ground state that are tried for the focus, over −Im τ.
_SHIFTS = np.append(0.0, np.geomspace(1e-3, 30, 30))


@dataclass(frozen=True)
class Parabola:
    """For complex times: ε = focus + (u + ia)², which wraps the spectrum, with u real."""

    times: Complex
    digits: float
    ground: float
    loss: float
    growth: float
    """The largest exponent of exp(−iετ) on it, beyond that of the ground state."""
    focus: complex
    a: float
    first: float
    last: float
    spacing: float

    @classmethod
    def around(cls, ground: float, loss: float, times: Complex, digits: float) -> "Parabola":
        """For a spectrum to the right of `ground` and less than `loss` below the real axis."""
        longest, damping = complex(times[-1]), -float(times[-1].imag)
        clearance = math.sqrt(_PARABOLA_GROWTH * digits * damping) / abs(longest)
        # To pass the corners of the spectrum, the parabola must open up or move left.
        offsets = _SHIFTS / damping + 0.5j * loss
        openings = clearance + np.sqrt(offsets).imag
        growths = (openings * abs(longest)) ** 2 / damping + (1j * offsets * longest).real
        best = int(growths.argmin())
        a, growth, offset = float(openings[best]), float(growths[best]), complex(offsets[best])
        excess = max(growth - _PARABOLA_GROWTH * digits, 0.0)
        middle = a * longest.real / damping
        reach = math.sqrt((digits + (a * abs(longest)) ** 2 / damping + excess) / -times[0].imag)
        # Every second node alone still meets the accuracy, and serves as the check.
        spacing = math.pi * clearance / (digits * (a / clearance) ** 0.5 + 2 * excess + 2)
        ends = middle - reach, middle + reach
        return cls(times, digits, ground, loss, growth, ground - offset, a, *ends, spacing)

    @property
    def size(self) -> int:
        return math.ceil((self.last - self.first) / self.spacing) + 1

    @property
    def counts(self) -> tuple[int, int]:
        return self.size // 2, self.size

    @property
    def span(self) -> tuple[float, float]:
        return self.focus.real - self.a**2, self.focus.real + self.last**2

    @property
    def fastest(self) -> float:
        return self.ground + self.digits / -float(self.times[0].imag) / 2

    def nodes(self, numbers: Index) -> tuple[Complex, Complex]:
        k = self.first + self.spacing * numbers + 1j * self.a
        energies = self.focus + k * k
        weights = 1j * self.spacing / math.pi * k * np.exp(-1j * self.times[:, None] * energies)
        return energies, np.concatenate([weights, weights * (1 - 2 * (numbers % 2))])

    def penetrating(self) -> tuple[Complex, Real, float]:
        u = self.first + (self.last - self.first) * _PROBES
        energies = self.focus + (u + 1j * self.a) ** 2
        exponents = (-1j * self.times[:, None] * (energies - max(self.ground, 0.0))).real
        depths = np.maximum(self.digits + _SPARE_DEPTH + exponents.max(axis=0), 1.0)
        return np.asarray(energies, complex), depths, math.inf

    def refined(self) -> "Parabola":
        return self.around(self.ground, self.loss, self.times, _MORE_DIGITS * self.digits)

    @property
    def avoidable_rounding(self) -> float:
        """The growth along a parabola is already as small as it can be."""
        return 1.0

    def quieter(self, _factor: float) -> "Parabola":
        return self


Contour = Window | Parabola


def largest_wavenumber(contour: Contour) -> float:
    return math.sqrt(contour.span[1] - contour.span[0])


def time_groups(times: Values, ratio: float = _TIME_RATIO) -> Iterator[slice]:
    """Runs of times, which rise in size, that can share their energies. The latest come first."""
    sizes, stop = np.abs(times), times.size
    while stop:
        start = int(sizes.searchsorted(sizes[stop - 1] / ratio))
        yield slice(start, stop)
        stop = start
