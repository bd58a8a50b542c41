"""Every afferent's PSP in every pattern, without a (pattern, afferent, time) array where that would be large.

A PSP is a sum of rows of one flat `bank`: at step t, a row contributes bank[offset + t]. For sparse input the bank
holds the kernel K once, between zeros, and each spike is a row whose offset shifts K into place. For busy input it
holds each afferent's summed trace as one row. The kernels need not know which.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel
from ...model.depression import Depression
from ...patterns import SpikePatterns
from .._numba.simd import padded
from ..problem import Problem
from .traces import depressed

_NEGLIGIBLE = 1e-6  # of K's peak; about what float32 loses anyway
_LARGEST_BANK = 2**28  # floats


class PSPs(NamedTuple):
    """The rows are listed twice, in the two orders in which the kernels read them."""

    bank: np.ndarray
    span: int  # a row is zero from this many steps after its onset
    one_row: bool  # whether each afferent has exactly one row in each pattern, so that `offset` is a plain table
    afferent_start: np.ndarray  # (afferents * patterns + 1,) indexes `offset` and `onset`
    offset: np.ndarray
    onset: np.ndarray
    pattern_start: np.ndarray  # (patterns + 1,) indexes `pattern_afferent` and `pattern_offset`
    pattern_afferent: np.ndarray
    pattern_offset: np.ndarray

    @classmethod
    def of(cls, problem: Problem, K: np.ndarray) -> PSPs:
        """K is the PSP of one spike from the step of its arrival on.

        With delays, each afferent appears once at each of them: as delay * n_afferents + afferent.
        """
        patterns, dt, delays, depression = problem.patterns, problem.response.dt, problem.delays, problem.depression
        width, n_patterns, room = padded(problem.n_steps), len(patterns), int(delays.max())
        K = K[: min(np.flatnonzero(np.abs(K) > _NEGLIGIBLE * np.abs(K).max())[-1] + 1, width)].astype(np.float32)
        span, onset = len(K), np.minimum(patterns.spike_steps(dt), width)
        afferent, pattern_start = patterns.spike_afferents, patterns.offsets
        cell = afferent.astype(np.int64) * n_patterns + patterns.spike_trials()
        counts = np.bincount(cell, minlength=patterns.n_afferents * n_patterns)
        n_rows = np.count_nonzero(counts)
        if depression or (len(cell) > 1.5 * n_rows and n_rows * (room + width) <= _LARGEST_BANK):
            row_start = (np.cumsum(counts > 0) - 1) * (room + width) + room
            amounts = spike_amounts(patterns, dt, depression).astype(np.float32)
            bank = _summed(row_start[cell], onset, amounts, K, n_rows * (room + width), width)
            counts = np.minimum(counts, 1)
            pattern, afferent = np.nonzero(counts.reshape(-1, n_patterns).T)
            cell, pattern_start = afferent * n_patterns + pattern, np.searchsorted(pattern, np.arange(n_patterns + 1))
            span, onset, offset = width, np.zeros(n_rows, np.int32), row_start[cell]
        else:
            bank, offset = np.pad(K, (room + width, width - span)), room + width - onset
        if room:  # each row again for each delay; the bank is shared
            first = np.arange(len(delays)) * patterns.n_afferents
            afferent, cell = (afferent[:, None] + first).ravel(), (cell[:, None] + first * n_patterns).ravel()
            offset, onset = (offset[:, None] - delays).ravel(), (onset[:, None] + delays).astype(np.int32).ravel()
            counts, pattern_start = np.tile(counts, len(delays)), pattern_start * len(delays)
        afferent_start = np.append(0, np.cumsum(counts)).astype(np.int32)
        offset = offset.astype(np.int32)
        by_afferent = _grouped(cell, afferent_start, offset), _grouped(cell, afferent_start, onset)
        by_pattern = pattern_start, afferent.astype(np.int32), offset
        return cls(bank, span, bool((counts == 1).all()), afferent_start, *by_afferent, *by_pattern)


def spike_amounts(patterns: SpikePatterns, dt: float, depression: Depression) -> np.ndarray:
    """What each spike delivers. Those of one step follow each other without recovery, which gives the same sum."""
    if not depression:
        return np.ones(patterns.n_spikes)
    cell, steps = patterns.spike_trials() * patterns.n_afferents + patterns.spike_afferents, patterns.spike_steps(dt)
    order = np.argsort(cell * (int(steps.max(initial=0)) + 1) + steps)
    return _depressed_in_order(order, cell, steps, depression.strength, depression.fading(dt))


@kernel
def _depressed_in_order(
    order: np.ndarray, cell: np.ndarray, steps: np.ndarray, strength: float, fading: float
) -> np.ndarray:
    amounts, earlier, last = np.empty(len(order)), 0.0, -1
    for spike in order:
        same = last >= 0 and cell[spike] == cell[last]
        earlier = (earlier + 1) * fading ** (steps[spike] - steps[last]) if same else 0.0
        amounts[spike], last = depressed(1.0, earlier, strength), spike
    return amounts


@inline
def rows_of(psps: PSPs, cell: int) -> tuple[np.uint64, np.uint64]:
    """Where the rows of one afferent in one pattern begin and end in `offset` and `onset`."""
    return np.uint64(psps.afferent_start[np.uint64(cell)]), np.uint64(psps.afferent_start[np.uint64(cell + 1)])


@inline
def read_at(psps: PSPs, pattern: int, step: int, out: np.ndarray) -> None:
    """Fill `out` with every afferent's PSP at one moment."""
    out[:] = 0
    for row in range(np.uint64(psps.pattern_start[pattern]), np.uint64(psps.pattern_start[pattern + 1])):
        out[np.uint32(psps.pattern_afferent[row])] += psps.bank[np.uint32(psps.pattern_offset[row] + step)]


@kernel
def drives_at(
    psps: PSPs, n_afferents: int, wiring: np.ndarray, efficacy: np.ndarray, patterns: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """The drive v of each of one neuron's branches at some moments, of shape (moments, branches)."""
    drives, psp = np.zeros((len(steps), len(wiring))), np.empty(n_afferents, np.float32)
    for moment in range(len(steps)):
        read_at(psps, patterns[moment], steps[moment], psp)
        for branch in range(wiring.shape[0]):
            for slot in range(wiring.shape[1]):
                drives[moment, branch] += efficacy[branch, slot] * psp[wiring[branch, slot]]
    return drives


def largest_psp(psps: PSPs) -> float:
    """A bound on the size of one afferent's PSP."""
    return float(max(psps.bank.max(), -psps.bank.min()) * _most_overlapping(psps))


@kernel
def _most_overlapping(psps: PSPs) -> int:
    most = 1
    for cell in range(len(psps.afferent_start) - 1):
        onsets = psps.onset[psps.afferent_start[cell] : psps.afferent_start[cell + 1]]
        if len(onsets) > most:
            for onset in onsets:
                count = 0
                for other in onsets:
                    count += 0 <= other - onset < psps.span
                most = max(most, count)
    return most


@kernel
def _summed(
    row_start: np.ndarray, onset: np.ndarray, amounts: np.ndarray, K: np.ndarray, size: int, width: int
) -> np.ndarray:
    bank = np.zeros(size, np.float32)
    for spike in range(len(onset)):
        row = bank[row_start[spike] + onset[spike] : row_start[spike] + width]
        for lag in range(min(len(K), len(row))):
            row[lag] += amounts[spike] * K[lag]
    return bank


@kernel
def _grouped(group: np.ndarray, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A counting sort."""
    result, free = np.empty_like(values), start.copy()
    for index in range(len(values)):
        result[free[group[index]]] = values[index]
        free[group[index]] += 1
    return result
