"""Calls by address. Numba can call a ctypes function too, but cannot cache the caller."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, prange, types
from numba.core import cgutils

from fastpi.kernels._inner import inner, pasted

_POINTER = ir.IntType(8).as_pointer()
_PROCEDURE = ir.FunctionType(ir.VoidType(), [_POINTER] * 3)


def _call_address(_: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, words: Any) -> None:
        pointers = [builder.inttoptr(word, _POINTER) for word in words[1:]]
        builder.call(builder.inttoptr(words[0], _PROCEDURE.as_pointer()), pointers)

    return types.void(*[types.intp] * 4), generate


call_address = extending.intrinsic(_call_address)
"""In a kernel: call a C function that takes three pointers and returns nothing."""


def threaded(part: Callable[..., None]) -> Callable[[int, tuple[Any, ...]], None]:
    """From part(thread, threads, *arguments), make run(threads, arguments) for a parallel kernel.

    Numba compiles all that a `prange` calls three more times, which would take a quarter of the
    first call. So this one calls `part` by its address.
    """
    if numba.config.DISABLE_JIT:
        return lambda threads, arguments: part(0, 1, *arguments)
    bind = _binding(inner(part))

    def run(threads: int, arguments: tuple[Any, ...]) -> None:
        function, stored = bind(arguments)
        for thread in prange(threads):
            call_address(function, thread, threads, stored)

    return pasted(run)


def _binding(part: Any) -> Any:
    """An intrinsic that gives the addresses of a C entry to `part`, and of its stored arguments."""

    def bind(_: Any, arguments: Any) -> Any:
        kinds = (types.intp, types.intp, *arguments)
        part.compile(kinds)

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            compiled, word = part.overloads[kinds], context.get_value_type(types.intp)
            context.add_linking_libs([compiled.library])
            stored = cgutils.alloca_once_value(builder, given[0])
            entry = ir.Function(builder.module, _PROCEDURE, builder.module.get_unique_name("entry"))
            entry.linkage, body = "internal", ir.IRBuilder(entry.append_basic_block())
            share = [body.ptrtoint(number, word) for number in entry.args[:2]]
            rest = cgutils.unpack_tuple(body, body.load(body.bitcast(entry.args[2], stored.type)))
            context.call_internal_no_propagate(
                body, compiled.fndesc, compiled.signature, share + rest
            )
            body.ret_void()
            return cgutils.pack_array(builder, [builder.ptrtoint(p, word) for p in (entry, stored)])

        return types.UniTuple(types.intp, 2)(arguments), generate

    return extending.intrinsic(bind)
