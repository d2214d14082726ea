"""The part of the line that a set of energies can feel, and its mesh."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastpi._resolvent.contour import Contour, largest_wavenumber
from fastpi._resolvent.line import Line, UnservedError, Wall, examine_wall
from fastpi._resolvent.mesh import Mesh, pieces_needed
from fastpi._resolvent.profile import Profile
from fastpi._support.limits import Resources
from fastpi._support.types import Complex, Real
from fastpi._survey.panels import merged, subdivided

# A point within a barrier is given up after this many times the decay that makes a wave negligible.
# The excess covers the division of a radial wave by r.
_ABANDONED = 1.5
# Narrow cells add their errors, where wide ones only compete. So many may each have the full share.
_NARROW_CELLS = 30.0
# Energies that are tried at once in the search for the ground state.
_TRIALS = 64
# A step counts for no more than this many round trips, so that it does not swamp those before it.
_ENOUGH = 1e6


@dataclass(frozen=True)
class Stretch:
    """A mesh, with a wall at each end or else an outgoing wave."""

    mesh: Mesh
    walls: tuple[Wall | None, Wall | None]
    error: float
    """What the fit of U and the starts at the walls may change G by, relative to its scale."""

    @classmethod
    def build(
        cls, profile: Profile, line: Line, points: Real, contour: Contour, resources: Resources
    ) -> "Stretch":
        """The rising `points` become edges, unless no wave reaches them.

        `line` is that of the profile, perhaps with another centrifugal term.
        """
        accuracy, tau = math.exp(-contour.digits), float(np.abs(contour.times).max())
        k = largest_wavenumber(contour)
        low, high = felt_range(profile, line, points, contour)
        left, right = (
            _wall(line, place, inward, end, nearest, k, accuracy)
            for place, inward, end, nearest in (
                (line.low, 1, low, points[0]),
                (line.high, -1, high, points[-1]),
            )
        )
        low, high = left.start if left else low, right.start if right else high

        def exposure(a: Real, b: Real) -> Real:
            """The largest share of its time that a wave can spend on each cell."""
            to_wall = np.minimum(b - line.low, line.high - a)
            return np.minimum(k * (b - a), 1.0) * np.minimum(k * to_wall, 1.0)

        def allowed(a: Real, b: Real) -> Real:
            return accuracy / tau / np.minimum(_NARROW_CELLS * exposure(a, b), 1.0)

        parts = [_first_edges(profile, low, high, resources), points, np.array([low, high])]
        if left or line.centrifugal != profile.line.centrifugal:
            gap = low - line.low
            parts.append(Wall(line.low, 1, gap).graded(1 / k if left else high - line.low))
        if right:
            parts.append(right.graded(1 / k))
        edges = merged(np.concatenate(parts).clip(low, high))
        mesh = Mesh.build(line, edges, allowed, resources)
        shares = exposure(mesh.edges[:-1], mesh.edges[1:])
        # Where U is far from every energy, waves decay or pass too fast to feel its rounding.
        excess = np.abs(mesh.cells.levels - contour.span[0])
        shares /= np.maximum(np.minimum(excess, (excess * mesh.cells.widths) ** 2) / k**2, 1.0) ** 2
        error = tau * _largest_mean(mesh.errors, shares)
        return cls(mesh, (left, right), error + sum(wall.error for wall in (left, right) if wall))

    def within(self, points: Real) -> slice:
        """Those of the rising points that lie on the mesh."""
        low, high = self.mesh.edges[[0, -1]]
        return slice(int(points.searchsorted(low)), int(points.searchsorted(high, side="right")))

    def start(self, energies: Complex, inward: int) -> Complex:
        """ψ and ψ′ at the first edge if `inward` is +1, or else at the last."""
        end = 0 if inward > 0 else -1
        if wall := self.walls[end]:
            values = np.array(wall.values_at(float(self.mesh.edges[end])), complex)
            return np.repeat((values / np.abs(values).max())[:, None], energies.size, axis=1)
        return self.mesh.outgoing(energies, inward)

    def ground_energy(self, level: float, lowest: float, highest: float, within: float) -> float:
        """A bound from below on the spectrum, to `within`, but no higher than `highest`.

        By Sturm's theorem, an energy is below the spectrum if its solution has no node. U must be
        real, the spectrum must lie above `lowest`, and `level` is a guess.
        """
        mesh = self.mesh
        ends = [U.real for U, wall in zip(mesh.ends, self.walls, strict=True) if not wall]
        highest = min(
            [highest, *ends, (mesh.cells.levels.real + (np.pi / mesh.cells.widths) ** 2).min()]
        )
        while highest - lowest > within:
            ranks = np.arcsinh((np.array([lowest, highest]) - level) / within)
            trials = level + within * np.sinh(np.linspace(ranks[0], ranks[1], _TRIALS + 1)[1:])
            energies = trials.astype(complex)
            wave = mesh.solve(energies, self.start(energies, 1), 1, np.arange(mesh.edges.size))
            has_node = np.asarray((wave.values[1:].real <= 0).any(axis=0))
            if not self.walls[1]:
                decay = np.sqrt(np.maximum(mesh.ends[1].real - trials, 0.0))
                has_node |= (wave.slopes[-1] + decay * wave.values[-1]).real < 0
            if not has_node.any():
                return highest
            first = int(has_node.argmax())
            lowest, highest = trials[first - 1] if first else lowest, trials[first]
            level = lowest
        return lowest


def felt_range(profile: Profile, line: Line, points: Real, contour: Contour) -> tuple[float, float]:
    """The interval beyond which waves decay, by tunnelling or by Im ε, or return too late.

    An end is the wall of `line` if they reach that.
    """
    x, U = profile.x.ravel(), profile.U.ravel()
    if extra := line.centrifugal - profile.line.centrifugal:
        U = U + extra / np.maximum(x, 1e-100) ** 2
    energies, depths, flight = contour.penetrating()
    k, widths = np.sqrt(energies[:, None] - U), np.abs(x[1:] - x[:-1])
    rates = np.empty((energies.size, 2, x.size))
    decays = np.abs(k.imag)
    rates[:, 0], rates[:, 1] = (
        decays / depths[:, None],
        np.where(k.real > decays, 0.5 / flight / abs(k), 0.0),
    )
    steps = np.minimum(np.minimum(rates[..., 1:], rates[..., :-1]) * widths, _ENOUGH)
    first, last = x[1:-1].searchsorted(points[[0, -1]], side="right")
    among = U.real[first : last + 2]
    reached = first + np.flatnonzero(among <= max(energies.real.max(), among.min()))
    # Each side is summed outwards, since the far panels would swamp the near ones in rounding.
    low = -_reach(-x[reached[0] :: -1], steps[..., : reached[0]][..., ::-1], -points[0])
    high = _reach(x[reached[-1] :], steps[..., reached[-1] :], points[-1])
    for end, edge, wall in zip(
        (low, high), profile.panels.edges[[0, -1]], profile.walls, strict=True
    ):
        if math.isinf(end) and not (wall and wall.start == edge):
            raise UnservedError(
                "V falls so fast, or has so much detail, that the waves cannot be followed for the "
                "time T; shorten T, level V off far away, or use fastpi.evolve"
            )
    return max(low, line.low), min(high, line.high)


def _reach(x: Real, steps: Real, outermost: float) -> float:
    """Where along rising x a round trip from `outermost` costs every energy enough decay or delay.

    `steps` holds the share of each that one interval takes. Points in a barrier may be left out.
    """
    sums = np.zeros((*steps.shape[:2], x.size))
    steps.cumsum(axis=2, out=sums[..., 1:])
    reach = -math.inf
    for decay, delay in sums:
        needed = min(float(np.interp(outermost, x, decay)) + 0.5, _ABANDONED)
        faded = np.interp(needed, decay, x, right=math.inf)
        late = np.interp(np.interp(outermost, x, delay) + 0.5, delay, x, right=math.inf)
        reach = max(reach, float(min(faded, late)))
    return reach


def _wall(
    line: Line, place: float, inward: int, end: float, nearest: float, k: float, accuracy: float
) -> Wall | None:
    """The wall at `place`, if the felt range ends on it."""
    if end != place:
        return None
    wall = examine_wall(line, place, inward, max(k, 1 / (line.high - line.low)), accuracy)
    if wall.exponent == math.inf:
        return replace(wall, exponent=1 / accuracy)
    return replace(wall, gap=min(wall.gap, abs(nearest - place)))


def _first_edges(profile: Profile, low: float, high: float, resources: Resources) -> Real:
    """The profile's edges in a range, cut as finely as the mesh will need them."""
    panels = profile.panels
    edges = panels.edges.clip(low, high)
    shares = (edges[1:] - edges[:-1]) / panels.widths
    pieces = np.ceil(np.where(shares > 0, pieces_needed(panels) * shares, 0.0))
    Mesh.require_room(float(pieces.sum()), resources)
    used = np.flatnonzero(pieces)
    if not used.size:
        return edges[:0]
    return subdivided(edges[used[0] : used[-1] + 2], pieces[used].astype(np.int64))


def _largest_mean(errors: Real, shares: Real) -> float:
    """The largest mean of `errors` with weights that add up to one, none above its share."""
    order = errors.argsort()[::-1]
    spent = np.minimum(shares[order].cumsum(), 1.0)
    return float(errors[order[0]] * spent[0] + errors[order[1:]] @ (spent[1:] - spent[:-1]))
