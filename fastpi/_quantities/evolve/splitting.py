"""The sequence of kicks and drifts that one run takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastpi._model.compositions import Composition
from fastpi._model.time_slices import TimeSlices
from fastpi._support.types import Index, Real

# Kicks repeat if they have at most so many weights, which on average recur so often.
_FEW_WEIGHTS, _RECURRENCES = 8, 32
# Of the longest step.
_SLIVER = 1e-3


@dataclass(frozen=True)
class Splitting:
    """Stage n is a kick at times[n] that acts for weights[n], and then a drift for drifts[n]."""

    times: Real
    weights: Real
    drifts: Real
    outputs: Index
    """ψ is wanted after this many stages, and a closing kick."""
    closing_weights: Real
    steps: int
    longest_step: float

    @classmethod
    def uniform(cls, step: float, outputs: Index) -> "Splitting":
        """The paper's lattice, as far as the last of the slices in `outputs`."""
        steps = int(outputs[-1])
        times, weights = step * np.arange(steps + 1, dtype=np.float64), np.full(steps, step)
        weights[0] /= 2
        closing = np.full(outputs.size, step / 2)
        return cls(times, weights, np.full(steps, step), outputs, closing, steps, step)

    @classmethod
    def composed(cls, scheme: Composition, base: TimeSlices, counts: Index) -> "Splitting":
        """Interval i of `base` is divided into counts[i] even steps."""
        lengths, ends = np.diff(base.times) / counts, np.cumsum(counts)
        interval = np.repeat(np.arange(counts.size), counts)
        steps = lengths[interval]
        starts = base.times[interval] + (np.arange(steps.size) - (ends - counts)[interval]) * steps
        times = np.append(starts[:, None] + np.outer(steps, scheme.nodes[:-1]), base.times[-1])
        weights = np.outer(steps, scheme.kicks[:-1])
        weights[1:, 0] += scheme.kicks[-1] * steps[:-1]
        drifts, last = np.outer(steps, scheme.drifts).ravel(), base.outputs - 1
        outputs, closing = ends[last] * scheme.drifts.size, scheme.kicks[-1] * lengths[last]
        return cls(times, weights.ravel(), drifts, outputs, closing, steps.size, float(steps.max()))

    @property
    def stages(self) -> int:
        return int(self.outputs[-1])

    @cached_property
    def is_repetitive(self) -> bool:
        """Whether a few weights recur throughout."""
        return np.unique(self.weights).size <= min(_FEW_WEIGHTS, self.weights.size / _RECURRENCES)

    @cached_property
    def proper_steps(self) -> tuple[Real, Real]:
        """For second order, with the slivers about jumps in time taken for no steps at all.

        For each stage, the weight of its kick, and the length of the latest step.
        """
        proper = np.flatnonzero(self.drifts > _SLIVER * self.longest_step)
        lengths, weights = self.drifts[proper], np.zeros(self.drifts.size)
        weights[proper] = (lengths + np.append(lengths[0], lengths[:-1])) / 2
        latest = np.searchsorted(proper, np.arange(weights.size), side="right") - 1
        return weights, lengths[np.maximum(latest, 0)]

    def span(self, start: int, stop: int) -> Real:
        """The least and the most time that has passed since stage `start`, up to `stop`."""
        elapsed = self.times[start : stop + 1] - self.times[start]
        return np.array([elapsed.min(), elapsed.max()])
