"""The margin rule's kernel for the peak readout: annealed rewiring on the logistic loss of V_max."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._support.kernels import kernel, pasted
from .._numba import handover
from .._numba.logistic import Loss, exp_minus, loss_after, margin_of, newton_step
from .._numba.pointers import by_pointer
from .._numba.simd import LANES, load, padded, splat, total
from ..reduction.curve import Curve, branch_output
from ..reduction.psps import PSPs
from . import halves
from .gains import Scoring, gains_from, winner
from .halves import Desk, do
from .state import PeakState, Swap, close_iteration, draw

_LEAST_PULL = 0.03  # of the mean pull on a pattern at the threshold; patterns below it are not scored
_RELAX = 0.001  # the share of the way back to its start that a pattern's weight goes in an iteration
_SAMPLED = 2  # branches among whose contacts the least useful is sought
# The quick form of the gains rounds differently. So it decides no near tie, and nothing where few patterns pull.
_CLEAR_LEAD, _MANY = 1e-4, 200
_SAFE = 8.0  # a pattern that is right by this many widths is not looked at before a swap is made
_NARROWER, _WIDER = 0.999, 1.02  # on the reach, after a swap that was foreseen rightly and after one that was not


class MarginState(NamedTuple):
    joint: bool
    boost: float
    start_weight: np.ndarray  # (N, P)
    weight: np.ndarray  # (N, P) c
    reach: np.ndarray  # (N,) how far below V_max a block can lie and still matter to a swap


@kernel
def burst(
    state: PeakState,
    psps: PSPs,
    curve: Curve,
    rule: MarginState,
    desk: Desk,
    rng: Generator,
    stop: int,
    last_swap: int,
    width: float,
    temperature: float,
    as_assistant: bool,
) -> None:
    """Iterate until the iterations or swaps run out, or assist the thread that does."""
    state, psps, curve = by_pointer(state), by_pointer(psps), by_pointer(curve)
    rule, desk = by_pointer(rule), by_pointer(desk)
    if as_assistant:  # a kernel of its own would take as long again to compile
        halves.assist(state, psps, curve, desk)
        return
    tally = state.tally[0]
    while tally["iteration"] < stop and tally["swaps"] < last_swap:
        rewired = False
        for neuron in range(len(state.wiring)):
            reweigh(state, rule, neuron)
            loss = settled_loss(state, rule, neuron, width)
            swap = propose(state, psps, curve, desk, neuron, loss, rng)
            allowance = -temperature * np.log(1 - rng.random())  # Metropolis: how much the loss may rise
            rewired |= attempt(state, psps, curve, rule, desk, swap, loss, allowance)
        close_iteration(state, rewired)
    handover.close(desk.baton)


@kernel
def reweigh(state: PeakState, rule: MarginState, neuron: int) -> None:
    """Patterns that stay wrong gain weight, which reshapes the loss until a local minimum is one no more."""
    weight, start = rule.weight[neuron], rule.start_weight[neuron]
    for p in range(len(weight)):
        weight[p] += rule.boost * start[p] * state.wrong[p] + _RELAX * (start[p] - weight[p])


@kernel
def settled_loss(state: PeakState, rule: MarginState, neuron: int, width: float) -> Loss:
    """The neuron's loss, once its threshold has made half a Newton step."""
    n_patterns = len(state.label)
    rival = rivals(state, neuron, width) if rule.joint else np.zeros(n_patterns)
    loss = Loss(width, state.sign[neuron], rule.weight[neuron], rival, np.empty(n_patterns), np.empty(n_patterns))
    step, _ = newton_step(loss, state.peak[neuron], state.threshold[neuron], 2.0)
    state.threshold[neuron] -= 0.5 * width * step
    return loss


@pasted
def propose(state: PeakState, psps: PSPs, curve: Curve, desk: Desk, neuron: int, loss: Loss, rng: Generator) -> Swap:
    """The most promising swap for a contact that does little."""
    _list_pulling(desk, loss.pull, loss.curvature, loss.width)
    do(state, psps, curve, desk, halves.PSPS, (neuron, neuron, neuron, neuron))
    scoring = halves.scoring(desk)
    branch, slot = least_useful(state, psps, curve, neuron, scoring, rng)
    old, efficacy = state.wiring[neuron, branch, slot], state.efficacy[neuron, branch, slot]
    quick = curve.is_square and efficacy > 0 and len(scoring.patterns) >= _MANY
    while True:
        do(state, psps, curve, desk, halves.SUMS if quick else halves.GAINS, (neuron, branch, slot, old))
        if quick:
            gains_from(desk.sums, desk.gains)
        best, lead = winner(desk.gains[: state.n_afferents], old)
        if lead > _CLEAR_LEAD or not quick:
            return neuron, branch, slot, best
        quick = False


@kernel
def _list_pulling(desk: Desk, pull: np.ndarray, curvature: np.ndarray, width: float) -> None:
    """Put the patterns worth scoring on the desk, with their g and h/(2 s) padded to whole vectors."""
    strongest = 0.0
    for value in pull:
        strongest = max(strongest, abs(value))
    patterns, g, h, count = desk.patterns, desk.g, desk.h, 0
    for p in range(len(pull)):
        patterns[count] = p
        count += abs(pull[p]) >= _LEAST_PULL * min(strongest, 1.0)
    for index in range(count):
        g[index], h[index] = pull[patterns[index]], curvature[patterns[index]] / (2 * width)
    for index in range(count, padded(count)):
        g[index] = h[index] = 0
    desk.job[halves.N_SCORED] = count


@kernel
def least_useful(
    state: PeakState, psps: PSPs, curve: Curve, neuron: int, scoring: Scoring, rng: Generator
) -> tuple[int, int]:
    """Of the contacts on a few random branches, the one that is missed least. It fills `scoring.rest`."""
    m, k = state.wiring.shape[1:]
    patterns, rest, g, h = scoring
    psp, t_max, n = state.psp[neuron], state.t_max[neuron], len(g)
    sparse = psps.one_row and len(psps.bank) < len(psps.offset)
    own, drive = np.zeros((k, n), np.float32), np.zeros(n, np.float32)
    rest[:] = 0
    all_h = h.sum() + 1e-30
    best, chosen = -np.inf, (0, 0)
    for _ in range(_SAMPLED):
        branch = draw(rng, m)
        drive[:] = 0
        for slot in range(k):
            afferent, efficacy = np.uint64(state.wiring[neuron, branch, slot]), state.efficacy[neuron, branch, slot]
            offset = psps.offset[afferent * np.uint64(len(psp)) :]
            for index in range(len(patterns)):
                p = np.uint64(patterns[index])  # the bank is small, while a column of `psp` misses the cache
                value = psps.bank[np.uint32(offset[p] + t_max[p])] if sparse else psp[p, afferent]
                own[slot, index] = efficacy * value
                drive[index] += own[slot, index]
        for slot in range(k):
            gain, shift = splat(0), splat(0)
            for index in range(0, n, LANES):
                now = load(drive, index)
                change = branch_output(curve, now - load(own, slot * n + index)) - branch_output(curve, now)
                change = change * state.gain[neuron, branch]
                gain = gain + change * (load(g, index) - load(h, index) * change)
                shift = shift + load(h, index) * change
            score = total(gain) + total(shift) ** 2 / all_h
            if score > best and state.efficacy[neuron, branch, slot] > 0:
                best, chosen = score, (branch, slot)
                for index in range(n):
                    rest[index] = drive[index] - own[slot, index]
    return chosen[0], chosen[1]


@pasted
def attempt(
    state: PeakState, psps: PSPs, curve: Curve, rule: MarginState, desk: Desk, swap: Swap, loss: Loss, allowance: float
) -> bool:
    """Make the swap if it keeps the loss within the allowance.

    A look at the blocks near each peak rejects most swaps cheaply. The whole traces have the last word.
    """
    neuron, branch, slot, new = swap
    old = state.wiring[neuron, branch, slot]
    before, threshold, floor = state.peak[neuron].copy(), state.threshold[neuron], desk.floor
    for p in range(len(before)):
        floor[p] = np.inf if margin_of(loss, p, before[p], threshold) > _SAFE else before[p] - rule.reach[neuron]
    limit = loss_after(loss, before, before, threshold)[0] + allowance
    do(state, psps, curve, desk, halves.FORESIGHT, swap)
    if new == old or loss_after(loss, before, desk.foreseen, threshold)[0] >= limit:
        return False
    do(state, psps, curve, desk, halves.TRACES, swap)
    state.wiring[neuron, branch, slot] = new
    value, threshold = loss_after(loss, before, state.peak[neuron], threshold)
    if value < limit:
        state.threshold[neuron] = threshold
        rule.reach[neuron] *= _NARROWER
        return True
    do(state, psps, curve, desk, halves.TRACES, (neuron, branch, slot, old))
    state.wiring[neuron, branch, slot] = old
    rule.reach[neuron] = min(rule.reach[neuron] * _WIDER, 1e3)
    return False


@kernel
def rivals(state: PeakState, neuron: int, width: float) -> np.ndarray:
    """The log-sum-exp of the other neurons' scores."""
    peak, threshold = state.peak, state.threshold
    lead, odds = np.full(peak.shape[1], -np.inf), np.zeros(peak.shape[1])
    for other in range(len(peak)):
        if other != neuron:
            for p in range(len(lead)):
                score = (peak[other, p] - threshold[other]) / width
                lead[p] = score if score > lead[p] else lead[p]
    for other in range(len(peak)):
        if other != neuron:
            for p in range(len(lead)):
                odds[p] += exp_minus(lead[p] - (peak[other, p] - threshold[other]) / width)
    for p in range(len(lead)):
        lead[p] += np.log(odds[p])
    return lead
