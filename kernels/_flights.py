"""When classical paths of one energy arrive, if they may also be reflected with small amplitudes.

Energies are ε = k² + U and times are τ, so that a path travels at dx/dτ = 2k.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpi.kernels._compile import Real, kernel
from fastpi.kernels._inner import inner

SEGMENTS = 4
"""To a panel of the fit of U."""

# Keeps the delay by a perfect mirror finite.
_LEAST_COST = 1e-12
# A jump of this share of a step in energy has a top like a barrier's.
_STEP = 1e-3
# Paths that turn more often than this arrive so densely that no time is free of them.
_MOST_TURNS = 4096


class Track(NamedTuple):
    """A row of segments, on each of which U is close to a parabola."""

    edges: Real
    U: Real
    """Its real part, by segment, at the left and the right end."""
    curvatures: Real
    """U″/2."""
    absorption: Real
    """−Im U."""
    jumps: Real
    """By edge and order j: the amplitude that it reflects is the sum of these over (2k)^(j+1)."""
    is_break: NDArray[np.bool_]
    """By edge: whether it has any jump."""
    spectra: Real
    """By segment and n: the area under the part of U with more than n radians on its panel."""
    panels: Real
    """By segment: the width of its panel, and the least U on it."""


@kernel
def arrival_gaps(
    track: Track,
    anchor: int,
    points: Real,
    energies: Real,
    times: Real,
    digits: float,
    gaps: Real,
    echoes: Real,
) -> int:
    """For each range between rising `energies`, how near to any of `times` a path arrives.

    Paths run between the intervals `points[:2]` and `points[2:]`, within the allowed region round
    the edge `anchor`, and count while their amplitude exceeds exp(−`digits`). `gaps` takes the
    result at the upper energy. `echoes` is working space of shape (2, 2 × edges + 6). Returns the
    number of energies done, which ends early once a wave could leave the track and return.
    """
    last_left = last_right = last_ends = last_spread = last_direct = 0.0
    for rung in range(energies.size):
        energy, below = energies[rung], energies[max(rung - 1, 0)]
        count, left, right, is_slow = points.size, 0.0, 0.0, rung == 0
        for i in range(4):
            echoes[0, i] = 0.0
        for step in range(-1, 2, 2):
            count, turn, at_top = _follow(
                track, anchor, step, points, energy, below, times[-1], digits, echoes, count
            )
            if turn < 0:
                return rung
            left, right, is_slow = left if step > 0 else turn, turn, is_slow or at_top
        centre, excursion, bounces = _reflections(echoes, count)
        a, b, c, d = echoes[0, 0], echoes[0, 1], echoes[0, 2], echoes[0, 3]
        centre = centre if bounces else (a + b + c + d) / 4
        ends = max(centre - a, b - centre) + max(centre - c, d - centre)
        direct = ends + excursion if bounces else max(d - a, b - c)
        if not bounces:  # with one turning point, a path reaches it from the middle, on average
            ends = direct if left + right < math.inf else (b - a + d - c) / 2
        spread = ends + excursion
        left, right = 2 * (left + centre), 2 * (right - centre)
        is_dense = (left + right) * _MOST_TURNS < times[0]
        is_dense = is_dense or (bounces > _MOST_TURNS and min(left, right) < math.inf)
        gap = 0.0 if is_slow or is_dense else times[0] - max(direct, last_direct)
        least_left, least_right = min(left, last_left), min(right, last_right)
        # Each family of paths turns `i` times on the left and `j` times on the right.
        for i in range(_MOST_TURNS + 1):
            early = (i * least_left if i else 0.0) - max(ends, last_ends)
            fewest = max(i - bounces - 1, 0)
            if gap <= 0 or early + (fewest * least_right if fewest else 0.0) > 2 * times[-1]:
                break
            gap = 0.0 if i == _MOST_TURNS else gap
            for j in range(fewest if i else 1, i + bounces + 2):
                first = early + (j * least_right if j else 0.0)
                if first > 2 * times[-1]:
                    break
                last = max(spread, last_spread) + (i * max(left, last_left) if i else 0.0)
                last += j * max(right, last_right) if j else 0.0
                for t in times:
                    gap = min(gap, max(first - t, t - last))
        gaps[rung] = max(gap, 0.0)
        last_left, last_right, last_ends = left, right, ends
        last_spread, last_direct = spread, direct
    return energies.size


@inner
def _follow(
    track: Track,
    edge: int,
    step: int,
    points: Real,
    energy: float,
    below: float,
    longest: float,
    digits: float,
    echoes: Real,
    count: int,
) -> tuple[int, float, bool]:
    """Go one way from `edge`, and list in `echoes` the signed time and the cost of each reflection.

    A cost is the share of `digits` that is lost. A first-order amplitude A reflects A/√(1 + A²).
    The first four columns take the times of `points`. Returns the new length of the list; the time
    to the turning point, which is infinite if too late and negative if the track ends first; and
    whether a barrier was passed that stops the energy `below`, at whose top paths can linger.
    """
    near = 0 if step > 0 else 1
    outermost = max(step * points[1 - near], step * points[3 - near])
    time = beyond = absorbed = 0.0
    at_top, faintest, behind = False, math.exp(-digits), edge - 1 + near
    leave = track.U[behind, 1 - near] if 0 <= behind < track.curvatures.size else math.inf
    echo_sum = reflectors = 0.0
    while 0 <= edge - near < track.curvatures.size:
        segment, x = edge - near, track.edges[edge]
        before, entry, leave = leave, track.U[segment, near], track.U[segment, 1 - near]
        if entry >= energy:
            return count, time, at_top
        length = abs(track.edges[edge + step] - x)
        flight, share = _flight(energy - entry, energy - leave, track.curvatures[segment], length)
        # Near a turning point the wavelength is long, but V then varies too little to reflect.
        k = math.sqrt(max(energy - track.panels[segment, 1], energy - below))
        edge_echo = 0.0
        if track.is_break[edge] and before < energy:
            kinetic = max(energy - max(before, entry), energy - below)
            edge_echo = _edge_echo(track.jumps, edge, kinetic)
        if entry >= below and (leave <= entry or track.jumps[edge, 1] > _STEP * (energy - below)):
            at_top = at_top or 2 * beyond < longest
        n = k * track.panels[segment, 0]
        inner_echo = track.spectra[segment, int(n)] / (2 * k) if n < track.spectra.shape[1] else 0.0
        for half in range(2):
            amplitude = inner_echo if half else edge_echo
            if amplitude:  # the reflectors of a grating add up in phase
                weight = 1 / SEGMENTS if half else 1.0
                echo_sum, reflectors = echo_sum + weight * amplitude, reflectors + weight
                amplitude = max(amplitude, min(echo_sum, reflectors * amplitude))
            if faintest < amplitude and 2 * absorbed - math.log(amplitude) < digits:
                echoes[0, count] = step * (time + half * flight / 2)
                echoes[1, count] = math.log1p(1 / amplitude**2) / (2 * digits) + _LEAST_COST
                count += 1
        outside = flight
        if step * x < outermost:
            inverse = 1 / (share * length)
            for i in range(4):
                passed = min(max(step * (points[i] - x) * inverse, 0.0), 1.0)
                echoes[0, i] += step * flight * passed
            outside *= max(1 - (outermost - step * x) * inverse, 0.0)
        time, beyond = time + flight, beyond + outside
        loss = track.absorption[segment]
        if loss:  # strong absorption also speeds the wave up
            absorbed += outside * loss * k / math.sqrt(k * k + loss)
        if beyond > longest or 2 * absorbed > digits:
            return count, math.inf, at_top
        if leave >= energy:
            return count, time, at_top
        edge += step
    return count, time if track.jumps[edge, 0] == math.inf else -1.0, at_top


@inner
def _edge_echo(jumps: Real, edge: int, kinetic: float) -> float:
    """The first-order amplitude, from the lesser kinetic energy. It is exact for a step alone."""
    slow, fast, amplitude = math.sqrt(kinetic), math.sqrt(kinetic + jumps[edge, 1]), 0.0
    for j in range(jumps.shape[1] - 1, 1, -1):
        amplitude = (amplitude + jumps[edge, j]) / (2 * slow)
    step = jumps[edge, 1] / (2 * (fast + slow) * math.sqrt(fast * slow))
    return float((amplitude / (2 * slow) + jumps[edge, 0]) / (2 * slow) + step)


@inner
def _flight(entry: float, leave: float, curvature: float, length: float) -> tuple[float, float]:
    """The time on a segment with these kinetic energies at its ends, and the share flown."""
    share = 1.0
    if leave <= 0:
        bend = curvature * length * length
        drop = entry - leave - bend
        root = math.sqrt(max(drop * drop + 4 * bend * entry, 0.0))
        share, leave = min(2 * entry / (drop + root), 1.0), 0.0
    time = share * length / (math.sqrt(entry) + math.sqrt(leave))
    z = curvature * time * time
    if z > 1e-4:
        time *= math.atan(math.sqrt(z)) / math.sqrt(z)
    elif z < -1e-4:
        z = min(math.sqrt(-z), 0.999)
        time *= math.atanh(z) / z
    else:
        time *= 1 - z / 3
    return time, share


@inner
def _reflections(echoes: Real, count: int) -> tuple[float, float, int]:
    """The centre of the reflectors, the longest that they can delay a path, and its most bounces.

    A bounce at a time s from the centre adds 2|s|, and the costs add up to one at most. So the
    delay is twice the largest |s|/cost, and the centre is chosen to make that least.
    """
    if count == 4:
        return 0.0, 0.0, 0
    rate, centre, cheapest = 0.0, 0.0, 1.0
    for _ in range(6):
        low = high = 4
        for i in range(4, count):
            s, cost = echoes[0, i], echoes[1, i]
            if s + rate * cost < echoes[0, low] + rate * echoes[1, low]:
                low = i
            if s - rate * cost > echoes[0, high] - rate * echoes[1, high]:
                high = i
            cheapest = min(cheapest, cost)
        rate = (echoes[0, high] - echoes[0, low]) / (echoes[1, high] + echoes[1, low])
        centre = echoes[0, high] - rate * echoes[1, high]
    return centre, 2 * rate, int(1 / cheapest)
