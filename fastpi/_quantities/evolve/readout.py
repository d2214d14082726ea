"""From the state on the grid to ψ at the user's points."""

from functools import partial

import numpy as np

from fastpi._quantities.evolve.nonsmooth import NonsmoothPotential
from fastpi._quantities.evolve.packet import Packet
from fastpi._quantities.evolve.setting import RunResolution, Setting
from fastpi._quantities.evolve.splitting import Splitting
from fastpi._support.types import Complex

# Interpolation is cheap, so it gets this small share of the accuracy of a run.
_SHARE = 1 / 16
# The short waves near a jump are a small correction.
_RESPONSE_ACCURACY = 1e-4


def at_targets(
    setting: Setting,
    resolution: RunResolution,
    splitting: Splitting,
    row: int,
    packet: Packet,
    nonsmooth: NonsmoothPotential | None,
) -> Complex:
    """ψ at the output of that row. `packet` still lacks the closing kick."""
    points, mesh = setting.targets.points, setting.targets.grid
    stage, accuracy = splitting.outputs.item(row), _SHARE * resolution.accuracy
    t = splitting.times.item(stage)
    factor = -1j * setting.rotation * splitting.closing_weights[row] / setting.problem.hbar
    if nonsmooth is None:
        # Given at the targets, the kick need not be resolved by any grid.
        psi = packet.at(points, accuracy, mesh)
        energies = setting.potential.bounded(list(points), t)
        return np.where(psi == 0, 0.0, psi * np.exp(factor * energies))
    packet = packet.with_values(packet.u * np.exp(factor * nonsmooth.at(np.array([t]))[0]))
    step = splitting.proper_steps[1].item(stage - 1)
    if nonsmooth.sources:
        return nonsmooth.sources.read(packet, step, accuracy)
    psi = packet.at(points, accuracy, mesh)
    if nonsmooth.blurred:
        nonsmooth.blurred.sharpen(psi, points, t, partial(packet.at, accuracy=accuracy))
    elif resolution.spacing is not None:
        response = nonsmooth.unresolved_response(t, step)
        psi *= 1 + response.at(points, _RESPONSE_ACCURACY, mesh)
    return psi
