"""The search for a wiring whose means of V tell the classes apart."""

from typing import Any

import numpy as np
from scipy.special import log_softmax

from ..._support.cores import allowed_cores, side_by_side
from ...errors import InputError
from .._numba.logistic import Loss
from ..decisions import class_leads, class_weights, one_against_rest, own_trials, winners
from ..diagnosis import check_bounded, check_responsive
from ..problem import Problem, Runs
from ..reduction.curve import Curve
from ..reduction.reduced import Reduction, exact_curve
from ..reduction.traces import Traces, trace_bytes
from ..rules import MarginRule, Rule
from ..search import Budget, Search, Verdict
from . import kernels

_ROUND = 12  # swaps that each neuron tries before it sees what the others did
_TRIES = 5  # per contact, by default. Far more learn the training trials by heart.
_FIRST_RUN = 96  # patterns on which the reduced model is found
_FEWEST, _MOST, _SHARE = 12, 64, 16  # the candidates of a swap are one address in `_SHARE`, within limits


class Summands:
    """The PSPs at the steps that a score is the mean of. These are all steps."""

    def __init__(self, problem: Problem, K: np.ndarray) -> None:
        self.psps: Any = Traces.of(problem, K)
        self.n_steps, self.largest = problem.n_steps, self.psps.largest()

    @staticmethod
    def of_run(V: np.ndarray) -> np.ndarray:
        return V.mean(axis=2)

    @staticmethod
    def n_bytes(problem: Problem) -> int:
        return trace_bytes(problem)


class MeanSearch(Search):
    """Holds each branch's summed output. Scores and thresholds are in widths of the loss.

    An exact reduction needs a small run to show that it is exact, and a whole one to judge the result. Any other is
    corrected by whole runs at even intervals.
    """

    default_runs = 12
    history_points = 200
    summands = Summands

    def __init__(self, problem: Problem, runs: Runs, wiring: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(problem, runs, wiring, rng)
        assert isinstance(problem.rule, MarginRule)
        self._rule, self._cores = problem.rule, min(allowed_cores(), len(wiring))
        self._sample = problem.sample(_FIRST_RUN)
        V = runs.V(wiring, self._sample)
        check_bounded(V, problem)
        check_responsive(V)
        if problem.linear is None:
            self._small = problem.part(self._sample)
            reduction = Reduction.of(self._small, wiring, V)
        else:
            reduction = Reduction.trusted(problem.linear)
        self._summands = problem.shared(self.summands, reduction.K)
        self._wiring, self._efficacy = wiring.astype(np.int64), problem.efficacy.astype(np.float32)
        self._output = np.empty((*problem.gain.shape, len(problem.label)), np.float32)
        self._use(reduction.reaching(problem.efficacy.sum(axis=2).max() * self._summands.largest))
        self._start_scores(V)
        own = own_trials(problem.label, len(wiring))
        self._joint = bool(self._rule.joint) and len(wiring) > 1
        self._sign = np.where(own, 1.0, -1.0)
        self._weight = np.tile(class_weights(problem.label), (len(own), 1)) if self._joint else one_against_rest(own)
        self._tries = np.zeros((), np.int64)
        self._tally = {"iteration": self._tries, "swaps": self._tries}  # every try counts as a swap
        self.default_iterations = _TRIES * wiring[0].size

    @classmethod
    def check_rule(cls, rule: Rule) -> None:
        if not isinstance(rule, MarginRule):
            raise InputError(
                f"A {type(rule).__name__} judges contacts at the moment of V's peak, so it has no meaning under the "
                'mean or the final readout. Use rule="margin", or readout="peak".'
            )

    @classmethod
    def bytes_needed(cls, problem: Problem) -> float:
        n_patterns, (n_neurons, n_branches) = len(problem.label), problem.gain.shape
        return cls.summands.n_bytes(problem) + n_patterns * n_neurons * (4 * n_branches + 8 * problem.n_steps)

    @classmethod
    def reduced_V(cls, problem: Problem, wiring: np.ndarray) -> np.ndarray:
        """Only the score, as a single step, which is all that this search and its readout look at."""
        assert problem.linear is not None
        summands = problem.shared(cls.summands, problem.linear.K)
        curve, unit = exact_curve(problem, summands.largest)
        output = np.empty((*problem.gain.shape, len(problem.label)), np.float32)
        kernels.all_outputs(summands.psps, curve, wiring, problem.efficacy.astype(np.float32), output)
        return np.einsum("nbp,nb->pn", output, problem.gain)[:, :, None] * (unit / summands.n_steps)

    @property
    def accuracy(self) -> float:
        return float(np.mean(winners(self._lead()) == self.problem.label))

    def advance(self, last_iteration: int, last_swap: int, budget: Budget) -> bool:
        """One round. The iterations visit the contacts in turn, on one branch after another."""
        start, n_contacts = self.iterations, self._wiring[0].size
        stop = min(start + _ROUND, last_iteration, last_swap)
        contacts = np.arange(start, stop) * _coprime_stride(n_contacts) % n_contacts
        n_candidates = min(max(self.problem.n_addresses // _SHARE, _FEWEST), _MOST)
        draws = self.rng.random((len(self._wiring), len(contacts), 2 + n_candidates))
        rival = kernels.rivals(self._score, self._threshold) if self._joint else np.zeros_like(self._score)
        temperature = float(self._rule.temperature * (1 - start / budget.max_iter))
        gain = self.problem.gain * self._curve_unit / self._summands.n_steps / self._width

        def burst(n: int) -> None:
            changing = self._wiring[n], self._output[n], self._score[n], self._threshold[n : n + 1]
            neuron = kernels.Neuron(gain[n], self._efficacy[n], *changing)
            loss = Loss(1.0, self._sign[n], self._weight[n], rival[n], *np.empty((2, rival.shape[1])))
            kernels.burst(self._summands.psps, self._curve, neuron, loss, contacts, draws[n], temperature)

        with side_by_side(self._cores) as run:
            list(run(burst, range(len(self._wiring))))
        self._tries[...] = stop
        return True

    def wiring_to_run(self, last: bool) -> np.ndarray:
        return self._wiring

    def correct(self, V: np.ndarray, last: bool, budget: Budget) -> Verdict:
        self._score[:] = self._summands.of_run(V).T / self._width
        if not self.reduction.exact:
            self._use(self.reduction.refitted(self._small, self._wiring, V[self._sample]))
        label = self.problem.label
        loss = -class_weights(label) @ log_softmax(class_leads(self._lead()), axis=1)[np.arange(len(label)), label]
        threshold, coupling = self._threshold * self._width, np.ones(len(self._wiring))
        return Verdict(self._wiring.copy(), threshold, coupling, self.accuracy, float(loss))

    def next_burst(self, budget: Budget, best_accuracy: float) -> int:
        n_bursts = max(budget.max_runs - 2, 1)  # two runs come before the first
        return -(-budget.max_iter // n_bursts)

    def _start_scores(self, V: np.ndarray) -> None:
        """The reduced model gives every pattern's score but for V at rest, which the run on the sample adds."""
        first = np.einsum("nbp,nb->np", self._output, self.problem.gain) * (self._curve_unit / self._summands.n_steps)
        spread = first - first.mean(axis=1, keepdims=True)
        if len(spread) > 1:
            spread -= spread.mean(axis=0)  # what all the neurons share decides nothing
        self._width = self._rule.width * float(spread.std() or abs(first).max() or 1)
        self._score = first / self._width
        rest = (self._summands.of_run(V).T / self._width - self._score[:, self._sample]).mean(axis=1)
        self._threshold = self._score.mean(axis=1) + rest
        self._score += rest[:, None]

    def _lead(self) -> np.ndarray:
        return self._score.T - self._threshold

    def _use(self, reduction: Reduction) -> None:
        """The branches' outputs are found anew, and the scores stay."""
        self.reduction = reduction
        self._curve_unit = float(np.abs(reduction.output).max()) or 1.0  # float32 wants values near 1
        self._curve = Curve.through(reduction.drive, reduction.output / self._curve_unit)
        kernels.all_outputs(self._summands.psps, self._curve, self._wiring, self._efficacy, self._output)

    def _changing_arrays(self) -> dict[str, np.ndarray]:
        return {"wiring": self._wiring, "score": self._score, "threshold": self._threshold, "at": self._tries}


def _coprime_stride(size: int) -> int:
    """A step that reaches every contact once before any twice, and far from the last."""
    return next(step for step in range(int(0.382 * size) + 1, 2 * size + 2) if np.gcd(step, size) == 1)
