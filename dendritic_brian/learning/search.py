"""What the loop asks of the search for a good wiring, whatever the readout."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .mean.kernels import voltage
from .problem import Problem, Runs
from .reduction.reduced import Reduction, exact_curve
from .reduction.traces import Traces
from .rules import Rule

NO_LIMIT = 2**62
Snapshot = tuple[dict[str, Any], dict[str, np.ndarray]]  # what JSON can hold, and arrays


@dataclass(frozen=True)
class Budget:
    """What a fit may spend, and the runs that it has spent."""

    max_iter: int
    max_runs: int
    runs: int


@dataclass(frozen=True, eq=False)
class Verdict:
    """A whole neuron, and how it did in a run. Verdicts of one search are compared by their `error`."""

    wiring: np.ndarray
    threshold: np.ndarray
    coupling: np.ndarray
    accuracy: float
    error: float


class Search(ABC):
    """Tries swaps on a reduced model, and corrects that model by each run. The first run is made as it is built."""

    default_runs: ClassVar[int]  # of a fit whose reduction is not exact
    history_points: ClassVar[float] = np.inf  # the most that the history gets between runs

    reduction: Reduction
    default_iterations: int
    _tally: Any  # counts the "iteration" and the "swaps", in which the length of a burst is measured
    first_verdict: Verdict | None = None  # if the first run showed all the patterns
    is_polished = False  # whether further runs would be wasted

    def __init__(self, problem: Problem, runs: Runs, wiring: np.ndarray, rng: np.random.Generator) -> None:
        self.problem, self.runs, self.rng = problem, runs, rng

    @classmethod
    def check_rule(cls, rule: Rule) -> None:
        """Refuse a rule that this search cannot follow."""
        return

    @classmethod
    @abstractmethod
    def bytes_needed(cls, problem: Problem) -> float:
        """About the most memory that a fit takes."""

    @classmethod
    def reduced_V(cls, problem: Problem, wiring: np.ndarray) -> np.ndarray:
        """What a run would give, by `problem.linear` and without a simulator, less V at rest."""
        assert problem.linear is not None
        traces = problem.shared(Traces.of, problem.linear.K)
        curve, unit = exact_curve(problem, traces.largest())
        V = np.zeros((len(problem.label), len(wiring), problem.n_steps))
        voltage(traces, curve, wiring, problem.efficacy.astype(np.float32), problem.gain, V)
        return V * unit

    @property
    def iterations(self) -> int:
        return int(self._tally["iteration"])

    @property
    def swaps(self) -> int:
        return int(self._tally["swaps"])

    @property
    def last_useful_iteration(self) -> int:
        return NO_LIMIT

    @property
    @abstractmethod
    def accuracy(self) -> float:
        """On the reduced model, as it is now."""

    @abstractmethod
    def advance(self, last_iteration: int, last_swap: int, budget: Budget) -> bool:
        """Make a few iterations, within these bounds. False says that no more can be made before the next run."""

    @abstractmethod
    def wiring_to_run(self, last: bool) -> np.ndarray:
        """`last` says that the fit ends with this run, and keeps what it judges."""

    @abstractmethod
    def correct(self, V: np.ndarray, last: bool, budget: Budget) -> Verdict:
        """Take over the run of `wiring_to_run`, and judge that wiring by it."""

    @abstractmethod
    def next_burst(self, budget: Budget, best_accuracy: float) -> int:
        """The swaps that a fitted reduction can bear before it needs another run."""

    def snapshot(self) -> Snapshot:
        reduction = self.reduction
        arrays = self._changing_arrays() | {"drive": reduction.drive, "output": reduction.output}
        quality = {"misfit": reduction.misfit, "exact": reduction.exact}
        return {"rng": self.rng.bit_generator.state, "reduction": quality}, arrays

    def restore(self, values: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        for name, array in self._changing_arrays().items():
            array[...] = arrays[name]
        self.rng.bit_generator.state = values["rng"]
        self._use(replace(self.reduction, drive=arrays["drive"], output=arrays["output"], **values["reduction"]))

    @abstractmethod
    def _changing_arrays(self) -> dict[str, np.ndarray]:
        """All that changes in place during a fit."""

    @abstractmethod
    def _use(self, reduction: Reduction) -> None:
        """Try swaps on this reduction from now on."""
