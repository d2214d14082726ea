"""How much a run lets pass at the ends of its box and in the top band of its spectrum.

A reading has two rows, with a column for each axis: the amplitude in the top band, and that at the
ends. Both are relative to the packet's peak.
"""

from collections.abc import Sequence

import numpy as np

from fastpi._grids.grid import Grid
from fastpi._quantities.evolve.box import Box
from fastpi._quantities.evolve.packet import weight
from fastpi._support.types import Complex, Real

# The top band of a smooth state holds several times as much as the grid aliases.
_BAND_ALLOWANCE = 4.0
_LOOSEST_LIMIT = 1e-2
# The noise floor is an estimate. So after this many misses by less than the second figure, which no
# wave explains, the accuracy gives way by the third, up to a ceiling.
_STUBBORN, _NEAR_MISS, _CONCESSION, _LARGEST_CONCESSION = 6, 30.0, 4.0, 1e-7
# A wave in the top band fades by this factor on a finer grid. One that reaches the ends has crossed
# a gap of at least this share of the box, which noise would have filled.
_LEAST_FADING, _LEAST_GAP = 1.2, 1 / 8
# Neither tells a wave from noise unless the limit is this many times the floor.
_CLEAR_OF_NOISE = 100.0
# Waves above this share of the resonant wavenumber are taken for artefacts of the steps. They may
# pass the ends of the box up to this multiple of the accuracy, since the next run will show them.
_NEARLY_RESONANT, _ARTEFACT_ALLOWANCE = 0.9, 30.0


class Checks:
    """`resonant_waves` are those that a step turns by 2π, if the steps are meant to be refined."""

    def __init__(self, accuracy: float, resonant_waves: Real | None) -> None:
        self.wanted, self.resonant_waves = accuracy, resonant_waves
        self.accuracy = accuracy
        """What the run can claim."""
        self._for_artefacts, self._noise, self._misses = 0.0, 0.0, 0
        self._last_band: Real | float = 0.0

    @property
    def limit(self) -> float:
        return max(self.accuracy, self._for_artefacts)

    def allowances(self, box: Box) -> Real:
        """A reading is divided by these, and then held to the limit."""
        is_smooth = self.resonant_waves is not None and not box.findings.nonsmooth
        return np.array([[_BAND_ALLOWANCE if is_smooth else 1.0], [1.0]])

    def stay_above(self, noise: float) -> None:
        self._noise = noise
        self.accuracy = min(max(self.wanted, noise), _LOOSEST_LIMIT)

    def excuse_artefacts(self, reading: Real, u: Complex, grids: Sequence[Grid]) -> bool:
        """Raise the limit if only waves that the steps radiate are at the ends of `u`.

        They are part of the error, which no larger box would lower.
        """
        coarse, narrow = reading > self.limit
        is_faint = 2 * reading.max() < _ARTEFACT_ALLOWANCE * self.wanted
        if self.resonant_waves is None or coarse.any() or not is_faint:
            return False
        for axis in np.flatnonzero(narrow).tolist():
            waves = _waves_at_ends(u, grids, axis)
            if np.linalg.norm(waves / self.resonant_waves) < _NEARLY_RESONANT:
                return False
        self._for_artefacts = 2 * float(reading.max())
        return True

    def note_failure(self, reading: Real, is_first: bool, gaps: Real, reach: Real) -> None:
        """Give way to noise.

        As shares of the box, the packet began the block `gaps` from the ends, and the fastest wave
        has gone as far as `reach`.
        """
        coarse, narrow = reading > self.limit
        has_faded = reading[0] < self._last_band / _LEAST_FADING
        is_wave = (coarse & has_faded) | (narrow & (gaps > _LEAST_GAP) & (gaps < reach))
        is_wave &= self.limit > _CLEAR_OF_NOISE * self._noise
        is_noise = reading.max() < _NEAR_MISS * self.limit and not is_wave.any()
        self._misses, self._last_band = (0 if is_first else self._misses) + is_noise, reading[0]
        if self._misses >= _STUBBORN:
            conceded = min(_CONCESSION * self.accuracy, _LARGEST_CONCESSION)
            self.accuracy = max(self.accuracy, conceded)


def _waves_at_ends(u: Complex, grids: Sequence[Grid], axis: int) -> Real:
    """The typical wavenumber along each axis, at the ends of one."""
    width = grids[axis].strip + 2
    ends = u.take(np.arange(-width, width), axis)
    steps = np.array([weight(np.diff(ends, axis=along)) for along in range(u.ndim)])
    phases = np.arccos(np.maximum(1 - steps / (2 * weight(ends)), -1.0))
    return np.asarray(phases / [grid.spacing for grid in grids])
