"""Sums over ever more energies, each with its own check, until one meets the tolerance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastpi._accuracy.refinement import ROUNDING, refine_until_converged
from fastpi._model.error_budget import accuracy_for
from fastpi._model.solution import Report, Solution
from fastpi._resolvent import amplitudes, waves
from fastpi._resolvent.blocks import Sums
from fastpi._resolvent.contour import Contour, Window
from fastpi._resolvent.profile import Profile
from fastpi._resolvent.selection import Energies
from fastpi._support.limits import Budget
from fastpi._support.types import Real

# The window, the repeats in time, the ends and the echoes together cost this share of the accuracy.
_PLANNED = 0.5
# The check sees only a band of the energies that are left out, and rounding varies about its mean.
CHECK_FACTOR, ROUNDING_FACTOR = 3.0, 3.0
_MOST_RUNS = 6

_UNSETTLED = "the sum over energies or partial waves did not settle"
_ROUGH = "V is too noisy or too singular to be fitted more closely; compute it in double precision"


@dataclass(frozen=True)
class Summation:
    """G between rows of coordinates that lie on one profile."""

    profile: Profile
    x0: Real
    x1: Real
    origin: float
    """The radius that stands for the origin."""
    free: Real
    """The free amplitude at each time."""
    tol: float
    budget: Budget

    def converged(self, energies: Energies) -> Solution:
        runs = self._runs(energies)
        return refine_until_converged(runs, self.tol, _UNSETTLED, _latest, _is_settled)

    def _runs(self, energies: Energies) -> Iterator[Solution]:
        contours, accuracy, counts = energies.contours, accuracy_for(self.tol), []
        for _ in range(_MOST_RUNS):
            (values, checks, noise), misfit, phase_error = self._total(contours)
            scale = np.maximum(np.abs(values).max(axis=2), self.free)
            if not np.isfinite(scale).all():
                raise ValueError("G overflows; shorten Im T, or add a constant to V")
            rounding = ROUNDING_FACTOR * noise / scale
            change = CHECK_FACTOR * np.abs(checks).max(axis=2) / scale
            fixed = _PLANNED * accuracy + misfit + phase_error + energies.omitted
            causes = {
                ROUNDING: 2 * rounding.max() + phase_error,
                _UNSETTLED: change.max() - 2 * rounding.max(),
                _ROUGH: misfit,
                energies.reason: energies.omitted,
            }
            counts += [sum(sizes) for sizes in zip(*(c.counts for c in contours), strict=True)]
            avoidable = max(contour.avoidable_rounding for contour in contours)
            yield Solution(
                values,
                scale,
                fixed + rounding + change,
                fixed + rounding / avoidable,
                Report(work=self.budget.spent),
                max(causes, key=causes.__getitem__),
                tuple(counts),
            )
            if avoidable > 2 and 2 * rounding.max() > change.max():
                excess = (rounding + change).max() / accuracy
                contours = [contour.quieter(max(excess, 2.0)) for contour in contours]
            else:
                contours = _refined(contours)

    def _total(self, contours: Sequence[Contour]) -> tuple[Sums, float, float]:
        """The sums over all bands, and the errors from the fit of U in the lowest and the rest."""
        total, misfit = self._amplitudes(contours[0], self.x0, self.x1)
        phase_error = 0.0
        for contour in contours[1:]:
            band, error = self._amplitudes(contour, self.x0, self.x1)
            total = Sums(*map(np.add, total, band))
            # The rounding of a tall U changes its band in proportion to the band's size.
            size = float((np.abs(band.values).max(axis=2) / self.free).max())
            phase_error += error * min(CHECK_FACTOR * size, 1.0)
        return total, misfit, phase_error

    def _amplitudes(self, contour: Contour, x0: Real, x1: Real) -> amplitudes.Amplitudes:
        if len(x0) > len(x1):  # G is symmetric, and targets cost less than sources
            (values, checks, noise), error = self._amplitudes(contour, x1, x0)
            noise = np.tile(noise.max(axis=0), (len(x0), 1))
            return amplitudes.Amplitudes(Sums(values.T, checks.T, noise), error)
        if x0.shape[1] == 1:
            return amplitudes.on_line(self.profile, contour, x0[:, 0], x1[:, 0], self.budget)
        return waves.by_partial_waves(self.profile, contour, x0, x1, self.origin, self.budget)


def _refined(contours: Sequence[Contour]) -> list[Contour]:
    """Windows that come to overlap are joined."""
    joined: list[Contour] = []
    for contour in (contour.refined() for contour in contours):
        lower = joined[-1] if joined else None
        if isinstance(lower, Window) and isinstance(contour, Window) and contour.first < lower.last:
            low = min(lower.low, contour.low)
            whole = Window.between(low, max(lower.high, contour.high), lower.times, lower.digits)
            joined[-1] = replace(whole, floor=lower.floor)
        else:
            joined.append(contour)
    return joined


def _latest(runs: Sequence[Solution]) -> Solution:
    return runs[-1]


def _is_settled(solution: Solution) -> bool:
    """Whether the check shows no more than what more energies cannot lower."""
    return bool((solution.errors <= 2 * solution.rounding).all() and solution.rounding.max() > 0)
