"""Evolving a wave packet to the tolerance, at finite N or in the continuum limit."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastpi._engine.budget import Budget
from fastpi._engine.landscape import LEAST_ACCURACY, accuracy_for
from fastpi._engine.readout import Targets
from fastpi._engine.solution import Solution
from fastpi._engine.verify import ROUNDING
from fastpi._errors import LimitError
from fastpi._limit import timeline
from fastpi._limit.continuum import time_knots
from fastpi._limit.extrapolation import SHARE, Limit, extrapolate
from fastpi._packets.legs import Allowance, Findings, Walk, leg_length
from fastpi._packets.packet import Packet
from fastpi._packets.terrain import Terrain
from fastpi._problem import Problem, Schedule
from fastpi._survey.sampling import describe_point
from fastpi._types import Real

# Once convergence is plainly slow, a run with more work than this is the last.
_PATIENCE = 3e6
# The first cap lets a run cost about this much, if the packet does fill it.
_CHEAP_WORK = 5e4
_MOST_RUNS, _MOST_STEPS, _MOST_FORCED, _BASE_DENSITY = 14, 2**20, 2048, 8
# Not a ratio of small integers, so that two lattices never alias a wave alike.
_FINER = 1.27
# A smaller share of the norm is lost in the rounding of its sum.
_UNCOUNTED = 1e-12


@dataclass(frozen=True)
class Start:
    """The state at t = 0."""

    sample: Callable[[int], Packet]
    """For a rough state, a higher number gives finer samples."""
    is_rough: bool = False
    noise: float = 0.0
    """The rounding error of its values, relative to its peak."""
    doubt: float = 0.0
    """How far the state that was meant may differ from this one, relative to its peak."""
    reason: str = ""
    """The cause of the doubt."""

    @classmethod
    def of(
        cls, packet: Packet, noise: float = 0.0, doubt: float = 0.0, reason: str = ""
    ) -> "Start":
        return cls(lambda attempt: packet, False, noise, doubt, reason)


class Evolution:
    """One state in one potential. Runs on any schedule share what earlier ones have learnt."""

    def __init__(self, problem: Problem, start: Start, wanted: Real, budget: Budget) -> None:
        self.packet = start.sample(0).normalised()
        self.extent = self.packet.extent(1e-6)
        self.problem = replace(problem, sources=self.extent.space)
        self.start, self.wanted, self.budget = start, wanted, budget
        self.findings = Findings()
        self.latest: tuple[object, Solution] | None = None

    def on_slices(self, schedule: Schedule) -> Solution:
        """ψ_N."""
        self._prepare(schedule, self.problem.tol)
        return self._with_doubt(self._confirmed(schedule, self._reachable()))

    def continuum(self) -> Limit:
        """The limit of ψ_N."""
        T, tol = float(self.wanted[-1]), self._reachable()
        base = timeline.base_schedule(
            self.wanted, time_knots(self.problem, T), _BASE_DENSITY, math.inf
        )
        self._prepare(timeline.subdivide(base, 4), SHARE * tol)
        ladder = self._without_runaways(base, self._useful_divisions(base), SHARE * tol)

        def schedule(steps: int) -> Schedule:
            self.budget.resources.require_steps(steps)
            return timeline.subdivide(base, steps // base.steps)

        def run(count: int) -> Solution:
            if count == steps[0]:
                return first
            # Runs with different N get different lattices, and so are witnesses of each other.
            fineness = _FINER ** (steps.index(count) % 3 / (2 * self.problem.dim))
            return self._confirmed(schedule(count), SHARE * tol, fineness, alone=True)

        def rough_run(count: int) -> Solution:
            """Steps and lattice are refined together, since either error falls slowly."""
            growth = (count / steps[0]) ** 0.25
            allowance = replace(self._allowance(count, tol, growth**0.5), cap=growth * self.cap)
            solution = self._walk(schedule(count), allowance)
            return replace(solution, errors=solution.errors + self._hidden(solution))

        steps = [base.steps * parts for parts in ladder]
        first = self._confirmed(schedule(steps[0]), SHARE * tol, alone=True, patience=0.0)
        # A jump that the lattice copes with is too slight, or too far out, to spoil the expansion.
        smooth = not self.findings.rough or first.errors.max() <= max(tol, 1e-6)

        def while_cheap(count: int) -> bool:
            return count <= steps[4] or not self.latest or self.latest[1].report.work < _PATIENCE

        counts = steps if smooth else itertools.takewhile(while_cheap, steps)
        limit = extrapolate(run if smooth else rough_run, counts, tol, smooth)
        reason = limit.solution.reason.replace("G_N", "ψ_N") if smooth else self._cause(first)
        return replace(limit, solution=self._with_doubt(replace(limit.solution, reason=reason)))

    def _reachable(self) -> float:
        return max(self.problem.tol, min(self.start.doubt, 0.1), self.start.noise)

    def _prepare(self, schedule: Schedule, tol: float) -> None:
        self.terrain = Terrain(self.problem, schedule, accuracy_for(tol))
        self.targets = Targets(self.terrain.split, self.problem.targets)
        self.frequency, self.drift = self._rates()
        self.cap, self.least_accuracy = self._first_cap(schedule), LEAST_ACCURACY
        if self.problem.dim > 1:
            if self.start.is_rough or self.terrain.ground(self.extent.space).rough:
                # No affordable lattice gets more than a few digits here.
                self.cap, self.least_accuracy = self.cap / 2, 1e-6
            self._refuse_spreading(schedule)

    def _refuse_spreading(self, schedule: Schedule) -> None:
        """Check at once the box that waves need if V is too weak to turn them round."""
        problem, extent, T = self.problem, self.extent, float(schedule.times[-1])
        waves = np.minimum(np.ptp(extent.waves, axis=0), self.cap) / 2
        half = problem.hbar / np.abs(problem.mass) * waves * T
        drift = problem.hbar / problem.mass * extent.mean_wave * T
        ends = np.sort([extent.space.mean(axis=0), extent.space.mean(axis=0) + drift], axis=0)
        lines = np.linspace(ends[0] - half, ends[1] + half, 24).T
        energy = self.terrain.split.remainder(np.ix_(*lines), 0.0)
        if problem.potential.time_dependent or np.iscomplexobj(energy):
            return
        if np.ptp(energy) < (problem.hbar * waves * half / T).min() / 8:
            points = float((2 / np.pi * half * waves).prod())
            self.budget.require(points, problem.dim, schedule.steps / 4)

    def _first_cap(self, schedule: Schedule) -> Real:
        """Whatever is cheap, and at least what the packet needs to get straight to the targets."""
        problem, extent = self.problem, self.extent
        mobility = problem.hbar / np.abs(problem.mass)
        # A trap turns waves round, so they spread for no longer than its own time.
        flight = np.minimum(self.wanted, 1 / max(self.frequency, 1 / schedule.times[-1]))
        width, travel = np.ptp(extent.space, axis=0), 2 * mobility * flight[-1]
        # Waves up to k spread over width + travel · k, and take k/π points per unit length.
        points = (_CHEAP_WORK / float(np.clip(schedule.steps, 24, 256))) ** (1 / problem.dim)
        cheap = 2 * np.pi * points / (width + np.sqrt(width**2 + 4 * np.pi * travel * points))
        spread = mobility * flight[0]
        arrival = extent.space + problem.hbar / problem.mass * extent.mean_wave * flight[0]
        distance = np.abs(self.targets.ends.T[:, None] - arrival).max(axis=(0, 1))
        direct = 3 * (distance / spread + 8 / np.sqrt(spread))
        return np.asarray(np.maximum(cheap, np.minimum(2.5 * np.ptp(extent.waves, axis=0), direct)))

    def _walk(self, schedule: Schedule, allowance: Allowance, attempt: int = 0) -> Solution:
        key = schedule.steps, allowance.accuracy, allowance.fineness, *allowance.cap, attempt
        if self.latest is None or self.latest[0] != key:
            packet = self.start.sample(attempt)
            if self.start.is_rough:  # Its spectrum ends abruptly, which would ring for ever.
                allowance = replace(
                    allowance, cap=np.minimum(allowance.cap, np.pi / packet.spacing)
                )
            walk = Walk(self.problem, self.terrain, self.targets, schedule, allowance, self.budget)
            self.latest = key, walk.run(packet)
            self.findings = walk.findings
        return self.latest[1]

    def _allowance(self, steps: int, tol: float, fineness: float = 1.0) -> Allowance:
        accuracy = max(accuracy_for(tol) / (2 + 2 * steps / leg_length(steps)), self.least_accuracy)
        return Allowance(accuracy, self.cap, fineness)

    def _useful_divisions(self, base: Schedule) -> list[int]:
        """Divisions of `base`, from the first at which rough runs resemble each other.

        Longer steps throw the packet about, which is costly, or carry it over a barrier unseen.
        """
        T, longest = float(base.times[-1]), float(np.diff(base.times).max())
        flight = 1 / max(self.frequency, 1 / T)
        rate = max(2 * _BASE_DENSITY / T, self.frequency, math.sqrt(self.drift * flight))
        ladder = timeline.divisions(rate * longest)
        ladder = [
            parts for i, parts in enumerate(ladder) if parts * base.steps <= _MOST_STEPS or i < 6
        ]
        previous = None
        while len(ladder) > 6:
            self.budget.resources.require_steps(ladder[0] * base.steps)
            before = self.findings
            probe = self._walk(timeline.subdivide(base, ladder[0]), Allowance(1e-4, self.cap))
            least = self._least_rate() * longest
            change = (probe.distance(previous) + probe.errors).max() if previous else 0.3
            if previous and not self.findings.ends_with(before):
                change = max(change, 1.0)
            if ladder[0] >= least and (change < 0.2 or probe.report.work > 8 * _PATIENCE):
                break
            previous, ladder = probe, ladder[2 if change > 0.5 else 1 :]
            while len(ladder) > 5 and ladder[1] < least:
                ladder = ladder[1:]
            if least > self.findings.pace * longest / 6 and least > 4 * _BASE_DENSITY * longest / T:
                self.cap = np.maximum(self.cap, self.findings.bandwidth)
            if probe.errors.max() > 0.1:  # Next to nothing is left of the packet.
                self.cap = self.cap * _FINER**2
        return ladder

    def _least_rate(self) -> float:
        """Steps per unit time below which the last run's result is an artefact of its steps."""
        found, rate = self.findings, self.findings.pace / 6
        if found.dropped > _UNCOUNTED and not found.rough:
            # A narrow feature radiates the waves whose phase turns by 2π in one step.
            turns = self.problem.hbar / np.abs(self.problem.mass) * (found.bandwidth / 2) ** 2
            rate = max(rate, min(float(turns.max()) / (4 * np.pi), _MOST_FORCED / self.wanted[-1]))
        return rate

    def _without_runaways(self, base: Schedule, ladder: list[int], tol: float) -> list[int]:
        """Skip the divisions whose long steps make a steep wall fling out the packet's tails."""
        dropped = math.inf
        while len(ladder) > 5:
            schedule = timeline.subdivide(base, ladder[0])
            self._walk(schedule, self._allowance(schedule.steps, tol))
            found = self.findings
            if found.rough or not _UNCOUNTED < found.dropped < dropped / 2:
                break
            dropped, ladder = found.dropped, ladder[1:]
        return ladder

    def _rates(self) -> tuple[float, float]:
        """From V under most of the packet: an oscillator's frequency, and F²/24mħ.

        Steps of length a misplace the phase at a² times the second rate.
        """
        packet, squares, drifts = self.packet, [0.0], 0.0
        energy = self.terrain.split.remainder(packet.points(), 0.0)
        values, gain = energy.real, max(energy.imag[np.abs(packet.u) > 1e-6].max(), 0.0)
        for axis, (spacing, mass) in enumerate(zip(packet.spacing, self.problem.mass, strict=True)):
            along, bulk = np.moveaxis(values, axis, 0), np.moveaxis(np.abs(packet.u), axis, 0) > 0.1
            if bulk[1:-1].any():
                bends = np.abs(np.diff(along, 2, axis=0)) - 1e-14 * np.abs(along[1:-1])
                squares.append(np.median(bends[bulk[1:-1]]) / (spacing**2 * abs(mass)))
                force = np.median(np.abs(along[2:] - along[:-2])[bulk[1:-1]]) / (2 * spacing)
                drifts += force**2 / (24 * abs(mass) * self.problem.hbar)
        return max(math.sqrt(max(squares)), gain / self.problem.hbar), drifts

    def _confirmed(
        self,
        schedule: Schedule,
        tol: float,
        fineness: float = 1.0,
        *,
        alone: bool = False,
        patience: float = _PATIENCE,
    ) -> Solution:
        """Run on ever finer lattices, with ever higher caps, until the runs agree.

        With `alone`, a run that held the whole state needs no witness. For a jump, a run with more
        work than `patience` is the last.
        """
        allowance = self._allowance(schedule.steps, tol, fineness)
        solution = self._walk(schedule, allowance)
        plain = not (self._is_rough or self.findings.capped or self.findings.is_complex)
        if alone and plain and _is_settled(solution, tol):
            return replace(solution, reason=ROUNDING)
        changes: list[Real] = []
        best, limit = None, ""
        for attempt in range(1, _MOST_RUNS):
            previous, before = solution, self.findings
            allowance = self._more_generous(allowance, float(previous.errors.max()) / tol)
            try:
                solution = self._walk(schedule, allowance, attempt)
            except LimitError as error:
                if best is None or best.errors.max() > 0.5 or (self._is_rough and attempt < 3):
                    raise
                limit = f", and {error}"
                break
            changes.append(solution.distance(previous))
            rough, unseen = self._is_rough, self._hidden(solution)
            unseen += self._untested(schedule, allowance, before.dropped)
            if previous.errors.max() > 0.1 or not self.findings.ends_with(before):
                unseen += 2.0
            # Where a jump falls between lattice points is chance, so one change is not enough.
            recent = [c / 2**age for age, c in enumerate(changes[: -4 if rough else -2 : -1])]
            errors = (
                solution.errors + (2 + rough * self.problem.dim) * np.max(recent, axis=0) + unseen
            )
            best = replace(solution, errors=errors, reason=ROUNDING)
            if rough and len(changes) < 2:
                continue
            at_floor = allowance.accuracy == LEAST_ACCURACY and (errors < 3 * solution.errors).all()
            if self._kept_packet and (_is_settled(best, tol) or at_floor):
                return best
            sizes = [float(change.max()) for change in changes[-3:]]
            stalled = len(sizes) == 3 and max(sizes[0] / 30, tol / 8) < sizes[2] < 1e-4
            if not rough:
                steep = self.findings.capped and (errors.max() < 0.1 or sizes[-1] < tol)
                patience = _PATIENCE * (
                    4 if stalled else 60 * self.problem.dim**2 if steep else math.inf
                )
            if solution.report.work > patience:
                break
            if not rough:
                self.cap = allowance.cap
        assert best is not None
        return replace(best, errors=1.5 * best.errors, reason=self._cause(best) + limit)

    @property
    def _is_rough(self) -> bool:
        return bool(self.findings.rough) or self.start.is_rough

    @property
    def _kept_packet(self) -> bool:
        """If the cap dropped all of it, what is left is noise, and only a higher cap can help."""
        return self.findings.dropped < 1 - 1e-9

    def _more_generous(self, allowance: Allowance, excess: float) -> Allowance:
        # Im V can favour what a run neglects, so a witness must neglect far less.
        least = 30.0 if self.findings.is_complex else 2.0
        power = 2 / self.problem.dim if self._is_rough else 1 + self.findings.capped
        return Allowance(
            max(
                allowance.accuracy / float(np.clip(2 * excess * self._kept_packet, least, 1e4)),
                LEAST_ACCURACY,
            ),
            allowance.cap * _FINER**power,
            allowance.fineness * _FINER ** (1 / self.problem.dim),
        )

    def _hidden(self, solution: Solution) -> float:
        """The effect of a spike with sheer sides that can lie between the points of every run."""
        problem, spacing = self.problem, max(solution.report.spacing)
        area = max((feature.area_missed(spacing) for feature in self.findings.rough), default=0.0)
        slowness = math.sqrt(np.abs(problem.mass).max() * self.wanted[-1] / problem.hbar)
        return min(2 * area * slowness / problem.hbar, 2.0)

    def _untested(self, schedule: Schedule, allowance: Allowance, dropped_before: float) -> float:
        """The effect of waves that two runs both dropped, unless it is known to be nil."""
        problem, dropped = self.problem, self.findings.dropped
        # If the higher cap saved a fair part of what was dropped, the change shows what that does.
        sampled = dropped_before - dropped > 0.15 * min(dropped_before, 1 - dropped) > 0
        # No path comes back from a step that is longer than the problem is wide.
        corners = np.concatenate([problem.sources, self.targets.ends.T])
        box, width = np.array([corners.min(axis=0), corners.max(axis=0)]), np.ptp(corners, axis=0)
        speed = problem.hbar * allowance.cap / 2 / np.abs(problem.mass)
        gone = (speed * np.diff(schedule.times).min() > width).all()
        if dropped < _UNCOUNTED or sampled or gone or self.terrain.has_cliff(box, allowance.cap):
            return 0.0
        return 2 * math.sqrt(dropped / max(1 - dropped, _UNCOUNTED))

    def _cause(self, solution: Solution) -> str:
        if self.findings.rough:
            spacing = max(solution.report.spacing)
            worst = max(self.findings.rough, key=lambda feature: feature.jump_at(spacing))
            return (
                f"V has a jump or kink near {describe_point(worst.point)}, so refining the lattice "
                "gains little; smooth it"
            )
        if self.start.is_rough:
            return "psi0 has a jump, a kink or noise, so finer samples gain little; smooth it"
        if self.findings.capped:
            return "steep or narrow parts of V throw some of ψ faster than a lattice can follow"
        return "finer lattices still change the result"

    def _with_doubt(self, solution: Solution) -> Solution:
        spreading = np.maximum(abs(self.packet.amplitude) / solution.scale, 1.0)
        doubt = self.start.doubt * np.minimum(spreading, 1e12)
        dominant = doubt.max() > solution.errors.max() / 4 or self.start.doubt > self.problem.tol
        reason = self.start.reason if dominant else solution.reason
        if reason == ROUNDING and self.findings.is_complex and spreading.max() > 1e3:
            reason = "Im V absorbs nearly all of ψ, and errors are measured against what is left"
        return replace(
            solution, errors=solution.errors + doubt + self.start.noise, reason=reason or ROUNDING
        )


def _is_settled(solution: Solution, tol: float) -> bool:
    return bool((solution.errors <= np.maximum(tol, 4 * solution.rounding)).all())
