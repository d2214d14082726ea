"""A state on a line: where it lies, how it is integrated, and which energies it holds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammaln

from fastpi._model.sampling import finite_values
from fastpi._resolvent.line import Line
from fastpi._support.errors import LimitError
from fastpi._support.types import EPSILON, Complex, Real, Values
from fastpi._survey.panels import Panels, fit_panels, seed_edges

# Panels of this many terms, or this many radians of the fastest wave, are integrated exactly.
_TERMS, _PANEL_PHASE = 24, 16.0
_FIRST_PANELS, _MOST_PANELS = 8, 2**17
_SAMPLES_PER_PANEL = 8
# However flat a state is, its fastest wave is taken to turn by this many radians across it.
_LEAST_PHASE = 16.0
# Panels narrow one by one towards an edge, and come in rows of like widths under a wave.
_ROW, _ROW_SPREAD = 4, 2.1
# A panel is narrow below this share of the state.
_NARROW = 1e-2
# The share of the tolerance at which a state's support and largest wavenumber are given.
_GIVEN_SHARE = 1e-3
# The bulk of a spectrum ends at this share of its peak. One that reaches the second factor farther
# than a Gaussian with that bulk would is due to an edge, however faint.
_BULK, _HEAVY_TAIL = 1e-3, 3.0


class LineState(NamedTuple):
    """ψ0, as the steady route takes it."""

    values: Callable[[Real], Complex]
    support: tuple[float, float]
    """Outside it ψ0 is negligible."""
    k_max: float
    """Its largest wavenumber, or infinity if it has an edge or that is unknown."""
    features: Sequence[tuple[float, float]] = ()
    """The centre and the width of each part that sampling might miss."""


@dataclass(frozen=True)
class SampledState:
    """ψ0 over its peak, between the walls."""

    given: LineState
    peak: float
    cuts: Real
    """Between these points ψ0 is a polynomial. The first and the last bound it."""
    x: Real
    values: Values
    sizes: Real
    """|ψ0| at `x`."""
    U: Real
    """Re U at `x`, levelled off beside the walls of the domain."""
    k: float
    """The largest wavenumber, leaving aside what edges add."""
    edges: Real
    """Where ψ0 has a jump or a kink. The ends of its support if it has one at an unknown place."""
    faintest: float
    """The size of the waves at `k`, and of ψ0 at the ends of its support."""

    @classmethod
    def of(cls, state: LineState, line: Line, tol: float) -> "SampledState":
        low, high = max(state.support[0], line.low), min(state.support[1], line.high)
        faintest = min(max(_GIVEN_SHARE * tol, EPSILON), 1e-6)
        if not low < high:
            raise _outside_error()
        k, edges = state.k_max, np.zeros(0)
        if math.isfinite(k):
            count = math.ceil(min(k * (high - low) / _PANEL_PHASE, _MOST_PANELS + 1))
            cuts = np.linspace(low, high, max(count, _FIRST_PANELS) + 1)
        else:
            panels = _fitted(state, low, high, faintest)
            cuts, k = panels.edges, _wavenumber(panels, faintest)
            edges = panels.all_breaks(faintest * float(np.abs(panels.coefficients).max()))
        if cuts.size > _MOST_PANELS:
            raise LimitError("psi0 holds too many waves; make it narrower, slower or smoother")
        x = _inner_points(cuts)
        U = line.U(x).real.copy()
        if not (defined := np.greater(U, -np.inf)).all():
            finite_values(line.potential, [x[~defined]], 0.0)
        values = np.where(np.isposinf(U), 0.0, state.values(x))
        sizes = np.abs(values)
        if not (peak := float(sizes.max())) > 0:
            raise _outside_error()
        if math.isfinite(state.k_max):
            gaussian = _bulk_wavenumber(values, x[1] - x[0]) * math.sqrt(math.log(faintest, _BULK))
            if k > _HEAVY_TAIL * gaussian:
                k, edges = gaussian, np.array([low, high])
        # ψ0 may vanish at a pole so that U there adds nothing to its energy.
        beside_wall = np.minimum(x - line.low, line.high - x) < min(1 / k, (high - low) / 4)
        U[beside_wall] = np.minimum(U[beside_wall], U[~beside_wall].max())
        return cls(
            state, peak, cuts, x, np.asarray(values / peak), sizes / peak, U, k, edges, faintest
        )

    @property
    def centre(self) -> float:
        """Where it has its peak."""
        return float(self.x[self.sizes.argmax()])

    @property
    def extent(self) -> tuple[float, float]:
        return float(self.cuts[0]), float(self.cuts[-1])

    def __call__(self, x: Real) -> Values:
        values = np.zeros(x.size, np.complex128)
        inside = (x >= self.cuts[0]) & (x <= self.cuts[-1])
        values[inside] = self.given.values(x[inside]) / self.peak
        return values

    def wavenumbers(self, x: Real) -> Real:
        """Bounds on the state's own near these points. They exceed `k` on a narrow feature."""
        widths = np.diff(self.cuts)[self.cuts[1:-1].searchsorted(x)]
        return np.maximum(_PANEL_PHASE / widths, self.k)

    def largest_between(self, left: Real, right: Real) -> Real:
        """Roughly the largest |ψ0| on the panels that short intervals touch."""
        sizes = self.sizes.reshape(-1, _SAMPLES_PER_PANEL).max(axis=1)
        first, last = (
            self.cuts[1:-1].searchsorted(left),
            self.cuts[1:-1].searchsorted(right, "right"),
        )
        return np.asarray(np.maximum(sizes[first], sizes[last]))

    def norm(self, low: float = math.inf, high: float = math.inf) -> float:
        """Roughly the root of ∫|ψ0|², without the part between `low` and `high`."""
        widths = np.repeat(np.diff(self.cuts) / _SAMPLES_PER_PANEL, _SAMPLES_PER_PANEL)
        return math.sqrt((widths * self.sizes**2)[(self.x < low) | (self.x > high)].sum())

    def energies(self, amplitudes: Real) -> Real:
        """A guess of the energies above which the state is weaker than each of `amplitudes`.

        In phase space it is taken to fill an ellipse, as a Gaussian does.
        """
        logs, step = np.log(self.sizes), 0.5 / self.k
        turns = np.angle(self(self.x + step) * self.values.conj())
        carrier = np.minimum(np.abs(turns) / step, self.k)
        shares = (np.log(amplitudes)[:, None] - logs) / math.log(self.faintest)
        k = carrier + (self.k - carrier) * np.sqrt(shares)
        return np.asarray(np.where(shares >= 0, self.U + k**2, -np.inf).max(axis=1))


def _fitted(state: LineState, low: float, high: float, accuracy: float) -> Panels:
    edges = seed_edges(np.linspace(low, high, _FIRST_PANELS + 1), state.features)
    size = float(np.abs(state.values(_inner_points(edges))).max())
    panels = fit_panels(state.values, edges, accuracy * size, terms=_TERMS, most=_MOST_PANELS)
    if not panels.complete:
        raise LimitError("psi0 has too many waves or edges to be resolved; make it smoother")
    return panels


def _wavenumber(panels: Panels, accuracy: float) -> float:
    """Of the fastest wave, from how many terms it needs: the n-th is (kh/4)^n/n! on a width h."""
    sizes, shares = np.abs(panels.coefficients), panels.widths / np.ptp(panels.edges)
    # Beside a singular edge, the rounding of x leaves rows of tiny panels with next to no area.
    faint = accuracy * np.maximum(_NARROW / shares, 1.0)
    is_felt = sizes > faint[:, None] * sizes.max()
    n = _TERMS - is_felt[:, ::-1].argmax(axis=1)
    k = 4 * np.exp((np.log(faint) + gammaln(n + 1)) / n) / panels.widths
    k[~is_felt.any(axis=1) | ((shares < _NARROW) & (n < _TERMS // 2))] = 0.0
    widths, k = (sliding_window_view(row, _ROW) for row in (panels.widths, k))
    alike = widths.max(axis=1) < _ROW_SPREAD * widths.min(axis=1)
    return float(k[alike].max(initial=_LEAST_PHASE / np.ptp(panels.edges)))


def _bulk_wavenumber(values: Values, spacing: float) -> float:
    """Beyond it, the spectrum of evenly spaced values is fainter than the bulk."""
    spectrum, k = np.abs(np.fft.fft(values)), 2 * np.pi * np.fft.fftfreq(values.size, spacing)
    return float(np.abs(k[spectrum > _BULK * spectrum.max()]).max() + k[1])


def _inner_points(edges: Real) -> Real:
    shares = (np.arange(_SAMPLES_PER_PANEL) + 0.5) / _SAMPLES_PER_PANEL
    return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()


def _outside_error() -> ValueError:
    return ValueError("psi0 is zero everywhere between the walls; move it inside them")
