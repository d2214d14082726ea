"""From u_n to the propagator.

The loop carries u_n, which is G_n without its chirp, its prefactor and the two half kicks:

    G_n(x1, x0) = (m / 2πiħB_n)^(d/2) exp(i S_n / ħ) · exp(−i a [W(x0) + W(x1)] / 2ħ) · u_n

S_n is the action of the quadratic part Q along its stationary path, and B_n is the distance
between such paths per unit of initial velocity. Without Q, S_n = m (x1 − x0)² / 2t_n and
B_n = t_n, which gives the paper's (m / 2πiħa)^(d/2) n^(−d/2). `AxisFrame.action_form` has the
coefficients of both, and `kernels/_normalisation.py` multiplies the factors together.
"""

import numpy as np

from fastpi._model.frame import Frame
from fastpi._model.targets import Targets
from fastpi._model.time_slices import TimeSlices
from fastpi._support.types import Complex, Index, Real
from fastpi.kernels._normalisation import EndPoints, normalise

# As many as stay in the cache.
_VALUES_AT_ONCE = 2**16


class Amplitudes:
    """G for a batch of start points, filled in as the loop reads off u."""

    def __init__(
        self,
        targets: Targets,
        x0: Real,
        time_slices: TimeSlices,
        hbar: float,
        out: Complex,
        opening: float = 0.0,
    ) -> None:
        self.targets, self.x0, self.time_slices, self.hbar = targets, x0, time_slices, hbar
        self.values = out
        """Of shape (start points, outputs, targets)."""
        self.sizes = np.zeros((3, *out.shape[:2]))
        """For each start point and output: max |G|, |G / u|, and the rounding of the phase."""
        hamiltonian, start = targets.hamiltonian, list(x0.T)
        W = hamiltonian.W(start, opening)
        if opening:  # The frame has taken the quadratic part at t = 0.
            change = hamiltonian.quadratic(start, opening) - hamiltonian.quadratic(start, 0.0)
            W = np.asarray(W + change)
        strength = np.array([-time_slices.weights.item(0) / hbar])
        self.starts = EndPoints(x0.T.copy(), W.astype(complex)[None], strength)

    def finish(self, frame: Frame, slices: Index, u: Complex) -> None:
        """Turn u, of shape (slices, start points, targets), into G."""
        lattice, points = self.time_slices, self.targets.points
        W = self.targets.W(lattice.times[slices])
        targets = EndPoints(points, W, lattice.closing[slices] / -self.hbar)
        forms = np.array([axis.action_form(slices) for axis in frame])
        columns, angles = lattice.outputs.searchsorted(slices), np.empty(points.shape[1])
        normalise(u, forms, self.starts, targets, columns, self.values, self.sizes, angles)

    def finish_unscattered(self, frame: Frame, slices: Index) -> None:
        """Where W is the same everywhere, u_n is J̄_n, which is the same on every ray."""
        hamiltonian, last = self.targets.hamiltonian, slices.item(-1)
        phases = np.zeros(last, np.complex128)
        if last > 1:
            anywhere = [np.full(last - 1, x) for x in self.x0[0]]
            levels = hamiltonian.W_at_times(anywhere, self.time_slices.times[1:last])
            phases[1:] = np.cumsum(levels * self.time_slices.weights[1:last]) / self.hbar
        shape = len(self.x0), self.targets.points.shape[1]
        count = max(_VALUES_AT_ONCE // (shape[0] * shape[1]), 1)
        for part in (slices[i : i + count] for i in range(0, slices.size, count)):
            u = np.empty((part.size, *shape), np.complex128)
            u[...] = np.exp(-1j * phases[part - 1, None, None])
            self.finish(frame, part, u)
