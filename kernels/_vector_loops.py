"""Loops that are compiled for eight indices at a time.

Left to itself, LLVM does not vectorise a look-up in a table, and takes complex numbers apart only
to join them again. So the body of such a loop is written in NumPy's notation, for a vector of
indices j. It is run once on the stand-ins of `_lanes`, which record it as generic vector code, and
LLVM lowers that to whatever the processor has.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from fastpi.kernels._lanes import Array, Complexes, Integers, Reals

Lanes = Any
"""Within a body: an array with one entry for each j, or its stand-in."""

# Two registers of AVX2, whose chains of products then overlap. Sixteen were no faster.
_WIDTH = 8


def vector_loop(body: Callable[..., None]) -> Callable[..., None]:
    """From body(j, *arguments), make loop(count, *arguments), which kernels may call.

    The arguments are real numbers, and contiguous vectors of float64 or complex128. No index is
    checked, and no j may depend on another.
    """
    if numba.config.DISABLE_JIT:
        return lambda count, *arguments: body(np.arange(count), *arguments)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        count, start = given[0], given[0].type(0)
        values = cgutils.unpack_tuple(builder, given[1])
        for width in (_WIDTH, 1):
            stop = builder.and_(count, count.type(-width))
            with cgutils.for_range_slice(builder, start, stop, count.type(width)) as (first, _):
                pairs = zip(signature.args[1], values, strict=True)
                arguments = [_stand_in(context, builder, *pair, width) for pair in pairs]
                body(Integers.counting(builder, first, width), *arguments)
            start = stop

    def loop(_: Any, count: Any, *arguments: Any) -> Any:
        if all(map(_is_served, arguments)):
            return types.void(types.intp, types.StarArgTuple.from_types(arguments)), generate
        return None

    loop.__name__ = body.__name__
    return cast(Callable[..., None], extending.intrinsic(loop))


def _is_served(kind: Any) -> bool:
    if isinstance(kind, types.Array):
        return kind.layout == "C" and kind.dtype in (types.float64, types.complex128)
    return isinstance(kind, types.Integer) or kind == types.float64


def _stand_in(context: Any, builder: Any, kind: Any, value: Any, width: int) -> Lanes:
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, value).data
        return Array(builder, data, isinstance(kind.dtype, types.Complex))
    if isinstance(kind, types.Integer):
        return Integers(builder, [context.cast(builder, value, kind, types.intp)] * width)
    return Reals.repeating(builder, value, width)


def as_complex(real: Lanes, imag: Lanes) -> Lanes:
    """Within a body."""
    return Complexes.joining(real, imag) if isinstance(real, Reals) else real + 1j * imag


def by_size(
    x: Lanes, bound: float, if_small: Callable[[Lanes], Lanes], otherwise: Callable[[Lanes], Lanes]
) -> Lanes:
    """Within a body: a complex function of x, by its cheaper form if |x| < bound in all lanes."""
    if not isinstance(x, Reals):
        return otherwise(x)
    builder, bits = x.builder, ir.IntType(x.width)
    are_small = builder.fcmp_ordered("<", abs(x).value, x.value.type([bound] * x.width))
    all_are = builder.icmp_signed("==", builder.bitcast(are_small, bits), bits(-1))
    result = cgutils.alloca_once(builder, ir.VectorType(ir.DoubleType(), 2 * x.width))
    with builder.if_else(all_are) as branches:
        for branch, function in zip(branches, (if_small, otherwise), strict=True):
            with branch:
                builder.store(function(x).value, result)
    return Complexes(builder, builder.load(result))
