"""Each kernel alone, with its error against NumPy or a closed form."""

from collections.abc import Callable
from itertools import product

import numba
import numpy as np
from numpy.typing import NDArray

from fastpi import kernels
from fastpi._grids import interpolation
from fastpi._grids.grid import Grid
from fastpi._stitching.fixed_grid import take_steps
from fastpi._stitching.kicks import NO_KICKS
from fastpi._support.limits import Budget, Resources
from fastpi.kernels._stepping import TabulatedKicks, kick_from_table
from fastpi.kernels._table import TABLE_TERMS

Case = tuple[Callable[[], NDArray], NDArray]


def _packet(x: NDArray) -> NDArray:
    return np.exp(-(x**2) + 3j * x)


def _phases(x: NDArray) -> Case:
    def run() -> NDArray:
        state = np.ones(x.size, complex)
        kernels.rotate_phases(state, x, 7.0)
        return state

    return run, np.exp(7j * x)


@numba.njit
def _kick(state: NDArray, table: TabulatedKicks, origin: float, spacing: float) -> None:
    kick_from_table(state, table, origin, spacing, 0, np.empty(state.size))


def _table_kick(x: NDArray) -> Case:
    """V = x, whose panels are exactly linear."""
    panels = np.zeros((16, TABLE_TERMS))
    panels[:, -2], panels[:, -1] = 1.0, np.arange(16) - 7.5
    table = TabulatedKicks(panels.ravel().view(complex), np.zeros(2), -8.0, 1.0, np.array([0.3]))

    def run() -> NDArray:
        state = np.ones(x.size, complex)
        _kick(state, table, x[0], x[1] - x[0])
        return state

    return run, np.exp(0.3j * x)


def _drift(x: NDArray) -> Case:
    start, grid = _packet(x), Grid(x.size, x[1] - x[0], np.zeros(1), strip=2)
    budget = Budget(Resources.checked(1, False, np.inf, np.inf))

    def run() -> NDArray:
        state = start.copy()
        take_steps(state, [grid], np.array([[0.01]]), NO_KICKS, np.inf, budget)
        return state

    kappa = 2 * np.pi * np.fft.fftfreq(x.size, grid.spacing)
    return run, np.fft.ifft(np.fft.fft(start) * np.exp(-0.005j * kappa**2))


def _interpolation(x: NDArray) -> Case:
    rows, points, layout = _packet(x)[None], x * 0.61, (x[:1], np.diff(x[:2]))
    return lambda: interpolation.on_lines(rows, points, *layout, 12)[0], _packet(points)


def _fresnel(x: NDArray, integrate: Callable[..., NDArray]) -> Case:
    """Φ = w²/2, for which the eikonal is exact too."""
    w, sigma = np.linspace(-20, 20, 401), 0.01
    truth = np.exp(-0.5j * x**2 / (1 - sigma)) / np.sqrt(1 - sigma)
    return lambda: integrate(w**2 / 2, -20.0, 0.1, sigma, x), truth


CASES = {
    "rotate_phases": _phases,
    "table kick": _table_kick,
    "drift": _drift,
    "interpolation": _interpolation,
    "eikonal": lambda x: _fresnel(x, lambda *given: kernels.eikonal(*given)[0]),
    "quadrature": lambda x: _fresnel(x, lambda *given: kernels.quadrature(*given, np.inf, 1e-9)),
}


def _case(name: str, points: int) -> Case:
    return CASES[name](np.linspace(-8, 8, points, endpoint=False))


class Kernels:
    params = (list(CASES), (1024, 16384))
    param_names = ("kernel", "points")

    def setup(self, name: str, points: int) -> None:
        self.run = _case(name, points)[0]
        self.run()

    def time_kernel(self, name: str, points: int) -> None:
        self.run()

    def peakmem_kernel(self, name: str, points: int) -> None:
        self.run()


class KernelErrors:
    params, param_names = Kernels.params, Kernels.param_names

    def setup_cache(self) -> dict[tuple[str, int], float]:
        cases = {key: _case(*key) for key in product(*self.params)}
        return {key: float(np.abs(run() - truth).max()) for key, (run, truth) in cases.items()}

    def track_error(self, errors: dict[tuple[str, int], float], name: str, points: int) -> float:
        return errors[name, points]

    track_error.unit = "absolute error"
