"""What every potential offers, to users and to the solvers."""

import copyreg
import functools
import sys
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastpi._support.entry import entry_point
from fastpi._support.types import Real, Values
from fastpi._support.units import Unit
from fastpi.potentials import _drawing
from fastpi.potentials._faults import Faults
from fastpi.potentials._numbers import Array, as_double, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Features: TypeAlias = dict[str, list[tuple[float, float]]]
Region: TypeAlias = dict[str, tuple[float, float]]
Deltas: TypeAlias = tuple[tuple[float, complex], ...]
Parameters: TypeAlias = Mapping[str, Any]
PotentialLike: TypeAlias = "Potential | str | complex | Callable[..., Any]"

AXES = ("x", "y", "z")
VARIABLES = (*AXES, "t")


class Potential:
    """A potential V(x[, y[, z]], t). Instances are immutable, and they add and scale.

    Make one with `as_potential` or one of the classes of `fastpi.potentials`.

    Attributes
    ----------
    dim
        The number of coordinates that V needs.
    fixed_dim
        Whether it takes exactly that many. Otherwise it ignores further ones, except that r
        counts them all.
    time_dependent
        Whether V depends on t.
    parameters
        The values of its named parameters.
    singularities
        In one dimension, the singularities of the analytic continuation that lie nearest the
        real axis; `()` if there are none and None if they are unknown.
    analytic
        Whether V has an analytic continuation; None if that is unknown.
    """

    dim: int = 1
    fixed_dim: bool = False
    time_dependent: bool = False
    parameters: Parameters = MappingProxyType({})
    singularities: tuple[complex, ...] | None = None
    analytic: bool | None = None

    # The (centre, strength) of each delta function, which the values of V leave out. In two
    # and three dimensions they are shells, and the centre is the radius.
    _deltas: Deltas = ()
    # Whether V is +inf on purpose somewhere. Of a callable only samples can tell: None.
    _has_walls: bool | None = False
    # Whether V uses r, and so waits for `_in_dimensions` to learn what r is.
    _uses_radius: bool = False
    # Those of the quantities that it was made from; see `entry_point`.
    _units: tuple[Unit, ...] = ()

    # Makes a NumPy scalar on the left of an operator defer to the methods below.
    __array_ufunc__ = None

    @np.errstate(all="ignore")
    def __call__(self, *coordinates: ArrayLike, t: float = 0.0) -> Values:
        """V at coordinates that broadcast together, as float64 or complex128 of that shape.

        It is +inf within a hard wall. Delta functions are left out.
        """
        arrays = (
            self._arrays_in_own_units(coordinates) if self._units else self._arrays(coordinates)
        )
        return self._spread(self._evaluate(arrays, float(t)), arrays)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        t: float = 0.0,
    ) -> "Axes":
        """Draw V: as a curve in one dimension, and otherwise as an image of the plane z = 0.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. The default is a new figure.
        x, y
            A range (low, high), or the points. The default shows the features of V.
        t
            The time.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        return _drawing.plot(self, ax, x, y, t)

    def _at_times(self, coordinates: Sequence[ArrayLike], times: ArrayLike) -> Values:
        """V for an array of times that broadcasts against the coordinates."""
        arrays, when = self._arrays(coordinates), as_double(times)
        with np.errstate(all="ignore"):
            return self._spread(self._evaluate_at_times(arrays, when), [*arrays, when])

    def _evaluate(self, coordinates: Sequence[Array], t: float) -> Any:
        """Values that broadcast to the coordinates' shape and share no memory with them."""
        raise NotImplementedError("make a potential with fastpi.potentials.as_potential")

    def _evaluate_at_times(self, coordinates: Sequence[Array], times: Real) -> Any:
        """As `_evaluate`, for an array of times. Here they are taken one by one."""
        if not self.time_dependent:
            return self._evaluate(coordinates, 0.0)
        shape = np.broadcast(times, *coordinates).shape
        times, *arrays = (np.array(a, copy=None, ndmin=len(shape)) for a in (times, *coordinates))
        values: Array = np.empty(shape)
        for index in np.ndindex(times.shape):
            chosen = [array[_slab(index, times.shape, array.shape)] for array in arrays]
            slab = as_double(self._evaluate(chosen, float(times[index])))
            values = values.astype(np.result_type(values, slab), copy=False)
            values[_slab(index, times.shape, shape)] = slab
        return values

    def _overflows(self, *coordinates: ArrayLike, t: float = 0.0) -> bool:
        """Whether evaluating V at these points meets floating-point overflow."""
        arrays = self._arrays(coordinates)
        faults = Faults()
        with faults.watch():
            self._evaluate(arrays, float(t))
        return faults.overflow

    def _features(self) -> Features:
        """For each of x, y, z and t, the (centre, width) of the features that V knows of."""
        return {name: [] for name in VARIABLES}

    def _features_within(self, variable: str, region: Region) -> list[tuple[float, float]]:
        """The (centre, width) of the features along one variable, with each variable in a range."""
        low, high = region[variable]
        return [(c, w) for c, w in self._features()[variable] if low - w <= c <= high + w]

    @property
    def _features_complete(self) -> bool:
        """Whether `_features_within` misses nothing, so that V need not be searched by samples."""
        return False

    def _breaks(self) -> tuple[float, ...]:
        """The rising x of the jumps, kinks and edges of walls that V knows of, maybe not all."""
        return ()

    def _mean_uncertainty(self, low: float, high: float) -> float:
        """How far V may be, on average from x = low to high, from what its tables were made of."""
        return 0.0

    def _radial(self, dim: int) -> "Potential | None":
        """V as a function of r, written as x ≥ 0, if it is central in `dim` > 1 dimensions."""
        return None

    def _in_dimensions(self, dim: int) -> "Potential":
        """V for a problem in `dim` dimensions, which settles what r and a delta function mean."""
        return self

    def _with_parameters(self, values: Parameters) -> "Potential":
        """V with new values for those of its parameters that `values` names."""
        return self

    def _arguments(self) -> dict[str, Any]:
        """Hashable keyword arguments from which the class makes an equal potential."""
        return {}

    def _arrays(self, coordinates: Sequence[ArrayLike]) -> list[Array]:
        if len(coordinates) < self.dim or (self.fixed_dim and len(coordinates) > self.dim):
            raise TypeError(
                f"{self} takes {self.dim} coordinate(s) but got {len(coordinates)}; "
                "pass one array per coordinate, and the time as t="
            )
        arrays = [as_double(coordinate) for coordinate in coordinates]
        for array in arrays:
            if array.dtype.kind == "c" and self.analytic is False:
                raise TypeError(f"{self} has no analytic continuation; give real coordinates")
        return arrays

    @entry_point
    def _arrays_in_own_units(self, coordinates: Sequence[ArrayLike]) -> list[Array]:
        return self._arrays(coordinates)

    def _spread(self, evaluated: Any, arrays: Sequence[Array]) -> Values:
        """The values in the shape to which the arrays broadcast."""
        values = as_double(evaluated)
        if values.dtype.kind == "c" and self._has_walls is not False:
            # Complex arithmetic leaves NaN in the imaginary part of a wall.
            values = np.where(values.real == np.inf, np.inf, values)
        shape = arrays[0].shape if len(arrays) == 1 else np.broadcast(*arrays).shape
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("potentials are immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("potentials are immutable; make a new one")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Potential):
            return NotImplemented
        return self is other or (
            type(self) is type(other) and self._arguments() == other._arguments()
        )

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash((type(self), *self._arguments().values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self._arguments()  # type: ignore[attr-defined]

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        self.__init__(**arguments)  # type: ignore[misc]

    def __repr__(self) -> str:
        given = (f"{key}={item!r}" for key, item in self._arguments().items() if item is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def __add__(self, other: PotentialLike) -> "Potential":
        return Algebra.combine((1.0, self), (1.0, Algebra.operand(other)))

    def __radd__(self, other: PotentialLike) -> "Potential":
        return Algebra.combine((1.0, Algebra.operand(other)), (1.0, self))

    def __sub__(self, other: PotentialLike) -> "Potential":
        return Algebra.combine((1.0, self), (-1.0, Algebra.operand(other)))

    def __rsub__(self, other: PotentialLike) -> "Potential":
        return Algebra.combine((1.0, Algebra.operand(other)), (-1.0, self))

    def __neg__(self) -> "Potential":
        return Algebra.combine((-1.0, self))

    def __pos__(self) -> "Potential":
        return self

    def __mul__(self, other: PotentialLike) -> "Potential":
        return Algebra.multiply(self, Algebra.operand(other))

    def __rmul__(self, other: PotentialLike) -> "Potential":
        return Algebra.multiply(Algebra.operand(other), self)

    def __truediv__(self, divisor: complex) -> "Potential":
        value = number("the divisor of a potential", divisor)
        if value == 0:
            raise ValueError("a potential is divided by zero; give a non-zero divisor")
        return Algebra.combine((1 / value, self))


class Algebra:
    """What the operators of `Potential` call. The modules that build on this one fill it in."""

    combine: Callable[..., Potential]
    multiply: Callable[[Potential, Potential], Potential]
    operand: Callable[[object], Potential]


def merged(deltas: Sequence[tuple[float, complex]]) -> Deltas:
    """The delta functions by rising centre, with those at one point added up."""
    strengths: dict[float, complex] = {}
    for centre, strength in sorted(deltas, key=lambda delta: delta[0]):
        strengths[centre] = strengths.get(centre, 0.0) + strength
    return tuple((c, number("the strength of a delta", s)) for c, s in strengths.items() if s)


def _slab(index: Sequence[int], times: Sequence[int], shape: Sequence[int]) -> tuple[slice, ...]:
    """The part of an array of this shape that broadcasts against one of the times."""
    return tuple(
        slice(i, i + 1) if min(count, length) > 1 else slice(None)
        for i, count, length in zip(index, times, shape, strict=True)
    )


def _rebuild(kind: type[Potential], arguments: dict[str, Any]) -> Potential:
    """Pickles of release 0.1 call this."""
    return kind(**arguments)


def __getattr__(name: str) -> type[Potential]:
    """Pickles of release 0.1 look here for the classes of `_composite`."""
    if name not in ("Constant", "Sum", "Product"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    kind: type[Potential] = getattr(sys.modules["fastpi.potentials._composite"], name)
    return kind
