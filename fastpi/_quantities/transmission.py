"""The amplitudes with which a potential on a line transmits and reflects a plane wave."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastpi._model.problem import Problem
from fastpi._resolvent.line import line_of
from fastpi._resolvent.scattering import Scattered, Scatterer
from fastpi._resolvent.stationary import accuracies
from fastpi._results.transmission import Transmission
from fastpi._support import validation as check
from fastpi._support.entry import entry_point
from fastpi._support.errors import warn_accuracy
from fastpi._support.limits import MAX_MEMORY, MAX_WORK, Budget, Resources
from fastpi._support.progress import progress_bar
from fastpi._support.threads import map_threads
from fastpi._support.types import Index, Real
from fastpi.potentials import as_potential
from fastpi.potentials._base import Parameters

_ENERGIES_AT_ONCE = 512
# For each energy: the bytes of the results, and the grid-point updates on each panel of V.
_BYTES, _WORK = 200.0, 50.0
_SENSITIVE = (
    "the amplitudes are too sensitive to rounding: E is on a very narrow resonance or a threshold, "
    "V falls off too slowly for the phases to settle, or tol is near 1e-16"
)


@entry_point
def transmission(
    V: object,
    E: ArrayLike,
    *,
    hbar: float = 1.0,
    m: float = 1.0,
    tol: float = 1e-8,
    parameters: Parameters | None = None,
    threads: int | None = None,
    progress: bool = False,
    max_memory: float = MAX_MEMORY,
    max_work: float = MAX_WORK,
) -> Transmission:
    """How a steady potential in one dimension scatters a plane wave that comes from the left.

    The wave is exp(ikx) + r exp(−ikx) far to the left, and t exp(ik′x) far to the right. Here ħk
    and ħk′ are the momenta at the energy E on the two sides.

    Parameters
    ----------
    V
        As for `propagator`, in one dimension and without t. It may absorb, and have jumps, delta
        functions, different levels on the two sides, or a wall on the right.
    E
        One energy or an array of them, above the value of V far to the left.
    hbar, m, parameters, threads, progress, max_memory, max_work
        As for `propagator`. The mass must be positive.
    tol
        The largest error allowed in r, and the largest relative error in t, however small t is.

    Returns
    -------
    Transmission
        The amplitudes `t` and `r` and the probabilities `transmission`, `reflection` and
        `absorption`, each shaped like E. Where V falls off as slowly as 1/x, or has a slope without
        end, there are no plane waves: the amplitudes that need them are NaN, and the probabilities
        hold.

    Warns
    -----
    AccuracyWarning
        If `tol` was out of reach.

    Raises
    ------
    ValueError, TypeError
        For bad input, and if no wave can come from the left; `LimitError` past a limit.
    """
    potential, energies = as_potential(V, parameters=parameters), check.real_array("E", E)
    if potential.dim > 1 or potential.time_dependent:
        raise ValueError(
            "transmission needs a V that depends on x alone; send a packet with fastpi.evolve if "
            "it depends on t, y or z"
        )
    problem = Problem.checked(potential, 0.0, 0.0, hbar, check.positive("m", m), tol, 1)
    resources = Resources.checked(threads, progress, max_memory, max_work)
    resources.require("ask for fewer energies", memory=_BYTES * energies.size)
    with progress_bar(resources.progress, energies.size, "transmission") as advance:
        found = _scatter(problem, energies.ravel(), Budget(resources, advance))
    error = float(np.nan_to_num(found.errors, nan=math.inf, posinf=math.inf).max(initial=0.0))
    if not error <= problem.tol:
        warn_accuracy(f"the error is about {error:.1e}, above tol = {problem.tol:g}: {_SENSITIVE}")
    if energies.size:
        problem.warn_of_uncertain_crossing(float(np.median(np.abs(energies))))
    return Transmission(
        E=energies,
        t=found.t.reshape(energies.shape),
        r=found.r.reshape(energies.shape),
        transmission=found.transmission.reshape(energies.shape),
        reflection=found.reflection.reshape(energies.shape),
        error=error,
        potential=problem.given_potential,
        hbar=problem.hbar,
        m=float(problem.mass[0]),
        tol=problem.tol,
    )


def _scatter(problem: Problem, E: Real, budget: Budget) -> Scattered:
    """At the flat array E. Energies that miss the tolerance are solved again, more closely."""
    line, resources = line_of(problem), budget.resources
    energies, pending = line.factor * E, np.argsort(E)
    found = Scattered(*np.zeros((2, E.size), complex), *np.zeros((3, E.size)))

    def solve(batch: Index) -> None:
        parts = scatterer.scatter(energies[batch].astype(complex), resources)
        for whole, part in zip(found, parts, strict=True):
            whole[batch] = part
        budget.advance(batch.size)

    for accuracy in accuracies(problem.tol):
        if not pending.size:
            break
        scatterer = Scatterer.surveyed(line, float(energies[pending[-1]]), accuracy)
        scatterer.require_incoming(float(energies[pending[0]]))
        budget.spent += _WORK * scatterer.profile.panels.edges.size * pending.size
        resources.require("ask for fewer energies", work=budget.spent)
        batches = np.array_split(pending, math.ceil(pending.size / _ENERGIES_AT_ONCE))
        map_threads(solve, batches, resources.threads, budget.stop)
        pending = pending[~(found.errors[pending] <= problem.tol)]
    return found
