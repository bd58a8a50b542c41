"""Every afferent's PSP in every pattern as one trace, into which a delay is an offset."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel
from .._numba.simd import FEW_LANES
from ..problem import Problem

_FADED = 1e-4  # of K's peak


class Spikes(NamedTuple):
    """The training patterns and their depression, as a kernel can take them."""

    offsets: np.ndarray
    afferents: np.ndarray
    steps: np.ndarray
    n_afferents: int
    strength: float
    fading: float

    @classmethod
    def of(cls, problem: Problem) -> Spikes:
        patterns, dt, depression = problem.patterns, problem.response.dt, problem.depression
        events = patterns.offsets, patterns.spike_afferents, patterns.spike_steps(dt)
        return cls(*events, int(patterns.n_afferents), float(depression.strength), depression.fading(dt))


class Traces(NamedTuple):
    """A pattern has only the steps at which a contact can be active, and room before them for the longest delay.

    The PSP of the contact with address c in pattern p is bank[shift[c] + begin[p] :][: length[p]].
    """

    bank: np.ndarray  # float32, afferent after afferent
    shift: np.ndarray  # (addresses,)
    begin: np.ndarray  # (patterns,)
    length: np.ndarray  # (patterns,) a multiple of FEW_LANES
    end: np.ndarray  # (patterns,) the step after the last of those
    n_afferents: int
    n_addresses: int

    @classmethod
    def of(cls, problem: Problem, K: np.ndarray) -> Traces:
        K = K[: np.flatnonzero(np.abs(K) > _FADED * np.abs(K).max())[-1] + 1].astype(np.float32)
        spikes, longest = Spikes.of(problem), int(problem.delays.max())
        end, length = _extents(spikes.offsets, spikes.steps, longest + len(K), problem.n_steps)
        stop = np.cumsum(length + longest)
        bank = np.zeros((spikes.n_afferents, stop[-1]), np.float32)
        _fill(bank, spikes, stop, end, length, K)
        shift = np.arange(spikes.n_afferents) * stop[-1] - problem.delays.astype(np.int64)[:, None]
        return cls(bank.ravel(), shift.ravel(), stop - length, length, end, spikes.n_afferents, problem.n_addresses)

    def largest(self) -> float:
        return float(max(self.bank.max(initial=0), -self.bank.min(initial=0)))


def trace_bytes(problem: Problem) -> int:
    """The most that `Traces` take."""
    length = problem.n_steps + int(problem.delays.max()) + FEW_LANES
    return 4 * len(problem.label) * problem.patterns.n_afferents * length


@inline
def depressed(count: float, earlier: float, strength: float) -> float:
    """What `count` spikes deliver, in a form that holds for a strength of 0 too."""
    return 2 * count / (np.sqrt(1 + strength * (earlier + count)) + np.sqrt(1 + strength * earlier))


@kernel
def _extents(offsets: np.ndarray, steps: np.ndarray, reach: int, n_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Whole vectors that end with the pattern's last PSP or with the window, so that no lane needs a mask."""
    end, length = np.zeros(len(offsets) - 1, np.int64), np.zeros(len(offsets) - 1, np.int64)
    for p in range(len(end)):
        first = n_steps
        for spike in range(offsets[p], offsets[p + 1]):
            first, end[p] = min(first, steps[spike]), max(end[p], min(steps[spike] + reach, n_steps))
        length[p] = (max(end[p] - first, 0) + FEW_LANES - 1) // FEW_LANES * FEW_LANES
    return end, length


@kernel
def delivered(spikes: Spikes, pattern: int, begin: int, end: int) -> np.ndarray:
    """(afferents, steps) what the spikes of a pattern deliver from the step `begin`, before which it has none."""
    amounts = np.zeros((spikes.n_afferents, end - begin))
    for spike in range(spikes.offsets[pattern], spikes.offsets[pattern + 1]):
        if spikes.steps[spike] < end:
            amounts[spikes.afferents[spike], spikes.steps[spike] - begin] += 1
    for row in amounts:
        earlier = 0.0
        for t, count in enumerate(row):
            if count:
                row[t] = depressed(count, earlier, spikes.strength)
            earlier = (earlier + count) * spikes.fading
    return amounts


@kernel
def _fill(bank: np.ndarray, spikes: Spikes, stop: np.ndarray, end: np.ndarray, size: np.ndarray, K: np.ndarray) -> None:
    for p in range(len(stop)):
        for afferent, amounts in enumerate(delivered(spikes, p, end[p] - size[p], end[p])):
            for t, amount in enumerate(amounts):
                if amount:
                    later = bank[afferent, stop[p] - size[p] + t : stop[p]]
                    for lag in range(min(len(later), len(K))):
                        later[lag] += np.float32(amount) * K[lag]
