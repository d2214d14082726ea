"""What the public functions return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastpi._types import Complex, Real
from fastpi.potentials import Potential


@dataclass(frozen=True)
class Lattice:
    """The lattice in space that the product chose."""

    shape: tuple[int, ...]
    """Points along each axis in the largest stage. Empty if no lattice was needed."""
    spacing: tuple[float, ...]
    """Distance between neighbouring points along each axis at the last slice."""
    stages: int
    """How many lattices followed one another in time."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Values with their error estimate, and the problem that they answer."""

    quantity: str
    """The function that made it: propagator, j_integrals, evolve, expectation or worldline."""
    values: Complex
    """Shape (points of x0) + (times, if `times` is not None) + (points of x1)."""
    error: float
    """The estimated error of the worst time slice, relative to that slice's scale."""
    potential: Potential
    dim: int
    x1: Real
    """The end points as given; for dim > 1 the last axis has length dim."""
    x0: Real | None
    """The start points as given, or None for `evolve`."""
    T: float | None
    """The total time, or None for `worldline`."""
    N: int | None
    """The number of steps that was asked for; None is the continuum limit."""
    times: Real | None
    hbar: float
    m: Real
    """One mass per axis."""
    tol: float
    method: str
    """The method that was used, never "auto"."""
    lattice: Lattice
    steps: tuple[int, ...] = ()
    """The step counts that were run: (N,), or those behind a continuum limit."""
    asymptotic: Complex | None = None
    """For `j_integrals`, the paper's J̄_n, shaped like `values`."""
    details: dict[str, Any] = field(default_factory=dict)
    """The rest of the problem (E, insert, psi0), as JSON-compatible values."""

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)
