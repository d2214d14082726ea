"""Cells on which U is a polynomial, and the solutions of the wave equation across them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fastpi._model.sampling import finite_values
from fastpi._resolvent.line import Line
from fastpi._support.errors import LimitError
from fastpi._support.limits import Resources
from fastpi._support.types import EPSILON, Complex, Index, Real, Values
from fastpi._support.workspace import Workspace
from fastpi._survey.panels import MOST_PANELS, Panels, fit_panels, merged, subdivided
from fastpi.kernels import _transfer as transfer
from fastpi.kernels._perturbation import BASIS, DEGREE, expand

TERMS = 12

# Row n holds the Chebyshev polynomial T_n(2s − 1) in powers of s.
_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef, (0, TERMS - 1 - n))
        for n in range(TERMS)
    ]
)
# Which terms vary, and which are not already counted in the error of the fit.
_VARYING, _TRUSTED = 1.0 * (np.arange(TERMS) > 0), 1.0 * (np.arange(TERMS) < TERMS - 2)
# h² times the variation of U on a cell. The transfer matrix is a series in it.
_LARGEST_PERTURBATION = 2.0
_NEGLIGIBLE = 4 * EPSILON
# Terms below this share of a cell's allowed error are dropped, which shortens its series.
_DROPPED_SHARE = 1 / 30
# A series that ends on larger terms than this is too short to show that it has converged.
_LARGEST_CUTOFF = 1e-10
_MOST_ROUNDS = 8
# At the origin, floating point lets cells shrink until a singularity's area no longer matters.
_FINEST = 1e-60
_BYTES_PER_CELL = 2000


class Wave(NamedTuple):
    """A solution by point and energy. ψ and ψ′ are `values` and `slopes` times exp(`logs`)."""

    values: Complex
    slopes: Complex
    """To the right of a delta on the point."""
    logs: Real


@dataclass(frozen=True)
class Mesh:
    edges: Real
    cells: transfer.Cells
    errors: Real
    """On each cell, the largest error in U that would explain the error of its transfer matrix."""
    ends: Values
    """U at the first and last edge."""

    @classmethod
    def build(
        cls, line: Line, edges: Real, allowed: Callable[[Real, Real], Real], resources: Resources
    ) -> "Mesh":
        """Cells between rising `edges`, which stay edges and must be seeded with V's features.

        `allowed` gives the error allowed in U on cells from their left and right ends.
        """
        places, strengths = line.deltas
        inside = (places >= edges[0]) & (places <= edges[-1])
        edges = merged(edges, places[inside]) if inside.any() else edges
        for _ in range(_MOST_ROUNDS):
            panels = _fit(line, edges, allowed)
            edges, widths = panels.edges, panels.widths
            pieces = pieces_needed(panels)
            if (pieces == 1).all():
                least = _DROPPED_SHARE * allowed(edges[:-1], edges[1:])
                levels, weights, sizes, errors, neglected = _expand(panels, least)
                pieces += neglected > np.maximum(4 * least * widths**2, 16 * _NEGLIGIBLE)
                if (pieces == 1).all():
                    break
            cls.require_room(float(pieces.sum()), resources)
            edges = subdivided(edges, pieces.astype(np.int64))
        else:
            raise _too_detailed(edges)
        deltas = np.zeros(edges.size, complex)
        if inside.any():
            np.add.at(deltas, edges.searchsorted(places[inside]), strengths[inside])
        series = panels.coefficients
        cells = transfer.Cells(widths, levels, weights, sizes, deltas)
        ends = np.array([series[0, ::2].sum() - series[0, 1::2].sum(), series[-1].sum()])
        return cls(edges, cells, errors, ends)

    @staticmethod
    def require_room(cells: float, resources: Resources) -> None:
        resources.require("shorten T, or lower the potential", memory=_BYTES_PER_CELL * cells)

    def solve(
        self,
        energies: Complex,
        start: Complex,
        inward: int,
        wanted: Index,
        sloped: Index | None = None,
        space: Workspace | None = None,
    ) -> Wave:
        """The solution with (ψ, ψ′) = `start` at one end, at the rising edge numbers `wanted`.

        `inward` is +1 to start at the first edge and −1 at the last. `start` has a column for each
        energy. `sloped` limits the slopes to some of the edges. The next solution from
        the same end overwrites one that is kept in `space`.
        """
        sloped = wanted if sloped is None else sloped
        rows = np.full((2, self.edges.size), -1)
        rows[0, wanted], rows[1, sloped] = np.arange(wanted.size), np.arange(sloped.size)
        first, last = (0, int(wanted[-1])) if inward > 0 else (self.edges.size - 1, int(wanted[0]))
        space, shape = space or Workspace(), (wanted.size, energies.size)
        logs = space.array(("logs", inward), math.prod(shape) // 2 + 1).view(float)
        wave = Wave(
            space.array(("values", inward), *shape),
            space.array(("slopes", inward), sloped.size, energies.size),
            logs[: math.prod(shape)].reshape(shape),
        )
        energies, start = (np.ascontiguousarray(part, complex) for part in (energies, start))
        scratch = np.empty(1, transfer.SCRATCH)
        transfer.sweep(self.cells, rows, first, last, energies, start, *wave, scratch)
        return wave

    def outgoing(self, energies: Complex, inward: int) -> Complex:
        """The start of the wave that leaves through an end, or decays beyond it, if U is level."""
        k = np.sqrt(energies - self.ends[0 if inward > 0 else 1] + 0j)
        start = np.ones((2, k.size), complex)
        start[1] = k * np.where(k.imag < 0, 1j * inward, -1j * inward)
        return start


def pieces_needed(panels: Panels) -> Real:
    """Into how many cells each panel must be cut for U to be a small perturbation on each."""
    variation = panels.magnitudes @ _VARYING * panels.widths**2
    pieces = np.cbrt(variation / _LARGEST_PERTURBATION)
    # The margin allows for U being steeper in one piece than on average.
    return np.where(pieces > 1, np.ceil(1.25 * pieces), 1.0)


def _fit(line: Line, edges: Real, allowed: Callable[[Real, Real], Real]) -> Panels:
    panels = fit_panels(
        line.U,
        edges,
        lambda left, right, _: allowed(left, right),
        knots=line.knots,
        terms=TERMS,
        unit=_FINEST * float(edges[-1] - edges[0]),
        most=edges.size + MOST_PANELS,
    )
    if not panels.complete:
        raise _too_detailed(edges)
    if not panels.finite.all():
        middles = (panels.edges[:-1] + panels.widths / 2)[~panels.finite]
        finite_values(line.potential, [middles], 0.0)
        raise ValueError(f"V overflows near x = {middles[0]:.6g}; rescale it, or cap it there")
    return panels


def _expand(panels: Panels, least: Real) -> tuple[Complex, Real, Index, Real, Real]:
    """The cells' levels, weights and sizes, their errors in U, and what their series neglect."""
    series, squares, magnitudes = panels.coefficients.copy(), panels.widths**2, panels.magnitudes
    dropped = magnitudes < np.maximum(least, _NEGLIGIBLE * magnitudes[:, 0])[:, None]
    errors = panels.errors + (magnitudes * dropped) @ _TRUSTED
    series[dropped] = 0
    levels, series[:, 0] = series[:, 0].astype(complex), 0
    W = (series @ _POWERS) * squares[:, None]
    ends = np.zeros((len(W), 4, BASIS), W.dtype)
    sizes, neglected = np.zeros(len(W), np.int64), np.zeros(len(W))
    cutoffs = np.minimum(least * squares, _LARGEST_CUTOFF)
    expand(W, cutoffs, ends, sizes, neglected, np.empty((2, DEGREE), W.dtype))
    weights = np.concatenate([ends.real, ends.imag], axis=1) if W.dtype.kind == "c" else ends
    return levels, weights, sizes, errors + neglected / squares, neglected


def _too_detailed(edges: Real) -> LimitError:
    return LimitError(
        f"V has too much detail between x = {edges[0]:.6g} and {edges[-1]:.6g} to be resolved; "
        "raise tol, shorten T, or smooth the potential"
    )
