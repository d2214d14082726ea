"""Real classical paths and their caustics in one dimension, in the continuum or on the lattice.

With N, a path obeys q_{n+1} = 2 q_n − q_{n−1} − a² V′(q_n, t_n)/m from q_1 = x0 + a v0, a = T/N.
V must be real, with a continuous force. The initial velocities to search follow from V. Where
they do not, ValueError asks for `velocities=(low, high)`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastpi._entry import entry_point
from fastpi._errors import LimitError, warn_accuracy
from fastpi._types import Real
from fastpi._validation import (
    masses,
    positive,
    positive_integer,
    real_array,
    real_number,
)
from fastpi.classical._flow import TIME, V0, X0, Flow, crossings, sweep
from fastpi.classical._results import CausticCurves, Caustics, EndPoints, Paths
from fastpi.classical._terrain import Motion, Terrain
from fastpi.kernels._shooting import ACTION, END, MASLOV, SLOPE
from fastpi.potentials import Potential, as_potential
from fastpi.potentials._base import PotentialLike

__all__ = [
    "CausticCurves",
    "Caustics",
    "EndPoints",
    "Paths",
    "caustic_curves",
    "caustics",
    "paths",
    "xi",
]

_FIRST_PATHS = 401
_MOST_STEPS = 10**5


@entry_point
def paths(
    V: PotentialLike,
    x1: float,
    x0: float,
    T: float,
    N: int | None = None,
    *,
    m: float = 1.0,
    tol: float = 1e-8,
    velocities: tuple[float, float] | None = None,
    samples: int = 201,
) -> Paths:
    """All real paths from x0 to x1 in the time T.

    Positions are given at `samples` equally spaced times, or with N at the N + 1 slices.
    """
    tol, given = positive("tol", tol), _velocities(velocities)
    if positive_integer("samples", samples) < 2:
        raise ValueError("samples must be at least 2, for the two ends of a path")
    V = _potential(V, m)
    x1, x0 = real_number("x1", x1), real_number("x0", x0)
    terrain = _terrain(V, m, (x0, x1), T, N, given)
    T, N, m = terrain.motion.T, terrain.motion.N, terrain.motion.m
    searched = given or terrain.path_velocities(x1, x0)
    flow, check = _flows(terrain, searched)
    fans, resolved = sweep(flow, np.array([x0]), np.array([T]), searched, _FIRST_PATHS)
    # With the caustics among the samples, ξ is monotonic between neighbours.
    after, folds = crossings(flow, fans, SLOPE, 0.0, precision=1e-9)
    at_folds = flow.shoot(folds)
    shots = crossings(flow, fans.with_more(after, folds, at_folds), END, x1)[1]
    # At a separatrix, rounding can make ξ cross x1 several times in place of once.
    twins = np.diff(shots[:, V0]) < 100 * flow.resolution(shots[1:, V0])
    twins &= np.diff(flow.shoot(shots)[:, MASLOV]) == 0
    shots = np.delete(shots, np.flatnonzero(twins), axis=0)

    samples = samples if N is None else N + 1
    other_shots, other, other_x = _aim(flow, shots, x1, samples)
    shots, outcomes, x = _aim(check, shots, x1, samples)
    length, actions = _length(terrain, shots, x), outcomes[:, ACTION]
    error = _worst(
        abs(x - other_x) / length,
        abs(x[:, -1] - x1) / length,
        abs(_newton_step(other, x1)) * T / length,
        abs(_newton_step(outcomes, x1)) * T / length,
        abs(shots[:, V0] - other_shots[:, V0]) * T / length,
        abs(actions - other[:, ACTION]) / np.maximum(abs(actions), length**2 / T),
    )
    blur = 4 * abs(at_folds[:, END] - check.shoot(folds)[:, END]) + 1e-12 * length
    if (abs(at_folds[:, END] - x1) <= blur).any():
        warn_accuracy("x1 lies on a caustic to rounding, so the number of paths is not certain")
        error = math.inf
    else:
        error = _report(error, tol, resolved)
    return Paths(
        v0=shots[:, V0],
        actions=m * actions,
        maslov=outcomes[:, MASLOV].astype(np.int64),
        slopes=outcomes[:, SLOPE],
        times=np.linspace(0, T, samples),
        x=x,
        error=error,
        N=N,
    )


@entry_point
def caustics(
    V: PotentialLike,
    x0: float,
    T: float,
    N: int | None = None,
    *,
    m: float = 1.0,
    tol: float = 1e-8,
    velocities: tuple[float, float] | None = None,
) -> Caustics:
    """The end points x1 at which the number of real paths from x0 changes: ∂x1/∂v0 = 0."""
    tol, given = positive("tol", tol), _velocities(velocities)
    V, x0 = _potential(V, m), real_number("x0", x0)
    terrain = _terrain(V, m, (x0,), T, N, given)
    searched = given or terrain.caustic_velocities()
    flow, check = _flows(terrain, searched)
    fans, resolved = sweep(
        flow, np.array([x0]), np.array([terrain.motion.T]), searched, _FIRST_PATHS
    )
    shots = crossings(flow, fans, SLOPE, 0.0, precision=1e-12)[1]
    outcomes, error = _verify(check, shots, flow.shoot(shots)[:, END])
    order = np.argsort(outcomes[:, END])
    return Caustics(
        x1=outcomes[order, END],
        v0=shots[order, V0],
        error=_report(error, tol, resolved),
        N=terrain.motion.N,
    )


@entry_point
def xi(
    V: PotentialLike,
    v0: ArrayLike,
    x0: float,
    T: float,
    N: int | None = None,
    *,
    m: float = 1.0,
    tol: float = 1e-8,
) -> EndPoints:
    """The paper's map ξ: where the paths from x0 with the initial velocities v0 are at time T."""
    tol, v0 = positive("tol", tol), real_array("v0", v0)
    V, x0 = _potential(V, m), real_number("x0", x0)
    span = float(v0.min(initial=0.0)), float(v0.max(initial=0.0))
    terrain = _terrain(V, m, (x0,), T, N, span)
    flow, check = _flows(terrain, span)
    shots = np.stack(np.broadcast_arrays(x0, v0.ravel(), terrain.motion.T), axis=-1)
    outcomes, error = _verify(check, shots, flow.shoot(shots)[:, END])
    return EndPoints(
        v0=v0,
        x1=outcomes[:, END].reshape(v0.shape),
        slopes=outcomes[:, SLOPE].reshape(v0.shape),
        error=_report(error, tol, True),
        N=terrain.motion.N,
    )


@entry_point
def caustic_curves(
    V: PotentialLike,
    x0: ArrayLike,
    T: ArrayLike,
    N: int | None = None,
    *,
    m: float = 1.0,
    tol: float = 1e-6,
    velocities: tuple[float, float] | None = None,
) -> CausticCurves:
    """Caustic curves in the (x0, x1) plane if x0 is a range, or in the (x1, T) plane if T is.

    A range is a pair (low, high), or any array, of which the extremes count. `tol` and `error`
    refer to the vertices.
    """
    from fastpi.classical._curves import trace

    tol, given, V = positive("tol", tol), _velocities(velocities), _potential(V, m)
    starts, times = _extremes("x0", x0), _extremes("T", T)
    over_time = times[0] < times[1]
    if over_time == (starts[0] < starts[1]):
        raise ValueError(
            "give a range, such as (-10, 10), for one of x0 and T, and one number for the other"
        )
    if times[0] < 0:
        raise ValueError(f"T must not be negative, but it goes down to {times[0]:g}")
    terrain = _terrain(V, m, starts, times[1], N, given, every_time=over_time)
    searched = given or terrain.caustic_velocities(over_time)
    flow, check = _flows(terrain, searched)
    varied, ends = (TIME, (max(times[0], 1e-6 * times[1]), times[1])) if over_time else (X0, starts)
    curves, resolved = trace(flow, np.array([starts[0], 0.0, times[1]]), varied, ends, searched)
    vertices = np.concatenate([np.empty((0, 4)), *curves])
    error = _verify(check, vertices[:, :-1], vertices[:, -1])[1]
    return CausticCurves(
        plane=("x1", "T") if over_time else ("x0", "x1"),
        curves=tuple(curve[:, [-1, TIME] if over_time else [X0, -1]] for curve in curves),
        error=_report(error, tol, resolved),
        N=terrain.motion.N,
    )


def _potential(V: PotentialLike, m: float) -> Potential:
    potential = as_potential(V)
    if potential.dim > 1 or real_array("m", m).size > 1:
        raise ValueError("fastpi.classical serves one dimension; give one mass and a V of x and t")
    return potential


def _velocities(velocities: object) -> tuple[float, float] | None:
    if velocities is None:
        return None
    pair = real_array("velocities", velocities)
    if pair.shape != (2,) or pair[0] >= pair[1]:
        raise ValueError("velocities must be a pair (low, high) with low < high")
    return float(pair[0]), float(pair[1])


def _extremes(name: str, value: ArrayLike) -> tuple[float, float]:
    array = real_array(name, value)
    if not array.size:
        raise ValueError(f"{name} is empty; give a number or a range")
    return float(array.min()), float(array.max())


def _terrain(
    V: Potential,
    m: float,
    points: tuple[float, ...],
    T: float,
    N: int | None,
    velocities: tuple[float, float] | None,
    every_time: bool = False,
) -> Terrain:
    T, mass = positive("T", T), float(masses(m, 1)[0])
    slices = None
    if N is not None:
        N = positive_integer("N", N)
        if N > _MOST_STEPS:
            raise LimitError(f"N is above {_MOST_STEPS:,}; use N=None for the continuum")
        if V.time_dependent and not every_time:
            slices = T / N * np.arange(N + 1.0)
    speed = max(map(abs, velocities)) if velocities else 0.0
    return Terrain(Motion(V, mass, min(points), max(points), T, N, slices), speed)


def _flows(terrain: Terrain, velocities: tuple[float, float]) -> tuple[Flow, Flow]:
    speed = max(map(abs, velocities))
    return Flow(terrain, speed), Flow(terrain, speed, check=True)


def _aim(flow: Flow, shots: Real, x1: float, samples: int) -> tuple[Real, Real, Real]:
    """The shots after a Newton step towards x1, with their outcomes and positions."""
    step, aimed = _newton_step(flow.trace(shots, samples)[0], x1), shots.copy()
    # A long step comes from a caustic or a separatrix, where it means nothing.
    aimed[:, V0] += np.where(abs(step) < 1e3 * flow.resolution(shots[:, V0]), step, 0.0)
    return aimed, *flow.trace(aimed, samples)


def _newton_step(outcomes: Real, x1: float) -> Real:
    with np.errstate(all="ignore"):
        return (x1 - outcomes[:, END]) / outcomes[:, SLOPE]


def _verify(check: Flow, shots: Real, x1: Real) -> tuple[Real, float]:
    """The outcomes of the shots in the second flow, and the error of their end points x1."""
    outcomes = check.shoot(shots)
    length = _length(check.terrain, shots, x1[:, None])
    # Both flows round the energy alike, and unstable paths magnify that.
    rounding = np.finfo(float).eps * (abs(shots[:, V0] * outcomes[:, SLOPE]) + abs(x1))
    return outcomes, _worst((abs(outcomes[:, END] - x1) + rounding) / length)


def _length(terrain: Terrain, shots: Real, x: Real) -> float:
    """The distance that errors are relative to."""
    covered = np.maximum(abs(x - shots[:, X0, None]), abs(shots[:, V0] * shots[:, TIME])[:, None])
    return float(covered.max(initial=1e-3 * terrain.length))


def _worst(*differences: Real) -> float:
    """An error estimate from the differences between two computations."""
    return 1e-13 + 4 * float(np.max([each.max(initial=0.0) for each in differences]))


def _report(error: float, tol: float, resolved: bool) -> float:
    # A large difference between two computations no longer bounds the error of either.
    if not (resolved and error < 1e-2):
        warn_accuracy(
            "some paths are so unstable, as when they linger on a maximum of V, that double "
            "precision cannot tell their initial velocities apart: those are inaccurate, and "
            "some may be missing; shorten T"
        )
        return math.inf
    if not error <= tol:
        warn_accuracy(
            f"the paths magnify rounding to an error of {error:.1e}, above tol = {tol:g}; "
            "raise tol or shorten T"
        )
    return error
