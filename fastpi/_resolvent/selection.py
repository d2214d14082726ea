"""The energies that are summed: all that matter, or else those that can be afforded."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fastpi._resolvent import amplitudes, waves
from fastpi._resolvent.contour import Contour, Window
from fastpi._resolvent.energies import Spectrum
from fastpi._resolvent.tall import LEFT_OUT, amplitude_over, focused, lowest_tall_top
from fastpi._resolvent.track import Paths
from fastpi._support.errors import LimitError
from fastpi._support.limits import Resources
from fastpi._support.types import EPSILON, Complex

ADVICE = (
    "raise tol or hbar, shorten T, ask for fewer points, lower the tallest barrier or make it a "
    "hard wall, or keep away from the focal times of a trap"
)

# By this factor in each further dimension, the sum over partial waves has more rounding.
_WAVE_ROUNDING = 2.0
# A single sum on a line has this much less than its share of the tolerance allows.
_ROUNDING_ROOM = 5.0
# If faint echoes must be given up, those above this amplitude never are.
_LOUDEST_ECHO = 0.05
# What the echoes that are given up add up to, in units of the loudest of them.
_ECHO_SUM = 5.0
# So many bisections find the faintest echo that can be kept, to a factor of two.
_BISECTIONS = 5
# Once tol is out of reach, a second or two of work are enough.
_WORK_WITHOUT_HOPE = 2e8
# Some ten seconds are not spent on paths whose rounding alone exceeds tol, which is this many
# times the accuracy that the contours aim at.
_WORK_AT_ROUNDING, _TOL_OVER_AIM = 1e9, 50.0

_ECHOES = (
    "V reflects faint echoes from ever farther away, or at energies that max_work does not allow; "
    "smooth V, end its pattern, or raise tol"
)


class Energies(NamedTuple):
    """The contours whose integrals add up to G."""

    contours: Sequence[Contour]
    work: float
    omitted: float
    """What the paths that were given up may amount to."""
    reason: str
    """Why they were."""


@dataclass(frozen=True)
class Selection:
    """For paths in `dim` dimensions at times τ, to an accuracy of exp(−`digits`)."""

    spectrum: Spectrum
    paths: Paths
    times: Complex
    digits: float
    dim: int
    resources: Resources

    def affordable(self) -> Energies:
        """All energies that matter, or else those below a tall barrier if that loses less."""
        tau = float(abs(self.times[0]))
        try:
            whole = self._below(math.inf)
        except LimitError:
            if low := self._below_tall_top(tau):
                return low
            raise
        if not whole.omitted and whole.work < _WORK_AT_ROUNDING:
            return whole
        if (low := self._below_tall_top(tau)) is None:
            return whole
        rounding = EPSILON * whole.contours[-1].span[1] * tau * low.omitted
        is_futile = (
            whole.work > _WORK_AT_ROUNDING and rounding > math.exp(-self.digits) * _TOL_OVER_AIM
        )
        return low if is_futile or low.omitted < whole.omitted else whole

    def _below_tall_top(self, tau: float) -> Energies | None:
        """Without the paths over a tall barrier, if there is one and they are the lesser part."""
        top = lowest_tall_top(self.paths, tau)
        is_tall = top < math.inf and not self.times[-1].imag
        if is_tall and (lost := amplitude_over(top, self.paths, tau)) < 1:
            with contextlib.suppress(LimitError):
                low, lost = self._below(top), focused(lost, top, self.paths, tau, self.dim)
                return low._replace(omitted=low.omitted + lost, reason=LEFT_OUT)
        return None

    def _below(self, ceiling: float) -> Energies:
        """The energies below `ceiling`, with as many of the echoes as can be afforded."""
        try:
            return self._priced(ceiling, self.digits)
        except LimitError as refusal:
            fewest, most = -math.log(_LOUDEST_ECHO), self.digits
            try:
                found = self._priced(ceiling, fewest)
            except LimitError:
                raise refusal from None
        for _ in range(_BISECTIONS):
            middle, better = (fewest + most) / 2, None
            with contextlib.suppress(LimitError):
                better = self._priced(ceiling, middle)
            if better and better.work < max(_WORK_WITHOUT_HOPE, 2 * found.work):
                found, fewest = better, middle
            else:
                most = middle
        return found

    def _priced(self, ceiling: float, echo_digits: float) -> Energies:
        """With the echoes above exp(−`echo_digits`). It refuses what costs too much."""
        paths, profile = self.paths, self.spectrum.profile
        contours = self.spectrum.contours(
            paths, self.times, self.digits, echo_digits, ceiling, self.resources
        )
        if self.dim > 1:
            contours = [c.quieter(_WAVE_ROUNDING ** (self.dim - 1)) for c in contours]
        elif len(contours) == 1 and isinstance(contours[0], Window):
            contours = [contours[0].louder(_ROUNDING_ROOM)]
        work = sum(amplitudes.least_work(profile, contour, paths) for contour in contours)
        if self.dim > 1:
            radius = min(paths.sources[-1], paths.targets[-1])
            work *= 1 + waves.angular_momentum(profile, contours[-1].fastest, radius)
        self.resources.require(ADVICE, work=work)
        lost = _ECHO_SUM * (math.exp(-echo_digits) - math.exp(-self.digits))
        return Energies(contours, work, lost, _ECHOES)
