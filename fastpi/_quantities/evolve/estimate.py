"""The error of a run on a grid, its cause, and whether another run is worth its time."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastpi._accuracy.refinement import ROUNDING, is_at_rounding
from fastpi._model.sampling import describe_point
from fastpi._model.solution import Solution
from fastpi._quantities.evolve.run import Run
from fastpi._quantities.evolve.setting import FINER_FOR_JUMPS, Setting
from fastpi._quantities.evolve.walls import has_walls
from fastpi._support.types import Real

# Times the last change: the error of a run that converges fast, or shares no error with the last.
_CHANGE_FACTOR = 1.25
# Where errors fall as a low power, they fall at worst by this ratio from run to run. Chance can
# make one such change small, so the error is at least these multiples of the last two. Walls on
# their outline gain more from each run, and more steadily.
_SLOWEST_RATIO, _ERRATIC_FACTORS, _OUTLINED_FACTORS = 1.4, (2.0, 0.55), (1.25, 0.3)
# A kink that accounts for less than this share of a change does not slow convergence yet.
_KINK_SHARE = 0.3
# Few targets can agree by chance, so the change of the whole final state counts by this share.
_WHOLE_STATE_SHARE = 1 / 3
# A smaller share of the norm is lost in the rounding of its sum.
_UNCOUNTED = 1e-12
# If a higher k_max saves this share of what was dropped, the change shows what such waves do.
_TELLING_SHARE = 0.15
# In point updates, by dimension, where convergence is slow: the largest run that is made in any
# case; to reach the useful error below, which a picture or a table needs; and to reach tol.
_MODEST_WORK = {1: 4e7, 2: 2e8, 3: 2e8}
_PATIENT_WORK = {1: 3e8, 2: 9e8, 3: 9e8}
_GENEROUS_WORK = {1: 6e8, 2: 3e9, 3: 3e9}
# A further run costs at least so many times the last, and is useless if it gains less than this.
_LEAST_GROWTH, _LEAST_GAIN = 1.5, 1.1
_USEFUL_ERROR, _USEFUL_ERROR_AT_WALLS = {1: 1e-4, 2: 1e-3, 3: 1e-2}, 1e-2
_MOST_RUNS = 24
# Small changes that three more runs have not lowered by this factor are noise.
_STALLED, _LOUDEST_NOISE = 4.0, 1e-5
# An error below this with no other cause is put down to rounding.
_NEAR_ROUNDING = 1e-10
# Of the first norm.
_NEARLY_ABSORBED = 1e-3
# An estimate above this says nothing, so a limit that ends the runs there is a refusal.
_MEANINGLESS = 0.5


class Estimator:
    """Compares each run of a sequence with those before."""

    def __init__(self, setting: Setting, tol: float) -> None:
        self.setting, self.tol, self.is_done = setting, tol, False
        self.forget()

    def forget(self) -> None:
        """Start a new sequence."""
        self.last: tuple[Run, Solution] | None = None
        self.changes: list[Real] = []
        self.history: list[tuple[float, float]] = []
        """The work of each run, and its estimated error."""
        self.is_erratic = self.setting.start.is_nonsmooth

    @property
    def error(self) -> float:
        return self.history[-1][1]

    @property
    def change(self) -> float:
        return float(self.changes[-1].max())

    def judge(self, run: Run, solution: Solution) -> Iterator[Solution]:
        """The solution with its estimated errors, unless it is too early to tell."""
        last, self.last = self.last, (run, solution)
        errors = solution.errors + self.setting.start.noise + self._unseen_spike(run)
        is_exact = self.setting.is_free and not run.met.drops
        if last is not None:
            self.changes.append(self._change(run, solution, *last))
            self.is_erratic |= self.from_kinks(run) > _KINK_SHARE * self.change
            errors = errors + self._from_changes(run) + self._unseen_waves(run, last[0])
        elif not is_exact:
            errors = errors + 1.0
        if run.kicks.nonsmooth:
            errors = np.maximum(errors, run.kicks.nonsmooth.least_error)
        estimate = replace(solution, errors=errors + run.met.misplaced)
        self.history.append((solution.report.work, float(estimate.errors.max())))
        if len(self.changes) < (not is_exact) + self.is_erratic:
            return
        at_rounding = is_at_rounding(estimate)
        self.is_done = at_rounding or not self._is_worth_going_on(run)
        if self.is_done or self.error < _MEANINGLESS:
            yield replace(estimate, reason=ROUNDING if at_rounding else self._cause(run))

    def from_kinks(self, run: Run, growth: float = 1.0) -> float:
        """A generous guess at the error from jumps and kinks, with `growth` times the steps."""
        if not run.met.nonsmooth:
            return 0.0
        if self.setting.N is not None or run.resolution.spacing is not None:
            return math.inf
        k = float(min(run.planner.resonant_waves.min(), np.pi / run.box.spacing.max()))
        return max(
            self.setting.scattering(feature, k * math.sqrt(growth)) for feature in run.met.nonsmooth
        )

    def _change(self, run: Run, solution: Solution, before: Run, earlier: Solution) -> Real:
        """Two wrong runs can agree at the targets, above all if ψ misses them in both."""
        change, packet, other = solution.distance(earlier), run.packet, before.packet
        if self.setting.is_free or not packet.amplitude:
            return change
        (place, spread), (other_place, other_spread) = packet.location(), other.location()
        if (np.abs(place - other_place) > spread + other_spread).any():
            return change + 1.0
        is_plain = not (run.met.drops or before.met.drops or run.met.is_complex or self.is_erratic)
        is_plain &= not run.met.nonsmooth
        if is_plain and self.setting.N is None:
            # The closing kicks differ, but they change only the phase.
            other = other.on_grid(run.grids, packet.centre, packet.carrier)
            gap = np.abs(packet.u) - np.abs(other.u) * abs(other.amplitude / packet.amplitude)
            for axis in run.outflow.axes | before.outflow.axes:
                (low, high), y = self.setting.targets.ends[axis], packet.points()[axis]
                gap *= (low <= y) & (y <= high)
            change[:, -1] = np.maximum(change[:, -1], _WHOLE_STATE_SHARE * np.abs(gap).max())
        return change

    def _from_changes(self, run: Run) -> Real:
        if not self.is_erratic:
            return _CHANGE_FACTOR * self.changes[-1]
        earlier, last = self.changes[-2:][0], self.changes[-1]
        # If each change is smaller by the same ratio, those to come add up to this many times it.
        ratio = max(float(earlier.max() / max(last.max(), np.finfo(float).tiny)), _SLOWEST_RATIO)
        least, share = _OUTLINED_FACTORS if run.kicks.sources else _ERRATIC_FACTORS
        factor = max(least, _CHANGE_FACTOR / (ratio - 1))
        most_hidden = math.inf if self.setting.start.is_nonsmooth else self.from_kinks(run)
        return np.asarray(np.maximum(factor * last, np.minimum(share * earlier, most_hidden)))

    def _unseen_spike(self, run: Run) -> float:
        """The effect of a spike with sheer sides that can lie between the points of every run."""
        problem = self.setting.problem
        slowness = math.sqrt(np.abs(problem.mass).max() * self.setting.duration / problem.hbar)
        return min(2 * run.met.missed_area * slowness / problem.hbar, 2.0)

    def _unseen_waves(self, run: Run, before: Run) -> float:
        """The effect of waves that two runs both dropped, unless it is known to be nil."""
        setting, dropped, earlier = self.setting, run.met.dropped, before.met.dropped
        is_telling = earlier - dropped > _TELLING_SHARE * min(earlier, 1 - dropped) > 0
        if dropped < _UNCOUNTED or is_telling or setting.is_free:
            return 0.0
        # No path comes back from a cliff, or from a step that is longer than the problem is wide.
        corners = np.concatenate([setting.bulk.space, setting.targets.ends.T])
        box, k_max = np.array([corners.min(axis=0), corners.max(axis=0)]), run.resolution.k_max
        hop = np.abs(setting.mobility) * k_max * run.splitting.longest_step
        if (setting.N and (hop > np.ptp(box, axis=0)).all()) or setting.survey.has_cliff(
            box, k_max
        ):
            return 0.0
        return 2 * math.sqrt(dropped / max(1 - dropped, _UNCOUNTED))

    def _is_worth_going_on(self, run: Run) -> bool:
        sizes = [float(change.max()) for change in self.changes[-4:]]
        is_stalled = len(sizes) == 4 and sizes[0] / _STALLED < min(sizes[1:]) < _LOUDEST_NOISE
        if is_stalled or len(self.history) >= _MOST_RUNS:
            return False
        is_slow = self.is_erratic or run.met.drops
        return not is_slow or len(self.history) < 3 or self._repays_more_work(run)

    def _repays_more_work(self, run: Run) -> bool:
        """Where the error falls as a low power of the work."""
        (work_then, error_then), (work, error) = self.history[-3], self.history[-1]
        growth, dim = max(math.sqrt(work / work_then), _LEAST_GROWTH), self.setting.problem.dim
        if run.resolution.spacing is not None:  # The steps grow as 1/h², and the points as 1/h^dim.
            growth = FINER_FOR_JUMPS ** (2 + dim)
        if growth * work <= _MODEST_WORK[dim]:
            return True
        at_walls = has_walls(run.met.nonsmooth, self.setting, run.box.spacing)
        useful = max(_USEFUL_ERROR_AT_WALLS if at_walls else 0.0, _USEFUL_ERROR[dim])
        if self.tol >= useful:
            return growth * work <= _GENEROUS_WORK[dim]
        gain = math.sqrt(error_then / error)
        if gain < _LEAST_GAIN and error < _MEANINGLESS:
            return False
        if error > useful:
            return self.setting.N is None and growth * work <= _PATIENT_WORK[dim]
        runs = math.ceil(math.log(error / self.tol) / math.log(gain))
        return runs * math.log(growth) <= math.log(_GENEROUS_WORK[dim] / work)

    def _cause(self, run: Run) -> str:
        met = run.met
        if met.misplaced > self.error / 2:
            return "part of psi0 lies inside a very tall wall of V; move it out"
        if met.nonsmooth:
            strong = [f.point for f in met.nonsmooth if self.setting.is_strong(f)]
            points = np.array(strong or [f.point for f in met.nonsmooth])
            distances = np.linalg.norm(points - self.setting.bulk.space.mean(axis=0), axis=1)
            nearest, width = points[distances.argmin()], np.ptp(self.setting.bulk.space, axis=0)
            place = describe_point(np.where(np.abs(nearest) < 1e-6 * width, 0.0, nearest))
            kind = "a wall" if run.kicks.walls else "a jump or kink"
            return (
                f"V has {kind} near {place}, so finer grids gain little; accept this error by "
                "raising tol, or smooth V"
            )
        if self.setting.start.is_nonsmooth:
            return "psi0 has a jump, a kink or noise, so finer grids gain little; smooth it"
        if met.drops:
            return "steep or narrow parts of V throw some of ψ faster than a grid can follow"
        if met.is_complex and run.surviving < _NEARLY_ABSORBED:
            return "Im V absorbs nearly all of ψ, and errors are measured against what is left"
        return (
            ROUNDING
            if self.error < _NEAR_ROUNDING
            else "finer grids and steps still change the result"
        )
