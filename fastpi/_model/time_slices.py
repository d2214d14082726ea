"""The lattice in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fastpi._support import validation as check
from fastpi._support.types import Index, Real
from fastpi.potentials import Potential

KEPT_LATTICES, KEPT_STEPS = 16, 2**12
"""What follows from T, N, m and ħ alone is kept between calls, as FFTW's plans are: for this many
lattices of up to so many steps. On longer ones it is a small part of a call."""


@dataclass(frozen=True)
class TimeSlices:
    """The times t_0 = 0 < t_1 < ... < t_N of the slices, which need not be evenly spaced."""

    times: Real
    outputs: Index
    """The slices that are wanted, rising and without repeats."""
    insertions: Mapping[int, tuple[Potential, ...]] = field(default_factory=dict)
    """Functions of position inserted into the path integral at slices 0 < n < N."""

    @classmethod
    def uniform(cls, T: float, N: int, outputs: ArrayLike | None = None) -> "TimeSlices":
        if outputs is None:
            return _ending_at(T, N) if N <= KEPT_STEPS else _ending_at.__wrapped__(T, N)
        wanted = np.array(outputs, dtype=np.int64)
        return cls(_even_times(T, N), wanted).until(wanted)

    def until(self, outputs: Index) -> "TimeSlices":
        """The same slices, as far as the last of `outputs`."""
        if outputs is self.outputs and outputs.item(-1) == self.steps:
            return self
        return TimeSlices(self.times[: outputs[-1] + 1], outputs, self.insertions)

    @property
    def steps(self) -> int:
        return self.times.size - 1

    @cached_property
    def closing(self) -> Real:
        """The time for which each slice's potential acts on paths that end there."""
        return np.concatenate([[0.0], (self.times[1:] - self.times[:-1]) / 2])

    @cached_property
    def weights(self) -> Real:
        """The same for paths that run to the end."""
        weights = self.closing.copy()
        weights[:-1] += self.closing[1:]
        return weights

    @cached_property
    def largest_weight(self) -> float:
        return float(np.abs(self.weights).max())


@lru_cache(maxsize=KEPT_LATTICES)
def _ending_at(T: float, N: int) -> TimeSlices:
    return TimeSlices(_even_times(T, N), np.array([N], np.int64))


def _even_times(T: float, N: int) -> Real:
    times = np.arange(N + 1.0) * (T / N)
    times[-1] = T
    return times


def checked_times(times: object, T: float, N: int | None) -> Real | None:
    """The `times` argument as an array in (0, T], or None for T alone."""
    if times is None:
        return None
    if isinstance(times, str):
        check.choice("times", times, ["all"])
        if N is None:
            raise ValueError('times="all" needs a number of steps; give N, or list the times')
        return _even_times(T, N)[1:]
    wanted = check.real_array("times", times)
    if wanted.ndim != 1:
        raise ValueError(f'times must be "all" or a flat sequence, not of shape {wanted.shape}')
    outside = (wanted <= 0) | (wanted > T * (1 + _SLACK))
    if outside.any():
        raise ValueError(f"times holds {wanted[outside][0]:g}; give times in (0, T] = (0, {T:g}]")
    if N is None:
        return np.minimum(wanted, T)
    slices = slice_numbers("times", wanted, T, N)
    if not slices.all():
        raise ValueError(f"times holds {wanted.min():g}; the first slice is at T/N = {T / N:g}")
    return _even_times(T, N)[slices]


# Single-precision times name their slice; anything farther off is a different time.
_SLACK = 2e-7


def slice_numbers(name: str, times: Real, T: float, N: int) -> Index:
    """The n for which each time is t_n = nT/N."""
    exact = times * (N / T)
    slices = np.rint(exact)
    off = np.abs(exact - slices) > _SLACK * np.maximum(slices, 1)
    if off.any():
        raise ValueError(
            f"{name} holds {times[off][0]:.10g}, which is no multiple of the step T/N = "
            f"{T / N:.10g}; choose a multiple or change N"
        )
    return slices.astype(np.int64)
