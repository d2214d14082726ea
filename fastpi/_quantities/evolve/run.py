"""One run of a packet through the stitching loop, on boxes that grow as its checks demand."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastpi._grids.grid import Grid
from fastpi._model.solution import Report, Solution
from fastpi._quantities.evolve.box import Box, Precedent
from fastpi._quantities.evolve.checks import Checks
from fastpi._quantities.evolve.encounters import Encounters
from fastpi._quantities.evolve.kicks import Kicks
from fastpi._quantities.evolve.outflow import Outflow
from fastpi._quantities.evolve.packet import Extent, Packet
from fastpi._quantities.evolve.planner import Planner
from fastpi._quantities.evolve.potential import Forces
from fastpi._quantities.evolve.readout import at_targets
from fastpi._quantities.evolve.setting import RunResolution, Setting
from fastpi._quantities.evolve.splitting import Splitting
from fastpi._stitching.fixed_grid import take_steps
from fastpi._support.types import EPSILON, Complex, Real

# A failed check repeats a block of stages. Blocks are a small share of the run, but have enough
# point updates to outweigh their own overhead.
_BLOCKS, _LEAST_BLOCK_WORK = 24, 2**16
# A run that starts in the last box of the one before needs only so many.
_FEW_BLOCKS = 4
# A travelling box that cannot keep up with a force gets shorter blocks, down to this length.
_SHORTEST_BLOCK = 16
# The checks are absolute, so within a block the norm may change by no more than this factor.
_NORM_CHANGE = 20.0
_MOST_GAIN_IN_A_STEP, _LARGEST_AMPLITUDE = math.exp(12), 1e250
# Noise that passed for part of the packet would go on to outgrow it where Im V > 0.
_NOISE_MARGIN_UNDER_GAIN = 100.0
# A packet that fills less than this share of its box may be better off in a new one.
_ROOMY = 0.4
# In point updates: the overhead of a stage, and the cost of a new box, for each point and besides.
_STAGE_WORK, _BOX_WORK, _FIXED_BOX_WORK = 100, 40, 2e5
_AMPLIFIED = "Im V > 0 amplifies ψ beyond control; lower Im V or T, or raise N"

Watch = Callable[[Box, Extent], None]
"""Sees each new box before it is used, and may end the run by raising."""


class Run:
    """Takes a packet through one splitting."""

    box: Box
    grids: list[Grid]
    kicks: Kicks
    forces: Forces
    extent: Extent

    def __init__(
        self,
        setting: Setting,
        splitting: Splitting,
        resolution: RunResolution,
        watch: Watch,
        precedent: Precedent | None = None,
    ) -> None:
        self.setting, self.splitting, self.resolution = setting, splitting, resolution
        is_usable = precedent is not None and splitting.stages < precedent.most_stages
        self.watch, self.precedent = watch, precedent if is_usable else None
        self.outflow = Outflow(setting, self.precedent.drained_axes if self.precedent else ())
        self.planner = Planner(setting, resolution, splitting)
        self.sigma = np.outer(setting.rotation * setting.mobility, splitting.drifts).astype(complex)
        self.strongest_kick = splitting.weights.max() * setting.rotation.real / setting.problem.hbar
        self.met, self.report = Encounters(), Report()
        self.packet = setting.initial(resolution.k_max)
        self.first_norm = self.packet.norm
        self.longest_block = max(splitting.stages // (_FEW_BLOCKS if is_usable else _BLOCKS), 1)
        self.stage, self.block_stages = 0, self.longest_block
        is_refined = setting.N is None and resolution.spacing is None
        self.checks = Checks(
            resolution.accuracy, self.planner.resonant_waves if is_refined else None
        )
        self.truncation = self.rounding = 0.0
        """The errors so far, as norms."""
        self.updates = self.box_work = 0.0
        """In point updates: the stages that have passed, and all that changes of box have cost."""

    def solve(self) -> Solution:
        setting, outputs, spent = self.setting, self.splitting.outputs, self.setting.budget.spent
        values = np.zeros((outputs.size, len(setting.problem.targets)), np.complex128)
        peaks, truncation, rounding = np.zeros((3, outputs.size))
        self._start()
        for row, stop in enumerate(outputs.tolist()):
            while self.stage < stop and self.packet.amplitude:
                self._advance(stop)
            if self.packet.amplitude:
                values[row], peaks[row] = self._read(row), abs(self.packet.amplitude)
                norm = self.packet.norm
                truncation[row], rounding[row] = self.truncation / norm, self.rounding / norm
            else:
                truncation[row] = 1.0
        if self.met.drops and not self.met.is_complex:
            self.met.dropped = 1 - self.surviving**2
        self.report.work = setting.budget.spent - spent + _STAGE_WORK * self.splitting.stages
        scale, errors = np.maximum(peaks, np.finfo(float).tiny), truncation + rounding
        steps = (self.splitting.steps,)
        return Solution(
            values[None], scale[None], errors[None], rounding[None], self.report, "", steps
        )

    @property
    def surviving(self) -> float:
        """The share of its first norm that the packet has."""
        return self.packet.norm / self.first_norm

    def as_precedent(self, is_pilot: bool) -> Precedent | None:
        box = self.box
        if box.carrier.any() or box.drops or self.kicks.gain > 0:
            return None
        idle = max(box.points - self.updates / self.splitting.stages, 1.0)
        # A run that stayed in one box has not seen what growing costs.
        work = max(self.box_work, self.precedent.most_stages * idle if self.precedent else 0.0)
        accuracy, drained, unabsorbed = self.checks.accuracy, self.outflow.axes, self.met.unabsorbed
        return Precedent(box, accuracy, drained, work / idle, is_pilot, unabsorbed)

    def _start(self) -> None:
        box = self._fitted(self.block_stages)
        if self.precedent:
            box = self.planner.like(self.precedent, box, self.splitting.span(0, self.block_stages))
        self._enter(box)
        if self.kicks.walls:
            self.packet, self.met.misplaced = self.kicks.walls.emptied(self.packet)
        if self.met.drops:
            self.met.dropped = 1 - self.surviving**2

    def _advance(self, last: int) -> None:
        """Take one block of stages, if need be again and again on better boxes."""
        # A new fit trims the noise that gain favours, and keeps a filter centred on the packet.
        if self.stage and (self.kicks.gain > 0 or self.box.drops) and not self.setting.is_free:
            self._enter(self._fitted(self._block_end(last)))
        for failures in itertools.count():
            stop = self._block_end(last)
            if self.box.carrier.any() and not self.setting.is_free:
                self._follow(stop)
            u, reading = self._take_steps(stop)
            after = self.packet.with_values(u)
            growth = after.norm / self.packet.norm if np.isfinite(reading).all() else math.inf
            if stop > self.stage + 1 and self._outruns_checks(growth):
                self.block_stages = (stop - self.stage) // 2
            elif not growth < _MOST_GAIN_IN_A_STEP:
                raise ValueError(_AMPLIFIED)
            elif reading.max() <= self.checks.limit:
                self._accept(after, stop, failures)
                return
            else:
                self.box_work += u.size * (stop - self.stage) / 2
                self._mend(reading, u, stop, failures)

    def _outruns_checks(self, growth: float) -> bool:
        return self.kicks.is_complex and not 1 / _NORM_CHANGE < growth < _NORM_CHANGE

    def _block_end(self, last: int) -> int:
        count = self.block_stages
        if not (self.box.carrier.any() or self.kicks.is_complex or self.box.drops):
            count = max(count, min(_LEAST_BLOCK_WORK // self.packet.u.size, _BLOCKS // 3 * count))
        between_drains = self.outflow.interval / self.setting.duration * self.splitting.stages
        return min(self.stage + min(count, math.ceil(between_drains)), last)

    def _take_steps(self, stop: int) -> tuple[Complex, Real]:
        """u after the block, and the largest reading of the checks."""
        u, reading = self.packet.u.copy(), np.zeros((2, self.packet.u.ndim))
        splitting, budget = self.splitting, self.setting.budget
        limit, allowances = self.checks.limit, self.checks.allowances(self.box)
        time_left = self.setting.duration - splitting.times[self.stage] + splitting.longest_step
        self.outflow.drain(u, float(time_left), limit / 2)
        for part, kicks in self.kicks.blocks(self.packet.centre, self.stage, stop):
            sigma, most = self.sigma[:, part], limit * allowances.max()
            walls = partial(self._kick_walls, u, part.start) if self.kicks.sources else None
            _, *found = take_steps(u, self.grids, sigma, kicks, most, budget, walls)
            reading = np.maximum(reading, np.array(found) / allowances)
            if not reading.max() <= limit:
                break
        return u, reading

    def _kick_walls(self, u: Complex, first: int, offset: int) -> None:
        stage = first + offset
        if self.kicks.sources and (weight := self.splitting.proper_steps[0].item(stage)):
            self.kicks.sources.kick(u, self.splitting.times.item(stage), weight)

    def _mend(self, reading: Real, u: Complex, stop: int, failures: int) -> None:
        """Choose a better box for a block whose checks have failed."""
        box, checks = self.box, self.checks
        coarse, narrow = reading > checks.limit
        if not coarse.any() and self.outflow.open(np.flatnonzero(narrow).tolist()):
            return
        if not box.drops and checks.excuse_artefacts(reading, u, self.grids):
            return
        span, space = self.splitting.span(self.stage, stop), self.packet.support(checks.limit / 4)
        gaps = 1 / 2 - np.abs(space - box.centre).max(axis=0) / box.lengths
        reach = (
            (np.abs(self.setting.mobility) * np.ptp(span) + self.planner.hop) * np.pi / box.spacing
        )
        checks.note_failure(reading, not failures, gaps, reach / box.lengths)
        if box.carrier.any() and failures and stop - self.stage > _SHORTEST_BLOCK:
            self.block_stages = (stop - self.stage) // 2
        extent, failed = replace(self.extent, space=space), reading > checks.limit
        larger = self.planner.enlarged(
            box, extent, failed, failures, span, bool(self.outflow.strips)
        )
        is_roomy = np.prod(np.ptp(space, axis=0) / box.lengths) < _ROOMY
        if self.stage and not failures and (is_roomy or coarse.any() or box.carrier.any()):
            new = self._fitted(stop)
            larger = new if self.planner.is_worth_moving(larger, new) else larger
        self._enter(larger)

    def _follow(self, stop: int) -> None:
        """A box that travels may come upon features of V that its grid would not see."""
        span = self.splitting.span(self.stage, stop)
        box = self.planner.resurveyed(self.box, self.box.carrier, span)
        met_new = len(box.findings.nonsmooth) > len(self.box.findings.nonsmooth)
        if met_new or (box.findings.bandwidth > 2 * self.box.findings.bandwidth).any():
            self._enter(self._fitted(stop))
        elif (box.spacing < self.box.spacing).any():
            self._enter(box)

    def _fitted(self, stop: int) -> Box:
        """A new box for the packet as it is. The limit of the checks is kept above the noise."""
        splitting = self.splitting
        self.forces = self.setting.potential.under(self.packet, float(splitting.times[self.stage]))
        phase = self.forces.magnitude * splitting.longest_step / self.setting.problem.hbar
        noise = EPSILON * (phase + 4) * math.sqrt(max(self.packet.u.shape) * stop) / 4
        noise *= _NOISE_MARGIN_UNDER_GAIN if self.stage and self.kicks.gain > 0 else 1.0
        self.checks.stay_above(noise)
        self.extent = self.packet.extent(self.checks.limit / 4)
        kick = self.forces.slope * self.strongest_kick
        return self.planner.fitted(self.extent, kick, splitting.span(self.stage, stop))

    def _enter(self, box: Box) -> None:
        """Move the packet to `box`."""
        setting, remaining = self.setting, self.splitting.stages - self.stage
        self.watch(box, self.extent)
        setting.budget.require(box.points, box.shape.size, remaining)
        spent = setting.budget.spent
        setting.budget.spent += _BOX_WORK * box.points + _FIXED_BOX_WORK
        self.box, self.grids = box, self.planner.grids(box)
        packet = self.packet.on_grid(self.grids, box.centre, box.carrier)
        self.packet = packet.with_values(packet.u)
        amplifies = self.stage > 0 and self.kicks.gain > 0
        self.kicks = Kicks(setting, self.splitting, box, self.resolution)
        self.outflow.enter(box, amplifies)
        self.box_work += setting.budget.spent - spent
        self.truncation = max(self.truncation, self.checks.accuracy / 4 * self.packet.norm)
        self.met.note_box(box, self.kicks)
        report = self.report
        report.stages, report.spacing = report.stages + 1, tuple(box.spacing.tolist())
        report.shape = max(report.shape, tuple(box.shape.tolist()), key=math.prod)

    def _accept(self, after: Packet, stop: int, failures: int) -> None:
        setting, before, times = self.setting, self.packet, self.splitting.times
        elapsed = float(times[stop] - times[self.stage])
        velocity = setting.mobility * before.carrier
        centre = before.centre + velocity * elapsed
        # The action along the path of the box. Its end is rounded, and the phase makes up for that.
        slip = (centre - before.centre) - velocity * elapsed
        phase = float(before.carrier @ (velocity * elapsed / 2 + slip))
        self.packet = replace(after, centre=centre, amplitude=after.amplitude * np.exp(1j * phase))
        self.box = replace(self.box, centre=centre)
        if abs(after.amplitude) > _LARGEST_AMPLITUDE:
            raise ValueError(_AMPLIFIED)

        self._carry_errors(before.norm, abs(elapsed), abs(phase), stop - self.stage)
        self.met.is_complex |= self.kicks.is_complex
        if self.kicks.is_complex and after.amplitude and setting.N is None:
            self.met.note_unabsorbed(setting.bulk.space, self.packet.support(self.checks.limit / 4))
        setting.budget.advance(setting.share_of_a_run * (stop - self.stage) / self.splitting.stages)
        if not failures:
            self.block_stages = min(self.block_stages * 5 // 4 + 1, self.longest_block)
        self.updates += after.u.size * (stop - self.stage)
        self.stage = stop

    def _carry_errors(self, norm: float, elapsed: float, phase: float, stages: int) -> None:
        """Earlier errors fade only if V absorbs everywhere, and grow with an amplified packet."""
        growth = self.packet.norm / norm
        fading = math.exp(min(self.kicks.gain, 0.0) * elapsed) if self.kicks.is_complex else 1
        carried = growth if self.setting.rotation != 1 else max(fading, growth)
        action = self.forces.magnitude * elapsed / self.setting.problem.hbar + 3 * phase
        rounding = EPSILON * (action + 4 * math.sqrt(stages))
        self.truncation = carried * max(self.truncation, self.checks.accuracy / 2 * norm)
        self.rounding = carried * (self.rounding + rounding * norm)

    def _read(self, row: int) -> Complex:
        nonsmooth = self.kicks.nonsmooth
        psi = at_targets(self.setting, self.resolution, self.splitting, row, self.packet, nonsmooth)
        if not np.isfinite(psi).all():
            raise ValueError(_AMPLIFIED)
        return psi
