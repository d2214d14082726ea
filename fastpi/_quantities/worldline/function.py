"""The world-line amplitude: the propagator integrated over Schwinger's proper time."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastpi._model.problem import Problem
from fastpi._model.sampling import describe_point
from fastpi._model.solution import Solution
from fastpi._quantities.worldline import integral
from fastpi._quantities.worldline.central import central
from fastpi._quantities.worldline.on_line import on_line
from fastpi._resolvent.line import UnservedError, line_of
from fastpi._results.outcome import empty_solution, make_result
from fastpi._results.result import Result
from fastpi._support.entry import entry_point
from fastpi._support.errors import LimitError
from fastpi._support.limits import MAX_MEMORY, MAX_WORK, Budget, Resources
from fastpi._support.progress import progress_bar
from fastpi._support.types import EPSILON, Real
from fastpi.potentials._base import Parameters
from fastpi.potentials._numbers import number


@entry_point
def worldline(
    V: object,
    x1: ArrayLike,
    x0: ArrayLike,
    *,
    E: complex = 0.0,
    hbar: float = 1.0,
    m: ArrayLike = 1.0,
    tol: float = 1e-8,
    dim: int | None = None,
    parameters: Parameters | None = None,
    domain: object = None,
    threads: int | None = None,
    progress: bool = False,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
) -> Result:
    """The integral K of exp(iEτ/ħ) G(x1, x0, τ) over τ > 0, with G the continuum propagator.

    It equals iħ ⟨x1|(E − H + i0)⁻¹|x0⟩. With m = (−1, 1) and E = 0 it is the Feynman propagator
    of a particle in 1+1 dimensions whose squared mass is 2V.

    Parameters
    ----------
    V, x1, x0, hbar, m, dim, parameters, domain, threads, progress, max_memory, max_work
        As for `propagator`, but V must not depend on t. In a Minkowski signature, time is one of
        the coordinates x, y and z.
    E
        The energy. It may have a positive imaginary part.
    tol
        The largest error allowed for one x0, relative to the larger of max|K| over x1 and
        t |m/2πħt|^(d/2). Here t = ħ / max|E − V|, with V at x0 and at every x1.

    Returns
    -------
    Result
        `values` has the shape (points of x0) + (points of x1), and `error` estimates its error as
        `tol` measures it. `details["E"]` is E, or [Re E, Im E] if it is complex.

    Warns
    -----
    AccuracyWarning
        If `tol` was out of reach.

    Raises
    ------
    ValueError, TypeError
        For bad input, and where the integral does not converge: at a threshold or bound-state
        energy and, in more than one dimension, at x1 = x0 and on the light cone.
    """
    problem = Problem.checked(V, x1, x0, hbar, m, tol, dim, parameters=parameters, domain=domain)
    energy = complex(number("E", E))
    resources = Resources.checked(threads, progress, max_memory, max_work)
    if energy.imag < 0:
        raise ValueError(
            f"E = {energy:g} has a negative imaginary part, so the integral over τ diverges; "
            "give Im E >= 0"
        )
    if problem.potential.time_dependent:
        raise ValueError(
            "V depends on t, but τ is a parameter along the world line and no time. Make time a "
            "coordinate with a negative mass, as x is for m=(-1, 1), and write V in x and y"
        )
    pairs = len(problem.x0) * len(problem.targets)
    resources.require("ask for fewer points", memory=integral.BYTES_PER_PAIR * pairs)
    solution, method = empty_solution(problem, 1), "spectral"
    if pairs:
        rounding = _interval_rounding(problem)
        solution, method = _solve(problem, energy, resources)
        solution = replace(solution, errors=solution.errors + rounding[:, None])
        if rounding.max() > problem.tol / 10:
            solution = replace(
                solution, reason="x1 is so near the light cone that rounding matters"
            )
    return make_result(
        "worldline",
        problem,
        solution,
        np.arange(1),
        T=None,
        N=None,
        times=None,
        method=method,
        details={"E": [energy.real, energy.imag] if energy.imag else energy.real},
    )


def _solve(problem: Problem, E: complex, resources: Resources) -> tuple[Solution, str]:
    """From the wave equation at the energy E where that is an ordinary one, and else over τ."""
    V = problem.potential
    try:
        line = replace(line_of(problem), centrifugal=0.0)
        with progress_bar(resources.progress, 1.0, "worldline") as advance:
            route = on_line if problem.dim == 1 else central
            return route(problem, line, E, Budget(resources, advance)), "resolvent"
    except (UnservedError, LimitError):
        if V._deltas or V._has_walls or (problem.dim == 1 and problem.is_bounded):
            raise
    problem.require_unconstrained("worldline in more than one dimension")
    total = len(problem.x0) * integral.TYPICAL_STEPS
    with progress_bar(resources.progress, total, "worldline") as advance:
        return integral.integrate(problem, E, Budget(resources, advance)), "spectral"


def _interval_rounding(problem: Problem) -> Real:
    """For each source, the relative rounding of Σ m (x1 − x0)², which K inherits."""
    rounding = np.zeros(len(problem.x0))
    for i, source in enumerate(problem.x0 if problem.dim > 1 else ()):
        offsets = problem.targets - source
        interval = np.abs(offsets**2 @ problem.mass)
        # Points that were meant to lie on the cone miss it by the rounding of their coordinates.
        miss = 4 * EPSILON * (np.abs(offsets) * (np.abs(problem.targets) + np.abs(source)))
        singular = np.flatnonzero(interval <= miss @ np.abs(problem.mass))
        if singular.size:
            place = problem.targets[singular[0]]
            relation = "lies on the light cone of" if offsets[singular[0]].any() else "equals"
            raise ValueError(
                f"x1 ({describe_point(place)}) {relation} x0, where the amplitude is infinite in "
                f"{problem.dim} dimensions; leave such points out or shift them"
            )
        rounding[i] = 2 * EPSILON * (offsets**2 @ np.abs(problem.mass) / interval).max()
    return rounding
