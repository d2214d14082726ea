"""First guesses at the steps and the fastest waves that a packet needs."""

import math

import numpy as np

from fastpi._grids.grid import Resolution
from fastpi._quantities.evolve.box import Box
from fastpi._quantities.evolve.packet import Extent
from fastpi._quantities.evolve.setting import Setting
from fastpi._support.types import Real

# The first k_max lets a run cost about this many point updates, if the packet does fill the grid.
_CHEAP_WORK, _TYPICAL_STEPS = 5e4, (24, 256)
# The filter passes waves up to about k_max over this factor.
_PASSED = 1.5
# The phase, in radians per step, at which a packet may sweep over a feature of V. At five times
# this the kicks of a step lie so far apart that the whole packet can fall between two.
_SWEPT_PHASE = 15.0
# A step radiates the waves whose phase it turns by 2π. At first these lie at this share of V's
# bandwidth, or at this multiple of the packet's wavenumbers if that is less.
_RESONANT_SHARE, _RESONANT_MULTIPLE = 0.3, 2.0
_FEWEST_STEPS = 3
# A V whose range is below this share of the kinetic energy cannot hold a packet together.
_WEAK = 1 / 8
# Along each axis.
_WEAKNESS_SAMPLES = 24


def first_step_rate(setting: Setting) -> float:
    """Steps per unit time of the first run in the continuum."""
    return max(_FEWEST_STEPS / setting.duration, setting.forces.frequency)


def least_step_rate(setting: Setting, box: Box, extent: Extent) -> float:
    """Steps per unit time below which a run in this box shows only artefacts of its steps."""
    mobility, found = np.abs(setting.mobility), box.findings
    spread = np.minimum(extent.wave_spread, box.k_max / 2)
    speed = mobility * (np.abs(extent.mean_wave) + 2 * spread)
    detail = np.minimum(
        4 * setting.bulk.wave_spread, np.inf if found.nonsmooth else found.bandwidth
    )
    sweep = (speed * np.minimum(detail, box.k_max)).max() / _SWEPT_PHASE
    resonant = np.minimum(_RESONANT_SHARE * found.bandwidth, _RESONANT_MULTIPLE * setting.k_typical)
    return float(max(sweep, (mobility * resonant**2).max() / (4 * math.pi)))


def first_k_max(setting: Setting, accuracy: float) -> Real:
    """Whatever is cheap, and at least what the packet needs to get straight to the targets."""
    bulk, mobility, dim = setting.bulk, np.abs(setting.mobility), setting.problem.dim
    # A trap turns waves round, so they spread for no longer than its own time.
    flight = np.minimum(setting.durations, 1 / max(setting.forces.frequency, 1 / setting.duration))
    width, travel = np.ptp(bulk.space, axis=0) + setting.packet.spacing, 2 * mobility * flight[-1]
    # Waves up to k spread over width + travel · k, and take k/π points per unit length.
    points = (_CHEAP_WORK / float(np.clip(setting.N or 0, *_TYPICAL_STEPS))) ** (1 / dim)
    cheap = 2 * np.pi * points / (width + np.sqrt(width**2 + 4 * np.pi * travel * points))
    spread = mobility * flight[0]
    arrival = bulk.space + setting.mobility * bulk.mean_wave * flight[0]
    distance = np.abs(setting.targets.ends.T[:, None] - arrival).max(axis=(0, 1))
    direct = _PASSED * (distance / spread + 2 * Resolution(accuracy).depth / np.sqrt(spread))
    own = 2 * np.ptp(bulk.waves, axis=0) + (math.inf if setting.start.is_nonsmooth else 0.0)
    return np.asarray(np.maximum(cheap / _PASSED, np.minimum(own, direct)))


def refuse_spreading(setting: Setting, k_max: Real, steps: float) -> None:
    """Check at once the box that the waves need if V is too weak to turn them round."""
    problem, bulk, T = setting.problem, setting.bulk, setting.duration
    if problem.dim == 1 or problem.potential.time_dependent or setting.rotation != 1:
        return
    waves = np.minimum(np.ptp(bulk.waves, axis=0) / 2, k_max)
    half, middle = np.abs(setting.mobility) * waves * T, bulk.space.mean(axis=0)
    ends = np.sort([middle, middle + setting.mobility * bulk.mean_wave * T], axis=0)
    lines = np.linspace(ends[0] - half, ends[1] + half, _WEAKNESS_SAMPLES).T
    energy = setting.potential.bounded(np.ix_(*lines), 0.0)
    kinetic = (problem.hbar * waves * half / T).min()
    if not np.iscomplexobj(energy) and np.ptp(energy) < _WEAK * kinetic:
        setting.budget.require(float((2 / np.pi * half * waves).prod()), problem.dim, steps / 4)
