"""ψ = ∫ G ψ0 by the resolvent, for a state that sends off waves of every speed.

Elements would have to resolve the fastest wave that is still among the targets. The resolvent's
cells need not. Its energies are cut into bands, each with point sources of its own, and they end
where no path from the sources arrives at the times.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastpi._model.solution import Report, Solution
from fastpi._quantities.evolve.steady.box import Surroundings
from fastpi._quantities.evolve.steady.sources import Fade, Sources
from fastpi._resolvent.amplitudes import from_sources, least_work
from fastpi._resolvent.contour import Contour, Edge, time_groups
from fastpi._resolvent.energies import Spectrum
from fastpi._resolvent.profile import Profile, profiles
from fastpi._resolvent.summation import CHECK_FACTOR, ROUNDING_FACTOR
from fastpi._resolvent.track import Paths
from fastpi._support.limits import Budget, Resources
from fastpi._support.types import EPSILON, Complex, Real, Values
from fastpi._survey.panels import merged

# The window, the repeats in time, the ends, the echoes and the fading each aim at this share of
# the accuracy, and together they cost the accuracy.
_AIM = 0.2
# A band ends at this many times the kinetic energy at which it starts, and holds at least this
# range over τ, since planning it takes as long as summing that many energies.
_BAND_RATIO, _LEAST_BAND = 4.0, 400.0
# The last band may be this much longer, to save one more.
_LAST_BAND = 1.5
# The edge between two bands is this much softer than the earliest time demands.
_SOFTNESS = 1.3
# Its width times this is how far either band reaches into the other.
_OVERLAP = 7.0
# The peak of ψ is also sought on so many points where the state starts.
_PROBES = 16
_TINY = 1e-300


class Band(NamedTuple):
    profile: Profile
    times: slice
    contour: Contour
    sources: Real
    strengths: Complex
    work: float


@dataclass(frozen=True)
class Bands:
    """One run. Its bands add up to ψ over the peak of ψ0."""

    around: Surroundings
    times: Values
    points: Real
    """The targets and the probes."""
    accuracy: float
    bands: list[Band]

    @classmethod
    def planned(
        cls,
        around: Surroundings,
        times: Values,
        targets: Real,
        accuracy: float,
        margin: float,
        resources: Resources,
    ) -> "Bands":
        """It raises ValueError if the energies have no end, as in a box, or cost too much.

        The highest kinetic energy is `margin` times what the paths seem to need.
        """
        state, line = around.state, replace(around.line, offset=around.offset)
        bulk = state.x[state.sizes > state.sizes.max() / 2]
        points = merged(targets, bulk[:: -(-bulk.size // _PROBES)])
        length, aim = math.sqrt(abs(times[-1])), _AIM * accuracy
        bands: list[Band] = []
        for profile in profiles(line, merged(points, state.x), length, aim, around.found_edges):
            spectrum, ends = Spectrum(profile, profile.line), points[profile.holds(points)]
            spectrum.require_no_gain(length**2)
            if ends.size and profile.holds(state.x).any():
                sources = Sources(state, spectrum, aim)
                for group in time_groups(times):
                    ladder = _Ladder(sources, ends, times[group].astype(complex), margin, resources)
                    for contour, fade in ladder.contours():
                        x, strengths = sources.nodes(contour.span, fade)
                        work = least_work(profile, contour, Paths(spectrum.track, x, ends), True)
                        bands.append(Band(profile, group, contour, x, strengths, work))
                        resources.require("", work=sum(band.work for band in bands))
        return cls(around, times, points, accuracy, bands)

    @property
    def work(self) -> float:
        return sum(band.work for band in self.bands)

    def execute(self, targets: Real, least_scale: Real, budget: Budget) -> Solution:
        """ψ at the planned `targets`. The largest |ψ| anywhere is at least `least_scale`."""
        values, checks = np.zeros((2, self.times.size, self.points.size), np.complex128)
        noise, misfits = np.zeros((2, self.times.size))
        part = replace(budget, advance=lambda work: budget.advance(work / self.work))
        for profile, times, contour, sources, strengths, _ in self.bands:
            held = profile.holds(self.points)
            sums, error = from_sources(
                profile, contour, sources, strengths, self.points[held], part
            )
            values[times, held] += sums.values[0]
            checks[times, held] += sums.checks[0]
            noise[times] += sums.rounding[0]
            misfits[times] += error * np.abs(sums.values[0]).max(axis=1)
        budget.spent = part.spent
        least = least_scale / np.abs(self.around.factor(self.times))
        scale = np.fmax(np.abs(values).max(axis=1), np.fmax(least, _TINY))
        rounding = ROUNDING_FACTOR * noise / scale + EPSILON * np.abs(
            self.around.offset * self.times
        )
        errors = (CHECK_FACTOR * np.abs(checks).max(axis=1) + misfits) / scale + rounding
        errors += self.accuracy * np.maximum(self._decay() / scale, 1.0)
        values = values[None].take(self.points.searchsorted(targets), axis=2)
        report, steps = Report(stages=1, work=self.work), sum(b.contour.size for b in self.bands)
        relative = Solution(values, scale[None], errors[None], rounding[None], report, "", (steps,))
        return self.around.in_full(relative, self.times)

    def _decay(self) -> Real:
        """Of the lowest state at each time, which is what the contours' accuracy refers to."""
        floors = [getattr(band.contour, "ground", band.contour.span[0]) for band in self.bands]
        return np.asarray(np.exp(min(floors, default=0.0) * self.times.imag))


@dataclass(frozen=True)
class _Ladder:
    """The rising bands for one group of times."""

    sources: Sources
    targets: Real
    times: Complex
    margin: float
    resources: Resources

    @property
    def digits(self) -> float:
        return -math.log(self.sources.accuracy)

    def contours(self) -> Iterator[tuple[Contour, Fade | None]]:
        sources, times, digits = self.sources, self.times, self.digits
        spectrum, paths = sources.spectrum, self._paths(sources.cuts)
        if times[-1].imag:
            for contour in spectrum.contours(
                paths, times, digits, digits, math.inf, self.resources
            ):
                yield contour, None
            return
        top = self._top(paths, 1.0)
        high = self._next_edge(sources.slowest_apart(), top)
        window = spectrum.window_up_to(high, paths, times, digits, self.resources)
        yield window, None
        while high is not top:
            lowest = window.high.centre - _OVERLAP * window.high.width
            if not (sharp := sources.sharp(lowest)).left.size:
                return
            paths = self._paths(np.array([sharp.left.min(), sharp.right.max()]))
            # By the time they arrive, the waves have spread.
            amplitude = sharp.amplitude / max(math.sqrt(lowest * times[0].real), 1.0)
            top = self._top(paths, amplitude)
            clear = high.centre + _OVERLAP * (high.width + top.width)
            top = Edge(max(top.centre, clear), top.width)
            high = self._next_edge(_BAND_RATIO * lowest, top)
            window = window.continued(high, amplitude)
            yield window, sources.fade(sharp, lowest)

    def _paths(self, sources: Real) -> Paths:
        return Paths(self.sources.spectrum.track, sources, self.targets)

    def _top(self, paths: Paths, amplitude: float) -> Edge:
        """Above all waves that start with this amplitude and arrive."""
        echo_digits = max(self.digits + math.log(amplitude), 1.0)
        found = self.sources.spectrum.gaps(paths, self.times, self.digits, echo_digits)
        edge = Edge.above(found, self.digits)
        centre = edge.centre + (self.margin - 1) * (edge.centre - paths.lowest)
        return Edge(centre, edge.width * math.sqrt(self.margin))

    def _next_edge(self, energy: float, top: Edge) -> Edge:
        """Of a band that leaves to the next only what is above `energy`, or else `top`."""
        earliest, latest = self.times.real[[0, -1]]
        width = _SOFTNESS * 2 * math.sqrt(self.digits) / earliest
        centre = max(energy + _OVERLAP * width, _LEAST_BAND / latest)
        return top if top.centre < _LAST_BAND * centre else Edge(centre, width)
