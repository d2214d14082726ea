"""One run of the steady route: its box and cost beforehand, and then ψ with its errors."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastpi._model.solution import Report, Solution
from fastpi._quantities.evolve.steady.box import Demand, End, Surroundings
from fastpi._quantities.evolve.steady.contour import STEEPEST_TIME, contour_cost, sum_over_contour
from fastpi._quantities.evolve.steady.elements import Elements, Galerkin
from fastpi._quantities.evolve.steady.mesh import DEGREE, Discretised, Spacing, discretise
from fastpi._quantities.evolve.steady.modes import modes_cost, sum_over_modes
from fastpi._quantities.evolve.steady.window import Evolved, Window
from fastpi._support.limits import Budget
from fastpi._support.types import EPSILON, Complex, Real, Values

ADVICE = "shorten T, raise tol or hbar, or make psi0 smoother and slower"

# The degree of the result. The solution with DEGREE on the same elements bounds its error.
_FINE_DEGREE = DEGREE + 4
# An element holds even the faintest waves to within this relative error.
_LOOSEST = 0.05
# The error that the elements are laid out for, in units of the accuracy. The result is far better.
_MESH_SHARE = 3.0
# The contour passes above a gain whose product with τ is less than this.
_SLIGHT_GAIN = 0.1
_BYTES_PER_OUTPUT, _BYTES_PER_COEFFICIENT = 100, 6000
# The filter that measures what is dropped starts to pass at this share of the cut.
_SOFT_CUT = 0.8
# An eigenvalue that matters is off by up to this many roundings of the range of energies.
_ENERGY_ROUNDINGS = 4.0
# Where the targets show this share of the first peak, a search for a higher one gains little.
_NEAR_PEAK = 0.4
_TINY = 1e-300


class Settings(NamedTuple):
    cut: float
    """The highest energy that is kept whole."""
    accuracy: float
    amplitudes: Real
    energies: Real
    """Above each of these, the state is weaker than the amplitude beside it."""
    edge_waves: float
    """The amplitude of what an edge sends off at higher energies still."""


class Outcome(NamedTuple):
    solution: Solution
    dropped: float
    """The part of its error that is due to the cut."""


class Cost(NamedTuple):
    work: float
    memory: float
    by_contour: bool


@dataclass(frozen=True)
class Run:
    around: Surroundings
    settings: Settings
    times: Values
    window: Window
    ends: tuple[End, End]
    spacing: Spacing

    @classmethod
    def planned(cls, around: Surroundings, settings: Settings, times: Values) -> "Run":
        cut, depth, longest = settings.cut, -math.log(settings.accuracy), float(abs(times[-1]))
        window, is_real = Window(0.0, cut, 0.0, depth), times.dtype.kind != "c"
        # In imaginary time, waves spread without coming back.
        reach = longest * (1.0 if is_real else 2.0)
        # What leaks through a barrier adds up over the bounces.
        ends = around.box(Demand(cut, reach, depth + math.log1p(cut * longest) / 2, is_real))
        spacing = Spacing.of(around, ends, *_waves_to_resolve(settings, longest))
        return cls(around, settings, times, window, ends, spacing)

    def cost(self, max_memory: float, size: float | None = None) -> Cost:
        """Of the cheaper sum. Without `size`, the elements that V adds are left out."""
        size = size or _FINE_DEGREE * (float(self.spacing.counts[-1]) + 1)
        times, (low, high) = self.times, self.ends
        imaginary, costs = self.around.imaginary_parts(low.x, high.x), []
        solves = 2  # the second has a lower degree, and is the check
        if low.level is None and high.level is None:
            work, memory = modes_cost(size, is_complex := bool(imaginary.any()))
            costs.append(Cost(work * (solves if is_complex else 1), memory, False))
        is_shallow = -times[-1].imag <= STEEPEST_TIME * times[-1].real
        # The contour takes more than one energy for each turn of the phase across the window.
        least = size * self.window.cut * abs(times[-1]) / (2 * math.pi)
        may_win = not costs or least < costs[0].work or costs[0].memory > max_memory
        if may_win and is_shallow and imaginary.max(initial=0.0) * abs(times[-1]) < _SLIGHT_GAIN:
            work, memory = contour_cost(size, self.window, times)
            costs.append(Cost(work * solves, memory, True))
        work, memory, by_contour = min(costs, key=lambda cost: (cost.memory > max_memory, cost))
        memory += size * (_BYTES_PER_OUTPUT * times.size + _BYTES_PER_COEFFICIENT)
        return Cost(work, memory, by_contour)

    def execute(self, targets: Real, budget: Budget) -> Outcome:
        """ψ at the rising `targets`."""
        around, spans = self.around, np.abs(self.times)
        area = around.singular_area(self.ends)
        found = discretise(around, self.ends, self.spacing, _FINE_DEGREE, self.settings.accuracy)
        elements, window = found.system.elements, self._on_spectrum(found)
        cost = self.require(budget, elements.size)
        budget.spent += cost.work
        part = replace(budget, advance=lambda done: budget.advance(done / 2))
        evolved = self._solve(found.system, window, cost, part)
        values = self._at_targets(elements, evolved.states, targets)
        travel = 2 * math.sqrt(max(window.cut, self.settings.energies[-1]) - window.floor) * spans
        scale = np.abs(values).max(axis=1)
        if not scale.min() > _NEAR_PEAK:
            scale = np.maximum(scale, self._least_peak(found, evolved, travel))

        change = self._lower_degree_error(found.system, evolved, window, cost, part)
        damping = np.exp(_SOFT_CUT * (window.cut - window.floor) * self.times.imag)
        dropped = self._dropped(found, evolved, travel) * damping / scale
        phases = (abs(around.offset) + _ENERGY_ROUNDINGS * (window.cut - window.floor)) * spans
        rounding = evolved.rounding / scale + EPSILON * phases
        unresolved = area * (np.sqrt(spans) + spans * around.state.k)
        errors = 2 * change / scale + dropped + rounding + unresolved + self.settings.accuracy

        spacing = float(elements.half_widths.max()) * 2 / elements.degree
        report = Report(stages=1, shape=(elements.size,), spacing=(spacing,), work=cost.work)
        steps = (max(evolved.energies, 1),)
        relative = Solution(
            values[None], scale[None], errors[None], rounding[None], report, "", steps
        )
        return Outcome(around.in_full(relative, self.times, window.floor), float(dropped.max()))

    def require(self, budget: Budget, size: float | None = None) -> Cost:
        """The cost, once it is known to be allowed."""
        cost = self.cost(budget.resources.max_memory, size)
        memory, work = budget.reserved + cost.memory, budget.spent + cost.work
        budget.resources.require(ADVICE, memory=memory, work=work)
        return cost

    def _on_spectrum(self, found: Discretised) -> Window:
        """The window with its floor just below the spectrum."""
        cut, damping = self.window.cut, -float(self.times[-1].imag)
        if damping:  # The lowest state outlasts the others, so the floor must be close to it.
            floor = found.system.energy_floor(cut, min(cut / 8, 1 / damping))
        else:
            floor = found.system.energy_floor(min(max(found.least_U, -cut / 8), 0.0), cut / 8)
        floor = min([floor, *(end.level for end in self.ends if end.level is not None)])
        return self.window._replace(floor=floor, cut=cut + max(floor, 0.0))

    def _solve(self, system: Galerkin, window: Window, cost: Cost, budget: Budget) -> Evolved:
        if not cost.by_contour:
            evolved = sum_over_modes(system, window, self.times)
            budget.advance(1.0)
            return evolved
        levels = [end.level for end in self.ends]
        return sum_over_contour(system, levels, window, self.times, budget)

    def _lower_degree_error(
        self, system: Galerkin, evolved: Evolved, window: Window, cost: Cost, budget: Budget
    ) -> Real:
        """The error of polynomials of DEGREE on the same elements."""
        if evolved.lower_degree_error:
            return evolved.lower_degree_error(DEGREE)
        lower, elements = system.lowered(DEGREE), system.elements
        # With another depth, the contour has other energies and other rounding.
        coarse = self._solve(lower, window._replace(depth=0.97 * window.depth), cost, budget)
        return elements.peaks(evolved.states - elements.raised(coarse.states, lower.elements))

    def _at_targets(self, elements: Elements, states: Complex, targets: Real) -> Complex:
        """Between a pole and the box, ψ is a power of the distance."""
        x, powers = targets, []
        for end in self.ends:
            if end.pole:
                share = (targets - end.pole.place) / (end.x - end.pole.place)
                near = (share >= 0) & (share < 1)
                x = np.where(near, end.x, x)
                powers.append((near, share[near, None] ** end.pole.exponent))
        values = elements.evaluate(states, x)
        for near, power in powers:
            values[near] *= power
        return values.T

    def _least_peak(self, found: Discretised, evolved: Evolved, travel: Real) -> Real:
        """At most the largest |ψ| anywhere. `travel` is how far the fastest wave goes."""
        # A wave that the end of the box reflects can be twice as large as it should be.
        peak = np.maximum(found.system.elements.peaks(evolved.states) / 2, _TINY)
        if all(end.level is None for end in self.ends):
            return np.asarray(peak)
        # What has left through an open end still has its norm.
        squared_norm = found.weights @ np.abs(found.psi0) ** 2
        length = np.ptp(self.around.state.extent) + 2 * travel
        return np.asarray(np.maximum(peak, np.sqrt(squared_norm / (2 * length))))

    def _dropped(self, found: Discretised, evolved: Evolved, travel: Real) -> Real:
        """The amplitude of the part of ψ0 that lies above the cut."""
        elements, state, (low, high) = found.system.elements, self.around.state, self.ends
        rest = np.abs(found.psi0 - found.points.values(elements.series(evolved.kept())))
        largest = state.sizes[(state.x < low.x) | (state.x > high.x)].max(initial=rest.max())
        if not self.around.is_nonsmooth:
            return np.full(travel.size, largest)
        # What an edge sends off starts narrow, and spreads as far as it goes.
        norm = math.hypot(math.sqrt(found.weights @ rest**2), state.norm(low.x, high.x))
        room = high.x - low.x if low.level is None and high.level is None else math.inf
        return np.asarray(np.minimum(largest, 4 * norm / np.sqrt(np.minimum(travel, room))))


def _waves_to_resolve(settings: Settings, time: float) -> tuple[Real, Real]:
    """Some energies, and the relative error that the waves at each may have."""
    top = settings.cut
    amplitudes, energies = settings.amplitudes, np.minimum(settings.energies, top)
    if top > 2 * energies[-1]:
        # An edge's waves fall as 1/k³ at best. Those near a sharp cut count as dropped anyway.
        amplitudes = np.append(amplitudes, [settings.edge_waves, 0.0])
        energies = np.append(energies, [top / 4, top])
    errors = _MESH_SHARE * settings.accuracy / amplitudes
    # The error of an energy is the square of that of its wave, and its phase grows with τ.
    in_phase = np.sqrt(errors / (1 + np.abs(energies) * time))
    return energies, np.minimum(np.minimum(errors, in_phase), _LOOSEST)
