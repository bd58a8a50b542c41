"""Sharing the margin rule's heavy steps between two threads.

Each step, a job, is cut into two halves of its patterns or afferents. The thread that runs the rule, the leader, writes
the job on a desk that both can see, and does the first half. The assistant does the second half if it is ready in time,
and otherwise the leader does. The cut is always the same, and so is the result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel, pasted
from .._numba import handover
from .._numba.simd import padded
from ..reduction.curve import Curve
from ..reduction.psps import PSPs
from .gains import Scoring, replacement_gains, square_law_sums
from .state import PeakState, Swap, foresee, update_psps, update_traces

PSPS, SUMS, GAINS, FORESIGHT, TRACES = range(5)  # the kinds of job
N_SCORED = 5  # where `Desk.job` has the number of `patterns`


class Desk(NamedTuple):
    """What both threads read and write."""

    baton: np.ndarray
    job: np.ndarray  # its kind, its swap, and the number of `patterns`
    patterns: np.ndarray
    rest: np.ndarray
    g: np.ndarray
    h: np.ndarray
    gains: np.ndarray
    sums: np.ndarray
    floor: np.ndarray
    foreseen: np.ndarray

    @classmethod
    def of(cls, state: PeakState) -> Desk:
        n_patterns, n_afferents = len(state.label), state.psp.shape[2]
        rest, g, h = np.zeros((3, padded(n_patterns)), np.float32)
        gains, sums = np.zeros(n_afferents, np.float32), np.zeros((2, 3, n_afferents), np.float32)
        job, patterns = np.zeros(N_SCORED + 1, np.int64), np.zeros(n_patterns, np.int64)
        floor, foreseen = np.zeros((2, n_patterns))
        return cls(handover.new_baton(), job, patterns, rest, g, h, gains, sums, floor, foreseen)


@inline
def scoring(desk: Desk) -> Scoring:
    count = desk.job[N_SCORED]
    return Scoring(desk.patterns[:count], desk.rest[: padded(count)], desk.g[: padded(count)], desk.h[: padded(count)])


@pasted
def do(state: PeakState, psps: PSPs, curve: Curve, desk: Desk, kind: int, swap: Swap) -> None:
    """One job, as the leader."""
    desk.job[0] = kind
    desk.job[1], desk.job[2], desk.job[3], desk.job[4] = swap
    handover.post(desk.baton)
    for half in range(2):
        if half == 0 or handover.is_left_over(desk.baton):
            _half(state, psps, curve, desk, half)


@pasted
def assist(state: PeakState, psps: PSPs, curve: Curve, desk: Desk) -> None:
    while handover.take(desk.baton):
        _half(state, psps, curve, desk, 1)
        handover.hand_back(desk.baton)


@kernel
def _half(state: PeakState, psps: PSPs, curve: Curve, desk: Desk, half: int) -> None:
    kind, scored = desk.job[0], scoring(desk)
    swap = desk.job[1], desk.job[2], desk.job[3], desk.job[4]
    if kind in (PSPS, SUMS):
        size = len(scored.patterns)
    elif kind == GAINS:
        size = len(desk.gains)
    else:
        size = len(state.label)
    middle = min(padded(size // 2), size)
    begin, end = (middle, size) if half else (0, middle)
    if kind == PSPS:
        update_psps(state, psps, swap[0], scored.patterns[begin:end])
    elif kind == SUMS:
        square_law_sums(state, curve, swap, scored, desk.sums[half], begin, end)
    elif kind == GAINS:
        replacement_gains(state, curve, swap, scored, desk.gains, begin, end)
    elif kind == FORESIGHT:
        foresee(state, psps, curve, swap, desk.floor, desk.foreseen, begin, end)
    else:
        update_traces(state, psps, curve, swap, begin, end)
