"""The loop of `fastpi._stitching.normalisation`, which has the formula."""

import math
from typing import NamedTuple

from fastpi.kernels._compile import Complex, Index, Real, in_place_kernel
from fastpi.kernels._stepping import rotate
from fastpi.kernels._transforms import larger

MODULUS, TURN, STARTS, PUSH, ACTION, MIXED, ENDS, SHIFT, ORIGIN, ROUNDING = range(10)
"""The columns of `AxisFrame.action_form`."""


class EndPoints(NamedTuple):
    """Those at one end of the paths, with their half kicks exp(i strength W)."""

    points: Real
    """One axis to a row."""
    W: Complex
    """One row for each slice, or one for all."""
    strengths: Real
    """Likewise."""


@in_place_kernel
def normalise(
    u: Complex,
    forms: Real,
    starts: EndPoints,
    targets: EndPoints,
    columns: Index,
    G: Complex,
    sizes: Real,
    angles: Real,
) -> None:
    """From u[slice, start], make G[start, columns[slice]]. `forms` is indexed by axis and slice.

    sizes[:, start, column] are set to max |G|, max |G / u| and the rounding error of the phase.
    `angles` is scratch.
    """
    count = angles.size
    for n in range(u.shape[0]):
        W, closing = targets.W[n if targets.W.shape[0] > 1 else 0], targets.strengths[n]
        for r in range(u.shape[1]):
            phase, rounding = starts.strengths[0] * starts.W[0, r].real, 0.0
            modulus = math.exp(-starts.strengths[0] * starts.W[0, r].imag)
            for j in range(count):
                angles[j] = closing * W[j].real
            for axis in range(forms.shape[0]):
                form, x0 = forms[axis, n], starts.points[axis, r]
                z0, centre, ends = x0 - form[ORIGIN], x0 + form[SHIFT], form[ENDS]
                constant = (form[STARTS] * z0 + form[PUSH]) * z0 + form[ACTION]
                slope, farthest = form[MIXED] * z0 + form[PUSH], 0.0
                for j in range(count):
                    z = targets.points[axis, j] - centre
                    angles[j] += z * (slope + ends * z)
                    farthest = abs(z) if abs(z) > farthest else farthest
                largest_phase = farthest * (abs(slope) + abs(ends) * farthest) + abs(constant)
                modulus, phase = modulus * form[MODULUS], phase + (constant + form[TURN])
                rounding += form[ROUNDING] * largest_phase
            given, found = u[n, r], G[r, columns[n]]
            real, imag = modulus * math.cos(phase), modulus * math.sin(phase)
            least_damping = largest = largest_square = 0.0
            for j in range(count):
                damping = math.exp(-closing * W[j].imag) if W[j].imag else 1.0
                a, b = damping * given[j].real, damping * given[j].imag
                found[j] = complex(a * real - b * imag, a * imag + b * real)
                least_damping = damping if damping > least_damping else least_damping
                if not a * a + b * b < largest_square:  # The square may overflow, or be NaN.
                    largest_square, largest = a * a + b * b, larger(largest, math.hypot(a, b))
            rotate(count, found, angles, 1.0)
            sizes[0, r, columns[n]] = modulus * largest
            sizes[1, r, columns[n]] = modulus * least_damping
            sizes[2, r, columns[n]] = rounding
