"""Checks on users' arguments, shared by every public function."""

import math
import numbers
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from fastpi._support.errors import LimitError
from fastpi._support.types import Real
from fastpi._support.units import without_units

MAX_DIMENSION = 3

memory_limit: ContextVar[object] = ContextVar("max_memory", default=math.inf)
"""The `max_memory` of the running call, as it was given."""

# A call holds at least this much for each coordinate of a point: copies of it, its place on the
# grid, and the values of the runs that check each other.
_BYTES_PER_COORDINATE = 64
_FEW_NUMBERS = 2**20  # up to here a copy is harmless, and each route counts what it needs


def real_array(name: str, value: object) -> Real:
    """A private float64 copy of `value`, which must hold finite real numbers."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    _require_room(name, len(value) if isinstance(value, range) else getattr(value, "size", 0))
    value = without_units(name, value)
    try:
        given = np.asarray(value)
        numeric = given.dtype.kind in "iuf" or (
            given.dtype.kind == "O" and not any(isinstance(item, str) for item in given.flat)
        )
        array = np.array(given, dtype=np.float64, order="C") if numeric else None
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or value is None:
        raise TypeError(
            f"{name} must be a real number or a regular array of them, not {_brief(value)}"
        )
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers")
    return array


def real_number(name: str, value: object) -> float:
    """One finite real number."""
    if _is_plain(value):
        return float(value)
    array = real_array(name, value)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def positive(name: str, value: object) -> float:
    """One finite number above zero."""
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above zero, but it is {number:g}; give a positive value")
    return number


def positive_integer(name: str, value: object) -> int:
    """An integer of at least one. Floats are refused, as they are by `range`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        kind = ValueError if isinstance(value, float) else TypeError
        raise kind(f"{name} must be a positive integer, such as 20, not {_brief(value)}")
    if int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, such as 20, not {value}")
    return int(value)


def choice(name: str, value: object, allowed: Sequence[str]) -> str:
    """One of the `allowed` words."""
    if not isinstance(value, str) or value not in allowed:
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}, not {_brief(value)}")
    return value


def masses(m: ArrayLike, dim: int) -> Real:
    """One non-zero mass per axis."""
    if _is_plain(m) and m:
        return np.array([float(m)] * dim)
    array = real_array("m", m)
    if array.ndim > 1 or array.size not in (1, dim):
        raise ValueError(
            f"m has shape {array.shape} but the problem has {dim} dimension(s); "
            "give one mass, or one per axis"
        )
    if not array.all():
        raise ValueError("m is zero; give a non-zero mass (negative for a timelike axis)")
    return np.broadcast_to(array, dim).copy()


def duration(name: str, value: Any) -> float | complex:
    """A time above zero, or a complex one with Im T < 0, for which exp(−iHT/ħ) damps."""
    value = without_units(name, value)
    if isinstance(value, (list, tuple, range)) or getattr(value, "ndim", 0) > 0:
        raise TypeError(
            f"{name} must be one number, not a sequence; propagator and evolve take the last time "
            f"as {name}, and all of them as times"
        )
    if type(value) is float or not np.iscomplexobj(value):
        return positive(name, value)
    real, imaginary = (real_number(name, part(value)) for part in (np.real, np.imag))
    if not imaginary:
        return positive(name, real)
    if imaginary > 0 or real < 0:
        raise ValueError(
            f"{name} is {complex(real, imaginary):g}; a complex time needs Im {name} < 0 and "
            f"Re {name} ≥ 0, as in {name} = -1j*beta*hbar for the thermal density matrix"
        )
    return complex(real + 0.0, imaginary)


def mesh_dimension(value: object) -> int:
    """2 or 3 if `value` is what `np.meshgrid` returns for that many axes; otherwise 0."""
    if not isinstance(value, (tuple, list)) or not 2 <= len(value) <= MAX_DIMENSION:
        return 0
    if not all(getattr(item, "ndim", 0) == len(value) for item in value):
        return 0
    arrays = [np.asarray(getattr(item, "magnitude", item)) for item in value]
    # An axis that is only repeated, as with meshgrid(copy=False), need not be looked through.
    arrays = [a[tuple(slice(None if step else 1) for step in a.strides)] for a in arrays]
    varying = [
        axis
        for item in arrays
        for axis in range(item.ndim)
        if item.size and (item != item.take([0], axis)).any()
    ]
    # Each array varies along an axis of its own, unless it holds one value.
    return len(value) if len(set(varying)) == len(varying) <= len(value) else 0


def point_array(name: str, value: Any, dim: int) -> Real:
    """The points as one array. In `dim` > 1 dimensions its last axis holds the coordinates."""
    if dim > 1 and mesh_dimension(value):
        _require_room(name, dim * math.prod(np.broadcast_shapes(*(item.shape for item in value))))
        return np.stack(np.broadcast_arrays(*(real_array(name, item) for item in value)), axis=-1)
    array = real_array(name, value)
    if array.ndim == dim + 1 > 2 and array.shape[-1] != dim and mesh_dimension(list(array)):
        return np.stack(list(array), axis=-1)  # from np.mgrid
    return array


def points(name: str, value: object, dim: int) -> tuple[Real, tuple[int, ...]]:
    """The points as rows of a (count, dim) array, and the shape in which they were given."""
    if dim == 1 and _is_plain(value):
        return np.array([[float(value)]]), ()
    array = point_array(name, value, dim)
    if dim == 1:
        return array.reshape(-1, 1), array.shape
    if array.shape == (0,):
        return array.reshape(0, dim), (0,)
    if array.ndim == 0 or array.shape[-1] != dim:
        raise ValueError(
            f"{name} has shape {array.shape} but the problem has {dim} dimensions; "
            f"give points whose last axis has length {dim}. Each mass is an axis, and so is each "
            "argument of a callable V that is not t and has no default"
        )
    return array.reshape(-1, dim), array.shape[:-1]


def dimension(dim: object, needed: int, fixed: bool, m: ArrayLike, point: object) -> int:
    """The number of dimensions: `dim` if given, else what V, m and the shape of `point` imply.

    V uses `needed` coordinates, and takes no more than that if `fixed`.
    """
    if dim is not None:
        found = positive_integer("dim", dim)
    elif fixed:
        found = needed
    elif not _is_plain(m) and (count := real_array("m", m).size) > 1:
        found = max(count, needed)
    elif axes := mesh_dimension(point):
        found = max(axes, needed)
    else:
        shape = real_array("the points", point).shape if needed > 1 else ()
        found = MAX_DIMENSION if shape[-1:] == (MAX_DIMENSION,) else max(needed, 1)
    if found > MAX_DIMENSION:
        raise ValueError(
            f"the problem has {found} dimensions (from V, m or dim); fastpi serves 1, 2 or 3"
        )
    if found < needed or (fixed and found != needed):
        raise ValueError(f"V takes {needed} coordinate(s) but dim is {found}; make them agree")
    return found


def domain(value: object, dim: int) -> Real:
    """The (low, high) of each axis, as an array of shape (dim, 2). An open side is infinite."""
    if value is None:
        return np.array([[-np.inf, np.inf]] * dim)
    form = "a pair (low, high)" if dim == 1 else f"one pair (low, high) for each of the {dim} axes"
    pairs = without_units("domain", value)
    try:
        if dim == 1 and len(pairs) == 2:
            pairs = [pairs]
        sides = [_sides(*((None, None) if pair is None else pair)) for pair in pairs]
    except (TypeError, ValueError):
        sides = []
    if len(sides) != dim:
        raise ValueError(f"domain must be {form}, with inf for an open side, not {_brief(value)}")
    if not all(low < high for low, high in sides):
        raise ValueError(f"domain is {_brief(value)}; give {form} with low < high")
    return np.array(sides)


def _sides(low: Any, high: Any) -> tuple[float, float]:
    return (
        -math.inf if low is None or low == -math.inf else real_number("domain", low),
        math.inf if high is None or high == math.inf else real_number("domain", high),
    )


def _is_plain(value: Any) -> TypeGuard[float]:
    """Whether `value` is a finite number that needs no array to check it, as most arguments are."""
    return type(value) in (float, int, np.float64) and -1e308 < value < 1e308


def _require_room(name: str, count: object) -> None:
    """Refuse more numbers than the call could hold, before they are copied."""
    if not isinstance(count, int) or count <= _FEW_NUMBERS:
        return
    limit, needed = memory_limit.get(), _BYTES_PER_COORDINATE * count
    if isinstance(limit, (int, float, np.integer)) and 0 < limit < needed:
        raise LimitError(
            f"{name} holds {count:,} numbers, which need about {needed / 2**30:.3g} GiB, but "
            f"max_memory allows {limit / 2**30:.3g} GiB: ask for fewer points, or raise max_memory"
        )


def _brief(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."
