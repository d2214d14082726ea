"""The images of |G|², with the caustics of the continuum theory on top."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import fastpi
from fastpi import classical, exact, potentials
from fastpi._figures._setting import BARRIER, HBAR, TOL, X0, T, caption
from fastpi._types import Complex, Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

_POINTS = np.linspace(-10, 10, 301)
_BRIGHTEST = 0.25
"""The top of the colour scale, four times the free particle's |G|² at T."""


def evolution(figure: "Figure") -> None:
    x1, duration, N = np.linspace(-15, 10, 501), 2 * T, 100
    G = fastpi.propagator(BARRIER, x1, X0, duration, N, hbar=HBAR, tol=TOL, times="all")
    ax = figure.subplots()
    image = _show(ax, x1, np.asarray(G.times), G.values.T)
    classical.caustic_curves(BARRIER, X0, (0, duration), tol=TOL).plot(ax)
    ax.set_aspect("auto")
    figure.colorbar(image, ax=ax, label="$|G|^2$", extend="max")
    figure.suptitle(caption("Rosen–Morse barrier", x_0=X0, N=N))


def barrier(figure: "Figure") -> None:
    panels = _lattice_panels(BARRIER, (5, 10, 15))
    panels["exact"] = exact.rosen_morse(_POINTS, _POINTS, T, hbar=HBAR)
    _compare(figure, "Rosen–Morse barrier", BARRIER, panels, rows=2)


def step(figure: "Figure") -> None:
    V = potentials.SmoothStep()
    _compare(figure, "Smooth step", V, _lattice_panels(V, (5, 10, 20)))


def gaussian_wells(figure: "Figure") -> None:
    V = potentials.Gaussians(amplitudes=[-1, -1], centres=[2, -2], widths=2)
    _compare(figure, "Two Gaussian wells", V, _lattice_panels(V, (5, 10, 20)))


def _lattice_panels(V: potentials.Potential, sizes: Sequence[int]) -> dict[str, Complex]:
    return {
        f"$N = {N}$": fastpi.propagator(V, _POINTS, _POINTS, T, N, hbar=HBAR, tol=TOL).values
        for N in sizes
    }


def _compare(
    figure: "Figure",
    subject: str,
    V: potentials.Potential,
    panels: dict[str, Complex],
    rows: int = 1,
) -> None:
    """The (x0, x1) plane for each of `panels`, on one colour scale."""
    caustics = classical.caustic_curves(V, _POINTS, T, tol=TOL)
    axes = figure.subplots(rows, len(panels) // rows, squeeze=False)
    for ax, (title, G) in zip(axes.flat, panels.items(), strict=True):
        image = _show(ax, _POINTS, _POINTS, G)
        caustics.plot(ax)
        ax.set_title(title)
        ax.locator_params(nbins=5)
    figure.colorbar(image, ax=axes, label="$|G|^2$", extend="max", aspect=25 * rows)
    figure.suptitle(caption(subject, T=T))


def _show(ax: "Axes", across: Real, up: Real, G: Complex) -> "AxesImage":
    """|G|² on an even grid, with the first index of G across."""
    # The mesh of `Result.plot` is not filtered, so fine fringes would beat against the pixels.
    return ax.imshow(
        np.abs(G.T) ** 2,
        origin="lower",
        extent=(*_edges(across), *_edges(up)),
        vmin=0,
        vmax=_BRIGHTEST,
        cmap="viridis",
        interpolation="lanczos",
    )


def _edges(centres: Real) -> tuple[float, float]:
    half = (centres[1] - centres[0]) / 2
    return centres[0] - half, centres[-1] + half
