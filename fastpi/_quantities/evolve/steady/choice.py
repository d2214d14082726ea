"""Which energies a run of the steady route keeps, weighed against what that costs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastpi._quantities.evolve.steady.bands import Bands
from fastpi._quantities.evolve.steady.box import Surroundings
from fastpi._quantities.evolve.steady.run import Run, Settings
from fastpi._support.errors import LimitError
from fastpi._support.limits import Budget
from fastpi._support.types import EPSILON, Real, Values

HEADROOM = 1.25
"""The cut lies this factor above the state's energies, or above that of a run that it confirms."""

# The amplitudes at which the state's energies are gauged, as powers of the accuracy.
_LEVELS = np.array([0.08, 0.35, 0.7, 1.0])
# To mend a run, the cut grows by at least the first factor, or the accuracy by the second.
_GROWTH, _TIGHTENING = 2.5, 0.03
# What a kink in V sends above the cut falls as this power of the cut. Edges and walls are slower.
_TAIL_POWER = 1.75
# If more than this is dropped, the state lies on something far narrower than itself.
_GROSS = 1e-2
# A state on an edge is likely to need bands in the end, so these may cost this much more.
_EDGE_BIAS = 8.0
# Bands end the search, which a higher cut may not, so they may always cost this much more.
_SURE_BIAS = 3.0
# Until it is measured, the amplitude of the fast waves that an edge sends off.
_EDGE_WAVES = 1e-2
# Tails that lie higher than this many times the bulk's energy may be given up to save work.
_BULK_RANGE = 16.0
# A state of width w and peak one spreads to about w/√τ. The tolerance has room for this much less.
_LIKELY_PEAK = 2.0
# Bands that cannot meet tol are worth a run if they cut the error to this share.
_WORTHWHILE = 1e-3

# Amounts of work, in grid-point updates. This much is not worth weighing against other ways.
_CHEAP = 3e6
# The most for a run that will not reach the tolerance, for one that may, and for one that will.
_FUTILE, _HOPEFUL, _SURE = 5e7, 5e8, 1.5e9


class Choice(NamedTuple):
    settings: Settings
    run: Run | Bands | None
    """None if no box holds the state."""
    work: float
    is_last: bool = False
    """Whether a better one is out of reach."""


@dataclass
class Chooser:
    """Runs on elements below a cut, or by the resolvent in bands."""

    around: Surroundings
    times: Values
    targets: Real
    tol: float
    budget: Budget
    bands_exceed: float = 0.0
    """A limit on work under which they have been refused."""
    mended: int = 0
    """How often they have fallen short."""

    @cached_property
    def plain(self) -> Choice:
        """The run that keeps the energies which the state seems to have."""
        return self._priced(self._settings(self.around.accuracy, 0.0))

    def first(self) -> Choice:
        if self.plain.work < _CHEAP:
            return self.plain
        return self._better(self.plain, _EDGE_BIAS if self.around.is_nonsmooth else 1.0)

    def after(self, last: Choice, dropped: float, other_errors: float) -> Choice | None:
        """A run that mends the errors of the `last`, or None if there is none worth making."""
        cut, accuracy, *_ = last.settings
        if last.is_last:
            return None
        if isinstance(last.run, Bands):
            self.mended += 1
            return self._in_bands(_SURE, _TIGHTENING**self.mended, _GROWTH**self.mended)
        if other_errors > max(self.tol / 2, dropped):
            accuracy = max(accuracy * _TIGHTENING, EPSILON)
        if dropped < self.tol / 2:
            choice = self._priced(self._settings(accuracy, HEADROOM * cut))
            choice = self._in_bands(max(_SURE_BIAS * choice.work, _FUTILE)) or choice
            return choice if choice.work < max(_SURE, 4 * last.work) else None
        shortfall = 8 * dropped / self.tol
        growth = (
            shortfall ** (1 / _TAIL_POWER) if self.around.is_nonsmooth or dropped > _GROSS else 0.0
        )
        if damping := -float(self.times[0].imag):
            growth = min(growth, 1 + math.log(shortfall) / (damping * cut))
        settings = self._settings(accuracy, cut * max(growth, _GROWTH))
        higher = self._priced(settings._replace(edge_waves=min(dropped, settings.edge_waves)))
        choice = self._better(higher, _SURE_BIAS)
        is_new = isinstance(choice.run, Bands) or choice.settings.cut > HEADROOM * cut
        return choice if is_new else None

    def last_resort(self, error: float) -> Choice | None:
        """For when elements have ended with this error: bands that meet tol, or gain much."""
        if (bands := self._in_bands(_SURE)) or error * _WORTHWHILE < self.tol:
            return bands
        self.bands_exceed = 0.0
        bands = self._in_bands(_SURE, min(error, 1.0) * _WORTHWHILE / self.tol)
        return bands and bands._replace(is_last=True)

    def _settings(self, accuracy: float, least_cut: float) -> Settings:
        state, amplitudes = self.around.state, accuracy**_LEVELS
        energies = state.energies(amplitudes) - self.around.offset.real
        energies = np.maximum(energies, _LEVELS * (state.k / 4) ** 2)
        if damping := -float(self.times[0].imag):  # Higher energies decay.
            energies = np.minimum(energies, energies[0] - np.log(amplitudes) / damping)
        cut = max(HEADROOM * float(energies[-1]), least_cut)
        return Settings(cut, accuracy, amplitudes, energies, _EDGE_WAVES)

    def _priced(self, settings: Settings) -> Choice:
        try:
            run = Run.planned(self.around, settings, self.times)
        except LimitError:
            return Choice(settings, None, math.inf)
        return Choice(settings, run, run.cost(self.budget.resources.max_memory).work)

    @property
    def _allowed(self) -> float:
        return (self.budget.resources.max_work - self.budget.spent) / 2

    def _in_bands(self, most: float, loosening: float = 1.0, margin: float = 1.0) -> Choice | None:
        """None unless they serve, with less work than `most`."""
        if (most := min(most, _SURE, self._allowed)) <= self.bands_exceed:
            return None
        # The accuracy of bands refers to the peak of ψ0, which a narrow state soon loses.
        around = self.around
        spread = min(_LIKELY_PEAK * around.state.norm() ** 2 / math.sqrt(abs(self.times[-1])), 1.0)
        accuracy = max(around.accuracy * spread * loosening, EPSILON)
        limits = replace(self.budget.resources, max_work=most)
        try:
            bands = Bands.planned(around, self.times, self.targets, accuracy, margin, limits)
        except ValueError as error:
            self.bands_exceed = most if isinstance(error, LimitError) else math.inf
            return None
        return Choice(self.plain.settings, bands, bands.work)

    def _better(self, plain: Choice, bias: float) -> Choice:
        """Bands if they cost less than `bias` times `plain`, and else that.

        If neither is affordable, it is a run with a lower cut.
        """
        if bands := self._in_bands(max(bias * plain.work, _CHEAP)):
            return bands
        (bulk, top), allowed = plain.settings.energies[[0, -1]].tolist(), self._allowed
        if plain.work < min(_HOPEFUL, allowed):
            return plain
        lowest = HEADROOM * min(top, _BULK_RANGE * bulk)
        while plain.work > min(_FUTILE, allowed) and plain.settings.cut > lowest:
            plain = self._priced(plain.settings._replace(cut=max(plain.settings.cut / 2, lowest)))
        return plain._replace(is_last=plain.settings.cut > lowest)
