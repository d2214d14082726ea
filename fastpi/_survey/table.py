"""A piecewise polynomial of a one-dimensional potential, so that kernels take it as data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastpi._model.hamiltonian import Hamiltonian
from fastpi._support.types import EPSILON, Complex, Real
from fastpi.kernels._table import TABLE_TERMS, fit_panels, varying_panels

_NODES = chebyshev.chebpts1(TABLE_TERMS) / 2
_BEFORE_SEAM = _NODES - 0.5
_FROM_SAMPLES = np.linalg.inv(np.vander(_NODES)).astype(float, "C")
# Panels this wide, times the bandwidth of W, nearly always reach the accuracy at the first try.
_PANEL_PHASE = 2.5
_MOST_SAMPLES = 2**23
# An error within this factor of the accuracy that narrower panels do not halve is noise in V.
_NOISE = 1e3
# V − Q is rounded by about this many epsilons of Q.
_CANCELLATION = 8


class Table(NamedTuple):
    """W on [low, high]. Panels start at `first`; beside them W equals the two `ends`."""

    low: float
    high: float
    first: float
    width: float
    pairs: Complex
    """The coefficients, as `TabulatedKicks` holds them."""
    ends: Real


@dataclass
class Tables:
    """The tables that one run has needed. W is steady, real and one-dimensional."""

    hamiltonian: Hamiltonian
    accuracy: float
    made: tuple[Table, ...] = ()
    are_possible: bool = True
    """False once one has taken too many samples."""

    def covering(
        self, low: float, high: float, margin: float, bandwidth: float, most_samples: float
    ) -> Table | None:
        """A new table is wider by the share `margin` at each end, so that it serves for longer."""
        for known in self.made:
            if known.low <= low and high <= known.high:
                return known
        if not self.are_possible:
            return None
        spare, samples = margin * (high - low), min(most_samples, _MOST_SAMPLES)
        interval = low - spare, high + spare
        table = _tabulate(self.hamiltonian, *interval, bandwidth, self.accuracy, samples)
        if table is None:
            self.are_possible = False
        else:
            self.made += (table,)
        return table


def _tabulate(
    hamiltonian: Hamiltonian,
    low: float,
    high: float,
    bandwidth: float,
    accuracy: float,
    most_samples: float,
) -> Table | None:
    """A table that is good to `accuracy`, or None if that takes too many samples.

    Its panels are equally wide, so that the kernel finds each point's panel without a search.
    """
    width, before = (high - low) / max((high - low) * bandwidth / _PANEL_PHASE, 1.0), np.inf
    while 2 * (panels := int((high - low) / width) + 1) <= most_samples:
        # Seams and middles are twice as dense as the bandwidth needs, so they miss no feature.
        points = low + width / 2 * np.arange(2.0 * panels + 1)
        if (values := hamiltonian.W([points], 0.0)).dtype.kind == "c":
            return None
        allowed = np.zeros(points.size) + accuracy
        if not hamiltonian.is_trivial:
            allowed += _CANCELLATION * EPSILON * np.abs(hamiltonian.quadratic([points], 0.0))
        probes, ends = values.astype(float), np.empty(2)
        start, stop = varying_panels(probes, allowed, ends)
        if TABLE_TERMS * (stop - start) > most_samples:
            break
        seams = slice(2 * start + 2, 2 * stop + 1)
        nodes = points[seams][::2, None] + width * _BEFORE_SEAM
        samples = hamiltonian.W([nodes], 0.0).real.astype(float, "C")
        checks = probes[seams], allowed[seams]
        excess = fit_panels(samples, _FROM_SAMPLES, *checks, np.empty(TABLE_TERMS))
        if excess <= 1:
            pairs = samples.reshape(-1).view(np.complex128)
            return Table(low, high, low + start * width, width, pairs, ends)
        if before / 2 < excess < _NOISE:
            break
        before = excess
        width *= min(0.9 * excess ** (-1 / TABLE_TERMS), 0.75)
    return None
