"""Finding the coupling, the factor on a spiking soma's input, at which it fires as often as it should."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ...errors import Diverged, InputError, OutOfReach
from ..problem import Chosen, Problem

SAMPLE = 48  # patterns on which a first coupling is found
_STRIDES = 24  # of a bracketing, which then spans any mistake of units
_BISECTIONS = 5
_WEAKER = 3  # than the coupling at which half the patterns fire, for a run without spikes

Excess = Callable[[np.ndarray], np.ndarray]  # by how much each neuron fires too often, under a coupling for each


class SpikingRuns(Protocol):
    most_coupling: float  # that can be simulated

    def run(self, wiring: np.ndarray, coupling: np.ndarray, chosen: Chosen, level: float = ..., draw: int = 0) -> Any:
        """A run with its `V`, `spikes`, `count` and `score`. `level` is the V at which the soma fires."""


class WeakRuns:
    """V under a coupling so weak that no soma fires. It shows how near each pattern comes to firing, and when.

    `onset` is each soma's coupling at which the first wiring makes about half the patterns fire, and `level` the lowest
    V at which one did.
    """

    def __init__(self, problem: Problem, runs: SpikingRuns, wiring: np.ndarray) -> None:
        self._runs = runs
        self.onset, self.level = _find_onset(problem, runs, wiring)
        self._coupling = float(self.onset.min()) / _WEAKER
        self.weakening = np.ones(())  # a further divisor, once some pattern has fired after all

    def weakened(self, problem: Problem) -> Problem:
        return replace(problem, response=problem.response.at_coupling(self._coupling))

    def V(self, wiring: np.ndarray, chosen: Chosen = None, *, draw: int = 0) -> np.ndarray:
        weakening = float(self.weakening)
        for _ in range(_STRIDES):
            run = self._runs.run(wiring, np.full(len(wiring), self._coupling / weakening), chosen, draw=draw)
            if not len(run.spikes):
                self.weakening[...] = weakening
                rest = run.V[:, :, :1]
                return run.V if weakening == 1 else rest + (run.V - rest) * weakening
            weakening *= 2
        raise InputError(
            "The soma fires however weak its input is, so its spike cannot be the answer. Weaken its noise, or "
            "whatever else drives it."
        )


def best_coupling(
    fires: Callable[[np.ndarray], np.ndarray], own: np.ndarray, start: np.ndarray, most: float
) -> np.ndarray:
    """For each neuron, the coupling with the fewest errors on the way to where it misses as often as it errs.

    `fires` gives, and `own` is, an array (patterns, neurons): where it does fire, and where it should.
    """
    tried, errors = [], []

    def excess(coupling: np.ndarray) -> np.ndarray:
        wrong = fires(coupling) != own
        false = (wrong & ~own).sum(axis=0) / (~own).sum(axis=0)
        missed = (wrong & own).sum(axis=0) / own.sum(axis=0)
        tried.append(coupling)
        errors.append(false + missed)
        return false - missed

    _bisect(excess, *_bracket(excess, start, factor=1.2, most=most))
    if not tried:
        raise InputError("The model diverges at every coupling that was tried. Lower dt, or check its equations.")
    return np.array(tried)[np.argmin(errors, axis=0), np.arange(len(start))]


def _find_onset(problem: Problem, runs: SpikingRuns, wiring: np.ndarray) -> tuple[np.ndarray, float]:
    chosen, levels = problem.sample(SAMPLE), []

    def excess(coupling: np.ndarray) -> np.ndarray:
        run = runs.run(wiring, coupling, chosen)
        levels.append(run.V[tuple(run.spikes.T)].min(initial=np.inf))
        responsive = np.ptp(run.V - run.V[:, :, :1].mean(axis=0), axis=2) > 0
        return (run.count > 0).sum(axis=0) / np.maximum(responsive.sum(axis=0), 1) - 0.5

    most = runs.most_coupling / 2  # which leaves room for learning
    low, high = _bracket(excess, np.full(len(wiring), min(problem.response.coupling, most)), factor=4, most=most)
    if np.isinf(high).any() or np.isinf(min(levels, default=np.inf)):
        raise OutOfReach(
            "The soma does not fire at any coupling that can be simulated. Check that input raises V and that "
            "the threshold is within the branches' reach, or raise input_gain, or lower dt."
        )
    return _bisect(excess, low, high), float(min(levels))


def _bracket(excess: Excess, start: np.ndarray, factor: float, most: float) -> tuple[np.ndarray, np.ndarray]:
    """Couplings with a negative and a positive `excess`, for each neuron; 0 or infinite where there is none."""
    low, high, coupling = np.zeros(len(start)), np.full(len(start), np.inf), start
    for _ in range(_STRIDES):
        over = _is_over(excess, coupling)
        low, high = np.where(over, low, coupling), np.where(over, coupling, high)
        if ((low > 0) & (np.isfinite(high) | (low >= most))).all():
            break
        coupling = np.select([low == 0, np.isinf(high)], [high / factor, np.minimum(low * factor, most)], low)
    return low, high


def _bisect(excess: Excess, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    low, high = np.where(low > 0, low, high), np.where(np.isfinite(high), high, low)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        over = _is_over(excess, middle)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.sqrt(low * high)


def _is_over(excess: Excess, coupling: np.ndarray) -> np.ndarray:
    try:
        return excess(coupling) >= 0
    except Diverged:
        return np.ones(len(coupling), bool)
