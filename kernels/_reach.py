"""How far the cells of a survey can move paths along one axis.

Each side of the axis has its own coordinate, sign · x, which rises outwards.
"""

import math
from typing import NamedTuple

from fastpi.kernels._compile import Index, Real, in_place_kernel

CLASSICAL, QUANTUM, DEFLECTION, DISPLACEMENT, _WAY_BACK, _FARTHEST, ROWS = range(7)
"""Rows of the `effects` of the first 1, 2, ... cells in some order: the change of velocity by their
force, by first-order diffraction and in all, and how far that moves a path with fixed ends."""


class Scatterers(NamedTuple):
    """The cells, and how the paths of the axis respond to them."""

    force: Real
    """For each snapshot (row) and cell."""
    bandwidth: Real
    impulses: Real
    """For each snapshot, the change of velocity per unit of force."""
    recoil: float
    """The same per unit of wavenumber."""
    orders: float
    """The weight of the higher orders of diffraction, which fade as Bessel functions do."""
    response: float
    """The displacement per unit change of velocity."""
    static_response: float
    """The displacement per unit of steady force."""


@in_place_kernel
def accumulate_effects(cells: Scatterers, order: Index, effects: Real) -> None:
    for i in range(order.size):
        effects[CLASSICAL, i] = effects[DISPLACEMENT, i] = 0.0
    for snapshot in range(cells.impulses.size):
        impulse, force = cells.impulses[snapshot], 0.0
        for i in range(order.size if impulse else 0):
            if cells.force[snapshot, order[i]] > force:
                force = cells.force[snapshot, order[i]]
            effects[CLASSICAL, i] += impulse * force
            if cells.static_response * force > effects[DISPLACEMENT, i]:
                effects[DISPLACEMENT, i] = cells.static_response * force
    quantum = 0.0
    for i in range(order.size):
        if cells.recoil * cells.bandwidth[order[i]] > quantum:
            quantum = cells.recoil * cells.bandwidth[order[i]]
        classical, diffraction = effects[CLASSICAL, i], quantum
        if cells.orders:
            diffraction += cells.orders * math.pow(classical * quantum * quantum, 1 / 3)
        # The impulse cannot all come at the best moment. That decides whether paths are bounded.
        sudden, steady = cells.response * classical, effects[DISPLACEMENT, i]
        effects[QUANTUM, i], effects[DEFLECTION, i] = quantum, classical + diffraction
        effects[DISPLACEMENT, i] = (
            sudden if sudden < steady else steady
        ) + cells.response * diffraction


@in_place_kernel
def turning_point(
    cells: Scatterers, near: Real, far: Real, edge: float, orders: Index, effects: Real
) -> tuple[float, int]:
    """The farthest point at which a path can turn, and the cell that turns it, or −1.

    `near` and `far` are the ends of the cells, and `edge` is that of the unscattered paths.
    orders[0] lists the cells by their near ends, and is overwritten, as is orders[1].
    """
    outwards, inwards, count = orders[0], orders[1], 0
    for i in range(near.size):
        if far[outwards[i]] > edge:
            outwards[count], count = outwards[i], count + 1
    for i in range(count):
        inwards[i] = outwards[count - 1 - i]
    accumulate_effects(cells, inwards[:count], effects)
    for i in range(count):
        effects[_WAY_BACK, i] = effects[DISPLACEMENT, count - 1 - i]
    accumulate_effects(cells, outwards[:count], effects)
    turn, turning_cell, farthest, halfway = edge, -1, edge, 0
    for i in range(count):
        cell, displacement = outwards[i], effects[DISPLACEMENT, i]
        farthest = effects[_FARTHEST, i] = far[cell] if far[cell] > farthest else farthest
        distance = near[cell] - edge
        while halfway < i and effects[_FARTHEST, halfway] < edge + distance / 2:
            halfway += 1
        # Whatever happened nearer in, the outer half of the way out and back needs its own turn.
        if distance <= displacement and distance / 2 <= effects[_WAY_BACK, halfway]:
            turn = edge + displacement if edge + displacement < farthest else farthest
            turning_cell = cell
    return turn, turning_cell


class Costs(NamedTuple):
    """What a choice of boundary is judged by."""

    start: float
    """The outermost start point."""
    edge: float
    weak_share: float
    weak_deflection: float
    """A force is weak if it deflects by less than this, or than that share of diffraction."""
    second_run: float
    """The width that it is worth to leave only weak forces outside."""


@in_place_kernel
def best_boundary(
    cells: Scatterers,
    near: Real,
    far: Real,
    turn: float,
    costs: Costs,
    inwards: Index,
    effects: Real,
) -> tuple[float, float, bool, int]:
    """Each boundary leaves the cells outside it to bend paths. Take the one with the least width.

    `inwards` lists the cells by their far ends, falling, and is overwritten. Returns the boundary,
    the deflection beyond it, whether the forces there are weak, and how many cells paths reach.
    """
    count, innermost = 0, costs.start
    for i in range(near.size):
        innermost = near[i] if near[i] < innermost else innermost
        if near[inwards[i]] <= turn:
            inwards[count], count = inwards[i], count + 1
    accumulate_effects(cells, inwards[:count], effects)
    least, best = math.inf, (innermost, 0.0, True, count)
    for outside in range(count + 1):
        boundary = far[inwards[outside]] if outside < count else innermost
        deflection, is_weak = 0.0, True
        if outside:
            classical, deflection = (
                effects[CLASSICAL, outside - 1],
                effects[DEFLECTION, outside - 1],
            )
            weak = costs.weak_share * effects[QUANTUM, outside - 1]
            is_weak = classical <= weak or classical <= costs.weak_deflection
        from_start = boundary if boundary > costs.start else costs.start
        to_end = boundary if boundary > costs.edge else costs.edge
        width = (from_start + to_end) / 2 + cells.response * deflection
        width += 0.0 if is_weak else costs.second_run
        if width < least:
            least, best = width, (boundary, deflection, is_weak, count)
    return best


@in_place_kernel
def bounding_line(
    paths: Real,
    remaining: Real,
    outputs: Index,
    sign: float,
    boundary: float,
    end: float,
    x0: float,
) -> tuple[float, float]:
    """The line in (τ, v) that clears the `boundary` at every slice and `end` at the `outputs`.

    `paths` and `remaining` are those of the axis's frame. Returns the outward v at τ = 0, where
    the line starts, and its slope.
    """
    start, slope, output = 0.0, 0.0, outputs.size - 1
    for n in range(outputs[output], 0, -1):
        centre = x0 + (paths[0, n] * x0 + paths[1, n])
        v = sign * (boundary - centre) / paths[2, n]
        if output >= 0 and outputs[output] == n:
            to_target, output = sign * (end - centre) / paths[2, n], output - 1
            v = to_target if to_target > v else v
        if n == outputs[outputs.size - 1]:
            start = v
        elif v - start > slope * remaining[n]:
            slope = (v - start) / remaining[n]
    return start, slope
