"""Fitting a box in phase space to a packet, and enlarging it when a check fails.

A box may travel at the packet's velocity, which is an exact change of variables. Some states fit
no box: a jump, a narrow spike or a steep wall sends a little of them off at any speed. Then waves
beyond `k_max` are dropped, and later runs with a higher `k_max` show whether they are missed.
"""

import math
from dataclasses import replace

import numpy as np

from fastpi._grids.grid import BAND, Grid, Resolution
from fastpi._quantities.evolve.box import COST_OF_MOTION, Box, Precedent
from fastpi._quantities.evolve.images import mirrors, periods
from fastpi._quantities.evolve.local_survey import LocalFindings
from fastpi._quantities.evolve.packet import SIDES, Extent
from fastpi._quantities.evolve.setting import RunResolution, Setting
from fastpi._quantities.evolve.splitting import Splitting
from fastpi._support.fft import fast_length
from fastpi._support.types import Index, Real

# By dimension: a grid with more points than this drops the waves beyond k_max.
_MOST_POINTS_KEPT = {1: 2**12, 2: 2**18, 3: 2**21}
# The filter falls from one to zero within this share of k_max on either side of it.
_ROLL_OFF = 0.3
# In units of k_max, the grid that leaves room for a kick, and by dimension for a jump.
_ROOM_FOR_KICKS, _ROOM_FOR_JUMPS = 1.5, {1: 3.0, 2: 2.0, 3: 1.6}
# The run's own checks take over once the grid resolves this share of V's bandwidth.
VISIBLE = 0.6
# No waves are dropped below this multiple of that, or of those that a step turns by 2π.
_HELD = 2.5
# A sixth-order step follows waves up to about this multiple of those.
_FOLLOWED = 1.7
# A new box is this much wider than the packet, and an axis that fails grows by this factor.
_MARGIN, _GROWTH = 1.08, 1.12
# A block that keeps failing gets up to this power of that factor.
_FASTEST_GROWTH = 6
# Below this many points, spare ones cost less than further attempts, so the power rises sooner.
_TINY_BOX = 512
# A box at rest is kept and enlarged, as in a trap it will be needed again, unless a new one is
# smaller by this factor.
_WORTH_SHRINKING = 0.5
# In a trap, the reach of a state in x and in k grows as about this power of the digits kept.
_REACH_EXPONENT = 0.4
OTHER_GRID = 1.03
"""A grid that is this much finer than the last aliases a smooth state with other phases."""
# As a share of a box: how near the packet is to filling it, and the targets to its centre.
_NEAR = 0.3
# Beyond the targets, about so many cells let waves leave.
_STRIP_CELLS = 40
_MOST_POINTS = 2.0**60


class Planner:
    """Chooses the boxes of one run. `span` is the least and the most time that a block reaches."""

    def __init__(self, setting: Setting, resolution: RunResolution, splitting: Splitting) -> None:
        self.setting, self.resolution, self.drops = setting, resolution, resolution.drops
        self.depth = Resolution(resolution.accuracy).depth
        self.periods = periods(setting.problem.domain)
        self.is_periodic = np.isfinite(self.periods)
        self.may_travel = setting.rotation == 1 and not setting.problem.is_bounded
        self.velocity = setting.mobility * self.may_travel
        """Per unit of the carrier."""
        self.hop = np.abs(setting.mobility) * np.abs(splitting.drifts).max() * (not setting.is_free)
        self.hop[self.is_periodic] = 0.0
        """How far one drift carries a wave, per unit of its wavenumber."""
        resonant = np.sqrt(4 * np.pi / (np.abs(setting.mobility) * splitting.longest_step))
        self.resonant_waves = resonant

    def grids(self, box: Box) -> list[Grid]:
        """The ends that must stay empty are so wide that no wave crosses them in one drift."""
        fastest = np.minimum(np.pi / box.spacing, (1 + _ROLL_OFF) * box.k_max)
        strips = np.minimum(self.hop * fastest / (2 * box.spacing) + 2, box.shape // 2).astype(int)
        strips[self.is_periodic | self.setting.is_free] = 0
        grids: list[Grid] = []
        for size, h, strip, k_max in zip(box.shape, box.spacing, strips, box.k_max, strict=True):
            cutoff = (k_max, _ROLL_OFF * k_max / self.depth) if k_max < math.inf else None
            is_checked = cutoff is None and not box.is_tied[len(grids)]
            grids.append(
                Grid(int(size), h, np.zeros(1), int(strip), cutoff=cutoff, band=BAND * is_checked)
            )
        return grids

    def fitted(self, extent: Extent, largest_kick: Real, span: Real) -> Box:
        """The cheapest box for a packet, with some room for what the next steps will do."""
        setting, mean = self.setting, extent.mean_wave
        slack = self.resolution.k_max / 4
        # A fast tail must not drag the filter away from the bulk of the packet.
        carrier = np.clip(extent.waves.mean(axis=0), mean - slack, mean + slack)
        if setting.is_free:
            return self._for_free_flight(extent, carrier * self.may_travel)
        at_rest = self._about(np.zeros_like(mean), extent, largest_kick, span)
        own = np.minimum(np.ptp(extent.waves, axis=0) / 2, self.resolution.k_max)
        is_slow = np.prod(1 + np.abs(carrier) / own) < COST_OF_MOTION
        if self.resolution.spacing is not None or not self.may_travel or is_slow:
            return self._surveyed(*at_rest, span)
        moving = self._surveyed(*self._about(carrier, extent, largest_kick, span), span)
        if any(map(setting.is_strong, moving.findings.nonsmooth)):
            return self._surveyed(*at_rest, span)
        _, _, lengths, waves = at_rest[:4]
        resolved = np.maximum(waves, VISIBLE * moving.findings.bandwidth)
        if np.prod(lengths * resolved / np.pi) < moving.cost / _GROWTH**own.size:
            return self._surveyed(*at_rest, span)
        return moving

    def enlarged(
        self, box: Box, extent: Extent, failed: np.ndarray, failures: int, span: Real, drains: bool
    ) -> Box:
        """`box`, finer or longer along the axes whose top band or ends have `failed`."""
        haste = 2 * failures - 1 if box.points < _TINY_BOX else failures - 2
        (coarse, narrow), growth = failed, _GROWTH ** np.clip(haste, 1, _FASTEST_GROWTH)
        waves = np.pi / box.spacing * np.where(coarse, growth, 1.0)
        waves[np.isfinite(box.k_max) | box.is_tied] = np.inf
        lengths, mean = box.lengths * np.where(narrow, growth, 1.0), extent.mean_wave
        to_waves = np.where(coarse, np.where(narrow, 0.5, 1.0), 0.0)
        larger = self._sized(box.centre, box.carrier, lengths, waves, mean, box.findings, to_waves)
        shift = self._shift(box, extent.space, larger.lengths, drains and not failures)
        # Whole cells, so that a state that fills its spectrum is carried over exactly.
        shift = np.rint(shift / box.spacing) * box.spacing * ~self.is_periodic
        return self.resurveyed(replace(larger, centre=box.centre + shift), mean, span)

    def _shift(self, box: Box, support: Real, lengths: Real, drains: bool) -> Real:
        """How far the centre of a box moves as it grows: towards the end that is more crowded."""
        added = (lengths - box.lengths) / 2 * (not box.carrier.any())
        gaps = np.maximum(SIDES * (box.corners - support), 0) + box.spacing
        lean = (gaps[0] - gaps[1]) / gaps.sum(axis=0)
        # If waves leave a box that they fill, both ends need room beyond the targets.
        to_targets = self.setting.targets.ends.mean(axis=1) - box.centre
        is_centred = drains & (
            np.maximum(gaps.sum(axis=0), np.abs(to_targets)) < _NEAR * box.lengths
        )
        return np.asarray(np.where(is_centred, np.clip(to_targets, -added, added), lean * added))

    def like(self, precedent: Precedent, needed: Box, span: Real) -> Box:
        """The last box of an earlier run, scaled to this one's accuracy, if it covers `needed`."""
        earlier, accuracy = precedent.box, self.resolution.accuracy
        scale = (math.log(accuracy) / math.log(precedent.accuracy)) ** _REACH_EXPONENT
        lengths, finer = scale * earlier.lengths / _MARGIN, scale / math.sqrt(_MARGIN)
        if precedent.drained_axes and not precedent.is_pilot:
            # The targets set the length, so the same points serve, a little closer together.
            lengths, finer = earlier.lengths / math.sqrt(_MARGIN), max(finer, OTHER_GRID)
        waves = np.pi / np.minimum(earlier.spacing / finer, needed.spacing)
        corners = earlier.centre + SIDES * lengths / 2
        if precedent.unabsorbed is not None:
            enough = precedent.unabsorbed + SIDES * self.hop * waves
            corners = np.median([corners, enough, needed.corners], axis=0)
        if precedent.drained_axes and precedent.is_pilot:
            # Its long steps may have kept waves from leaving.
            enough = self.setting.targets.ends.T + SIDES * _STRIP_CELLS * np.pi / waves
            corners = np.median([corners, enough, needed.corners], axis=0)
        centre, lengths = corners.mean(axis=0), np.ptp(corners, axis=0)
        spare = (lengths - needed.lengths / _GROWTH) / 2
        if needed.carrier.any() or (np.abs(needed.centre - centre) > spare).any():
            return needed
        return self._surveyed(centre, earlier.carrier, lengths, waves, earlier.carrier, span)

    def is_worth_moving(self, box: Box, new: Box) -> bool:
        return bool(box.carrier.any()) or new.cost < _WORTH_SHRINKING * box.cost

    def resurveyed(self, box: Box, mean_wave: Real, span: Real) -> Box:
        """`box`, refined if it comes upon a feature of V that it would not see."""
        travel = span[:, None] * (self.velocity * box.carrier)
        half = np.maximum(box.lengths - self.hop * np.pi / box.spacing, box.lengths / 2) / 2
        found = self.setting.findings_within(box.centre + np.sort(travel, axis=0) + SIDES * half)
        box = replace(box, findings=found)
        waves = np.where(np.isfinite(box.k_max) | box.is_tied, np.inf, np.pi / box.spacing)
        sized = self._sized(box.centre, box.carrier, box.lengths, waves, mean_wave, found, 1.0)
        return sized if (sized.spacing < box.spacing / _MARGIN).any() else box

    def _about(
        self, carrier: Real, extent: Extent, kick: Real, span: Real
    ) -> tuple[Real, Real, Real, Real, Real]:
        """The centre, carrier, lengths and largest wavenumber of a box, and the mean wave."""
        own = np.abs(extent.waves - carrier).max(axis=0) / (1 - BAND)
        # One kick must not carry the packet over the top band, where the check would see it.
        waves = np.max([_MARGIN * own, own / 2 + kick, (kick - own) / (2 * BAND)], axis=0)
        spread = np.minimum(np.ptp(extent.waves, axis=0), 2 * self.resolution.k_max)
        flight = np.minimum(np.abs(self.velocity) * span[1], 2 * self.hop)
        travel = self.velocity * (extent.mean_wave - carrier) * span[1]
        lengths = np.hypot(_MARGIN * np.ptp(extent.space, axis=0), spread * flight) + np.abs(travel)
        lengths += self.hop * np.minimum(waves, np.abs(extent.mean_wave - carrier) + spread)
        centre = extent.space.mean(axis=0) + travel / 2
        return centre, carrier, lengths, waves * self.resolution.fineness, extent.mean_wave

    def _surveyed(
        self, centre: Real, carrier: Real, lengths: Real, waves: Real, mean_wave: Real, span: Real
    ) -> Box:
        travel = np.sort(span[:, None] * (self.velocity * carrier), axis=0)
        found = self.setting.findings_within(centre + travel + SIDES * lengths / 2)
        return self._sized(centre, carrier, lengths, waves, mean_wave, found, 0.5)

    def _sized(
        self,
        centre: Real,
        carrier: Real,
        lengths: Real,
        waves: Real,
        mean_wave: Real,
        found: LocalFindings,
        to_waves: Real | float,
    ) -> Box:
        """Rounding up to a fast length leaves spare points. The share `to_waves` refines."""
        resolution, kept = self.resolution, np.full(centre.size, np.inf)
        centre = np.where(self.is_periodic, mirrors(self.setting.problem.domain), centre)
        lengths = np.where(self.is_periodic, self.periods, lengths)
        if resolution.spacing is not None:
            shape = _fast_lengths(lengths / resolution.spacing)
            # A period must hold whole cells of about that size, at the price of a slower length.
            whole = 2 * np.ceil(lengths / resolution.spacing / 2)
            shape = np.where(self.is_periodic, whole, shape).astype(np.int64)
            spacing = np.where(self.is_periodic, lengths / shape, resolution.spacing)
            found = found._replace(nonsmooth=[*found.nonsmooth, *resolution.jumps])
            return Box(centre, carrier, shape, spacing, kept, found, np.ones(centre.size, bool))
        visible = VISIBLE * found.bandwidth * resolution.fineness
        k_max = resolution.k_max + np.abs(mean_wave - carrier)
        # Short steps let narrow features of V hold fast waves, up to those that resonate.
        k_max = np.maximum(
            k_max, _HELD * np.minimum(visible, self.resonant_waves * resolution.fineness)
        )
        is_tied = np.zeros(centre.size, bool)
        if found.nonsmooth and self.setting.N is None:
            waves, is_tied = self._for_kinks(waves, np.abs(mean_wave - carrier))
        is_large = np.prod(lengths * waves / np.pi) > _MOST_POINTS_KEPT[centre.size]
        has_jump = bool(self.setting.N) and any(map(self.setting.is_strong, found.nonsmooth))
        if is_large and (waves > k_max).any() and not self.drops:
            self.drops = self._may_run_away(centre + SIDES * lengths / 2, found)
        self.drops |= has_jump
        dropping = self.drops & ((waves > k_max) | has_jump)
        room = _ROOM_FOR_JUMPS[centre.size] if has_jump else _ROOM_FOR_KICKS
        waves = np.maximum(np.where(dropping, room * k_max, waves), visible)
        blurred = 2 * self.depth**2 / (_ROLL_OFF * k_max) + self.hop * (1 + _ROLL_OFF) * k_max
        lengths = np.where(dropping & ~self.is_periodic, np.maximum(lengths, blurred), lengths)
        shape = _fast_lengths(lengths * waves / np.pi)
        to_waves = np.where(self.is_periodic, 1.0, np.where(dropping | is_tied, 0.0, to_waves))
        waves = waves * (shape * np.pi / (lengths * waves)) ** to_waves
        return Box(
            centre, carrier, shape, np.pi / waves, np.where(dropping, k_max, kept), found, is_tied
        )

    def _for_kinks(self, waves: Real, offset: Real) -> tuple[Real, np.ndarray]:
        """Steps get the short waves about a kink wrong, so the grid is refined along with them."""
        own = np.minimum(np.ptp(self.setting.bulk.waves, axis=0) / 2, self.resolution.k_max)
        least = (offset + _ROOM_FOR_KICKS * own) * self.resolution.fineness
        most = np.maximum(_FOLLOWED * self.resonant_waves, _ROOM_FOR_KICKS * least)
        return np.clip(waves, least, most), waves >= most

    def _may_run_away(self, box: Real, found: LocalFindings) -> bool:
        """In the continuum, energy bounds the waves, unless they start fast or V has a cliff."""
        setting, k_max = self.setting, self.resolution.k_max
        if setting.N or (np.ptp(setting.bulk.waves, axis=0) > 2 * k_max).any():
            return True
        return setting.survey.has_cliff(box, k_max)

    def _for_free_flight(self, extent: Extent, carrier: Real) -> Box:
        """One box for the whole run, which needs no checks."""
        setting, k_max = self.setting, self.resolution.k_max
        waves = _MARGIN * np.abs(extent.waves - carrier).max(axis=0)
        flight, width = np.abs(setting.mobility) * setting.duration, np.ptp(extent.space, axis=0)
        # In imaginary time it diffuses instead.
        width = _MARGIN * width + 4 * self.depth * np.sqrt(flight * abs(setting.rotation.imag))
        lengths = width + 2 * waves * flight * setting.rotation.real
        self.drops |= bool(np.prod(lengths * waves / np.pi) > _MOST_POINTS_KEPT[waves.size])
        dropping = self.drops & (waves > k_max)
        waves = np.where(dropping, (1 + _ROLL_OFF) * k_max, waves)
        centre = extent.space.mean(axis=0)
        # What is not dropped may wrap round, as long as it stays clear of the targets.
        paths = centre + setting.durations[[0, -1], None] * (self.velocity * carrier)
        distance = np.abs(setting.targets.ends.T[:, None] - paths).max(axis=(0, 1))
        reach = width / 2 + waves * flight + 2 * self.depth**2 / (_ROLL_OFF * k_max)
        distance = np.minimum(_MARGIN * distance, reach)
        shape = _fast_lengths(np.where(dropping, reach + distance, lengths) * waves / np.pi)
        found = LocalFindings(np.zeros_like(waves), [])
        return Box(
            centre,
            carrier,
            shape,
            np.pi / waves,
            np.where(dropping, k_max, np.inf),
            found,
            dropping,
        )


def _fast_lengths(least: Real) -> Index:
    return np.array([fast_length(min(count * (1 - 1e-9), _MOST_POINTS)) for count in least])
