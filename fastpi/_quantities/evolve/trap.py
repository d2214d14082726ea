"""A packet that a steady V traps in the plane for many periods: a sum over eigenstates.

On each line x = const of a grid, the eigenstates of the motion in y below a cut in energy form a
basis. That is small enough for H to be diagonalised in it, and then any time costs the same.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft, linalg

from fastpi._accuracy.refinement import last_change, refine_until_converged
from fastpi._grids.grid import Grid
from fastpi._model.error_budget import accuracy_for
from fastpi._model.solution import Report, Solution
from fastpi._quantities.evolve.packet import SIDES, Packet
from fastpi._quantities.evolve.planner import VISIBLE
from fastpi._quantities.evolve.setting import Setting
from fastpi._support.types import EPSILON, Real

# For fewer radians of the trap's oscillation than this, stepping is always cheaper.
_FEWEST_RADIANS = 60.0
# In point updates: what stepping costs for each point and radian, and diagonalising for each n³.
_STEPPING_WORK, _DIAGONALISING_WORK = 200.0, 0.012
# A larger basis takes too long for Ctrl-C. Diagonalising needs so many bytes for each n².
_LARGEST_BASIS, _BYTES = 4000, 40
# The first cut is the energy of the state's parts above this power of the tolerance.
_FIRST_LEVEL, _CUT_GROWTH = 0.28, 1.2
# The grid holds the positions and the momenta that this multiple of the cut allows.
_HEADROOM = 1.25
# The allowed region is sought on meshes of so many points, each this much wider than the last.
_SEARCH_POINTS, _WIDENING, _MOST_WIDENINGS = 64, 1.6, 8


class _LeftToSteppingError(Exception):
    pass


def sum_over_eigenstates(setting: Setting) -> Solution | None:
    """None unless V is a smooth, real trap in which this costs less than stepping."""
    problem = setting.problem
    is_steady = setting.N is None and not (problem.potential.time_dependent or problem.is_bounded)
    is_plain = setting.rotation == 1 and (problem.mass > 0).all() and not setting.start.is_nonsmooth
    if not (problem.dim == 2 and is_steady and is_plain):
        return None
    if setting.forces.frequency * setting.duration < _FEWEST_RADIANS:
        return None
    try:
        return refine_until_converged(_runs(setting), problem.tol, "", last_change)
    except _LeftToSteppingError:
        return None


def _runs(setting: Setting) -> Iterator[Solution]:
    packet, problem = setting.packet, setting.problem
    level = accuracy_for(problem.tol) ** _FIRST_LEVEL
    extent, values = packet.extent(level), setting.potential.bounded(packet.points(), 0.0).real
    kinetic = problem.hbar * setting.mobility * np.abs(extent.waves).max(axis=0) ** 2 / 2
    floor = float(values.min())
    height = float(values[np.abs(packet.u) > level].max() - floor + kinetic.max())
    while True:
        yield _run(setting, _on_grid(setting, floor + _HEADROOM * height), floor + height)
        height *= _CUT_GROWTH


def _on_grid(setting: Setting, energy: float) -> Packet:
    """The state on a grid that holds all motion below this energy."""
    box, lowest = _allowed_region(setting, energy)
    found = setting.findings_within(box)
    waves = np.sqrt(2 * (energy - lowest) / (setting.problem.hbar * setting.mobility))
    waves, lengths = np.maximum(waves, VISIBLE * found.bandwidth), np.ptp(box, axis=0)
    sizes = 2 * np.ceil(lengths * waves / (2 * np.pi))
    if found.nonsmooth or sizes.prod() > 8 * _LARGEST_BASIS:
        raise _LeftToSteppingError
    grids = [
        Grid(int(n), length / n, np.zeros(1)) for n, length in zip(sizes, lengths, strict=True)
    ]
    return setting.packet.on_grid(grids, box.mean(axis=0), np.zeros(2))


def _allowed_region(setting: Setting, energy: float) -> tuple[Real, float]:
    """The corners of a box round the state and V < energy, and the least V in it."""
    state = setting.packet.support(accuracy_for(setting.problem.tol))
    half = np.ptp(state, axis=0) / 2
    for _ in range(_MOST_WIDENINGS):
        half = _WIDENING * half
        low, high = state.mean(axis=0) + SIDES * half
        lines = np.linspace(low, high, _SEARCH_POINTS).T
        values = setting.potential.bounded(np.ix_(*lines), 0.0)
        if np.iscomplexobj(values):
            break
        held = [np.flatnonzero((values.real < energy).any(axis=1 - axis)) for axis in (0, 1)]
        if all(0 < i.min(initial=1) <= i.max(initial=0) < _SEARCH_POINTS - 1 for i in held):
            ends = np.transpose(
                [y[[i[0] - 1, i[-1] + 1]] for y, i in zip(lines, held, strict=True)]
            )
            box = np.array([np.minimum(ends[0], state[0]), np.maximum(ends[1], state[1])])
            return box, float(values.real.min())
    raise _LeftToSteppingError


def _run(setting: Setting, packet: Packet, cut: float) -> Solution:
    problem, (rows, columns) = setting.problem, packet.u.shape
    along_x, along_y = (_kinetic(setting, packet, axis) for axis in (0, 1))
    values = setting.potential.bounded(packet.points(), 0.0).real
    # Far above the cut, V would only add rounding errors.
    values = np.minimum(values, cut + 100 * (cut - values.min()))
    levels, lines = np.linalg.eigh(along_y + values[:, :, None] * np.eye(columns))
    row, level = np.nonzero(levels < cut)
    _require_worthwhile(setting, row.size, packet.u.size)
    basis = lines[row, :, level]
    hamiltonian = along_x[np.ix_(row, row)] * (basis @ basis.T) + np.diag(levels[row, level])
    energies, states = linalg.eigh(hamiltonian, overwrite_a=True, driver="evd")

    def times_matrix(vectors: np.ndarray, matrix: Real) -> np.ndarray:
        return np.asarray(vectors.real @ matrix + 1j * (vectors.imag @ matrix))

    weights = times_matrix((basis * packet.u[row]).sum(axis=1), states)
    times = np.append(0.0, setting.durations)[:, None] / problem.hbar
    found, peaks, left_out = [], [], 0.0
    for amplitudes in times_matrix(weights * np.exp(-1j * times * energies), states.T):
        on_lines = np.zeros((rows, columns), np.complex128)
        on_lines[row, level] = amplitudes
        u = np.einsum("xyn,xn->xy", lines, on_lines)
        left_out = left_out or float(np.abs(u - packet.u).max()) + EPSILON
        found.append(replace(packet, u=u).at(setting.targets.points, EPSILON, setting.targets.grid))
        peaks.append(abs(packet.amplitude) * np.abs(u).max())
    scale = np.array(peaks[1:])[None]
    rounding = EPSILON * (16 + np.abs(energies).max() * times[1:].T)
    errors = rounding + left_out * abs(packet.amplitude) / scale
    report = Report(0.0, 1, packet.u.shape, tuple(packet.spacing.tolist()))
    return Solution(np.array(found[1:])[None], scale, errors, rounding, report, "", (row.size,))


def _kinetic(setting: Setting, packet: Packet, axis: int) -> Real:
    k = 2 * math.pi * fft.fftfreq(packet.u.shape[axis], packet.spacing[axis])
    energies = setting.problem.hbar * setting.mobility[axis] * k**2 / 2
    return np.asarray(linalg.circulant(fft.ifft(energies).real))


def _require_worthwhile(setting: Setting, size: int, points: int) -> None:
    budget, work = setting.budget, _DIAGONALISING_WORK * size**3
    stepping = _STEPPING_WORK * points * setting.forces.frequency * setting.duration
    fits = _BYTES * size**2 + budget.reserved <= budget.resources.max_memory
    budget.spent += work
    if size > _LARGEST_BASIS or not fits or budget.spent > min(stepping, budget.resources.max_work):
        budget.spent -= work
        raise _LeftToSteppingError
    budget.advance(setting.share_of_a_run)
