"""Everything that is learnt about a potential before a run, and kept between runs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fastpi._model.error_budget import TABLE_SHARE, accuracy_for
from fastpi._model.hamiltonian import Hamiltonian
from fastpi._model.problem import Problem
from fastpi._model.targets import Targets, extremes
from fastpi._model.time_slices import TimeSlices
from fastpi._support.types import EPSILON, Real
from fastpi._survey.confinement import confined
from fastpi._survey.findings import Findings
from fastpi._survey.grids import core_box
from fastpi._survey.quadratic import split_potential
from fastpi._survey.snapshots import scan_potential

# A table of W cannot be better than this many roundings of its samples.
_TABLE_ROUNDINGS = 8
# The end points lie well within this share of the innermost grid, where V was examined closely.
_COVERED = 0.6


@dataclass(frozen=True)
class Survey:
    hamiltonian: Hamiltonian
    findings: Findings
    x0: Real
    targets: Targets
    negligible: float = 0.0
    """A change in W that does not matter, if W is steady, real and smooth; else zero."""
    table_accuracy: float = 0.0
    """That of a table of W, if it is also one-dimensional; else zero."""
    opening: float = 0.0
    """The time at which the first half kick takes V."""

    @classmethod
    def explore(cls, problem: Problem, time_slices: TimeSlices) -> "Survey":
        """Examine V at the times of the slices. The result also serves finer slices."""
        V, T = problem.potential, float(time_slices.times[-1])
        size = core_box(
            np.concatenate([problem.x0, problem.targets]), problem.mass, problem.hbar, T
        )[1]
        times = time_slices.times if V.time_dependent else time_slices.times[:1]
        centre = np.add.reduce(problem.x0) / len(problem.x0)
        hamiltonian = split_potential(V, problem.mass, centre, size, times)
        targets = Targets(hamiltonian, problem.targets)
        x0 = hamiltonian.to_normal(problem.x0)
        ends = np.concatenate([x0, targets.ends.T])
        look = partial(
            scan_potential, hamiltonian, ends, problem.hbar, time_slices, accuracy_for(problem.tol)
        )
        found = confined(look, hamiltonian, time_slices, problem.hbar, x0, targets.ends.T)
        if V.time_dependent or found.is_complex or found.nonsmooth:
            return cls(hamiltonian, found, x0, targets)
        negligible = TABLE_SHARE * found.accuracy * problem.hbar / T
        noise = _TABLE_ROUNDINGS * EPSILON * found.size.item(0)
        table_accuracy = max(negligible, noise) if problem.dim == 1 else 0.0
        return cls(hamiltonian, found, x0, targets, negligible, table_accuracy)

    def covers(self, problem: Problem) -> bool:
        """Whether these start points lie where V was examined closely."""
        if self.findings.is_confined:  # Its bounds hold for the original start points only.
            return bool(np.array_equal(self.hamiltonian.to_normal(problem.x0), self.x0))
        found, ends = self.findings, extremes(self.hamiltonian.to_normal(problem.x0))
        axes = zip(ends, found.middle.tolist(), found.half_width.tolist(), strict=True)
        return all(max(mid - low, high - mid) <= _COVERED * half for (low, high), mid, half in axes)
