"""One run of a packet through the stitching loop, on boxes that grow as its checks demand."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastpi._grids.grid import Grid
from fastpi._model.solution import Report, Solution
from fastpi._quantities.evolve.boxes import Box, Planner
from fastpi._quantities.evolve.kicks import Kicks
from fastpi._quantities.evolve.outflow import Outflow
from fastpi._quantities.evolve.packet import Extent, Packet, weight
from fastpi._quantities.evolve.potential import Forces
from fastpi._quantities.evolve.readout import at_targets
from fastpi._quantities.evolve.setting import RunResolution, Setting, is_sheer
from fastpi._quantities.evolve.splitting import Splitting
from fastpi._quantities.evolve.wall_sources import WallSources
from fastpi._quantities.evolve.walls import Walls
from fastpi._stitching.fixed_grid import take_steps
from fastpi._support.types import EPSILON, Complex, Real
from fastpi._survey.zoom import Irregularity

# A failed check repeats a block of stages. Blocks are a small share of the run, but have enough
# point updates to outweigh their own overhead.
_BLOCKS, _LEAST_BLOCK_WORK = 24, 2**16
# A run that starts in the last box of the one before needs only so many.
_FEW_BLOCKS = 8
# A travelling box that cannot keep up with a force gets shorter blocks, down to this length.
_SHORTEST_BLOCK = 16
# The checks are absolute, so within a block the norm may change by no more than this factor.
_NORM_CHANGE = 20.0
_MOST_GAIN_IN_A_STEP, _LARGEST_AMPLITUDE = math.exp(12), 1e250
# Noise that passed for part of the packet would go on to outgrow it where Im V > 0.
_NOISE_MARGIN_UNDER_GAIN = 100.0
# The noise floor is an estimate, so repeated near misses raise the limit, up to a ceiling.
_STUBBORN, _NEAR_MISS, _CONCESSION, _LARGEST_CONCESSION = 6, 30.0, 4.0, 1e-7
_LEAST_FADING = 1.2
# Waves above this share of the resonant wavenumber are taken for artefacts of the steps. They may
# pass the ends of the box up to this multiple of the accuracy, since the next run will show them.
_NEARLY_RESONANT, _ARTEFACT_ALLOWANCE = 0.9, 30.0
# A packet that fills less than this share of its box may be better off in a new one.
_ROOMY = 0.4
_LOOSEST_LIMIT = 1e-2
# In point updates: the overhead of a stage, and the cost of a new box, for each point and besides.
_STAGE_WORK, _BOX_WORK, _FIXED_BOX_WORK = 100, 40, 2e5
# The top band of a smooth state holds several times as much as the grid aliases.
_BAND_ALLOWANCE = 4.0
# Band-limiting finds a spike that is this many times as thin as a cell.
_THINNEST_SEEN = 12.0
_AMPLIFIED = "Im V > 0 amplifies ψ beyond control; lower Im V or T, or raise N"

Watch = Callable[[Box, Extent], None]
"""Sees each new box before it is used, and may end the run by raising."""


@dataclass
class Encounters:
    """What a run met on its way."""

    drops: bool = False
    """Whether it dropped fast waves."""
    dropped: float = 0.0
    """Their share of ∫|ψ|², as far as absorption lets that be known."""
    is_complex: bool = False
    nonsmooth: list[Irregularity] = field(default_factory=list)
    missed_area: float = 0.0
    """A bound on ∫|V| over a spike that may have lain between all samples."""
    misplaced: float = 0.0
    """The relative amplitude of what started inside a tall wall, and was removed."""


class Precedent(NamedTuple):
    """What a run tells the next about its boxes."""

    box: Box
    """The last."""
    accuracy: float
    drained_axes: set[int]
    most_stages: float
    """With fewer than these, staying in that box costs less than growing to it again."""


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
        self.accuracy = self.limit = self.conceded = resolution.accuracy
        self.truncation = self.rounding = 0.0
        """The errors so far, as norms."""
        self.noisy_failures, self.failed_checks = 0, np.zeros((2, setting.problem.dim))
        self.updates = self.box_work = 0.0
        """In point updates: the stages that have passed, and all that changes of box have cost."""
        is_smooth = setting.N is None and resolution.spacing is None
        self.allowances = np.array([[_BAND_ALLOWANCE if is_smooth else 1.0], [1.0]])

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
            self.met.dropped = 1 - (self.packet.norm / self.first_norm) ** 2
        self.report.work = setting.budget.spent - spent + _STAGE_WORK * self.splitting.stages
        scale, errors = np.maximum(peaks, np.finfo(float).tiny), truncation + rounding
        steps = (self.splitting.steps,)
        return Solution(
            values[None], scale[None], errors[None], rounding[None], self.report, "", steps
        )

    @property
    def walls(self) -> Walls | None:
        return self.kicks.nonsmooth.walls if self.kicks.nonsmooth else None

    @property
    def sources(self) -> WallSources | None:
        return self.kicks.nonsmooth.sources if self.kicks.nonsmooth else None

    def as_precedent(self) -> Precedent | None:
        box = self.box
        if box.carrier.any() or box.drops or self.kicks.gain > 0:
            return None
        idle = max(box.points - self.updates / self.splitting.stages, 1.0)
        # A run that stayed in one box has not seen what growing costs.
        work = max(self.box_work, self.precedent.most_stages * idle if self.precedent else 0.0)
        return Precedent(box, self.accuracy, self.outflow.axes, work / idle)

    def _start(self) -> None:
        box = self._fitted(self.block_stages)
        if self.precedent:
            earlier, accuracy, drained_axes, _ = self.precedent
            span = self.splitting.span(0, self.block_stages)
            box = self.planner.like(earlier, accuracy, drained_axes, box, span)
        self._enter(box)
        if self.walls:
            self.packet, self.met.misplaced = self.walls.emptied(self.packet)
        if self.met.drops:
            self.met.dropped = 1 - (self.packet.norm / self.first_norm) ** 2

    def _advance(self, last: int) -> None:
        """Take one block of stages, if need be again and again on better boxes."""
        # A new fit trims the noise that gain favours, and keeps a filter centred on the packet.
        if self.stage and (self.kicks.gain > 0 or self.box.drops) and not self.setting.is_free:
            self._enter(self._fitted(self._block_end(last)))
        for failures in itertools.count():
            stop = self._block_end(last)
            if self.box.carrier.any() and not self.setting.is_free:
                self._follow(stop)
            u, checks = self._take_steps(stop)
            after = self.packet.with_values(u)
            growth = after.norm / self.packet.norm if np.isfinite(checks).all() else math.inf
            if stop > self.stage + 1 and self._outruns_checks(growth):
                self.block_stages = (stop - self.stage) // 2
            elif not growth < _MOST_GAIN_IN_A_STEP:
                raise ValueError(_AMPLIFIED)
            elif checks.max() <= self.limit:
                self._accept(after, stop, failures)
                return
            else:
                self.box_work += u.size * (stop - self.stage) / 2
                self._mend(checks, u, stop, failures)

    def _outruns_checks(self, growth: float) -> bool:
        return self.kicks.is_complex and not 1 / _NORM_CHANGE < growth < _NORM_CHANGE

    def _block_end(self, last: int) -> int:
        count = self.block_stages
        if not (self.box.carrier.any() or self.kicks.is_complex or self.box.drops):
            count = max(count, min(_LEAST_BLOCK_WORK // self.packet.u.size, _BLOCKS // 3 * count))
        between_drains = self.outflow.interval / self.setting.duration * self.splitting.stages
        return min(self.stage + min(count, math.ceil(between_drains)), last)

    def _take_steps(self, stop: int) -> tuple[Complex, Real]:
        """u after the block, and for each axis the amplitude in the top band and at the ends."""
        u, checks = self.packet.u.copy(), np.zeros((2, self.packet.u.ndim))
        splitting, budget = self.splitting, self.setting.budget
        time_left = self.setting.duration - splitting.times[self.stage] + splitting.longest_step
        self.outflow.drain(u, float(time_left), self.limit / 2)
        for part, kicks in self.kicks.blocks(self.packet.centre, self.stage, stop):
            sigma, limit = self.sigma[:, part], self.limit * self.allowances.max()
            walls = partial(self._kick_walls, u, part.start) if self.sources else None
            _, *found = take_steps(u, self.grids, sigma, kicks, limit, budget, walls)
            checks = np.maximum(checks, np.array(found) / self.allowances)
            if not checks.max() <= self.limit:
                break
        return u, checks

    def _kick_walls(self, u: Complex, first: int, offset: int) -> None:
        stage = first + offset
        if self.sources and (weight := self.splitting.proper_steps[0].item(stage)):
            self.sources.kick(u, self.splitting.times.item(stage), weight)

    def _mend(self, checks: Real, u: Complex, stop: int, failures: int) -> None:
        """Choose a better box for a block whose checks have failed."""
        coarse, narrow = checks > self.limit
        if not coarse.any() and self.outflow.open(np.flatnonzero(narrow).tolist()):
            return
        allowed = _ARTEFACT_ALLOWANCE * self.resolution.accuracy
        if not coarse.any() and 2 * checks.max() < allowed and self._is_artefact(u, narrow):
            self.limit = self.conceded = 2 * max(self.limit, float(checks.max()))
            return
        self.noisy_failures = self.noisy_failures * bool(failures) + self._is_noise(checks, stop)
        self.failed_checks = checks
        if self.noisy_failures >= _STUBBORN:
            raised = min(_CONCESSION * self.accuracy, _LARGEST_CONCESSION)
            self.accuracy = max(self.accuracy, raised)
            self.limit = max(self.limit, self.accuracy)
        if self.box.carrier.any() and failures and stop - self.stage > _SHORTEST_BLOCK:
            self.block_stages = (stop - self.stage) // 2
        span, space = self.splitting.span(self.stage, stop), self.packet.support(self.limit / 4)
        box = self.planner.enlarged(
            self.box, replace(self.extent, space=space), checks > self.limit, failures, span
        )
        is_roomy = np.prod(np.ptp(space, axis=0) / self.box.lengths) < _ROOMY
        if self.stage and not failures and (is_roomy or coarse.any() or self.box.carrier.any()):
            new = self._fitted(stop)
            box = new if self.planner.is_worth_moving(box, new) else box
        self._enter(box)

    def _is_noise(self, checks: Real, stop: int) -> bool:
        """Whether these checks just fail, though no wave can be the cause.

        A wave in the top band fades on a finer grid, and one at the ends needs time to get there.
        """
        (coarse, narrow), box = checks > self.limit, self.box
        has_faded = checks[0] < self.failed_checks[0] / _LEAST_FADING
        gaps = box.lengths / 2 - np.abs(self.packet.support(self.limit / 4) - box.centre).max(axis=0)
        flight = np.ptp(self.splitting.span(self.stage, stop)) + self.splitting.longest_step
        can_arrive = np.abs(self.setting.mobility) * np.pi / box.spacing * flight > gaps
        is_wave = (coarse & has_faded) | (narrow & can_arrive & (gaps > box.lengths / 8))
        return bool(checks.max() < _NEAR_MISS * self.limit and not is_wave.any())

    def _is_artefact(self, u: Complex, narrow: np.ndarray) -> bool:
        """Whether the waves at these ends are so fast that a step turns them by about 2π.

        Steps radiate such waves. They are part of the error, which no larger box would lower.
        """
        if self.setting.N is not None or self.resolution.spacing is not None or self.box.drops:
            return False
        for axis in np.flatnonzero(narrow):
            width = self.grids[axis].strip + 2
            ends = u.take(np.arange(-width, width), axis)
            steps = np.array([weight(np.diff(ends, axis=along)) for along in range(u.ndim)])
            waves = np.arccos(np.maximum(1 - steps / (2 * weight(ends)), -1.0)) / self.box.spacing
            if np.linalg.norm(waves / self.planner.resonant_waves) < _NEARLY_RESONANT:
                return False
        return True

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
        self.accuracy = min(max(self.resolution.accuracy, noise), _LOOSEST_LIMIT)
        self.limit = max(self.accuracy, self.conceded)
        self.extent = self.packet.extent(self.limit / 4)
        kick = self.forces.slope * self.strongest_kick
        return self.planner.fitted(self.extent, kick, splitting.span(self.stage, stop))

    def _enter(self, box: Box) -> None:
        """Move the packet to `box`."""
        setting, met, remaining = self.setting, self.met, self.splitting.stages - self.stage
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
        self.truncation = max(self.truncation, self.accuracy / 4 * self.packet.norm)
        met.drops |= box.drops
        met.nonsmooth += [
            f for f in box.findings.nonsmooth if all(f is not g for g in met.nonsmooth)
        ]
        seen = box.spacing.max() / (_THINNEST_SEEN if self.kicks.is_nonsmooth else 1.0)
        sheer = (f for f in met.nonsmooth if is_sheer(f, seen) and not self._is_outlined(f))
        met.missed_area = max(met.missed_area, 0.0, *(f.area_missed(seen) for f in sheer))
        report = self.report
        report.stages, report.spacing = report.stages + 1, tuple(box.spacing.tolist())
        report.shape = max(report.shape, tuple(box.shape.tolist()), key=math.prod)

    def _is_outlined(self, feature: Irregularity) -> bool:
        """Then it is sought on a mesh that is finer than it is thick."""
        height = feature.jump_at(float(self.box.spacing.min()))
        return self.sources is not None and height > self.sources.walls.least_height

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

        # Earlier errors fade only if V absorbs everywhere, and grow with an amplified packet.
        growth, norm = after.norm / before.norm, before.norm
        fading = math.exp(min(self.kicks.gain, 0.0) * abs(elapsed)) if self.kicks.is_complex else 1
        carried = growth if setting.rotation != 1 else max(fading, growth)
        action = self.forces.magnitude * abs(elapsed) / setting.problem.hbar + 3 * abs(phase)
        rounding = EPSILON * (action + 4 * math.sqrt(stop - self.stage))
        self.truncation = carried * max(self.truncation, self.accuracy / 2 * norm)
        self.rounding = carried * (self.rounding + rounding * norm)
        self.met.is_complex |= self.kicks.is_complex
        setting.budget.advance(setting.share_of_a_run * (stop - self.stage) / self.splitting.stages)
        if not failures:
            self.block_stages = min(
                self.block_stages + self.block_stages // 4 + 1, self.longest_block
            )
        self.updates += after.u.size * (stop - self.stage)
        self.stage = stop

    def _read(self, row: int) -> Complex:
        nonsmooth = self.kicks.nonsmooth
        psi = at_targets(self.setting, self.resolution, self.splitting, row, self.packet, nonsmooth)
        if not np.isfinite(psi).all():
            raise ValueError(_AMPLIFIED)
        return psi
