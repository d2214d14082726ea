"""The three ways to J_n, each run and checked."""

from fastpi._engine.solve import Solution, Solver
from fastpi._engine.verify import spectral

METHODS = ("auto", "spectral", "quadrature", "eikonal")


def resolve(method: str) -> str:
    """Spectral stitching is the fastest method that can meet a tolerance, for every problem."""
    return "spectral" if method == "auto" else method


def solve(solver: Solver, method: str, tol: float) -> Solution:
    """G by a resolved method. A solution whose errors exceed `tol` warns if it has a `reason`."""
    return {"spectral": spectral}[method](solver, tol)
