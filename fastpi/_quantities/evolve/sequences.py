"""Sequences of ever better runs, each judged by its distance from those before."""

import itertools
from collections.abc import Iterator

import numpy as np

from fastpi._accuracy.extrapolation import combine
from fastpi._model.compositions import SIXTH_ORDER, STRANG, Composition
from fastpi._model.error_budget import LEAST_ACCURACY, accuracy_for
from fastpi._model.solution import Solution
from fastpi._quantities.evolve.box import Box
from fastpi._quantities.evolve.estimate import Estimator
from fastpi._quantities.evolve.first_guess import (
    first_k_max,
    first_step_rate,
    least_step_rate,
    refuse_spreading,
)
from fastpi._quantities.evolve.local_survey import LocalFindings
from fastpi._quantities.evolve.packet import Extent
from fastpi._quantities.evolve.planner import OTHER_GRID, VISIBLE
from fastpi._quantities.evolve.run import Run
from fastpi._quantities.evolve.setting import FINER_FOR_JUMPS, RunResolution, Setting
from fastpi._quantities.evolve.splitting import Splitting
from fastpi._quantities.evolve.wall_surface import UnsuitableWallsError
from fastpi._quantities.evolve.walls import has_lower_jumps, suit_outlines
from fastpi._support.types import Real
from fastpi._survey.time_knots import JUMP_MARGIN

# The first runs in the continuum only show how many steps are needed, so their grids are small.
_PILOT_ACCURACY = 1e-4
# Each run has its own boxes, so their errors show in the change, and checks can be this lenient.
_SLACK = 2.5
# A jump that runs meet only when they are more accurate than this lies in the packet's tails.
_TAIL_ACCURACY = 1e-5
# From one run to the next the steps multiply by at least the first factor, which leaves a fifth of
# the error, and by at most the last, beyond which the prediction is poor.
_LEAST_GROWTH, _PILOT_GROWTH, _MOST_GROWTH = 1.3, 1.5, 3.0
# For a smooth V on a line, a full grid costs little more than a small one, so the second run is no
# pilot.
_FIRST_GROWTH_ON_A_LINE = 2.0
# Runs that gain more slowly than this still radiate, which then ends faster than any power.
_SLOWEST_ORDER = 4
# The order that a slight kink leaves, and the least growth there.
_AT_KINKS = 2.5, 1.7
# Of the error that a slight kink leaves.
_KINK_SHARE_AT_ENDS = 0.05
# Steps are chosen for this share of tol, so that the run after them confirms the result.
_AIM = 0.4
# Grids alone can make runs differ by this multiple of their accuracy.
_GRID_ERROR = 2.0
# Runs that differ by more than this are not yet on their way to the limit.
_UNCONVERGED = 0.1
# Not a ratio of small integers, so that two grids never alias a wave alike.
_FINER = 1.27
# Less serves at a given N.
_FINER_AT_GIVEN_N = 1.127
# In free flight every k_max serves about equally, and only has to differ.
_FINER_IN_FREE_FLIGHT = 1.1
# Im V can favour what a run neglects, so the next must neglect far less.
_STRICTER, _STRICTER_WITH_GAIN = 1.5, 30.0
# A run that is far from tol makes the next stricter by as much, up to this factor.
_MOST_STRICTER = 100.0
# In complex time: the multiples of the first steps, and how many runs are extrapolated.
_MULTIPLES, _EXTRAPOLATED = sorted(f * 2**n for f in (1, 3) for n in range(24)), 4

# For jumps: the first grid has this many times the packet's wavenumbers,
# and a step is this many mh²/ħ, at which no wave of the grid turns by 2π and resonates.
_FIRST_RESOLUTION = {1: 4.0, 2: 2.0, 3: 1.5}
_STEP_FOR_JUMPS = {1: 0.5, 2: 0.45, 3: 0.33}
# Sources do not reach the waves that resonate at this step, and its error cancels the grid's.
_STEP_FOR_OUTLINES = 0.85
# The ends of the box may hold this share of the last change.
_SHARE_AT_ENDS, _LOOSEST_ENDS = 0.2, 2e-3


class _StepsTooLongError(Exception):
    def __init__(self, rate: float) -> None:
        self.rate = rate


class _JumpMetError(Exception):
    def __init__(self, findings: LocalFindings) -> None:
        self.findings = findings


def estimates(setting: Setting, estimator: Estimator) -> Iterator[Solution]:
    """Ever better values of ψ, with their errors."""
    if setting.N is not None or setting.is_free:
        yield from _at_given_steps(setting, estimator)
        return
    rate = first_step_rate(setting)
    while True:
        estimator.forget()
        try:
            yield from _for_smooth_potential(setting, estimator, rate)
        except _StepsTooLongError as error:
            rate = error.rate
        except _JumpMetError as error:
            findings = error.findings
            break
    estimator.forget()
    yield from _for_jumps(setting, estimator, findings)


def _at_given_steps(setting: Setting, estimator: Estimator) -> Iterator[Solution]:
    if setting.is_free:
        splitting = _composed(setting, STRANG, np.ones(setting.base.steps))
    else:
        assert setting.N is not None
        slices = np.rint(setting.durations * (setting.N / setting.duration)).astype(np.int64)
        splitting = Splitting.uniform(setting.duration / setting.N, slices)
    resolution = _first_resolution(setting, accuracy_for(estimator.tol), splitting.stages)
    while True:
        run = Run(setting, splitting, resolution, lambda box, extent: None)
        yield from estimator.judge(run, run.solve())
        excess = (
            np.clip(estimator.error / estimator.tol, 1.0, _MOST_STRICTER)
            if estimator.changes
            else 1.0
        )
        resolution = _next_resolution(
            run, resolution.accuracy / (_STRICTER * excess), estimator.is_erratic
        )


def _for_smooth_potential(
    setting: Setting, estimator: Estimator, rate: float
) -> Iterator[Solution]:
    intervals = np.diff(setting.base.times)
    is_damped = setting.rotation != 1
    scheme, rate = (STRANG, 2 * rate) if is_damped else (SIXTH_ORDER, rate)
    first = counts = np.ceil(intervals * rate * (1 - 1e-9))
    final_accuracy = accuracy_for(estimator.tol * (1 / 4 if is_damped else _SLACK))
    accuracy = final_accuracy if is_damped else max(_PILOT_ACCURACY, _STRICTER * final_accuracy)
    resolution = _first_resolution(setting, accuracy, scheme.drifts.size * counts.sum())
    runs: list[Solution] = []
    accuracies: list[float] = []
    precedent = None

    def watch(box: Box, extent: Extent) -> None:
        is_early = resolution.accuracy >= _TAIL_ACCURACY or not runs
        if is_early and any(map(setting.is_strong, box.findings.nonsmooth)):
            raise _JumpMetError(box.findings)
        least = least_step_rate(setting, box, extent)
        if least * splitting.longest_step > 2:
            raise _StepsTooLongError(least)

    for number in itertools.count(1):
        splitting = _composed(setting, scheme, counts)
        run = Run(setting, splitting, resolution, watch, precedent)
        runs = [*runs[1 - _EXTRAPOLATED :], run.solve()]
        yield from estimator.judge(run, combine(runs) if is_damped else runs[-1])
        precedent = run.as_precedent(is_pilot=number <= 2)
        accuracies.append(run.checks.accuracy)
        if is_damped:
            counts, accuracy = first * _MULTIPLES[number], final_accuracy
        else:
            growth, expected = _predicted(estimator, run, [r.steps[0] for r in runs], accuracies)
            # The waves that a kink leaves at the top of the band are spread over any box.
            expected = max(expected, _KINK_SHARE_AT_ENDS * estimator.from_kinks(run, growth))
            counts, accuracy = np.ceil(counts * growth), max(expected, final_accuracy)
        # Absorption leaves less of ψ for the neglected parts to be measured against.
        accuracy /= max(float(runs[-1].errors.max()) / run.checks.accuracy, 1.0)
        resolution = _next_resolution(run, accuracy, estimator.is_erratic)


def _predicted(
    estimator: Estimator, run: Run, steps: list[int], accuracies: list[float]
) -> tuple[float, float]:
    """By what factor the steps should grow, and the error that they would then leave."""
    if len(steps) < 2:
        met = run.met
        is_cheap = run.setting.problem.dim == 1 and not (met.nonsmooth or met.drops)
        return (_FIRST_GROWTH_ON_A_LINE, 0.0) if is_cheap else (_PILOT_GROWTH, accuracies[-1])
    if (change := estimator.change) > _UNCONVERGED:
        return 2.0, accuracies[-1]
    order, least = _AT_KINKS if estimator.is_erratic else (SIXTH_ORDER.order, _LEAST_GROWTH)
    # The change may have been that of the grids alone.
    if change < _GRID_ERROR * accuracies[-2] and not estimator.is_erratic:
        return least, 0.0
    if len(steps) > 2 and change > _GRID_ERROR * accuracies[-2]:
        gain = float(estimator.changes[-2].max()) / change
        observed = np.log(gain) / np.log(steps[-2] / steps[-3])
        order = min(observed, order) if observed > _SLOWEST_ORDER else order
    error = change * (steps[-2] / steps[-1]) ** order
    growth = np.clip((error / (_AIM * estimator.tol)) ** (1 / order), least, _MOST_GROWTH)
    return growth, error / growth**order


def _for_jumps(
    setting: Setting, estimator: Estimator, findings: LocalFindings
) -> Iterator[Solution]:
    """No grid resolves a jump, so the grid and the steps that it allows are refined together."""
    intervals = np.diff(setting.base.times)
    jumps, accuracy, counts = tuple(findings.nonsmooth), _LOOSEST_ENDS, np.zeros(intervals.size)
    mobility, cell_time = np.abs(setting.mobility), _first_cell_time(setting, 0.0)
    first_spacing, may_outline, precedent = np.sqrt(mobility * cell_time), True, None
    # The thin tip of a wall passes for a narrow feature, which sources need no grid to resolve.
    if not suit_outlines(jumps, setting, first_spacing, first_spacing):
        cell_time = _first_cell_time(setting, VISIBLE / 2 * findings.bandwidth)
    while True:
        spacing = np.sqrt(mobility * cell_time)
        outlined = may_outline and suit_outlines(jumps, setting, first_spacing, spacing)
        step = _STEP_FOR_JUMPS[spacing.size]
        if outlined and not has_lower_jumps(jumps, setting, spacing):
            step = _STEP_FOR_OUTLINES
        counts = np.maximum(np.ceil(intervals / (step * cell_time)), counts + 1)
        resolution = RunResolution(
            accuracy, np.pi / spacing, spacing=spacing, jumps=jumps, outlined=outlined
        )
        splitting = _composed(setting, STRANG, counts)
        run = Run(setting, splitting, resolution, lambda box, extent: None, precedent)
        try:
            solution = run.solve()
        except UnsuitableWallsError:
            may_outline = False
            continue
        yield from estimator.judge(run, solution)
        precedent = run.as_precedent(is_pilot=False)
        cell_time, jumps = cell_time / FINER_FOR_JUMPS**2, tuple(run.met.nonsmooth)
        if estimator.changes:
            accuracy = min(accuracy, _SHARE_AT_ENDS * max(estimator.change, estimator.tol))


def _first_cell_time(setting: Setting, least_waves: Real | float) -> float:
    """The time mh²/ħ, which is the same along all axes, as walls of any direction need."""
    bulk, k_max = setting.bulk, first_k_max(setting, _LOOSEST_ENDS)
    waves = np.minimum(np.abs(bulk.waves).max(axis=0), np.abs(bulk.mean_wave) + k_max)
    waves = np.maximum(_FIRST_RESOLUTION[waves.size] * waves, least_waves)
    return float((np.pi**2 / (np.abs(setting.mobility) * waves**2)).min())


def _composed(setting: Setting, scheme: Composition, counts: Real) -> Splitting:
    """The slivers about a jump in time need no more than one step."""
    base = setting.base
    counts = np.where(np.diff(base.times) > 4 * JUMP_MARGIN * setting.duration, counts, 1)
    setting.budget.resources.require_steps(int(min(scheme.drifts.size * counts.sum(), 1e100)))
    return Splitting.composed(scheme, base, counts.astype(np.int64))


def _first_resolution(setting: Setting, accuracy: float, stages: float) -> RunResolution:
    k_max = first_k_max(setting, accuracy_for(setting.problem.tol))
    if not setting.is_free:
        refuse_spreading(setting, k_max, stages)
    return RunResolution(accuracy, k_max, drops=setting.start.is_nonsmooth)


def _next_resolution(run: Run, accuracy: float, is_erratic: bool) -> RunResolution:
    resolution, met, setting = run.resolution, run.met, run.setting
    stricter = _STRICTER_WITH_GAIN if met.is_complex and setting.N else _STRICTER
    accuracy = max(min(accuracy, resolution.accuracy / stricter), LEAST_ACCURACY)
    finer = (
        _FINER_AT_GIVEN_N if setting.N else _FINER if met.nonsmooth and is_erratic else OTHER_GRID
    )
    fineness = resolution.fineness * finer
    resolution = resolution._replace(accuracy=accuracy, fineness=fineness)
    if not met.drops:
        return resolution
    growth = _FINER_IN_FREE_FLIGHT if setting.is_free else _FINER ** (2 / setting.problem.dim)
    return resolution._replace(k_max=resolution.k_max * growth, drops=True)
