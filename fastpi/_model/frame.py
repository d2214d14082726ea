"""The moving coordinates in which the state is smooth.

Along each normal axis, slice n has the coordinate v with q = c_n + s_n v. The centre c_n is the
path of the quadratic part that starts from rest at x0. In the ray frame s_n = B_n, the path that
starts from zero with unit velocity, and v labels rays. Past a focus B has vanished once, so there
s_n = 1 and the stiffness acts through the kicks.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from fastpi._model.hamiltonian import Hamiltonian
from fastpi._model.time_slices import KEPT_LATTICES, KEPT_STEPS, TimeSlices
from fastpi._support.types import EPSILON, Index, Real

# A slice at which the rays have drawn together by this factor is at a focus.
_FOCUS = 1e10


@dataclass(frozen=True)
class AxisFrame:
    """One axis. Every array has one entry per slice, and velocities include the last half kick."""

    mass: float
    hbar: float
    origin: float
    times: Real
    stiffness: Real
    A: Real
    A_rate: Real
    B: Real
    B_rate: Real
    C: Real
    """The displacement that the slope causes, from rest at the origin."""
    C_rate: Real
    action: Real
    """Along C."""
    rays: bool = True
    _latest_form: dict[bytes, Real] = field(default_factory=dict, init=False)

    @cached_property
    def is_free(self) -> bool:
        return not (np.count_nonzero(self.stiffness) or np.count_nonzero(self.C))

    @property
    def scale(self) -> Real:
        return self.B if self.rays else np.ones_like(self.B)

    @cached_property
    def sigma(self) -> Real:
        """Step n multiplies the mode κ by exp(−i σ_n κ²/2). For rays, step 0 is not taken."""
        scale, spread = self.scale, self.hbar / self.mass * (self.times[1:] - self.times[:-1])
        product = scale[:-1] * scale[1:]
        return np.divide(spread, product, out=np.zeros(spread.size), where=product != 0)

    @cached_property
    def remaining(self) -> Real:
        """Σ|σ| from each slice to the last: the square of the Fresnel length in v."""
        sums = np.zeros(self.B.size)
        np.add.accumulate(np.abs(self.sigma[::-1]), out=sums[-2::-1])
        return sums

    @cached_property
    def widest(self) -> Real:
        """The largest |B| up to each slice."""
        return self.B if self.is_free else np.maximum.accumulate(np.abs(self.B))

    @cached_property
    def e_folds(self) -> Real:
        """By how many factors of e the rays have spread and gathered since slice 1."""
        sums = np.zeros(self.B.size)
        np.add.accumulate(np.abs(np.log(self.B[2:] / self.B[1:-1])), out=sums[2:])
        return sums

    @cached_property
    def longest_step(self) -> float:
        """In time."""
        return float(np.abs(np.diff(self.times)).max())

    @cached_property
    def response(self) -> float:
        """Before a focus: how far a path with fixed ends can move per unit change of velocity."""
        largest = float((self.B**2 * self.remaining).max()) * abs(self.mass) / self.hbar
        return largest or self.times.item(-1) / 4

    @cached_property
    def bending(self) -> Real:
        """How far in v a path with fixed ends strays from each slice on, per change of velocity."""
        response = self.widest * self.remaining * (abs(self.mass) / self.hbar)
        return np.maximum.accumulate(response[::-1])[::-1]

    @cached_property
    def maslov_index(self) -> Index:
        """How many foci lie before each slice."""
        counts, negative = np.zeros(self.B.size, np.int64), self.B < 0
        if not self.is_free:
            np.cumsum(negative[1:] != negative[:-1], out=counts[1:])
        return counts

    @cached_property
    def focusing(self) -> Real:
        """How much wider the rays have been than they are now. It is infinite at a focus."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.append(1.0, (self.widest / np.abs(self.B))[1:])

    @cached_property
    def conditioning(self) -> Real:
        """In a trap, the relative rounding of the prefactor's phase, over the machine epsilon."""
        walk = 2 + np.sqrt(np.arange(float(self.B.size))) / 2
        return np.asarray(walk * self.focusing if self.rays else walk)

    @cached_property
    def paths(self) -> Real:
        """Rows a, b and s, such that v lies at x0 + (a x0 + b) + s v."""
        return np.array([self.A - 1, self.C - (self.A - 1) * self.origin, self.scale])

    def largest_scale(self, n: int) -> float:
        """Up to slice n."""
        return float(self.widest.item(n)) if self.rays else 1.0

    def longest_drift(self, start: int, stop: int) -> float:
        """The largest |σ| of the steps start <= n < stop."""
        return max(self._drifts[start:stop])

    @cached_property
    def _drifts(self) -> list[float]:
        return list(map(abs, self.sigma.tolist()))

    def centres(self, x0: Real, slices: Index | slice) -> Real:
        """c_n, of shape (slices, start points)."""
        if self.is_free:
            return x0 + self.C[slices, None]
        return x0 + (self.A[slices, None] - 1) * (x0 - self.origin) + self.C[slices, None]

    def action_form(self, slices: Index) -> Real:
        """The quadratic part's amplitude and action, with one row for each slice.

        With z0 = x0 − origin and z = x1 − x0 − shift, the columns are the modulus and the phase of
        the amplitude; the coefficients starts, push, action, mixed and ends of

            S/ħ = starts z0² + push z0 + action + (mixed z0 + push) z + ends z²;

        and the shift, the origin and the relative rounding error of S.
        """
        key = slices.tobytes()
        if (form := self._latest_form.get(key)) is None:
            form = np.array([self._action_form(n) for n in slices.tolist()])
            self._latest_form.clear()
            self._latest_form[key] = form
        return form

    def _action_form(self, n: int) -> tuple[float, ...]:
        A, B, m = self.A.item(n), self.B.item(n), self.mass / self.hbar
        if self.rays:
            ends, mixed, starts = m * self.B_rate.item(n) / (2 * B), -m / B, m * A / (2 * B)
            turn = -math.copysign(math.pi / 4, m) * (1 + 2 * self.maslov_index.item(n))
            amplitude = math.sqrt(abs(m / (2 * math.pi * B))), turn
        else:
            last_step = self.times.item(n) - self.times.item(n - 1)
            ends = -last_step * self.stiffness.item(n) / (4 * self.hbar)
            momentum = m * self.A_rate.item(n)
            mixed, starts = momentum - 2 * ends * A, (ends * A - momentum / 2) * A
            amplitude = self.unit, 0.0
        push, action = m * self.C_rate.item(n), self.action.item(n) / self.hbar
        # About x0, the large terms of ends z1² + mixed z1 z0 + starts z0² cancel before rounding.
        form = (ends + starts) + mixed, push, action, 2 * ends + mixed, ends
        rounding = 2 * EPSILON * (1.0 if self.is_free else self.conditioning.item(n))
        return *amplitude, *form, self.C.item(n), self.origin, rounding

    @property
    def unit(self) -> float:
        """Outside the ray frame, u is G in units of the free amplitude at the last slice."""
        return float(np.sqrt(abs(self.mass) / (2 * np.pi * self.hbar * self.times[-1])))


Frame = tuple[AxisFrame, ...]


def ray_frame(hamiltonian: Hamiltonian, time_slices: TimeSlices, hbar: float) -> Frame:
    """The ray frame of every normal axis. It is a valid lattice only up to the first focus."""
    times = time_slices.times
    if hamiltonian.is_trivial and time_slices.steps <= KEPT_STEPS:
        return _free_frame(tuple(hamiltonian.mass.tolist()), hbar, times.tobytes())
    h, g = hamiltonian.coefficients_at_times(times)
    frame = tuple(
        _axis_frame(float(mass), hbar, float(origin), times, h[:, axis], g[:, axis])
        for axis, (mass, origin) in enumerate(
            zip(hamiltonian.mass, hamiltonian.centre, strict=True)
        )
    )
    for axis in frame:
        if not axis.is_free:
            _refuse_singular(axis, time_slices.outputs)
    return frame


@lru_cache(maxsize=KEPT_LATTICES)
def _free_frame(masses: tuple[float, ...], hbar: float, packed_times: bytes) -> Frame:
    times = np.frombuffer(packed_times).copy()
    none = np.zeros(times.size)
    return tuple(_axis_frame(mass, hbar, 0.0, times, none, none) for mass in masses)


def past_foci(frame: Frame) -> Frame:
    """`frame`, with a fixed lattice on each axis that meets a focus."""
    return tuple(
        replace(axis, rays=False) if axis.maslov_index.item(-1) else axis for axis in frame
    )


def _axis_frame(
    mass: float, hbar: float, origin: float, times: Real, h: Real, g: Real
) -> AxisFrame:
    zero, one = np.zeros(times.size), np.ones(times.size)
    A, A_rate, B, B_rate, C, C_rate, action = one, zero, times, one, zero, zero, zero
    gaps = times[1:] - times[:-1]
    if np.count_nonzero(h):
        worst = float((np.maximum(h[1:-1] / mass, 0) * gaps[1:] * gaps[:-1]).max(initial=0))
        if worst >= 4:
            raise ValueError(
                f"the steps are too long for this trap: the lattice oscillator is unstable at "
                f"ωT/N = {worst**0.5:.3g}, which must stay below 2; use N > "
                f"{int(gaps.size * worst**0.5 / 2 + 1e-9)}, and far more for accuracy"
            )
        A, A_rate = _leapfrog(1.0, 0.0, gaps, h / mass, zero)
        B, B_rate = _leapfrog(0.0, 1.0, gaps, h / mass, zero)
        if not np.abs([A, B / times[-1]]).max() < 1e100:
            raise ValueError(
                "the inverted trap spreads paths by more than 1e100 in this time; shorten T"
            )
    if np.count_nonzero(g):
        C, C_rate = _leapfrog(0.0, 0.0, gaps, h / mass, g / mass)
        energy = C * (g + h * C / 2)
        steps = mass * np.diff(C) ** 2 / (2 * gaps) - gaps * (energy[1:] + energy[:-1]) / 2
        action = np.append(0.0, np.cumsum(steps))
    return AxisFrame(mass, hbar, origin, times, h, A, A_rate, B, B_rate, C, C_rate, action)


def _leapfrog(z: float, rate: float, gaps: Real, spring: Real, pull: Real) -> tuple[Real, Real]:
    """The stationary path of the lattice action for z'' = −spring z − pull."""
    path = [(z, rate)]
    springs, pulls = spring.tolist(), pull.tolist()
    for n, gap in enumerate(gaps.tolist()):
        rate -= gap / 2 * (springs[n] * z + pulls[n])
        z += gap * rate
        rate -= gap / 2 * (springs[n + 1] * z + pulls[n + 1])
        path.append((z, rate))
    positions, rates = np.array(path).T.copy()
    return positions, rates


def _refuse_singular(axis: AxisFrame, outputs: Index) -> None:
    at_focus = axis.focusing[outputs] >= _FOCUS
    if at_focus.any():
        raise focus_error(float(axis.times[outputs[at_focus][0]]))


def focus_error(t: float) -> ValueError:
    return ValueError(
        f"t = {t:.10g} is a focal time of the trap, where G is a distribution and has no values; "
        "choose another time, or follow a wave packet with fastpi.evolve"
    )
