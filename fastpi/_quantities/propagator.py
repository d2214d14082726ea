"""The propagator G(x1, x0, T), in one call or from a plan."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastpi._model.problem import Problem
from fastpi._model.time_slices import checked_times
from fastpi._quantities.routes import METHODS, Routes
from fastpi._results.outcome import empty_solution, make_result
from fastpi._results.result import Result
from fastpi._support import validation as check
from fastpi._support.entry import entry_point
from fastpi._support.limits import MAX_MEMORY, MAX_WORK, Resources
from fastpi._support.types import Values
from fastpi.potentials._base import Parameters
from fastpi.potentials._numbers import finite_array

# A time in single precision is on the ray to T, and one farther off is not.
_RAY_SLACK = 2e-7


class Plan:
    """A propagator problem whose set-up is paid once. The arguments are those of `propagator`.

    The set-up is the checks and the survey of V. With `tune=True`, FFTW also times its algorithms
    for each grid, which takes seconds once per machine. A plan may be shared
    between threads.
    """

    __module__ = "fastpi"

    @entry_point
    def __init__(
        self,
        V: object,
        x1: ArrayLike,
        x0: ArrayLike,
        T: float | complex,
        N: int | None = None,
        *,
        hbar: float = 1.0,
        m: ArrayLike = 1.0,
        method: str = "auto",
        tol: float = 1e-8,
        times: str | Sequence[float] | ArrayLike | None = None,
        dim: int | None = None,
        domain: ArrayLike | None = None,
        t0: float = 0.0,
        parameters: Parameters | None = None,
        threads: int | None = None,
        progress: bool = False,
        max_memory: float = MAX_MEMORY,
        max_work: float = MAX_WORK,
        tune: bool = False,
    ) -> None:
        self._problem = Problem.checked(
            V, x1, x0, hbar, m, tol, dim, parameters=parameters, domain=domain, t0=t0
        )
        self._T = check.duration("T", T)
        self._N = None if N is None else check.positive_integer("N", N)
        self._method = check.choice("method", method, METHODS)
        self._resources = Resources.checked(threads, progress, max_memory, max_work, tune)
        self._resources.require_steps(self._N or 1)
        self._times = checked_ray_times(times, self._T, self._N)
        if self._times is None:
            self._distinct, self._order = np.array([self._T]), np.zeros(1, np.int64)
        else:
            _, first, self._order = np.unique(
                np.abs(self._times), return_index=True, return_inverse=True
            )
            self._distinct = self._times[first]
        self._setup = None if self._is_empty(self._problem) else self._prepare(self._problem)

    @entry_point
    def execute(
        self, x0: ArrayLike | None = None, V: object = None, *, parameters: Parameters | None = None
    ) -> Result:
        """G for the plan's problem, with whatever is given here in place of its own.

        The plan itself is unchanged. It examines V again only if V is new, or x0 lies far from
        the plan's own points.

        Parameters
        ----------
        x0
            Other start points.
        V
            Another potential.
        parameters
            New values for some or all of the names in the formula.

        Returns
        -------
        Result
            As from `propagator`.
        """
        problem = self._problem.changed(x0, V, parameters)
        if self._is_empty(problem):
            solution = empty_solution(problem, self._distinct.size)
            method = "spectral" if self._method == "auto" else self._method
        else:
            self._require_room(problem)
            routes = self._setup or self._prepare(problem)
            solution, method = routes.solve(problem, self._resources)
        return make_result(
            "propagator",
            problem,
            solution,
            self._order,
            T=self._T,
            N=self._N,
            times=self._times,
            method=method,
        )

    def __getstate__(self) -> dict[str, Any]:
        """The arguments that make the plan, so that a pickle names nothing private."""
        problem = self._problem
        arguments = asdict(self._resources) | {
            "V": problem.given_potential,
            "x1": problem.given_x1,
            "x0": problem.given_x0,
            "T": self._T,
            "N": self._N,
            "hbar": problem.hbar,
            "m": problem.mass,
            "method": self._method,
            "tol": problem.tol,
            "times": self._times,
            "dim": problem.dim,
            "domain": problem.domain if problem.is_bounded else None,
            "t0": problem.t0,
        }
        return {"arguments": arguments, "_units": getattr(self, "_units", ())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1 pickled the attributes themselves."""
        vars(self).update(state)
        if arguments := vars(self).pop("arguments", None):
            Plan.__init__(self, **arguments)

    def _is_empty(self, problem: Problem) -> bool:
        return not (problem.x0.size and problem.targets.size and self._distinct.size)

    def _require_room(self, problem: Problem) -> None:
        count = len(problem.x0) * self._order.size * len(problem.targets)
        self._resources.require("ask for fewer points or times", memory=16.0 * count)

    def _prepare(self, problem: Problem) -> Routes:
        self._require_room(problem)
        return Routes(problem, self._T, self._N, self._distinct, self._method).prepared()


def checked_ray_times(times: object, T: float | complex, N: int | None) -> Values | None:
    """With a complex T, the times lie on the ray from 0 to T."""
    if not isinstance(T, complex) or times is None or isinstance(times, str):
        return checked_times(times, abs(T), N)
    given = finite_array("times", times)
    shares = given / T
    on_ray = (np.abs(shares.imag) < _RAY_SLACK * shares.real) & (shares.real <= 1 + _RAY_SLACK)
    if given.ndim != 1 or not on_ray.all():
        raise ValueError(
            f"with the complex T = {T:g}, times must be a flat sequence of multiples of T by "
            "numbers in (0, 1], such as T * np.array([0.25, 0.5, 1])"
        )
    return np.asarray(T * np.minimum(shares.real, 1.0))


def propagator(
    V: object,
    x1: ArrayLike,
    x0: ArrayLike,
    T: float | complex,
    N: int | None = None,
    *,
    hbar: float = 1.0,
    m: ArrayLike = 1.0,
    method: str = "auto",
    tol: float = 1e-8,
    times: str | Sequence[float] | ArrayLike | None = None,
    dim: int | None = None,
    domain: ArrayLike | None = None,
    t0: float = 0.0,
    parameters: Parameters | None = None,
    threads: int | None = None,
    progress: bool = False,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
) -> Result:
    """The real-time propagator G(x1, x0, T): the path integral of exp(iS/ħ) from x0 to x1.

    Parameters
    ----------
    V
        A member of `fastpi.potentials`, a formula in x, y, z and t, or a callable with one
        argument per coordinate. A parameter named t makes it depend on time. It may be complex.
    x1, x0
        End and start points, in any order and shape. In d > 1 dimensions the last axis has
        length d.
    T
        The time between them. It may be complex with Im T < 0: T = −iβħ gives the thermal density
        matrix. That needs the continuum limit of a steady V, in one dimension or central.
    N
        The number of time steps, or None for the continuum limit.
    hbar, m
        Planck's constant, and one mass or one per axis. A negative mass makes an axis timelike.
    method
        "auto" picks the fastest route that meets `tol`. "spectral", "quadrature" and "eikonal"
        stitch time slices, and name how the integrals J_n are found. "resolvent" integrates over
        energies, and serves the continuum limit of a steady V, in one dimension or central.
    tol
        The largest error allowed on a time slice, relative to the larger of max|G| on it and the
        free amplitude |m/2πħt|^(d/2).
    times
        None for T alone, "all" for every slice t_1 … t_N, or a sequence of times in (0, T]. With
        N given, they must be multiples of T/N. With a complex T, they lie on the ray from 0 to T.
    dim
        The number of dimensions, where V and m do not show it.
    domain
        (low, high) puts hard walls on a line. Either may be infinite.
    t0
        The time that V sees at the start. `T` and `times` count from there.
    parameters
        Values for the names in a formula, such as {"V0": 2}.
    threads
        At most this many threads. None uses as many as Numba is configured for.
    progress
        Show a progress bar on standard error.
    max_memory, max_work
        Limits in bytes, and in lattice points times steps times start points. The resolvent
        counts cells times energies, at a like cost.

    Returns
    -------
    Result
        `values` has the shape (points of x0) + (times, if asked for) + (points of x1), and
        `error` estimates its error as `tol` measures it. `method` names the route that was taken,
        and `steps` counts its time steps or energies.

    Warns
    -----
    AccuracyWarning
        If `tol` was out of reach.

    Raises
    ------
    ValueError, TypeError
        For bad input, with the cause and the remedy; `LimitError` for a problem past a limit.
    """
    physics = {"hbar": hbar, "m": m, "method": method, "tol": tol, "times": times, "dim": dim}
    setting = {"domain": domain, "t0": t0, "parameters": parameters}
    limits = {
        "threads": threads,
        "progress": progress,
        "max_memory": max_memory,
        "max_work": max_work,
    }
    return Plan(V, x1, x0, T, N, **physics, **setting, **limits).execute()  # type: ignore[arg-type]
