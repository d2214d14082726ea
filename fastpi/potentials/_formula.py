"""A potential given as text."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from fastpi.potentials._base import AXES, Array, Potential, given_singularities
from fastpi.potentials._parser import parse
from fastpi.potentials._program import Program


class Formula(Potential):
    """A potential written in x, y, z and t, such as "1/cosh(x)^2"."""

    text: str
    _program: Program
    _given: tuple[complex, ...] | None

    def __init__(self, text: str, *, singularities: ArrayLike | None = None) -> None:
        expression = parse(text)
        variables = expression[-1].variables
        dim = max((AXES.index(name) + 1 for name in variables - {"t"}), default=1)
        given = given_singularities(singularities, dim)
        self._set(
            text=text,
            dim=dim,
            time_dependent="t" in variables,
            singularities=given,
            _given=given,
            _program=Program(expression),
        )

    def _evaluate(self, coordinates: Sequence[Array], t: float) -> Any:
        return self._program.run(coordinates, t)

    def _arguments(self) -> dict[str, Any]:
        return {"text": self.text, "singularities": self._given}
