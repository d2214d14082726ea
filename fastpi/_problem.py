"""A checked problem: the physics, the time slices, and the resources that it may use."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fastpi import _validation as check
from fastpi._errors import LimitError
from fastpi._threads import thread_count
from fastpi._types import Index, Real
from fastpi.potentials import Potential, as_potential

MAX_MEMORY = 4 * 2**30
MAX_WORK = 2e10

# What one step costs beside its lattice: bookkeeping, in bytes and in lattice-point updates.
_STEP_BYTES, _STEP_WORK = 400, 500


@dataclass(frozen=True)
class Resources:
    """What a call may use. Work counts lattice points times steps times start points."""

    threads: int
    progress: bool
    max_memory: float
    max_work: float
    tune: bool = False

    @classmethod
    def checked(
        cls, threads: object, progress: object, max_memory: object, max_work: object
    ) -> "Resources":
        return cls(
            thread_count(threads),
            bool(progress),
            _limit("max_memory", max_memory),
            _limit("max_work", max_work),
        )

    def require(self, cause: str, *, memory: float = 0.0, work: float = 0.0) -> None:
        """Raise LimitError unless that many bytes and that much work are allowed."""
        if not memory <= self.max_memory:
            raise LimitError(
                f"the problem needs about {_in_bytes(memory)} but max_memory allows "
                f"{_in_bytes(self.max_memory)}: {cause}, or raise max_memory"
            )
        if not work <= self.max_work:
            raise LimitError(
                f"the problem needs about {work:.2g} lattice-point updates but max_work allows "
                f"{self.max_work:.2g}: {cause}, or raise max_work"
            )

    def require_steps(self, steps: int) -> None:
        """Refuse a number of steps that no lattice, however small, could afford."""
        count = float(min(steps, 10**100))
        self.require("lower N", memory=_STEP_BYTES * count, work=_STEP_WORK * count)


def _in_bytes(count: float) -> str:
    units = (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10))
    name, size = next((unit for unit in units if count >= unit[1]), ("bytes", 1))
    return f"{count / size:.{3 if size == 2**30 else 4}g} {name}"


def _limit(name: str, value: object) -> float:
    return np.inf if isinstance(value, float) and value == np.inf else check.positive(name, value)


@dataclass(frozen=True)
class Problem:
    """Paths from each row of `sources` to each row of `targets`."""

    potential: Potential
    sources: Real
    targets: Real
    hbar: float
    mass: Real
    tol: float
    source_shape: tuple[int, ...] = ()
    target_shape: tuple[int, ...] = (-1,)

    @classmethod
    def checked(
        cls,
        V: object,
        x1: ArrayLike,
        x0: ArrayLike,
        hbar: object,
        m: ArrayLike,
        tol: object,
        dim: object,
    ) -> "Problem":
        potential = as_potential(V)
        axes = check.dimension(dim, potential.dim, potential.fixed_dim, m, x0)
        sources, source_shape = check.points("x0", x0, axes)
        targets, target_shape = check.points("x1", x1, axes)
        scalars = check.positive("hbar", hbar), check.masses(m, axes), check.positive("tol", tol)
        return cls(potential, sources, targets, *scalars, source_shape, target_shape)

    @property
    def dim(self) -> int:
        return self.mass.size

    @property
    def x0(self) -> Real:
        return self._as_given(self.sources, self.source_shape)

    @property
    def x1(self) -> Real:
        return self._as_given(self.targets, self.target_shape)

    def free_amplitude(self, times: Real) -> Real:
        """|m / 2πħt|^(d/2), the least scale against which errors are measured."""
        squares = np.abs(self.mass) / (2 * np.pi * self.hbar * times[:, None])
        return np.asarray(np.sqrt(squares).prod(axis=1))

    def _as_given(self, rows: Real, shape: tuple[int, ...]) -> Real:
        return rows.reshape(shape if self.dim == 1 else (*shape, self.dim)).copy()


@dataclass(frozen=True)
class Schedule:
    """The times t_0 = 0 < t_1 < ... < t_N of the slices, which need not be evenly spaced."""

    times: Real
    outputs: Index
    """The slices that are wanted, rising and without repeats."""
    factors: Mapping[int, tuple[Potential, ...]] = field(default_factory=dict)
    """Functions of position inserted into the path integral at slices 0 < n < N."""

    @classmethod
    def uniform(cls, T: float, N: int, outputs: ArrayLike | None = None) -> "Schedule":
        wanted = np.array([N] if outputs is None else outputs, dtype=np.int64)
        return cls(np.linspace(0.0, T, N + 1), wanted).until(wanted)

    def until(self, outputs: Index) -> "Schedule":
        """The same slices, as far as the last of `outputs`."""
        return Schedule(self.times[: outputs[-1] + 1], outputs, self.factors)

    @property
    def steps(self) -> int:
        return self.times.size - 1

    @property
    def weights(self) -> Real:
        """The time for which each slice's potential acts on paths that run to the end."""
        gaps = np.diff(self.times)
        return np.concatenate([gaps[:1], gaps[:-1] + gaps[1:], gaps[-1:]]) / 2


def checked_times(times: object, T: float, N: int | None) -> Real | None:
    """The `times` argument as an array in (0, T], or None for T alone."""
    if times is None:
        return None
    if isinstance(times, str):
        check.choice("times", times, ["all"])
        if N is None:
            raise ValueError('times="all" needs a number of steps; give N, or list the times')
        return np.linspace(0.0, T, N + 1)[1:]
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
    return np.linspace(0.0, T, N + 1)[slices]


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
