"""A checked problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fastpi._support import validation as check
from fastpi._support.errors import warn_accuracy
from fastpi._support.types import Real
from fastpi.potentials import Potential, as_potential
from fastpi.potentials._base import AXES, Parameters
from fastpi.potentials._derived import time_shifted

_FAR_ABOVE_TOL = 100  # the effect of a table's uncertainty is a rough bound, and errors average out
_FAR = 1e100  # beyond any table


@dataclass(frozen=True)
class Problem:
    """Paths from each row of `x0` to each row of `targets`."""

    potential: Potential
    """V as the solvers take it: r is written out, and the run starts at t = 0."""
    x0: Real
    targets: Real
    hbar: float
    mass: Real
    tol: float
    x0_shape: tuple[int, ...] = ()
    target_shape: tuple[int, ...] = (-1,)
    t0: float = 0.0
    """The time that the user's V sees at the start."""
    _given_potential: Potential | None = None
    _walls: Real | None = None

    @classmethod
    def checked(
        cls,
        V: object,
        x1: ArrayLike,
        x0: ArrayLike | None,
        hbar: object,
        m: ArrayLike,
        tol: object,
        dim: object,
        *,
        parameters: Parameters | None = None,
        domain: object = None,
        t0: object = 0.0,
        has_start: bool = True,
    ) -> "Problem":
        """The problem that a user's arguments describe. A state has no start point: `x0` is 0."""
        given = as_potential(V, parameters=parameters)
        axes = dimension_of([given], dim, m, x1, x0 if has_start else None)
        starts, x0_shape = check.points("x0", x0, axes) if has_start else (np.zeros((1, axes)), ())
        targets, target_shape = check.points("x1" if has_start else "x", x1, axes)
        scalars = check.positive("hbar", hbar), check.masses(m, axes), check.positive("tol", tol)
        start = check.real_number("t0", t0)
        walls = None if domain is None else check.domain(domain, axes)
        if has_start:
            _require_inside("x0", starts, walls)
        _require_inside("x1" if has_start else "x", targets, walls)
        potential = time_shifted(given._in_dimensions(axes), start)
        return cls(
            potential, starts, targets, *scalars, x0_shape, target_shape, start, given, walls
        )

    def changed(
        self, x0: ArrayLike | None = None, V: object = None, parameters: Parameters | None = None
    ) -> "Problem":
        """The problem with other start points, another V, or new values for some parameters."""
        problem = self
        if V is not None or parameters is not None:
            given = as_potential(self.given_potential if V is None else V, parameters=parameters)
            check.dimension(self.dim, given.dim, given.fixed_dim, self.mass, None)
            if given is not self.given_potential:
                potential = time_shifted(given._in_dimensions(self.dim), self.t0)
                problem = replace(problem, potential=potential, _given_potential=given)
        if x0 is not None:
            starts, shape = check.points("x0", x0, self.dim)
            _require_inside("x0", starts, self._walls)
            problem = replace(problem, x0=starts, x0_shape=shape)
        return problem

    def require_unconstrained(self, route: str) -> None:
        """Refuse walls from `domain` and delta functions, which `route` cannot serve."""
        if self.is_bounded:
            cause, remedy = "the hard walls of domain", "a steep, smooth wall in V"
        elif self.potential._deltas:
            cause, remedy = "a delta function", "a narrow Gaussian"
        else:
            return
        raise ValueError(
            f"{route} cannot serve {cause}; use {remedy} instead, or ask for the continuum limit "
            "(no N, and the default method) of a steady V in one dimension"
        )

    def warn_of_uncertain_tables(self, T: complex | None) -> None:
        """Warn if what a table leaves open of V matters far more than `tol`.

        An error δV in V changes the phase by about δV T/ħ. Without a T, that of spreading over
        the points stands in.
        """
        V = self.given_potential
        if not (V._mean_uncertainty(-_FAR, _FAR) and self.targets.size and self.x0.size):
            return
        ends = [
            float(f(points[:, 0])) for points in (self.x0, self.targets) for f in (np.min, np.max)
        ]
        inertia = abs(float(self.mass[0])) / self.hbar
        duration = inertia * (max(ends) - min(ends)) ** 2 if T is None else abs(T)
        if not duration:
            return
        spreading = math.sqrt(duration / inertia)
        uncertainty = V._mean_uncertainty(min(ends) - spreading, max(ends) + spreading)
        self._warn_of_table(f"by about {uncertainty:.1g}", uncertainty * duration / self.hbar)

    def warn_of_uncertain_crossing(self, energy: float) -> None:
        """Likewise for a wave that crosses the whole table with about this kinetic energy."""
        area = 2 * _FAR * self.given_potential._mean_uncertainty(-_FAR, _FAR)
        if area and energy:
            speed = math.sqrt(2 * abs(energy / float(self.mass[0])))
            self._warn_of_table(f"by an area of about {area:.1g}", area / (self.hbar * speed))

    def _warn_of_table(self, amount: str, effect: float) -> None:
        if effect > _FAR_ABOVE_TOL * self.tol:
            warn_accuracy(
                f"the table leaves V uncertain {amount}, which may change the result by "
                f"{effect:.1g}, far more than tol = {self.tol:g}. The reported error refers to the "
                "curve through the table and leaves that out; give more digits or rows, or raise "
                "tol"
            )

    @property
    def given_potential(self) -> Potential:
        """V as the user gave it, for the result."""
        return self.potential if self._given_potential is None else self._given_potential

    @property
    def domain(self) -> Real:
        """The (low, high) of each axis. A finite side is a hard wall."""
        return check.domain(None, self.dim) if self._walls is None else self._walls

    @property
    def is_bounded(self) -> bool:
        """Whether `domain` has a finite side."""
        return self._walls is not None and bool(np.isfinite(self._walls).any())

    @property
    def dim(self) -> int:
        return self.mass.size

    @property
    def given_x0(self) -> Real:
        return self._as_given(self.x0, self.x0_shape)

    @property
    def given_x1(self) -> Real:
        return self._as_given(self.targets, self.target_shape)

    def free_amplitude(self, times: Real) -> Real:
        """|m / 2πħt|^(d/2), the least scale against which errors are measured."""
        roots = [math.sqrt(abs(m) / (2 * math.pi * self.hbar)) for m in self.mass.tolist()]
        return np.asarray(math.prod(roots) * times ** (-len(roots) / 2))

    def _as_given(self, rows: Real, shape: tuple[int, ...]) -> Real:
        return rows.reshape(shape if self.dim == 1 else (*shape, self.dim)).copy()


def dimension_of(
    functions: Sequence[Potential], dim: object, m: ArrayLike, x1: object, x0: object = None
) -> int:
    """The number of dimensions that `dim`, V and the other functions, m and the points show."""
    widest = max(functions, key=lambda f: (f.fixed_dim, f.dim))
    point = x1 if x0 is None or check.mesh_dimension(x1) else x0
    found = check.dimension(dim, widest.dim, widest.fixed_dim, m, point)
    is_open = dim is None and found == 1 and not widest.fixed_dim
    if is_open and any(f._uses_radius for f in functions):
        return _dimension_of_points(x1, x0)
    return found


def _dimension_of_points(x1: object, x0: object) -> int:
    """With r in V, a last axis of length 2 or 3 holds coordinates, if x0 and x1 agree on that."""
    ends = check.real_array("x1", x1).shape
    starts = None if x0 is None else check.real_array("x0", x0).shape
    # Two or three plain numbers are targets on a line, unless x0 is a point of that length.
    last = ends[-1] if len(ends) > 1 or (ends and starts and starts[-1] == ends[0]) else 1
    found = {last, starts[-1] if starts else 1} if starts is not None else {last}
    found = {count if 1 < count <= check.MAX_DIMENSION else 1 for count in found}
    if len(found) > 1:
        raise ValueError(
            f"V uses r, but x0 of shape {starts} and x1 of shape {ends} do not agree on the number "
            "of dimensions; give both a last axis of that length, or pass dim=1 for a line"
        )
    return found.pop()


def _require_inside(name: str, points: Real, walls: Real | None) -> None:
    if walls is None:
        return
    for axis, column, (low, high) in zip(AXES, points.T, walls, strict=False):
        if (outside := column[(column < low) | (column > high)]).size:
            raise ValueError(
                f"{name} has {axis} = {outside[0]:g}, outside the domain ({low:g}, {high:g}); "
                "give points within the walls"
            )
