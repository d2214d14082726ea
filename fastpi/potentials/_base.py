"""What every potential offers, and the sums and multiples of potentials."""

import cmath
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpi._types import Values

Array: TypeAlias = NDArray[Any]
Landmarks: TypeAlias = dict[str, list[tuple[float, float]]]
PotentialLike: TypeAlias = "Potential | str | complex | Callable[..., Any]"

AXES = ("x", "y", "z")
VARIABLES = (*AXES, "t")

_DOUBLE = np.dtype(np.float64)


class Potential:
    """A potential V(x[, y[, z]], t). Instances are immutable, and they add and scale.

    Make one with `as_potential` or one of the classes of `fastpi.potentials`.

    Attributes:
        dim: the number of coordinates that V needs.
        fixed_dim: whether it takes exactly that many. Otherwise it ignores further ones.
        time_dependent: whether V depends on t.
        singularities: in one dimension, the singularities of the analytic continuation that
            lie nearest the real axis; `()` if there are none and None if they are unknown.
        analytic: whether V has an analytic continuation; None if that is unknown.
    """

    dim: int = 1
    fixed_dim: bool = False
    time_dependent: bool = False
    singularities: tuple[complex, ...] | None = None
    analytic: bool | None = None

    # Makes a NumPy scalar on the left of an operator defer to the methods below.
    __array_ufunc__ = None

    def __call__(self, *coordinates: ArrayLike, t: float = 0.0) -> Values:
        """V at coordinates that broadcast together, as float64 or complex128 of that shape."""
        arrays = self._arrays(coordinates)
        with np.errstate(all="ignore"):
            values = as_double(self._evaluate(arrays, float(t)))
        shape = arrays[0].shape if len(arrays) == 1 else np.broadcast(*arrays).shape
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def _evaluate(self, coordinates: Sequence[Array], t: float) -> Any:
        """Values that broadcast to the coordinates' shape and share no memory with them."""
        raise NotImplementedError("make a potential with fastpi.potentials.as_potential")

    def _overflows(self, *coordinates: ArrayLike, t: float = 0.0) -> bool:
        """Whether evaluating V at these points meets floating-point overflow."""
        arrays = self._arrays(coordinates)
        faults = Faults()
        with faults.watch():
            self._evaluate(arrays, float(t))
        return faults.overflow

    def _landmarks(self) -> Landmarks:
        """For each of x, y, z and t, the (centre, width) of the features that V knows of."""
        return {name: [] for name in VARIABLES}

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
        if self.analytic is False and any(array.dtype != _DOUBLE for array in arrays):
            raise TypeError(f"{self} has no analytic continuation; give real coordinates")
        return arrays

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("potentials are immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("potentials are immutable; make a new one")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Potential):
            return NotImplemented
        return type(self) is type(other) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments().values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        given = (f"{key}={item!r}" for key, item in self._arguments().items() if item is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def __add__(self, other: PotentialLike) -> "Potential":
        return _combine((1.0, self), (1.0, _operand(other)))

    def __radd__(self, other: PotentialLike) -> "Potential":
        return _combine((1.0, _operand(other)), (1.0, self))

    def __sub__(self, other: PotentialLike) -> "Potential":
        return _combine((1.0, self), (-1.0, _operand(other)))

    def __rsub__(self, other: PotentialLike) -> "Potential":
        return _combine((1.0, _operand(other)), (-1.0, self))

    def __neg__(self) -> "Potential":
        return _combine((-1.0, self))

    def __pos__(self) -> "Potential":
        return self

    def __mul__(self, other: PotentialLike) -> "Potential":
        return _multiply(self, _operand(other))

    def __rmul__(self, other: PotentialLike) -> "Potential":
        return _multiply(_operand(other), self)

    def __truediv__(self, divisor: complex) -> "Potential":
        value = number("the divisor of a potential", divisor)
        if value == 0:
            raise ValueError("a potential is divided by zero; give a non-zero divisor")
        return _combine((1 / value, self))


class Constant(Potential):
    """The same value everywhere."""

    singularities = ()
    analytic = True
    value: complex

    def __init__(self, value: complex) -> None:
        self._set(value=number("a constant potential", value))

    def _evaluate(self, coordinates: Sequence[Array], t: float) -> Any:
        return self.value

    def _arguments(self) -> dict[str, Any]:
        return {"value": self.value}

    def __repr__(self) -> str:
        return repr(self.value)


class _Composite(Potential):
    """A potential made of others, which has the needs and the features of them all."""

    parts: tuple[Potential, ...]

    def __init__(self, parts: Iterable[Potential]) -> None:
        parts = tuple(parts)
        widest = max(parts, key=lambda part: part.dim)
        for part in parts:
            if part.fixed_dim and part.dim != widest.dim:
                raise ValueError(
                    f"cannot combine {part}, which takes {part.dim} coordinate(s), with {widest}, "
                    f"which takes {widest.dim}; define both in the same number of dimensions"
                )
        analytic = {part.analytic for part in parts}
        known = [part.singularities for part in parts if part.singularities is not None]
        singularities = tuple(dict.fromkeys(point for points in known for point in points))
        self._set(
            parts=parts,
            dim=widest.dim,
            fixed_dim=any(part.fixed_dim for part in parts),
            time_dependent=any(part.time_dependent for part in parts),
            analytic=False if False in analytic else None if None in analytic else True,
            singularities=singularities
            if len(known) == len(parts) and (widest.dim == 1 or not singularities)
            else None,
        )

    def _overflows(self, *coordinates: ArrayLike, t: float = 0.0) -> bool:
        in_part = any(part._overflows(*coordinates, t=t) for part in self.parts)
        return in_part or super()._overflows(*coordinates, t=t)

    def _landmarks(self) -> Landmarks:
        found = [part._landmarks() for part in self.parts]
        return {
            name: list(dict.fromkeys(mark for marks in found for mark in marks[name]))
            for name in VARIABLES
        }


class Sum(_Composite):
    """A linear combination of potentials."""

    weights: tuple[complex, ...]

    def __init__(self, weights: Iterable[complex], parts: Iterable[Potential]) -> None:
        super().__init__(parts)
        factors = tuple(number("the factor of a potential", item) for item in weights)
        if len(factors) != len(self.parts):
            raise ValueError("a sum needs one weight for each of its parts")
        self._set(weights=factors)

    def _evaluate(self, coordinates: Sequence[Array], t: float) -> Any:
        total = None
        for weight, part in zip(self.weights, self.parts, strict=True):
            values = part._evaluate(coordinates, t)
            if weight != 1:
                values = weight * values
            total = values if total is None else total + values
        return total

    def _arguments(self) -> dict[str, Any]:
        return {"weights": self.weights, "parts": self.parts}

    def __repr__(self) -> str:
        text = ""
        for weight, part in zip(self.weights, self.parts, strict=True):
            negative = weight.imag == 0 and weight.real < 0
            size = -weight if negative else weight
            text += (" - " if negative else " + ") + ("" if size == 1 else f"{size!r} * ")
            text += repr(part)
        return text[3:] if text.startswith(" + ") else "-" + text[3:]


class Product(_Composite):
    """A product of potentials, such as a barrier times a formula in t."""

    def _evaluate(self, coordinates: Sequence[Array], t: float) -> Any:
        total = self.parts[0]._evaluate(coordinates, t)
        for part in self.parts[1:]:
            total = total * part._evaluate(coordinates, t)
        return total

    def _arguments(self) -> dict[str, Any]:
        return {"parts": self.parts}

    def __repr__(self) -> str:
        return " * ".join(f"({p!r})" if isinstance(p, Sum) else repr(p) for p in self.parts)


class Faults:
    """Records, in place of warnings, the floating-point faults met under `watch()`."""

    overflow = False
    any = False

    def watch(self) -> np.errstate:
        """The context in which faults are recorded. NumPy keeps it apart for each thread."""
        return np.errstate(all="call", under="ignore", call=self._record)

    def _record(self, kind: str, flag: int) -> None:
        self.any = True
        self.overflow |= kind == "overflow"


def as_double(value: Any) -> Array:
    """`value` as a float64 or complex128 array, copied only if it is not one already."""
    array = np.asarray(value)
    if array.dtype == _DOUBLE:
        return array
    if array.dtype.kind in "biufc":
        return array.astype(np.complex128 if array.dtype.kind == "c" else _DOUBLE, copy=False)
    if array.dtype.kind == "O" and all(
        hasattr(item, "__float__") or isinstance(item, complex) for item in array.flat
    ):
        array = array.astype(np.complex128)
        return array if array.imag.any() else array.real
    raise TypeError(f"expected numbers but got {value!r:.60}")


def is_number(value: object) -> bool:
    """Whether `value` is one number, of Python's or NumPy's."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iufc"
    return isinstance(value, numbers.Number) and not isinstance(value, bool)


def number(name: str, value: Any) -> complex:
    """One finite number: a float, unless it has an imaginary part."""
    if not is_number(value):
        raise TypeError(f"{name} must be one number, not {value!r:.60}")
    try:
        result = complex(value)
    except OverflowError:
        result = cmath.inf
    if not cmath.isfinite(result):
        raise ValueError(f"{name} is NaN or infinite; give a finite number")
    return result if result.imag else result.real


def finite_array(name: str, value: object) -> Array:
    """A private array of finite numbers, real or complex."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        array = as_double(value).copy()
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must be an array of numbers, not {value!r:.60}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers")
    return array


def given_singularities(points: ArrayLike | None, dim: int) -> tuple[complex, ...] | None:
    """The singularities that a user states, checked."""
    if points is None:
        return None
    array = finite_array("singularities", points).ravel()
    if array.size and dim > 1:
        raise ValueError("singularities describe a potential in one dimension; leave them out")
    if not array.imag.all():
        raise ValueError(
            "singularities holds a real point, where V would not be smooth; "
            "give the complex points, such as [1j, -1j] for 1/(1 + x^2)"
        )
    return tuple(complex(point) for point in array)


def _rebuild(kind: type[Potential], arguments: dict[str, Any]) -> Potential:
    return kind(**arguments)


def _operand(value: PotentialLike) -> Potential:
    # Imported late because formulas and callables are themselves built on this module.
    from fastpi.potentials._convert import as_potential

    return as_potential(value, "an operand of a potential")


def _combine(*terms: tuple[complex, Potential]) -> Potential:
    """One flat sum, so that a long `sum()` does not nest."""
    weights: list[complex] = []
    parts: list[Potential] = []
    for weight, part in terms:
        if isinstance(part, Sum):
            weights += [weight * inner for inner in part.weights]
            parts += part.parts
        elif not (isinstance(part, Constant) and part.value == 0):
            weights.append(weight)
            parts.append(part)
    if not parts:
        return Constant(0.0)
    return parts[0] if weights == [1] else Sum(weights, parts)


def _multiply(left: Potential, right: Potential) -> Potential:
    if isinstance(left, Constant):
        return _combine((left.value, right))
    if isinstance(right, Constant):
        return _combine((right.value, left))
    return Product(
        part
        for side in (left, right)
        for part in (side.parts if isinstance(side, Product) else (side,))
    )
