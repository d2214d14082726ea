"""Choosing the contour: where the spectrum begins, and up to which energy paths matter."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastpi._resolvent.arrivals import Gaps, find_gaps, unbounded_error
from fastpi._resolvent.bands import split_into_bands
from fastpi._resolvent.contour import Contour, Edge, Parabola, Window
from fastpi._resolvent.line import Line, UnservedError
from fastpi._resolvent.mesh import TERMS
from fastpi._resolvent.profile import NODES, Profile
from fastpi._resolvent.stretch import Stretch, felt_range
from fastpi._resolvent.tall import ceiling_of_plateaus, require_none_above
from fastpi._resolvent.track import Paths, track_of
from fastpi._support.errors import LimitError
from fastpi._support.limits import Resources
from fastpi._support.types import Complex, Real
from fastpi.kernels._flights import Track

# Up to this −Im τ/|τ|, exp(−iετ) grows by so many e-folds at most on the lower edge of a window.
_NEARLY_REAL, _SPARE_DIGITS = 0.02, 2.0
# If a rough bound on the spectrum wastes a range of less than this over τ, no better one is sought.
_CHEAP_RANGE = 150.0
# A ground state above this over −Im τ gives a weight that underflows.
_UNDERFLOW = 700.0
# Gain up to this over τ is lost in the margins of the contour.
_HARMLESS_GAIN = 0.05
# The most that exp(−iετ) may grow, as an exponent, on a parabola that must also wrap absorption.
_GREATEST_GROWTH = 25.0
_MOST_ROUNDS = 6
# Stands for a distance of zero.
_TOUCHING = 1e-100
# A power of x, as it is measured, above this is more than two.
_QUADRATIC = 2.05
_THIRD_DIFFERENCES = np.diff(np.eye(NODES), 3)
# The share of U by which rounding can bend its fit.
_FIT_ROUNDING = 1e-12
# A positive Im U is real if it exceeds this many times the error of the fit.
_ERROR_MARGIN = 10.0
# The ground state is located to this over τ for a window, and over −Im τ for a parabola.
_GROUND_FOR_WINDOW, _GROUND_FOR_PARABOLA = 10.0, 0.5
# U keeps falling if it does so by this factor over the outer three quarters of the profile.
_FALLING = 1.01


@dataclass(frozen=True)
class Spectrum:
    """What the choice of energies needs to know of one profile."""

    profile: Profile
    line: Line
    """The profile's line, with the centrifugal term of the lowest partial wave."""
    is_radial: bool = False

    @cached_property
    def track(self) -> Track:
        return track_of(self.profile)

    @property
    def is_smooth(self) -> bool:
        """Whether U and its first two derivatives have no jump, nor U a cusp at the origin."""
        return not (self.track.jumps[1:-1, :4].any() or (self.is_radial and self._has_cusp()))

    @property
    def is_quadratic(self) -> bool:
        """Whether V is one polynomial of at most second degree, to rounding."""
        U = self.profile.U
        bends = np.abs(U @ _THIRD_DIFFERENCES).max(axis=1)
        return bool((bends <= _FIT_ROUNDING * np.abs(U).max(axis=1)).all()) and self.is_smooth

    def contours(
        self,
        paths: Paths,
        times: Complex,
        digits: float,
        echo_digits: float,
        ceiling: float,
        resources: Resources,
    ) -> Sequence[Contour]:
        """For times τ that rise along one ray. Their integrals add up.

        They err by about exp(−`digits`), and leave out reflections below exp(−`echo_digits`) and,
        at real times, the energies above `ceiling`.
        """
        self.require_no_gain(abs(times[-1]))
        if not times[-1].imag:
            window, found = self._window(paths, times, digits, echo_digits, ceiling, resources)
            # Each partial wave has its own top, so the bands of one would not serve the others.
            if self.is_radial:
                return [window]
            return split_into_bands(window, found, paths)
        if -times[-1].imag < _NEARLY_REAL * abs(times[0]):
            with contextlib.suppress(ValueError):  # where real times have no G, complex ones may
                window, _ = self._window(
                    paths, times, digits + _SPARE_DIGITS, echo_digits, math.inf, resources
                )
                if window.size < Parabola.around(0.0, 0.0, times, digits).size:
                    return [window]
        return [self._parabola(paths.hull, times, digits, resources)]

    def _window(
        self,
        paths: Paths,
        times: Complex,
        digits: float,
        echo_digits: float,
        ceiling: float,
        resources: Resources,
    ) -> tuple[Window, Gaps]:
        found = self.gaps(paths, times, digits, echo_digits, ceiling)
        return self.window_up_to(Edge.above(found, digits), paths, times, digits, resources), found

    def gaps(
        self,
        paths: Paths,
        times: Complex,
        digits: float,
        echo_digits: float,
        ceiling: float = math.inf,
    ) -> Gaps:
        """As for `contours`. It refuses if paths of every energy arrive."""
        if any(power > _QUADRATIC and fall * abs(times[-1]) > 1 for fall, power in self._falls()):
            raise UnservedError(
                "V falls faster than a quadratic, so paths reach infinity in a finite time and V "
                "alone does not define G; level V off far away, put a wall there, or give N"
            )
        real_times = np.ascontiguousarray(times.real)
        ceiling = min(ceiling, ceiling_of_plateaus(paths, real_times[0], digits))
        found = find_gaps(paths, real_times, echo_digits, ceiling)
        require_none_above(float(found.energies[-1]), ceiling, paths, real_times[0], digits)
        if not found.gaps[-1]:
            raise unbounded_error(paths, real_times, digits) or LimitError(
                "V reflects waves of every energy, from ever further away, so that G is not "
                "smooth; raise tol, smooth V or end its pattern, or make T complex (Im T < 0)"
            )
        return found

    def window_up_to(
        self, high: Edge, paths: Paths, times: Complex, digits: float, resources: Resources
    ) -> Window:
        """From below the spectrum, or below the slowest path that matters."""
        real_times = np.ascontiguousarray(times.real)

        def window(lowest: float, distance: float) -> Window:
            return Window.between(
                Edge.below(lowest, distance, real_times, digits), high, times, digits
            )

        _, lowest, _ = self._rough_bounds(paths.hull, 0.0, digits)
        level = min(self.profile.level, high.centre)
        if (level - lowest) * real_times[-1] > _CHEAP_RANGE:
            lowest = self._ground(paths.hull, window(level, 0.0), lowest, level, resources)
        return window(lowest, paths.shortest)

    def _parabola(
        self, hull: Real, times: Complex, digits: float, resources: Resources
    ) -> Parabola:
        damping = -times[-1].imag
        if any(fall * damping > _UNDERFLOW for fall, _ in self._falls()):
            raise UnservedError(
                "V has no lower bound, so at complex T the lowest energies would outweigh all "
                "others; use a real T, or put a wall on the downhill side with domain="
            )
        level, lowest, wells = self._rough_bounds(hull, damping, digits)
        contour, covered = Parabola.around(level, 0.0, times, digits), (math.inf, -math.inf)
        # The contour depends on the ground state, and that on how far the contour's waves reach.
        for _ in range(_MOST_ROUNDS):
            low, high = felt_range(self.profile, self.line, wells, contour)
            if low >= covered[0] and high <= covered[1]:
                return contour
            covered, (floor, loss) = (low, high), self._numerical_range(low, high)
            highest = max(level, self.profile.level) + _UNDERFLOW / damping
            ground = self._ground(wells, contour, min(lowest, floor), highest, resources)
            contour, guess = Parabola.around(ground, loss, times, digits), contour.ground
            if contour.growth > _GREATEST_GROWTH:
                raise UnservedError(
                    "V absorbs too strongly for this complex T; use a real T, or absorb less"
                )
            if abs(ground - guess) * damping < 1:
                return contour
        raise UnservedError("the ground state of V could not be found; shorten Im T")

    def _numerical_range(self, low: float, high: float) -> tuple[float, float]:
        """On an interval, bounds on the least Re ε and the greatest −Im ε of the spectrum."""
        x, strengths = self.profile.x, self.line.deltas[1]
        U = self.profile.U[(x[:, -1] >= low) & (x[:, 0] <= high)]
        loss = max(-U.imag.min(), 0.0) + np.abs(strengths).sum() * np.abs(strengths.imag).sum()
        return float(U.real.min()) - _binding(self.line), float(loss)

    def _rough_bounds(self, hull: Real, damping: float, digits: float) -> tuple[float, float, Real]:
        """The least U among the points, the least energy that they feel, and where wells matter.

        A well of depth κ² at a distance d is felt as exp(−2κd), times its weight.
        """
        x, U = self.profile.x.ravel(), self.profile.U.real.ravel()
        first, last = x[1:-1].searchsorted(hull, side="right")
        level = float(self.profile.spikes.U.ravel()[first : last + 2].min())
        depths, distances = (
            np.maximum(level - U, 0.0),
            np.maximum(np.maximum(hull[0] - x, x - hull[1]), _TOUCHING),
        )
        matters = depths * damping - 2 * distances * np.sqrt(depths) > -digits
        felt = np.minimum(depths, (digits / distances) ** 2)
        lowest = level - float(np.where(matters, depths, felt).max()) - _binding(self.line)
        if not damping:
            return level, lowest, hull
        wells = np.append(x[matters & (depths * damping > 1) & self.profile.holds(x)], hull)
        return level, lowest, np.array([wells.min(), wells.max()])

    def _ground(
        self,
        points: Real,
        contour: Contour,
        lowest: float,
        highest: float,
        resources: Resources,
    ) -> float:
        """The bottom of the spectrum of Re U where `contour` feels it, between the given bounds."""
        line = replace(self.line, is_real=True)
        stretch = Stretch.build(self.profile, line, points, contour, resources)
        tau = complex(contour.times[-1])
        is_window = isinstance(contour, Window)
        within = _GROUND_FOR_WINDOW / abs(tau) if is_window else _GROUND_FOR_PARABOLA / -tau.imag
        return stretch.ground_energy(self.profile.level, lowest, highest, within)

    def _has_cusp(self) -> bool:
        panels, wall = self.profile.panels, self.profile.walls[0]
        series, orders = panels.coefficients[0], np.arange(TERMS)
        slope = abs(series @ ((-1) ** orders * orders**2))
        doubt = TERMS**3 * (panels.errors[0] + _FIT_ROUNDING * np.abs(series).sum())
        return bool(wall and wall.gap) or bool(slope > doubt)

    def _falls(self) -> list[tuple[float, float]]:
        """At each open end where U keeps falling: by how much lately, and as what power of x."""
        profile, found = self.profile, []
        x, U = profile.x.ravel(), profile.U.real.ravel()
        centre = x[x.size // 2]
        for end, wall in zip((0, -1), profile.walls, strict=True):
            inner = min(int(x.searchsorted(centre + (x[end] - centre) / 4)), x.size - 1)
            outer = U[: inner + 1] if end == 0 else U[inner:]
            if not wall and U[end] == outer.min() < _FALLING * U[inner] < 0 and x[inner] != centre:
                ratio = (x[end] - centre) / (x[inner] - centre)
                found.append((U[inner] - U[end], math.log(U[end] / U[inner]) / math.log(ratio)))
        return found

    def require_no_gain(self, tau: float) -> None:
        profile, gain = (
            self.profile,
            sum(max(g.imag, 0.0) for g in self.line.deltas[1].tolist()) ** 2,
        )
        if profile.U.dtype.kind == "c":
            gain += (profile.U.imag.max(axis=1) - _ERROR_MARGIN * profile.panels.errors).max()
        if gain * tau > _HARMLESS_GAIN:
            raise UnservedError(
                "V amplifies (Im V > 0), which the resolvent cannot serve; only stitching does, "
                "for a smooth V without walls and a real T"
            )


def _binding(line: Line) -> float:
    """The most by which the deltas could lower the spectrum, which is if all coincided."""
    return (sum(min(strength.real, 0.0) for strength in line.deltas[1].tolist()) / 2) ** 2
