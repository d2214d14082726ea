"""Evaluating a user's potential, and saying what is wrong when no grid can hold it."""

from collections.abc import Sequence

import numpy as np

from fastpi._support.errors import SteepnessError
from fastpi._support.types import Real, Values
from fastpi.potentials import Potential

_CONTINUUM = "the continuum limit (no N, and the default method)"
_AT_A_GIVEN_N = "ask fastpi.propagator for a small N with the default method"


def finite_values(V: Potential, coordinates: Sequence[Real], t: float, name: str = "V") -> Values:
    """V at points that the integral needs."""
    values = V(*coordinates, t=t)
    if np.count_nonzero(finite := np.isfinite(values)) == values.size:
        return values
    raise _not_finite(V, _points_where(coordinates, ~finite), t, name)


def distant_values(V: Potential, coordinates: Sequence[Real], t: float, name: str = "V") -> Values:
    """V at points so far away that a sound formula may overflow. It is NaN where it does."""
    values = V(*coordinates, t=t)
    if np.count_nonzero(finite := np.isfinite(values)) == values.size:
        return values
    points = _points_where(coordinates, ~finite)
    for point in (points[:, :1], points[:, -1:]):
        if not V._overflows(*point, t=t):
            raise _not_finite(V, point, t, name)
    return np.where(finite, values, np.nan)


def distant_history(V: Potential, coordinates: Sequence[Real], times: Real) -> Values:
    """Likewise at flat arrays of points, with one row for each time."""
    if times.size == 1:
        return distant_values(V, coordinates, times.item())[None]
    values = V._at_times(coordinates, times[:, None])
    if (finite := np.isfinite(values)).all():
        return values
    rows = np.flatnonzero(~finite.all(axis=1))
    for t in times[rows[[0, -1]]].tolist():
        distant_values(V, coordinates, t)
    return np.where(finite, values, np.nan)


def describe_point(point: Sequence[float] | Real) -> str:
    return ", ".join(f"{axis} = {value:.6g}" for axis, value in zip("xyz", point, strict=False))


def pole_error(V: Potential, point: Sequence[float], name: str) -> ValueError:
    return ValueError(
        f"{name} becomes infinite near {describe_point(point)}, and steps on a grid visit all of "
        f"space; {_remedy_for_a_pole(V, len(point), name)}"
    )


def steepness_error(V: Potential, dim: int, rises: np.ndarray, falls: np.ndarray) -> SteepnessError:
    """`rises` and `falls` say along which directions V outgrows a quadratic."""
    is_served = _has_energy_route(V, dim)
    remedies = [_AT_A_GIVEN_N, "truncate V", "follow a wave packet with fastpi.evolve"]
    if falls.any():
        cause = (
            "V falls faster than a quadratic, so paths reach infinity in a finite time, and the "
            "continuum propagator is not defined without a boundary condition there"
        )
        remedies.pop()
    elif rises.all():
        cause = (
            "V grows faster than a quadratic on all sides. Paths of every energy then arrive, so "
            "the continuum propagator at real T is a distribution and not a function of x1"
        )
        remedies[:0] = ["give fastpi.propagator a complex T with Im T < 0"] * is_served
    else:
        cause = "V grows faster than a quadratic in some direction, which this method cannot serve"
        remedies[:0] = [f"ask fastpi.propagator for {_CONTINUUM}"] * is_served
    return SteepnessError(f"{cause}; {', '.join(remedies[:-1])}, or {remedies[-1]}")


def _has_energy_route(V: Potential, dim: int) -> bool:
    return not V.time_dependent and (dim == 1 or V._radial(dim) is not None)


def _remedy_for_a_pole(V: Potential, dim: int, name: str) -> str:
    soften = "give the singularity a core, as in 1/sqrt(x^2 + 0.01) or log(r^2 + 0.01)"
    if name != "V" or not _has_energy_route(V, dim):
        return soften
    where = " on one side of it, with domain=" if dim == 1 else ""
    return f"{soften}, or ask fastpi.propagator for {_CONTINUUM}{where}"


def _points_where(coordinates: Sequence[Real], chosen: np.ndarray) -> Real:
    return np.array([np.broadcast_to(axis, chosen.shape)[chosen] for axis in coordinates])


def _not_finite(V: Potential, points: Real, t: float, name: str) -> ValueError:
    nearest = points[:, np.abs(points).max(axis=0).argmin()]
    when = f", t = {t:.6g}" if V.time_dependent else ""
    fault = f"{name} is NaN or infinite at {describe_point(nearest)}{when}"
    continuum = f"ask fastpi.propagator for {_CONTINUUM}, " * _has_energy_route(V, nearest.size)
    if V._overflows(*nearest[:, None], t=t):
        remedy = "it overflows there; rewrite it with bounded terms such as tanh"
        if name != "V":
            return ValueError(f"{fault}: {remedy}")
        return SteepnessError(
            f"{fault}: {remedy}. If it grows faster than a quadratic, {continuum}{_AT_A_GIVEN_N}, "
            "truncate it, or use fastpi.evolve"
        )
    if name == "V" and V(*nearest[:, None], t=t).real.item() == np.inf:
        return ValueError(
            f"{fault}: this method cannot serve a hard wall or a pole; {continuum}follow a wave "
            "packet with fastpi.evolve, or make V finite"
        )
    return ValueError(f"{fault}: paths visit all of space, so make it finite everywhere")
