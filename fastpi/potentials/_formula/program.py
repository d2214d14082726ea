"""Evaluating an expression on arrays, with few temporaries."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpi.potentials._base import VARIABLES
from fastpi.potentials._formula.expression import NUMBER, Expression, last_uses
from fastpi.potentials._formula.operations import OPERATIONS
from fastpi.potentials._numbers import Array

# Below this many points a new array costs less than finding one to write over.
_REUSE_FROM = 2048


class _Step(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[int, ...]
    result: int
    spent: tuple[int, ...]  # temporaries that no later step reads
    reusable: tuple[int, ...]  # those of them that have the result's shape and type


class Program:
    """The steps that evaluate an expression. Running it changes nothing, so threads share it."""

    def __init__(self, expression: Expression) -> None:
        self._slots = [
            np.asarray(node.value) if node.name == NUMBER else None for node in expression
        ]
        self._inputs = [
            (index, VARIABLES.index(node.name))
            for index, node in enumerate(expression)
            if node.name in VARIABLES
        ]
        last_use = last_uses(expression)
        self._steps = []
        for index, node in enumerate(expression):
            if not node.arguments:
                continue
            function = OPERATIONS[node.name].function
            spent = tuple(
                i for i in set(node.arguments) if last_use[i] == index and expression[i].arguments
            )
            reusable = tuple(
                i
                for i in spent
                if isinstance(function, np.ufunc)
                and node.name != "abs"
                and expression[i].is_complex == node.is_complex
                and expression[i].variables - {"t"} == node.variables - {"t"} != set()
            )
            self._steps.append(_Step(function, node.arguments, index, spent, reusable))

    def run(self, coordinates: Sequence[Array], t: float | Array) -> Any:
        """The value, in an array that is not one of the coordinates."""
        slots: list[Any] = self._slots.copy()
        large, real = False, True
        for index, axis in self._inputs:
            array = slots[index] = coordinates[axis] if axis < 3 else np.asarray(t)
            real &= array.dtype.kind == "f"
            large |= array.ndim > 1 or array.size >= _REUSE_FROM
        if not self._steps:
            return slots[-1].copy()
        reuse = large and real and (isinstance(t, float) or not t.ndim)
        for function, arguments, result, spent, reusable in self._steps:
            if reuse and reusable and slots[reusable[0]].ndim:
                slots[result] = function(*[slots[i] for i in arguments], out=slots[reusable[0]])
            else:
                slots[result] = function(*[slots[i] for i in arguments])
            for index in spent:
                slots[index] = None
        return slots[-1]
