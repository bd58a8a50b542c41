"""The state of the reduced model during a burst, and the operations on it that every rule shares.

V starts as the last Brian2 run and a swap adds the change of one branch to it, so the residual (all of V that the
reduced model does not explain) is carried along without being stored. V is in units of the SD of the first V_max.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel, pasted
from .._numba.simd import LANES, Vector, at_least, highest, load, lowest_bit, opaque, padded, prefetch, splat, store
from ..decisions import class_weights, own_trials
from ..problem import Problem
from ..reduction.curve import Curve, branch_output
from ..reduction.psps import PSPs, read_at, rows_of
from ..reduction.traces import trace_bytes

FAR_BELOW = -1e30
_AHEAD = 24  # blocks or patterns by which a sweep asks for memory in advance, since thousands do not fit in the cache
_LARGEST_BANK = 4 * 2**31  # bytes that the kernels' 32-bit offsets reach
_SEGMENT = LANES  # blocks that are handled under one bit mask

Swap = tuple[int, int, int, int]  # neuron, branch, slot, and the new afferent

TALLY = np.dtype(
    [
        ("iteration", np.int64),
        ("swaps", np.int64),  # iterations that changed the wiring
        ("n_wrong", np.int64),
        ("error", np.float64),  # n_wrong with the classes weighted alike
        ("best_error", np.float64),
    ]
)


CHANGING = ("wiring", "threshold", "best_wiring", "best_threshold", "tally", "V", "top", "peak", "t_max", "wrong")


class PeakState(NamedTuple):
    """N neurons with m branches of k contacts, on P patterns. A block is `LANES` steps."""

    n_afferents: int
    label: np.ndarray  # (P,) the class
    balance: np.ndarray  # (P,) weights that give each class the same total
    sign: np.ndarray  # (N, P) +1 where the neuron should fire, else -1
    gain: np.ndarray  # (N, m)
    efficacy: np.ndarray  # (N, m, k)
    wiring: np.ndarray  # (N, m, k)
    threshold: np.ndarray  # (N,)
    best_wiring: np.ndarray
    best_threshold: np.ndarray
    tally: np.ndarray  # one TALLY record
    V: np.ndarray  # (N, P, steps)
    top: np.ndarray  # (N, P, blocks) the highest V in each block
    peak: np.ndarray  # (N, P) V_max
    t_max: np.ndarray  # (N, P)
    psp: np.ndarray  # (N, P, afferents) each afferent's PSP at `psp_time`
    psp_time: np.ndarray  # (N, P)
    wrong: np.ndarray  # (P,)
    most_rows: int  # that can feed one branch during a swap

    @classmethod
    def start(cls, problem: Problem, wiring: np.ndarray, psps: PSPs) -> PeakState:
        label, n_afferents = problem.label, int(problem.n_addresses)
        n, n_patterns, width = len(wiring), len(label), padded(problem.n_steps)
        most_rows = (wiring.shape[2] + 1) * int(np.diff(psps.afferent_start).max()) + 1
        return cls(
            n_afferents=n_afferents,
            label=label.astype(np.int64),
            balance=class_weights(label),
            sign=np.where(own_trials(label, n), 1.0, -1.0),
            gain=problem.gain.astype(np.float32),
            efficacy=problem.efficacy.astype(np.float32),
            wiring=wiring.astype(np.int64),
            threshold=np.zeros(n),
            best_wiring=wiring.astype(np.int64),
            best_threshold=np.zeros(n),
            tally=np.array([(0, 0, n_patterns, np.inf, np.inf)], TALLY),
            V=_aligned((n, n_patterns, width), FAR_BELOW),
            top=_aligned((n, n_patterns, -(-width // (LANES * _SEGMENT)) * _SEGMENT), FAR_BELOW),
            peak=np.zeros((n, n_patterns)),
            t_max=np.zeros((n, n_patterns), np.int64),
            psp=_aligned((n, n_patterns, padded(n_afferents)), 0),
            psp_time=np.full((n, n_patterns), -1),
            wrong=np.zeros(n_patterns, np.bool_),
            most_rows=most_rows,
        )

    def adopt(self, neuron: int, V: np.ndarray) -> None:
        """Take over one neuron's traces, of shape (P, steps)."""
        traces = self.V[neuron]
        traces[:, : V.shape[1]] = V
        self.top[neuron, :, : traces.shape[1] // LANES] = traces.reshape(len(V), -1, LANES).max(axis=2)
        self.peak[neuron], self.t_max[neuron] = traces.max(axis=1), traces.argmax(axis=1)


def state_bytes(problem: Problem) -> float:
    """About the most memory that a search takes, with its PSPs and its runs. Infinite if offsets cannot reach it."""
    patterns, n_addresses = problem.patterns, problem.n_addresses
    per_pattern = len(problem.gain) * (12 * problem.n_steps + 4 * n_addresses) + 24 * n_addresses
    needed = len(patterns) * per_pattern + 48 * patterns.n_spikes * (len(problem.delays) - 1)
    if not problem.depression:
        return needed
    bank = trace_bytes(problem)
    return needed + bank if bank < _LARGEST_BANK else np.inf


def _aligned(shape: tuple[int, ...], value: float) -> np.ndarray:
    """A float32 array whose vectors do not straddle cache lines."""
    size = int(np.prod(shape))
    room = np.full(size + LANES, value, np.float32)
    start = -room.ctypes.data // 4 % LANES
    return room[start : start + size].reshape(shape)


@inline
def _extent(psps: PSPs, row: np.uint64, first_block: int) -> tuple[int, int]:
    """The blocks of a segment at which a row begins and ends."""
    begin, end = psps.onset[row] // LANES, (psps.onset[row] + psps.span + LANES - 1) // LANES
    return min(max(begin - first_block, 0), _SEGMENT), min(max(end - first_block, 0), _SEGMENT)


@inline
def _reached(psps: PSPs, cell: int, first_block: int) -> int:
    """As bits, the blocks of a segment in which one afferent has a PSP."""
    reached, (row, last) = 0, rows_of(psps, cell)
    while row < last:
        begin, end = _extent(psps, row, first_block)
        reached |= (1 << end) - (1 << begin)
        row = opaque(row + np.uint64(1))
    return reached


@inline
def _gather_rows(
    psps: PSPs, cell: int, efficacy: float, first_block: int, offsets: np.ndarray, efficacies: np.ndarray, count: int
) -> int:
    """Append one afferent's rows that reach into a segment. Returns their new count."""
    row, last = rows_of(psps, cell)
    while row < last:
        begin, end = _extent(psps, row, first_block)
        offsets[np.uint64(count)], efficacies[np.uint64(count)] = psps.offset[row], efficacy
        count += end > begin
        row = opaque(row + np.uint64(1))
    return count


@inline
def _blocks_reaching(top: np.ndarray, floor: np.ndarray, begin: int, end: int) -> np.ndarray:
    """The (pattern, block) pairs that reach their pattern's floor."""
    visits, count = np.empty(((end - begin) * top.shape[1] + 1, 2), np.uint32), 0
    for p in range(begin, end):
        for first in range(0, top.shape[1], _SEGMENT):
            count = _list_blocks(visits, count, p, first, at_least(load(top, p * top.shape[1] + first), floor[p]))
    return visits[:count]


@inline
def _blocks_touched(psps: PSPs, old: int, new: int, n_blocks: int, begin: int, end: int) -> np.ndarray:
    """The (pattern, block) pairs in which either afferent, given by its first cell, has a PSP."""
    visits, count = np.empty(((end - begin) * n_blocks + 1, 2), np.uint32), 0
    for p in range(begin, end):
        for first in range(0, n_blocks, _SEGMENT):
            bits = _reached(psps, old + p, first) | _reached(psps, new + p, first)
            count = _list_blocks(visits, count, p, first, bits & ((1 << min(n_blocks - first, _SEGMENT)) - 1))
    return visits[:count]


@inline
def _list_blocks(visits: np.ndarray, count: int, p: int, first: int, bits: int) -> int:
    """Four at a time, whether or not there are so many: a loop of uneven length costs more than the spare writes."""
    while True:
        for _ in range(4):
            visits[np.uint64(count), 0], visits[np.uint64(count), 1] = p, first + lowest_bit(bits)
            count += bits != 0
            bits &= bits - 1
        if not bits:
            return count


@kernel
def _sweep(state: PeakState, psps: PSPs, curve: Curve, swap: Swap, visits: np.ndarray, keep: np.bool_) -> np.ndarray:
    """The highest V in each of these blocks with one contact rewired. If `keep`, that V is written back.

    A plain True and False would have this compiled twice.
    """
    neuron, branch, slot, new = swap
    V, bank, gain = state.V[neuron], psps.bank, state.gain[neuron, branch]
    n_patterns, width = V.shape
    own, k = state.efficacy[neuron, branch, slot], state.wiring.shape[2]
    cells, efficacy = np.empty(k, np.int64), np.empty(k, np.float32)  # the other contacts, and then this one
    for index in range(k):
        source = index + (index >= slot) if index < k - 1 else slot
        cells[index] = state.wiring[neuron, branch, source] * n_patterns
        efficacy[index] = state.efficacy[neuron, branch, source]
    old, new = cells[k - 1], new * n_patterns  # the two afferents' first cells
    tops = np.empty(len(visits), np.float32)
    offsets, efficacies = np.empty(state.most_rows, np.int64), np.empty(state.most_rows, np.float32)
    gathered, n_old, n_both, n_all = -1, 0, 0, 0
    for visit in range(len(visits)):
        later = np.uint64(min(visit + _AHEAD, len(visits) - 1))
        prefetch(V, np.int64(visits[later, 0]) * width + np.int64(visits[later, 1]) * LANES)
        p, t = np.int64(visits[visit, 0]), np.int64(visits[visit, 1]) * LANES
        if psps.one_row:
            rest, other = splat(0), 0
            while other < k - 1:
                at = np.uint64(other)
                rest = rest + efficacy[at] * load(bank, psps.offset[np.uint64(cells[at] + p)] + t)
                other = opaque(other + 1)
            after = rest + own * load(bank, psps.offset[np.uint64(new + p)] + t)
            before = rest + own * load(bank, psps.offset[np.uint64(old + p)] + t)
        else:
            first = t // LANES // _SEGMENT * _SEGMENT
            if gathered != p * width + first:
                gathered, n_old = p * width + first, _gather_rows(psps, old + p, own, first, offsets, efficacies, 0)
                n_all = n_both = _gather_rows(psps, new + p, own, first, offsets, efficacies, n_old)
                for other in range(k - 1):
                    n_all = _gather_rows(psps, cells[other] + p, efficacy[other], first, offsets, efficacies, n_all)
            rest = _add_rows(splat(0), bank, offsets, efficacies, n_both, n_all, t)
            after = _add_rows(rest, bank, offsets, efficacies, n_old, n_both, t)
            before = _add_rows(rest, bank, offsets, efficacies, 0, n_old, t)
        trace = load(V, p * width + t) + gain * (branch_output(curve, after) - branch_output(curve, before))
        tops[visit] = highest(trace)
        if keep:
            store(V, p * width + t, trace)
    return tops


@inline
def _add_rows(
    drive: Vector, bank: np.ndarray, offsets: np.ndarray, efficacies: np.ndarray, begin: int, end: int, t: int
) -> Vector:
    row = begin
    while row < end:
        drive = drive + efficacies[np.uint64(row)] * load(bank, offsets[np.uint64(row)] + t)
        row = opaque(row + 1)
    return drive


@inline
def _find_peaks(state: PeakState, neuron: int, begin: int, end: int) -> None:
    V, top, peak, t_max = state.V[neuron], state.top[neuron], state.peak[neuron], state.t_max[neuron]
    for p in range(begin, end):
        if p + _AHEAD < end:
            prefetch(V, (p + _AHEAD) * V.shape[1] + t_max[p + _AHEAD] // LANES * LANES)  # it seldom moves
        best, block = np.float32(FAR_BELOW), 0
        for first in range(0, top.shape[1], _SEGMENT):
            tops = load(top, p * top.shape[1] + first)
            height = highest(tops)
            if height > best:
                best, block = height, first + lowest_bit(at_least(tops, height))
        peak[p], t_max[p] = best, block * LANES + lowest_bit(at_least(load(V, p * V.shape[1] + block * LANES), best))


@kernel
def rewire(state: PeakState, psps: PSPs, curve: Curve, swap: Swap) -> None:
    """Give a contact its new afferent, and bring V up to date."""
    update_traces(state, psps, curve, swap, 0, len(state.label))
    state.wiring[swap[0], swap[1], swap[2]] = swap[3]


@pasted
def update_traces(state: PeakState, psps: PSPs, curve: Curve, swap: Swap, begin: int, end: int) -> None:
    """Give a stretch of the patterns the V that they have after a swap. The wiring is left as it is."""
    neuron, branch, slot, new = swap
    old = state.wiring[neuron, branch, slot]
    n_patterns, width = state.V.shape[1:]
    visits = _blocks_touched(psps, old * n_patterns, new * n_patterns, width // LANES, begin, end)
    tops = _sweep(state, psps, curve, swap, visits, np.bool_(True))
    top = state.top[neuron]
    for visit in range(len(tops)):
        top[visits[visit, 0], visits[visit, 1]] = tops[visit]
    _find_peaks(state, neuron, begin, end)


@kernel
def foresee(
    state: PeakState, psps: PSPs, curve: Curve, swap: Swap, floor: np.ndarray, peak: np.ndarray, begin: int, end: int
) -> None:
    """Fill a stretch of `peak` with V_max after a swap, judged by the blocks that now reach `floor`.

    A floor above V_max skips the pattern.
    """
    visits = _blocks_reaching(state.top[swap[0]], floor, begin, end)
    tops = _sweep(state, psps, curve, swap, visits, np.bool_(False))
    for p in range(begin, end):
        peak[p] = state.peak[swap[0], p]
    for visit in range(len(tops)):
        peak[visits[visit, 0]] = FAR_BELOW
    for visit in range(len(tops)):
        peak[visits[visit, 0]] = max(peak[visits[visit, 0]], tops[visit])


@kernel
def update_psps(state: PeakState, psps: PSPs, neuron: int, patterns: np.ndarray) -> None:
    """Make `state.psp` hold the PSPs at t_max for these patterns."""
    known, t_max, psp = state.psp_time[neuron], state.t_max[neuron], state.psp[neuron]
    stale, count = np.empty(len(patterns) + 1, np.int64), 0
    for p in patterns:
        stale[count] = p
        count += known[p] != t_max[p]
    for index in range(count):
        p, later = stale[index], stale[min(index + 1, count - 1)]
        for row in range(psps.pattern_start[later], psps.pattern_start[later + 1], LANES):
            prefetch(psps.pattern_afferent, row)
            prefetch(psps.pattern_offset, row)
        read_at(psps, p, t_max[p], psp[p])
        known[p] = t_max[p]


@kernel
def judge(state: PeakState) -> None:
    """Classify every pattern as `decisions.winners` does, and count the errors."""
    peak, threshold, tally = state.peak, state.threshold, state.tally[0]
    winner, lead = np.empty(peak.shape[1], np.int64), np.empty(peak.shape[1])
    for p in range(len(lead)):
        winner[p], lead[p] = 0, peak[0, p] - threshold[0]
    for neuron in range(1, len(peak)):
        for p in range(len(lead)):
            if peak[neuron, p] - threshold[neuron] > lead[p]:
                winner[p], lead[p] = neuron, peak[neuron, p] - threshold[neuron]
    n_wrong, error = 0, 0.0
    for p in range(len(lead)):
        state.wrong[p] = (winner[p] if len(peak) > 1 else np.int64(lead[p] > 0)) != state.label[p]
        n_wrong += state.wrong[p]
        error += state.wrong[p] * state.balance[p]
    tally["n_wrong"], tally["error"] = n_wrong, error


@pasted
def close_iteration(state: PeakState, rewired: bool) -> None:
    """Count it, and keep the latest of the states with the least error."""
    judge(state)
    tally = state.tally[0]
    tally["iteration"] += 1
    tally["swaps"] += rewired
    if tally["error"] <= tally["best_error"] + 1e-9:
        tally["best_error"] = tally["error"]
        _copy(state.wiring.ravel(), state.best_wiring.ravel())
        for neuron in range(len(state.threshold)):
            state.best_threshold[neuron] = state.threshold[neuron]


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):  # a slice assignment would double the time that numba takes to compile
        target[index] = source[index]


@inline
def draw(rng: np.random.Generator, n: int) -> int:
    """A whole number below n."""
    return int(rng.random() * n)
