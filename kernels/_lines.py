"""One pass over a state in one dimension, whose lines threads take in shares."""

from fastpi.kernels._compile import Complex, Index, Real, inlined
from fastpi.kernels._inner import integer
from fastpi.kernels._interpolation import HALO, read_line
from fastpi.kernels._plan import Axis
from fastpi.kernels._stepping import SampledKicks, TabulatedKicks, kick_from_table, multiply, rotate
from fastpi.kernels._team import threaded
from fastpi.kernels._transforms import crop, drift_line, resample_line


@inlined
def _first_point(axis: Axis, x0: float, centre: float, paths: Real, n: int) -> float:
    v = centre - axis["spacing"] * (axis["size"] >> 1)
    return float(x0 + (paths[0, n] * x0 + paths[1, n]) + paths[2, n] * v)


@threaded
def regrid_lines(
    thread: int,
    share: int,
    shares: int,
    source: Complex,
    old_size: int,
    axis: Axis,
    firsts: Index,
    weights: tuple[Real, Real],
    all_work: Complex,
    target: Complex,
) -> None:
    """As `regrid_along` does in more dimensions."""
    size, kept, work = axis["size"], axis["previous_size"], all_work[thread]
    transforms = (axis["execute"], axis["previous_forward"], axis["backward"])
    for r in range(share * firsts.size // shares, (share + 1) * firsts.size // shares):
        crop(source[r * old_size : (r + 1) * old_size], firsts[r], weights[0], work)
        line = target[r * size : (r + 1) * size]
        resample_line(work[:kept], transforms, weights[1], work[kept:], line)


@threaded
def step_lines(
    thread: int,
    share: int,
    shares: int,
    state: Complex,
    axis: Axis,
    rays: tuple[Real, Real, Real, int],
    table: TabulatedKicks,
    sampled: SampledKicks,
    step: int,
    factors: Complex,
    work: tuple[Complex, Real],
    checks: Real,
) -> None:
    """A kick and a drift. `rays` holds x0, the centres, the frame's paths and the slice."""
    (x0, centres, paths, n), size = rays, axis["size"]
    transforms = (axis["execute"], axis["forward"], axis["backward"])
    watched = axis["band"], axis["strip"]
    for r in range(share * x0.size // shares, (share + 1) * x0.size // shares):
        line = state[r * size : (r + 1) * size]
        if table.strengths.size:
            origin = _first_point(axis, x0[r], centres[r], paths, n)
            kick_from_table(line, table, origin, paths[2, n] * axis["spacing"], n, work[1][thread])
        if sampled.choices.size:
            multiply(size, line, sampled.factors[sampled.choices[step], r * size :])
        if sampled.energies.size:
            row = step if sampled.energies.shape[0] > 1 else 0
            rotate(size, line, sampled.energies[row, r * size :], sampled.strengths[step])
        drift_line(line, transforms, factors, watched, work[0][thread], checks[thread])


@threaded
def read_lines(
    thread: int,
    share: int,
    shares: int,
    state: Complex,
    axis: Axis,
    rays: tuple[Real, Real, Real, int],
    gain: Real,
    taps: Real,
    points: Real,
    work: tuple[Complex, Real],
    values: Complex,
) -> None:
    """values[r] = line r at `points`. The arguments are those of `step_lines` and `read_line`."""
    (x0, centres, paths, n), size, fine = rays, axis["size"], axis["fine_size"] + HALO
    transforms = (axis["execute"], axis["forward"], axis["fine_backward"])
    own = work[0][thread, :fine], work[0][thread, fine:], work[1][thread]
    for r in range(share * x0.size // shares, (share + 1) * x0.size // shares):
        origin = _first_point(axis, x0[r], centres[r], paths, n)
        layout = origin, paths[2, n] * axis["spacing"], integer(0)
        line = state[r * size : (r + 1) * size]
        read_line(line, transforms, gain, taps, points, layout, own, values[r])
