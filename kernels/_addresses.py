"""Calls by address. Numba can call a ctypes function too, but cannot cache the caller."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_POINTER = ir.IntType(8).as_pointer()
_PROCEDURE = ir.FunctionType(ir.VoidType(), [_POINTER] * 3)


def _call_address(_: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, words: Any) -> None:
        pointers = [builder.inttoptr(word, _POINTER) for word in words[1:]]
        builder.call(builder.inttoptr(words[0], _PROCEDURE.as_pointer()), pointers)

    return types.void(*[types.intp] * 4), generate


call_address = extending.intrinsic(_call_address)
"""In a kernel: call a C function that takes three words and returns nothing."""


def binding(part: Any) -> Any:
    """For a compiled part(i, j, *arguments), an intrinsic that takes the tuple `arguments`.

    It gives the addresses of a C function f(i, j, stored) that calls `part`, and of `stored`. They
    are valid until the kernel returns.
    """

    def bind(_: Any, arguments: Any) -> Any:
        kinds = (types.intp, types.intp, *arguments)
        part.compile(kinds)

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            callee, word = part.overloads[kinds], context.get_value_type(types.intp)
            context.add_linking_libs([callee.library])
            stored = cgutils.alloca_once_value(builder, given[0])
            entry = ir.Function(builder.module, _PROCEDURE, builder.module.get_unique_name("entry"))
            entry.linkage, body = "internal", ir.IRBuilder(entry.append_basic_block())
            rest = cgutils.unpack_tuple(body, body.load(body.bitcast(entry.args[2], stored.type)))
            values = [*(body.ptrtoint(number, word) for number in entry.args[:2]), *rest]
            context.call_internal_no_propagate(body, callee.fndesc, callee.signature, values)
            body.ret_void()
            return cgutils.pack_array(builder, [builder.ptrtoint(p, word) for p in (entry, stored)])

        return types.UniTuple(types.intp, 2)(arguments), generate

    return extending.intrinsic(bind)
