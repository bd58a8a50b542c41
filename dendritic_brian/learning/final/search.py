"""The search for a wiring whose V at the last step tells the classes apart."""

import numpy as np

from .._numba.simd import padded
from ..mean.search import MeanSearch, Summands
from ..problem import Problem
from ..reduction.traces import Spikes
from .kernels import FinalPSPs, fill


class _LastStep(Summands):
    def __init__(self, problem: Problem, K: np.ndarray) -> None:
        lag = problem.n_steps - 1 - np.arange(problem.n_steps)[:, None] - problem.delays
        left = np.where((lag >= 0) & (lag < len(K)), K[lag.clip(0, len(K) - 1)], 0)
        table = np.zeros((problem.n_addresses, padded(len(problem.patterns))), np.float32)
        fill(table, Spikes.of(problem), left)
        self.psps, self.n_steps = FinalPSPs(table, problem.patterns.n_afferents, problem.n_addresses), 1
        self.largest = float(max(table.max(), -table.min()))

    @staticmethod
    def of_run(V: np.ndarray) -> np.ndarray:
        return V[:, :, -1]

    @staticmethod
    def n_bytes(problem: Problem) -> int:
        return 4 * len(problem.label) * problem.n_addresses


class FinalSearch(MeanSearch):
    """That V is a sum over branches too."""

    summands = _LastStep
