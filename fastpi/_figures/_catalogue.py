"""The figures by name, in the paper's order."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from fastpi._figures import _contour, _curves, _fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Entry(NamedTuple):
    paint: Callable[["Figure"], None]
    inches: tuple[float, float]
    cost: float = 1
    """The relative time that it takes, for the progress bar."""


FIGURES = {
    "contour": Entry(_contour.contour, (8, 5.2)),
    "j_integrals": Entry(_curves.j_integrals, (11, 4)),
    "slices": Entry(_curves.slices, (11, 4.2)),
    "evolution": Entry(_fields.evolution, (7, 5.2), cost=3),
    "barrier": Entry(_fields.barrier, (9, 8.4), cost=12),
    "xi": Entry(_curves.xi, (11, 4.2)),
    "step": Entry(_fields.step, (12, 4.3), cost=3),
    "truncated_wells": Entry(_curves.truncated_wells, (7, 4.4)),
    "well_propagators": Entry(_curves.well_propagators, (11, 7)),
    "gaussian_wells": Entry(_fields.gaussian_wells, (12, 4.3), cost=4),
    "convergence": Entry(_curves.convergence, (7, 5), cost=4),
}
NAMES = tuple(FIGURES)
