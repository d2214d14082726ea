"""A plan as the plain arrays that the stitching loop takes."""

from typing import Any, NamedTuple

import numpy as np

from fastpi.kernels._compile import Complex, Index, Real
from fastpi.kernels._stepping import TabulatedKicks

AXIS = np.dtype(
    [
        ("size", np.int64),
        ("stride", np.int64),  # between neighbours along this axis
        ("previous_size", np.int64),  # points of the stage before that cover this one's range
        ("band", np.int64),  # modes at the top of the spectrum that must stay empty
        ("strip", np.int64),  # points at each end that must stay empty
        ("fine_size", np.int64),  # of the grid on which results are interpolated
        ("execute", np.int64),  # the addresses of FFTW's function and of its plans
        ("forward", np.int64),
        ("backward", np.int64),
        ("previous_forward", np.int64),
        ("fine_backward", np.int64),
        ("spacing", np.float64),
        ("window", np.float64),  # where it is one half, from the centre
        ("window_edge", np.float64),
        ("cutoff", np.float64),  # likewise for the filter, in wavenumbers
        ("cutoff_edge", np.float64),
    ]
)
"""One axis of a stage's grid."""
Axis = Any

STAGE, SLICE, ON_GRID, READ = range(4)
"""Entries of the cursor: where the run is, whether the state is on that stage's grid yet, and how
many outputs have been read."""

READING_GAIN, WINDOW, REGRIDDING_GAIN, ENERGIES = range(3, 7)
"""Rows of `Memory.weights`, after the gains of the three axes. Each thread has one of ENERGIES."""


class Stages(NamedTuple):
    """The first index of all but `sigma` is the stage."""

    stops: Index
    """The slice at which each stage ends."""
    limits: Real
    """The most that its checks allow."""
    axes: Axis
    centres: Real
    """The middle of each axis in v, for each start point."""
    sigma: Complex
    """For each axis and step. A complex time makes it complex."""


class Line(NamedTuple):
    """What only one dimension has: a table of W, and results that the loop reads off itself."""

    table: TabulatedKicks
    x0: Real
    paths: Real
    """Rows a, b and s. At slice n, the coordinate v lies at x0 + (a[n] x0 + b[n]) + s[n] v."""
    outputs: Index
    """The slices to read, rising."""
    points: Real
    taps: Real
    values: Complex
    """u there, for (outputs, start points, points)."""
    tap_weights: Real
    """Scratch, for each thread."""


class Memory(NamedTuple):
    states: tuple[Complex, Complex, Complex]
    """Stage k is in states[k % 2], so a failed one can be tried again. The last is scratch."""
    work: Complex
    """A row for each thread."""
    weights: Real
    factors: Complex
    firsts: Index
    """For each start point, where its new range begins on the old grid."""
