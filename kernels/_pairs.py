"""Complex products, two at a time.

Left to itself, LLVM separates real and imaginary parts and joins them again, which takes longer
than the arithmetic. It lowers this generic vector code to whatever the processor has.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastpi.kernels._compile import Complex


def _multiply_pair(_: Any, values: Any, factors: Any, index: Any) -> Any:
    if values.layout != "C" or factors.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(which: int) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            vector = ir.VectorType(ir.DoubleType(), 4)
            return builder.bitcast(builder.gep(array.data, [arguments[2]]), vector.as_pointer())

        def pick(first: Any, second: Any, *lanes: int) -> Any:
            order = ir.Constant(ir.VectorType(ir.IntType(32), 4), lanes)
            return builder.shuffle_vector(first, second, order)

        fused = {"flags": ["contract"]}
        z, w = builder.load(address(0), align=8), builder.load(address(1), align=8)
        straight = builder.fmul(z, pick(w, w, 0, 0, 2, 2), **fused)
        crossed = builder.fmul(pick(z, z, 1, 0, 3, 2), pick(w, w, 1, 1, 3, 3), **fused)
        real, imag = (
            builder.fsub(straight, crossed, **fused),
            builder.fadd(straight, crossed, **fused),
        )
        builder.store(pick(real, imag, 0, 5, 2, 7), address(0), align=8)

    return types.void(values, factors, types.intp), generate


multiply_pair = cast(Callable[[Complex, Complex, int], None], intrinsic(_multiply_pair))
"""values[j : j + 2] *= factors[j : j + 2], for contiguous complex128 vectors, unchecked."""
