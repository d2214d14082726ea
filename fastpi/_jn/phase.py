"""Φ_n(v) = (a/ħ) Σ_{k=1..n} W(c_k + B_k v), the phase of J̄_{n+1} along the ray v.

W is what V holds beyond the quadratic that the rays follow. For straight rays, c_k = x0 and
B_k = t_k. Φ is a running sum of samples on the real axis, so a step costs the same at every n.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastpi._model.frame import Frame
from fastpi._model.time_slices import TimeSlices
from fastpi._support.types import Complex, Index, Real, Values
from fastpi._survey.survey import Survey
from fastpi._survey.table import Table, Tables
from fastpi.kernels._stepping import rotate_phases
from fastpi.kernels._sums import accumulate_table, resample

# Samples in one call of the kernel, which Ctrl-C cannot interrupt.
_KERNEL_SAMPLES = 2**25
# Samples in one call of V, whose temporaries then stay in the cache.
_DIRECT_SAMPLES = 2**15
# Fewer samples than this do not repay a piecewise polynomial of W.
_TABLE_SAMPLES = 2**17
# Rays spread, so a table is wider than they are by this share at each end.
_TABLE_MARGIN = 0.5


@dataclass(frozen=True)
class Box:
    """A uniform grid in v for each x0: point j of an axis is first[axis, s] + j · spacing."""

    first: Real
    spacing: Real
    size: Index

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.first.shape[1], *self.size.tolist())

    def expanded(self, refinement: float, margin: Index) -> "Box":
        """A finer grid, with `margin` more of its points at both ends of each axis."""
        spacing = self.spacing / refinement
        size = np.ceil((self.size - 1) * refinement).astype(np.int64) + 1 + 2 * margin
        return Box(self.first - (margin * spacing)[:, None], spacing, size)


class Checkpoint(NamedTuple):
    """Φ_n on a box, and the error that interpolation from earlier boxes has left in it."""

    n: int
    box: Box
    phase: Values
    error: float


class RayPhase:
    """Sums W along the rays from one batch of start points."""

    def __init__(
        self, survey: Survey, time_slices: TimeSlices, hbar: float, frame: Frame, x0: Real
    ) -> None:
        self.hamiltonian, self.tables = survey.hamiltonian, None
        if survey.table_accuracy:
            self.tables = Tables(survey.hamiltonian, survey.table_accuracy)
        self.time_slices, self.frame, self.x0 = time_slices, frame, x0
        self.strengths = time_slices.weights / hbar
        # The end of the last stage, and that of the one before in case the last is tried again.
        self.checkpoints: deque[Checkpoint] = deque(maxlen=2)

    def remember(self, checkpoint: Checkpoint) -> None:
        if self.checkpoints and self.checkpoints[-1].n >= checkpoint.n:
            self.checkpoints.pop()
        self.checkpoints.append(checkpoint)

    def at(self, n: int, box: Box, tol: float) -> Checkpoint:
        """Φ_n on a new box, from a checkpoint if one can be interpolated within `tol`."""
        start = Checkpoint(0, box, np.zeros(box.shape), 0.0)
        earlier = [known for known in self.checkpoints if known.n <= n]
        if earlier and len(self.frame) == 1:
            moved = _interpolated(earlier[-1], box)
            start = moved if moved.error <= tol else start
        return self.advanced(start, n)

    def advanced(self, start: Checkpoint, n: int) -> Checkpoint:
        """Φ_n on the same box."""
        if n == start.n:
            return start
        return start._replace(n=n, phase=self._add(start, n, keep=False)[0])

    def history(self, start: Checkpoint, n: int) -> Values:
        """Φ_k on the same box, for start.n < k <= n."""
        return self._add(start, n, keep=True)

    def _add(self, start: Checkpoint, n: int, keep: bool) -> Values:
        steps, box, total = slice(start.n + 1, n + 1), start.box, start.phase.copy()
        scales = np.array([axis.scale[steps] for axis in self.frame])
        firsts = np.array(
            [axis.centres(x, steps) for axis, x in zip(self.frame, self.x0.T, strict=True)]
        )
        firsts += scales[:, :, None] * box.first[:, None]
        strides = scales * box.spacing[:, None]
        table = self._table_for(firsts[0], strides[0], box)
        if table is None:
            return self._add_samples(firsts, strides, steps, total, keep)
        firsts, strides = (firsts[0] - table.first) / table.width, strides[0] / table.width
        history = np.empty((strides.size if keep else 0, *total.shape))
        count = max(_KERNEL_SAMPLES // total.size, 1)
        for part in (slice(k, k + count) for k in range(0, strides.size, count)):
            terms = firsts[part], strides[part], self.strengths[steps][part]
            accumulate_table(table.pairs, table.ends, *terms, total.real, history[part])
        return history if keep else total[None]

    def _table_for(self, firsts: Real, strides: Real, box: Box) -> Table | None:
        if self.tables is None or self.time_slices.steps * math.prod(box.shape) < _TABLE_SAMPLES:
            return None
        low, high = firsts.min(), (firsts + strides[:, None] * box.size[0]).max()
        return self.tables.covering(low, high, _TABLE_MARGIN, np.pi / strides.max(), math.inf)

    def _add_samples(
        self, firsts: Real, strides: Real, steps: slice, total: Values, keep: bool
    ) -> Values:
        """From V itself, where there is no table of it."""
        times, history = self.time_slices.times[steps], []
        indices, lifted = np.ix_(*map(np.arange, total.shape[1:])), (..., *[None] * len(firsts))
        steady = not self.hamiltonian.potential.time_dependent
        count = max(_DIRECT_SAMPLES // total.size, 1) if steady else 1
        for part in (slice(k, k + count) for k in range(0, times.size, count)):
            points = [
                first[part][lifted] + stride[part, None][lifted] * j
                for first, stride, j in zip(firsts, strides, indices, strict=True)
            ]
            samples = self.hamiltonian.W(points, float(times[part][0]))
            for term in samples * self.strengths[steps][part, None][lifted]:
                total = total + term
                if keep:
                    history.append(total)
        return np.array(history if keep else [total])


def _interpolated(known: Checkpoint, box: Box) -> Checkpoint:
    """In one dimension. The error is infinite if `box` reaches beyond the known one."""
    old, spacing = split_parts(known.phase), known.box.spacing[0]
    new = np.zeros((*old.shape[:2], box.size[0]))
    error = resample(old, (box.first - known.box.first)[0] / spacing, box.spacing[0] / spacing, new)
    phase = new[:, 0] + 1j * new[:, 1] if np.iscomplexobj(known.phase) else new[:, 0]
    return Checkpoint(known.n, box, phase, known.error + error)


def split_parts(phase: Values) -> Real:
    """Rows of Φ as kernels take them: flattened, as Re Φ and, if it is complex, Im Φ."""
    parts = np.stack([phase.real, phase.imag], axis=1) if phase.dtype.kind == "c" else phase.real
    return parts.reshape(len(phase), -1, phase[0].size)


def unit_wave(phase: Values) -> Complex:
    """exp(−iΦ)."""
    with np.errstate(over="ignore"):
        sizes = np.exp(phase.imag) if np.iscomplexobj(phase) else np.ones(phase.shape)
    wave = np.array(sizes, np.complex128, order="C")
    rotate_phases(wave.reshape(-1), np.array(phase.real, order="C").reshape(-1), -1.0)
    return wave
