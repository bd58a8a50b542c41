"""The search for a soma whose own spike is the answer.

A spike is no sum of PSPs, so swaps are tried on the weak V: that under a coupling too weak for any spike. The rule's
threshold on its peak says which patterns should fire. After each weak run, the real coupling is moved until about those
patterns do fire, and their spikes are the verdict. Where the real soma still disagrees with the weak peak, that
pattern's weak V is shifted, so that the rule sees the error.
"""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..decisions import accuracy_and_error
from ..peak.search import PeakSearch
from ..problem import Problem
from ..rules import MarginRule, Rule
from ..search import Verdict
from .coupling import SpikingRuns, WeakRuns

# The cut is the weak peak above which patterns really fire. These two are in SDs of the first weak peaks.
_BEYOND = 0.3  # how far past the cut a pattern is put that the real soma judged otherwise
_NEAR = 0.5  # between the cut and the rule's threshold, within which no other coupling is tried
_KEPT = 0.95  # the share of a pattern's shift that outlasts a run
_TRIES = 3  # couplings for each verdict
_BOLDNESS, _LARGEST_STEP = 0.7, 1.5  # of a change of the coupling


class FiringSearch(PeakSearch):
    def __init__(self, problem: Problem, runs: SpikingRuns, wiring: np.ndarray, rng: np.random.Generator) -> None:
        self._real, self._weak = runs, WeakRuns(problem, runs, wiring)
        self._coupling = self._weak.onset.copy()
        self._cut = np.full(len(wiring), np.nan)
        self._shift = np.zeros((len(problem.label), len(wiring)))
        if isinstance(problem.rule, MarginRule):  # a softmax would leave open whether any soma fires
            problem = replace(problem, rule=replace(problem.rule, joint=False))
        super().__init__(self._weak.weakened(problem), self._weak, wiring, rng)

    @classmethod
    def check_rule(cls, rule: Rule) -> None:
        if rule.has_static_threshold:
            raise InputError('This soma has a threshold of its own, so none can be static. Use threshold="adaptive".')

    def _contenders(self, V: np.ndarray) -> np.ndarray:
        return V + self._shift[:, :, None]

    def _is_solved(self, verdict: Verdict, run: int) -> bool:
        return verdict.error == 0

    def _verdict(self, V: np.ndarray) -> Verdict:
        self._shift *= _KEPT
        peak = V.max(axis=2) + self._shift
        verdict, fired = self._follow_threshold(peak, rest=V[:, :, 0].mean(axis=0))
        lead = peak - self._cut
        disagrees = (lead > 0) != fired
        self._shift += disagrees * (np.where(fired, _BEYOND, -_BEYOND) * self._scale - lead)
        self._adopt(V)
        return verdict

    def _follow_threshold(self, peak: np.ndarray, rest: np.ndarray) -> tuple[Verdict, np.ndarray]:
        """Move the coupling until the cut is near the rule's threshold. The best verdict, and who fired last."""
        wiring, level = self._state.wiring.copy(), np.full(len(rest), self._weak.level)
        wanted = self._state.threshold * self._scale + self._origin
        np.copyto(self._cut, wanted, where=np.isnan(self._cut))
        boldness, last_gap = np.full(len(wanted), _BOLDNESS), np.zeros(len(wanted))
        verdicts = []
        for _ in range(_TRIES):
            # The cut goes about with 1/coupling, but less steeply if the branches load the soma.
            gap = (self._cut - wanted) / np.maximum(wanted - rest, self._scale)
            boldness *= 2.0 ** np.sign(gap * last_gap)  # more after a step that fell short, less after an overshoot
            last_gap = gap
            self._coupling *= np.exp(boldness * gap).clip(1 / _LARGEST_STEP, _LARGEST_STEP)
            np.minimum(self._coupling, self._real.most_coupling, out=self._coupling)
            run = self._real.run(wiring, self._coupling, chosen=None, level=self._weak.level)
            accuracy, error = accuracy_and_error(run.score, self.problem.label)
            verdicts.append(Verdict(wiring, level, self._coupling.copy(), accuracy, error))
            self._cut[:] = list(map(_cut_of, peak.T, run.count.T > 0, wanted))
            if np.median(np.abs(self._cut - wanted)) < _NEAR * self._scale:
                break
        return min(reversed(verdicts), key=lambda verdict: verdict.error), run.count > 0

    def _changing_arrays(self) -> dict[str, np.ndarray]:
        own = {"coupling": self._coupling, "cut": self._cut, "shift": self._shift, "weakening": self._weak.weakening}
        return super()._changing_arrays() | own


def _cut_of(peak: np.ndarray, fired: np.ndarray, expected: float) -> float:
    """The value that best parts the peaks of the patterns that fired from the others; of several, the nearest."""
    order = np.argsort(peak)
    errors = np.append(0, np.cumsum(np.where(fired[order], 1, -1)))
    edges = np.r_[-np.inf, peak[order], np.inf]
    best = np.flatnonzero(errors == errors.min())
    options = np.clip(expected, edges[best], edges[best + 1])
    return float(options[np.abs(options - expected).argmin()])
