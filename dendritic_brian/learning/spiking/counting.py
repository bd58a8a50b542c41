"""The search for a soma whose number of spikes is the score.

That number grows with the mean of the weak V, on which swaps are tried. Each run puts the real one in its place.
"""

from dataclasses import replace

import numpy as np

from ..loop import Loop
from ..mean.search import MeanSearch
from ..problem import Chosen, Limits, Problem
from ..search import Budget, Verdict
from .coupling import SAMPLE, SpikingRuns, WeakRuns

_MOST_DOUBLINGS = 12
_ENOUGH_SPIKES = 60  # in a window, for their number to resolve the mean input
_LEAST_GROWTH = 1.2  # of that number when the coupling doubles; with less, the soma is saturated


class CountingSearch(MeanSearch):
    def __init__(self, problem: Problem, runs: SpikingRuns, wiring: np.ndarray, rng: np.random.Generator) -> None:
        self._weak = WeakRuns(problem, runs, wiring)
        problem = self._weak.weakened(problem)
        # Rewiring makes sharp peaks, which a busy soma cannot follow. So the coupling is chosen after a trial fit.
        once_each = min(wiring[0].size, problem.limits.max_iter or wiring[0].size)
        short = replace(problem, limits=Limits(max_iter=once_each, max_runs=2))
        trial_fit = Loop(MeanSearch(short, self._weak, wiring, np.random.default_rng(0))).learn()
        self._counted = _CountedRuns(runs, self._weak, trial_fit.best.wiring, problem.sample(SAMPLE))
        super().__init__(problem, self._counted, wiring, rng)

    def correct(self, V: np.ndarray, last: bool, budget: Budget) -> Verdict:
        verdict = super().correct(V, last, budget)
        return replace(verdict, threshold=self._counted.as_spikes(verdict.threshold), coupling=self._counted.coupling)

    def _changing_arrays(self) -> dict[str, np.ndarray]:
        return super()._changing_arrays() | {"weakening": self._weak.weakening}


class _CountedRuns:
    """The weak V, raised or lowered so that its mean stands for the number of spikes under one real coupling."""

    def __init__(self, real: SpikingRuns, weak: WeakRuns, wiring: np.ndarray, chosen: np.ndarray) -> None:
        self._real, self._weak = real, weak
        mean = weak.V(wiring, chosen).mean(axis=2)
        self.coupling, count = self._faithful_coupling(wiring, chosen, mean)
        self._per_spike = float(mean.std(axis=0).mean() / max(count.std(axis=0).mean(), 0.5)) or 1.0
        self._at_none = float(mean.mean() - self._per_spike * count.mean())

    def V(self, wiring: np.ndarray, chosen: Chosen = None, *, draw: int = 0) -> np.ndarray:
        V = self._weak.V(wiring, chosen, draw=draw)
        count = self._real.run(wiring, self.coupling, chosen, draw=draw).count
        return V + (self._at_none + self._per_spike * count - V.mean(axis=2))[:, :, None]

    def as_spikes(self, mean: np.ndarray) -> np.ndarray:
        return (mean - self._at_none) / self._per_spike

    def _faithful_coupling(
        self, wiring: np.ndarray, chosen: np.ndarray, mean: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """That at which the numbers of spikes best follow the mean of the weak V, and those numbers."""
        weak = mean - mean.mean(axis=0)
        tried, fewer_spikes = [], 0.0
        for doublings in range(_MOST_DOUBLINGS):
            coupling = np.full(len(wiring), self._weak.onset.mean() * 2**doublings)
            count = self._real.run(wiring, coupling, chosen).count
            spikes = count - count.mean(axis=0)
            correlation = (spikes * weak).mean() / (spikes.std() * weak.std() or 1)
            tried.append((correlation, coupling, count))
            saturated = 1 < count.mean() <= _LEAST_GROWTH * fewer_spikes
            if saturated or count.mean() >= _ENOUGH_SPIKES or 2 * coupling[0] > self._real.most_coupling:
                break
            fewer_spikes = count.mean()
        _, coupling, count = max(tried, key=lambda each: each[0])
        return coupling, count
