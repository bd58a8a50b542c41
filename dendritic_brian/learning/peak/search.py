"""The search for a wiring whose peaks of V tell the classes apart."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..decisions import accuracy_and_error, best_thresholds
from ..diagnosis import check_bounded, check_peaks, check_responsive
from ..problem import Problem, Runs
from ..reduction.curve import Curve
from ..reduction.reduced import Reduction
from ..search import NO_LIMIT, Budget, Search, Snapshot, Verdict
from .state import CHANGING, PeakState, judge, state_bytes

_STRIDE = 100  # swaps that all the neurons try between two updates of the rule's schedule
_POLISH_RUNS, _NOISY_POLISH_RUNS = 4, 16  # after the last error; wide margins are what withstands noise
# A burst's miss is the RMS error of the peaks that it predicted, in SDs of the first peaks.
_SURPRISE = 0.02  # the miss above which a reduction that seemed exact is not
_FIRST_AIM, _LAST_AIM = 0.15, 0.045  # the miss that is aimed at, as a fit starts and as it ends
_BOLDER, _MANY_ERRORS = 2.0, 0.08  # the aim is this share wider while at least that share of the patterns is wrong
_SHRINKAGE, _GROWTH = 0.25, 1.5  # the most that one burst differs from the last
_FIRST_BURST, _LONGEST_BURST = 15, 5000  # swaps


@dataclass
class _Pace:
    burst: float = _FIRST_BURST
    miss: float | None = None  # of the last burst
    solved_iteration: int | None = None  # at which the errors ended
    solved_run: int = 0


class PeakSearch(Search):
    """Holds V(t) of every pattern, in SDs of the first peaks, and lets a `Rule` rewire it."""

    default_runs = 200

    def __init__(self, problem: Problem, runs: Runs, wiring: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(problem, runs, wiring, rng)
        self._scatter = self._peak_scatter(wiring) if problem.model.draws_uniform else 0.0
        V = runs.V(wiring)
        check_bounded(V, problem)
        check_responsive(V)
        check_peaks(V, problem)
        self._origin, self._scale = self._origin_and_scale(V)
        self._use(Reduction.of(problem, wiring, V))
        state = self._state = PeakState.start(problem, wiring, self.reduction.psps)
        self._adopt(V)
        if problem.threshold is None:
            state.threshold[:] = np.median(state.peak, axis=1)
        else:
            state.threshold[:] = (problem.threshold - self._origin) / self._scale
        state.best_threshold[:] = state.threshold
        self._tally = state.tally[0]
        self._rule_state = problem.rule.start(state)
        self.default_iterations = problem.rule.default_iterations(state)
        self._pace = _Pace()
        self.first_verdict = self._judged(V, run=1)
        self._tally["best_error"] = self._tally["error"]

    @classmethod
    def bytes_needed(cls, problem: Problem) -> float:
        return state_bytes(problem)

    @property
    def last_useful_iteration(self) -> int:
        solved = self._pace.solved_iteration
        return NO_LIMIT if solved is None else solved + self.problem.rule.iterations_after_last_error()

    @property
    def accuracy(self) -> float:
        return float(1 - self._tally["n_wrong"] / len(self.problem.label))

    def advance(self, last_iteration: int, last_swap: int, budget: Budget) -> bool:
        """Up to the next multiple of the stride, so that where bursts end has no bearing on what the rule does."""
        rule, pace = self.problem.rule, self._pace
        stride = max(_STRIDE // len(self._state.wiring), 5)
        start = self.iterations - self.iterations % stride
        stop = min(start + stride, last_iteration)
        reduced = self._state, self.reduction.psps, self._curve
        rule.burst(reduced, self._rule_state, self.rng, (stop, last_swap), *self._schedule(start, budget))
        stuck = self.iterations < stop and self.swaps < last_swap  # no error is left to learn from
        if self.reduction.exact and pace.solved_iteration is None and self._tally["best_error"] == 0:
            ends_now = stuck and not rule.iterations_after_last_error()
            pace.solved_iteration = self.iterations if ends_now else start + stride
            pace.solved_run = budget.runs
        return not stuck

    def wiring_to_run(self, last: bool) -> np.ndarray:
        return self._state.best_wiring if last else self._state.wiring

    def correct(self, V: np.ndarray, last: bool, budget: Budget) -> Verdict:
        state = self._state
        predicted = state.peak.copy()
        if last:
            state.wiring[:], state.threshold[:] = state.best_wiring, state.best_threshold
        self._adopt(V)
        self._pace.miss = 0.0 if last else float((state.peak - predicted).std(axis=1).mean())
        if not self.reduction.exact or self._pace.miss > _SURPRISE:
            self._use(self.reduction.refitted(self.problem, state.wiring, V))
        return self._judged(V, budget.runs)

    def next_burst(self, budget: Budget, best_accuracy: float) -> int:
        """The misses of successive swaps add like a random walk, so a burst goes with the square of the aim."""
        pace = self._pace
        if pace.miss is not None:
            elapsed = max(self.iterations / budget.max_iter, budget.runs / (budget.max_runs - 1))
            aim = np.interp(elapsed, [0, 1], [_FIRST_AIM, _LAST_AIM])
            aim *= 1 + _BOLDER * min((1 - best_accuracy) / _MANY_ERRORS, 1)
            aim = np.hypot(aim, 1.5 * self._scatter / self._scale)
            growth = np.clip((aim / (pace.miss + 1e-9)) ** 2, _SHRINKAGE, _GROWTH)
            pace.burst = float(np.clip(pace.burst * growth, 1, _LONGEST_BURST))
        return round(pace.burst)

    def snapshot(self) -> Snapshot:
        values, arrays = super().snapshot()
        return values | {"pace": asdict(self._pace)}, arrays

    def restore(self, values: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        super().restore(values, arrays)
        self._pace = _Pace(**values["pace"])

    def _contenders(self, V: np.ndarray) -> np.ndarray:
        """The traces whose peaks are taken for the scores."""
        return V

    def _verdict(self, V: np.ndarray) -> Verdict:
        """With the rule's thresholds or, if the rule allows it and that is better, the best split of these peaks."""
        peak, label = self._contenders(V).max(axis=2), self.problem.label
        options = [self._state.threshold * self._scale + self._origin]
        if peak.shape[1] == 1 and self.problem.rule.moves_threshold_freely:
            options.append(best_thresholds(peak, label))
        wiring, coupling = self._state.wiring.copy(), np.ones(peak.shape[1])
        verdicts = [Verdict(wiring, each, coupling, *accuracy_and_error(peak - each, label)) for each in options]
        return min(verdicts, key=lambda verdict: verdict.error)

    def _is_solved(self, verdict: Verdict, run: int) -> bool:
        """Under an exact reduction only the first run can bring this news, since the bursts notice it themselves."""
        if self.reduction.exact:
            return run == 1 and self._tally["error"] == 0
        return verdict.error == 0 or self._tally["error"] == 0

    def _judged(self, V: np.ndarray, run: int) -> Verdict:
        verdict, pace = self._verdict(V), self._pace
        judge(self._state)
        if pace.solved_iteration is None and self._is_solved(verdict, run):
            pace.solved_iteration, pace.solved_run = self.iterations, run
        if pace.solved_iteration is not None and not self.reduction.exact:
            polish_runs = _NOISY_POLISH_RUNS if self.problem.model.is_noisy else _POLISH_RUNS
            self.is_polished = run >= pace.solved_run + polish_runs
        return verdict

    def _schedule(self, iteration: int, budget: Budget) -> tuple[float, float]:
        """The share of the fit that has elapsed, which stands still from the last error, and that of the polish."""
        solved, runs, polished = self._pace.solved_iteration, budget.runs, 0.0
        if solved is not None:
            polished = max(iteration - solved, 0) / max(self.problem.rule.iterations_after_last_error(), 1)
            iteration, runs = solved, self._pace.solved_run
        return max(iteration / budget.max_iter, 0 if self.reduction.exact else runs / budget.max_runs), polished

    def _peak_scatter(self, wiring: np.ndarray) -> float:
        """The SD of the difference that rand() makes to a pattern's peak between two runs."""
        first, second = (self.runs.V(wiring, draw=draw).max(axis=2) for draw in (1, 2))
        return float((first - second).std())

    def _origin_and_scale(self, V: np.ndarray) -> tuple[float, float]:
        """The mean and SD of the first peaks, which free the rules from the model's unit and resting potential."""
        peak, response = self._contenders(V).max(axis=2), self.problem.response
        # With very sparse input all the peaks may be equal at first; a share of the response then sets the scale.
        one_spike = min(np.abs(response.evoked[response.single]).max(), np.ptp(V))
        least = max(0.1 * one_spike * self.problem.efficacy.mean() ** 2, 1e-3 * np.ptp(V))
        return float(peak.mean()), float(max(peak.std(axis=0).mean(), least))

    def _adopt(self, V: np.ndarray) -> None:
        for neuron, traces in enumerate(self._contenders(V).swapaxes(0, 1)):
            self._state.adopt(neuron, (traces - self._origin) / self._scale)

    def _use(self, reduction: Reduction) -> None:
        self.reduction = reduction
        self._curve = Curve.through(reduction.drive, reduction.output / self._scale)

    def _changing_arrays(self) -> dict[str, np.ndarray]:
        of_rule = {name: part for name, part in self._rule_state._asdict().items() if isinstance(part, np.ndarray)}
        arrays = {f"state_{name}": getattr(self._state, name) for name in CHANGING}
        return arrays | {f"rule_{name}": array for name, array in of_rule.items()}
