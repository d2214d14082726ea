"""Stand-ins for short NumPy vectors. Arithmetic on them writes LLVM's vector instructions."""

from collections.abc import Iterable
from functools import partialmethod
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

_DOUBLE, _LANE, _INDEX = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_LLVM_NAMES = {np.rint: "rint", np.trunc: "trunc", np.absolute: "fabs"}
_MAY_FUSE = {"flags": ["contract"]}


def _pick(builder: Any, lanes: Iterable[int], first: Any, second: Any = None) -> Any:
    """The lanes of `second` are numbered after those of `first`."""
    order = list(lanes)
    return builder.shuffle_vector(first, second or first, ir.VectorType(_LANE, len(order))(order))


class Reals:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value, self.width = builder, value, value.type.count

    @classmethod
    def repeating(cls, builder: Any, number: Any, width: int) -> "Reals":
        single = builder.insert_element(ir.VectorType(_DOUBLE, 1)(ir.Undefined), number, _LANE(0))
        return cls(builder, _pick(builder, [0] * width, single))

    def _combine(self, instruction: str, is_reflected: bool, other: "Reals | float") -> "Reals":
        value = other.value if isinstance(other, Reals) else self.value.type([other] * self.width)
        operands = (value, self.value) if is_reflected else (self.value, value)
        return Reals(self.builder, getattr(self.builder, instruction)(*operands, **_MAY_FUSE))

    __add__ = __radd__ = partialmethod(_combine, "fadd", False)
    __mul__ = __rmul__ = partialmethod(_combine, "fmul", False)
    __sub__ = partialmethod(_combine, "fsub", False)
    __rsub__ = partialmethod(_combine, "fsub", True)

    def __abs__(self) -> "Reals":
        return self.__array_ufunc__(np.absolute, "__call__", self)

    def __array_ufunc__(self, function: Any, method: str, *operands: "Reals") -> "Reals":
        builder, values, kind = self.builder, [each.value for each in operands], self.value.type
        if function is np.minimum:
            return Reals(builder, builder.select(builder.fcmp_ordered("<", *values), *values))
        name = f"llvm.{_LLVM_NAMES[function]}.v{self.width}f64"
        callee = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return Reals(builder, builder.call(callee, values))

    def astype(self, kind: type[int]) -> "Integers":
        """For values from 0 to 2**31."""
        builder = self.builder
        whole = builder.fptosi(self.value, ir.VectorType(_LANE, self.width))
        lanes = (builder.extract_element(whole, _LANE(i)) for i in range(self.width))
        return Integers(builder, [builder.zext(lane, _INDEX) for lane in lanes])


class Integers:
    """Indices. Each lane is a value of its own, since it ends up as an address."""

    def __init__(self, builder: Any, lanes: list[Any], are_consecutive: bool = False) -> None:
        self.builder, self.lanes, self.are_consecutive = builder, lanes, are_consecutive

    @classmethod
    def counting(cls, builder: Any, first: Any, width: int) -> "Integers":
        return cls(builder, [builder.add(first, _INDEX(i)) for i in range(width)], True)

    def _combine(self, instruction: str, other: "Integers | int") -> "Integers":
        others = other.lanes if isinstance(other, Integers) else [_INDEX(other)] * len(self.lanes)
        lanes = list(map(getattr(self.builder, instruction), self.lanes, others))
        is_shift = instruction != "mul" and all(lane == others[0] for lane in others)
        return Integers(self.builder, lanes, self.are_consecutive and is_shift)

    __add__ = partialmethod(_combine, "add")
    __sub__ = partialmethod(_combine, "sub")
    __mul__ = partialmethod(_combine, "mul")

    def astype(self, kind: type[float]) -> Reals:
        """For j itself."""
        assert self.are_consecutive
        builder, width = self.builder, len(self.lanes)
        first = Reals.repeating(builder, builder.sitofp(self.lanes[0], _DOUBLE), width)
        return Reals(builder, builder.fadd(first.value, first.value.type(list(range(width)))))


class Complexes:
    """Real and imaginary parts alternate, as they do in memory."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value, self.width = builder, value, value.type.count // 2

    @classmethod
    def joining(cls, real: Reals, imag: Reals) -> "Complexes":
        order = (i + part for i in range(real.width) for part in (0, real.width))
        return cls(real.builder, _pick(real.builder, order, real.value, imag.value))

    def _parts(self, *parts: int, of: Any = None) -> Any:
        """These parts of each number in turn."""
        order = (2 * i + part for i in range(self.width) for part in parts)
        return _pick(self.builder, order, *(of or [self.value]))

    @property
    def real(self) -> Reals:
        return Reals(self.builder, self._parts(0))

    @property
    def imag(self) -> Reals:
        return Reals(self.builder, self._parts(1))

    def __add__(self, other: "Complexes") -> "Complexes":
        return Complexes(self.builder, self.builder.fadd(self.value, other.value, **_MAY_FUSE))

    def __mul__(self, other: "Complexes | Reals") -> "Complexes":
        builder = self.builder
        if isinstance(other, Reals):
            twice = Complexes.joining(other, other).value
            return Complexes(builder, builder.fmul(self.value, twice, **_MAY_FUSE))
        straight = builder.fmul(self.value, other._parts(0, 0), **_MAY_FUSE)
        crossed = builder.fmul(self._parts(1, 0), other._parts(1, 1), **_MAY_FUSE)
        both = [add(straight, crossed, **_MAY_FUSE) for add in (builder.fsub, builder.fadd)]
        return Complexes(builder, self._parts(0, 2 * self.width + 1, of=both))


class Array:
    """A contiguous vector in memory."""

    def __init__(self, builder: Any, data: Any, is_complex: bool) -> None:
        self.builder, self.data, self.is_complex = builder, data, is_complex

    def _pointers(self, at: Integers) -> list[Any]:
        """One to all the entries if they are neighbours, and otherwise one to each."""
        starts = at.lanes[:1] if at.are_consecutive else at.lanes
        doubles = len(at.lanes) // len(starts) * (2 if self.is_complex else 1)
        kind = ir.VectorType(_DOUBLE, doubles).as_pointer()
        return [self.builder.bitcast(self.builder.gep(self.data, [i]), kind) for i in starts]

    def __getitem__(self, at: Integers) -> Reals | Complexes:
        parts = [self.builder.load(pointer, align=8) for pointer in self._pointers(at)]
        while len(parts) > 1:
            lanes, pairs = range(2 * parts[0].type.count), zip(parts[::2], parts[1::2], strict=True)
            parts = [_pick(self.builder, lanes, *pair) for pair in pairs]
        return (Complexes if self.is_complex else Reals)(self.builder, parts[0])

    def __setitem__(self, at: Integers, values: Reals | Complexes) -> None:
        pointers = self._pointers(at)
        size = values.value.type.count // len(pointers)
        for i, pointer in enumerate(pointers):
            part = _pick(self.builder, range(i * size, (i + 1) * size), values.value)
            self.builder.store(part, pointer, align=8)
