"""What the runs behind one answer share, and how generous each of them is."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastpi._accuracy import timeline
from fastpi._model.error_budget import accuracy_for
from fastpi._model.hamiltonian import without_quadratic
from fastpi._model.problem import Problem
from fastpi._model.targets import Targets
from fastpi._model.time_slices import TimeSlices
from fastpi._quantities.evolve.exterior import Exterior
from fastpi._quantities.evolve.images import with_images
from fastpi._quantities.evolve.initial import Start
from fastpi._quantities.evolve.local_survey import LocalFindings, LocalSurvey
from fastpi._quantities.evolve.packet import Extent, Packet
from fastpi._quantities.evolve.potential import BULK, Forces, WalledPotential
from fastpi._support.limits import Budget
from fastpi._support.types import Real
from fastpi._survey.time_knots import find_time_knots
from fastpi._survey.zoom import Irregularity
from fastpi.potentials._composite import Constant
from fastpi.potentials._formula import Formula

FINER_FOR_JUMPS = 1.41
"""Where V jumps, each run's grid is this much finer than the last."""

# A jump or kink that scatters this much of a wave sets the error of any affordable run.
_STRONG_SCATTERING = 1e-3
# The waves beyond k add up to about the height of a jump or kink on that scale, over ħ²k²/m.
_SCATTERING_PER_HEIGHT = 3.0
# On a grid 16 times as fine a kink looks 16 times as small, and anything smoother 256 times.
_ZOOM, _MOST_SHRINKAGE = 16, 64
# The bulk of a Gaussian fills about a quarter of this area in x and k. More is put down to an edge.
_GAUSSIAN_AREA = 200.0
# The survey chooses its snapshots of a changing V from the knots and this many even times.
_SURVEYED_TIMES = 33


class RunResolution(NamedTuple):
    """How generous a run's grids are."""

    accuracy: float
    """The amplitude, relative to the packet's peak, that a grid may neglect."""
    k_max: Real
    """For each axis, the wavenumber about the packet's own at which waves may be dropped."""
    drops: bool = False
    """Whether they are dropped from the start, rather than once the grid has grown large."""
    fineness: float = 1.0
    """Multiplies the resolution that the packet and V seem to need."""
    spacing: Real | None = None
    """For a jump or a wall, which no grid resolves: the spacing to keep throughout."""
    jumps: tuple[Irregularity, ...] = ()
    """Those that have been met, which then count in every box."""
    outlined: bool = False
    """Whether walls are sources on their outline, rather than blurred."""


@dataclass
class Setting:
    """One state in one potential, wanted at the times `rotation * durations`."""

    problem: Problem
    start: Start
    durations: Real
    rotation: complex
    """T/|T|."""
    N: int | None
    budget: Budget

    @property
    def duration(self) -> float:
        return float(self.durations[-1])

    @cached_property
    def mobility(self) -> Real:
        """ħ/m, the velocity per unit of wavenumber."""
        return self.problem.hbar / self.problem.mass

    @cached_property
    def potential(self) -> WalledPotential:
        return WalledPotential(self.problem, self.duration)

    @cached_property
    def is_free(self) -> bool:
        return is_free(self.problem)

    @cached_property
    def targets(self) -> Targets:
        problem = self.problem
        return Targets(without_quadratic(problem.potential, problem.mass), problem.targets)

    @cached_property
    def packet(self) -> Packet:
        return self.initial(np.zeros(self.problem.dim))

    def initial(self, k_max: Real) -> Packet:
        """The state at t = 0, with its images."""
        packet, problem = self.start.sample(k_max), self.problem
        return with_images(packet, problem.domain, self.budget) if problem.is_bounded else packet

    @cached_property
    def bulk(self) -> Extent:
        return self.packet.extent(BULK)

    @cached_property
    def forces(self) -> Forces:
        return self.potential.under(self.packet, 0.0)

    @cached_property
    def k_typical(self) -> float:
        """About the fastest wave in the bulk, but no more than its width would give a Gaussian."""
        widths = np.minimum(
            np.ptp(self.bulk.waves, axis=0), _GAUSSIAN_AREA / np.ptp(self.bulk.space, axis=0)
        )
        return float((np.abs(self.bulk.mean_wave) + widths / 2).max())

    @cached_property
    def base(self) -> TimeSlices:
        """The times that steps must land on: those wanted, and those that divide a changing V."""
        problem = replace(self.problem, x0=self.bulk.space)
        knots = find_time_knots(problem, self.duration, accuracy_for(problem.tol / 2)).times
        return timeline.base_schedule(self.durations, knots, 0.0, math.inf)

    @property
    def share_of_a_run(self) -> float:
        """Of the whole work, for the progress bar."""
        return 1 / (2 if self.N else 4)

    @cached_property
    def survey(self) -> LocalSurvey:
        count = _SURVEYED_TIMES if self.N is None else self.N + 1
        times = np.linspace(0.0, self.duration, count)
        if self.N is None:
            times = np.union1d(times, (self.base.times[1:] + self.base.times[:-1]) / 2)
        return LocalSurvey(self.potential, times, accuracy_for(self.problem.tol))

    @cached_property
    def exterior(self) -> Exterior:
        return Exterior(self.survey, self.base.times)

    def findings_within(self, box: Real) -> LocalFindings:
        if self.is_free:
            return LocalFindings(np.zeros(self.problem.dim), [])
        return self.survey.within(box)

    def is_strong(self, feature: Irregularity) -> bool:
        """Whether it is a jump or kink that matters on the scale of the packet's wavelength."""
        length = min(1 / self.k_typical, float(feature.spacings[0]))
        jump = feature.jump_at(length)
        if jump > _MOST_SHRINKAGE * feature.jump_at(length / _ZOOM):
            return False
        # A kink is the higher the longer the wave, so its scale is carried up to the wavelength.
        if not is_sheer(feature, length):
            jump /= length * self.k_typical
        kinetic = self.problem.hbar * np.abs(self.mobility).min() * self.k_typical**2
        return bool(jump > _STRONG_SCATTERING * kinetic)

    def scattering(self, feature: Irregularity, k: float) -> float:
        """About the amplitude that a jump or kink gives to the waves beyond k."""
        kinetic = self.problem.hbar * np.abs(self.mobility).min() * k**2
        height = feature.jump_at(min(1 / k, float(feature.spacings[0])))
        return float(_SCATTERING_PER_HEIGHT * height / kinetic)


def is_sheer(feature: Irregularity, length: float) -> bool:
    """Whether it looks like a jump on this scale, rather than a kink."""
    return feature.jump_at(length) <= math.sqrt(_ZOOM) * feature.jump_at(length / _ZOOM)


def is_free(problem: Problem) -> bool:
    """Whether V is a constant, so that a step of any length is exact."""
    V = problem.potential
    is_constant = isinstance(V, Constant) or (
        isinstance(V, Formula) and not V._expression[-1].variables
    )
    return is_constant and not (problem.is_bounded or V._deltas or V._has_walls)
