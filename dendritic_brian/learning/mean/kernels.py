"""The margin rule's kernel for a score that is a sum over branches. docs/learning.md describes it.

A swap then changes one term per pattern. Scores are in widths of the loss. The two kernels that read PSPs are written
here for the mean readout's `Traces`, and again in final/kernels.py.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._support.kernels import by_first_type, inline, kernel
from .._numba.logistic import Loss, exp_minus, loss_after, newton_step
from .._numba.simd import FEW_LANES, load_few, opaque, splat_few, store, total
from ..reduction.curve import Curve, branch_output
from ..reduction.traces import Traces

_RANKED_ON = 192  # patterns on which a swap's candidates are ranked


class Neuron(NamedTuple):
    """One neuron with m branches of k contacts, on P patterns. The kernel changes the last four in place."""

    gain: np.ndarray  # (m,) from a branch's summed output to the score
    efficacy: np.ndarray  # (m, k)
    wiring: np.ndarray  # (m, k) addresses
    output: np.ndarray  # (m, P) each branch's output, summed over the steps
    score: np.ndarray  # (P,)
    threshold: np.ndarray  # (1,)


@by_first_type
def summed_output(traces: Traces, curve: Curve, addresses: np.ndarray, efficacy: np.ndarray, out: np.ndarray) -> None:
    """One branch's output in each pattern, summed over the steps."""
    bank, shift = traces.bank, np.empty(len(addresses), np.int64)
    for slot in range(len(shift)):
        shift[slot] = traces.shift[addresses[slot]]
    for p in range(len(out)):
        summed, begin = splat_few(0), traces.begin[p]
        for t in range(begin, begin + traces.length[p], FEW_LANES):
            summed = summed + branch_output(curve, _drive(bank, shift, efficacy, len(shift), t))
        out[p] = total(summed)


@kernel
def all_outputs(psps: Any, curve: Curve, wiring: np.ndarray, efficacy: np.ndarray, out: np.ndarray) -> None:
    for neuron in range(wiring.shape[0]):
        for branch in range(wiring.shape[1]):
            summed_output(psps, curve, wiring[neuron, branch], efficacy[neuron, branch], out[neuron, branch])


@kernel
def voltage(
    traces: Traces, curve: Curve, wiring: np.ndarray, efficacy: np.ndarray, gain: np.ndarray, V: np.ndarray
) -> None:
    """Add what the branches put out to V, of shape (patterns, neurons, steps)."""
    shift, row = np.empty(wiring.shape[2], np.int64), np.empty(V.shape[2] + FEW_LANES, np.float32)
    for p in range(len(V)):
        begin, length = traces.begin[p], traces.length[p]
        for neuron in range(len(wiring)):
            row[:] = 0
            for branch in range(wiring.shape[1]):
                for slot in range(len(shift)):
                    shift[slot] = traces.shift[wiring[neuron, branch, slot]]
                own = efficacy[neuron, branch]
                for t in range(0, length, FEW_LANES):
                    output = branch_output(curve, _drive(traces.bank, shift, own, len(shift), begin + t))
                    store(row, t, load_few(row, t) + gain[neuron, branch] * output)
            first = traces.end[p] - length
            for t in range(max(-first, 0), length):
                V[p, neuron, first + t] += row[t]


@inline
def _drive(bank: np.ndarray, shift: np.ndarray, efficacy: np.ndarray, n: int, t: int) -> object:
    drive, slot = splat_few(0), 0
    while slot < n:
        drive = drive + efficacy[np.uint64(slot)] * load_few(bank, shift[np.uint64(slot)] + t)
        slot = opaque(slot + 1)
    return drive


@kernel
def burst(
    psps: Any, curve: Curve, neuron: Neuron, loss: Loss, contacts: np.ndarray, draws: np.ndarray, temperature: float
) -> None:
    """Try a swap at each of `contacts`. A row of `draws` has uniform numbers: two, and then one per candidate."""
    trial, candidates = np.empty(len(neuron.score), np.float32), np.empty(draws.shape[1] - 2, np.int64)
    now, is_settled = 0.0, False
    for index, contact in enumerate(contacts):
        if not is_settled:
            step, now = newton_step(loss, neuron.score, neuron.threshold[0], 1.0)
            neuron.threshold[0] -= step
            is_settled = True
        branch, slot = divmod(contact, neuron.wiring.shape[1])
        addresses, old = neuron.wiring[branch], neuron.wiring[branch, slot]
        _draw_candidates(psps, old, draws[index, 2:], candidates)
        gains = candidate_gains(psps, curve, neuron, loss, contact, candidates, draws[index, 0])
        best = _best_candidate(gains, candidates, old)
        allowance = -temperature * np.log(1 - draws[index, 1])  # Metropolis: how much the loss may rise
        if gains[best] + allowance <= 0:
            continue
        addresses[slot] = candidates[best]
        summed_output(psps, curve, addresses, neuron.efficacy[branch], trial)
        if attempt(neuron, loss, branch, trial, now + allowance):
            is_settled = False
        else:
            addresses[slot] = old


@inline
def _draw_candidates(psps: Any, old: int, draws: np.ndarray, candidates: np.ndarray) -> None:
    """Any addresses. Where there are delays, the first is the present afferent with one of them."""
    for index in range(len(candidates)):
        candidates[index] = int(draws[index] * psps.n_addresses)
    if psps.n_addresses > psps.n_afferents:
        candidates[0] += old % psps.n_afferents - candidates[0] % psps.n_afferents


@inline
def _best_candidate(gains: np.ndarray, candidates: np.ndarray, old: int) -> int:
    best = 0
    for other in range(len(gains)):
        if gains[other] > gains[best] or candidates[best] == old:
            best = other
    return best


@kernel
def sampled(
    pull: np.ndarray, curvature: np.ndarray, size: int, phase: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """About `size` patterns, drawn in proportion to their pull, with g and h weighted to stand for all."""
    mass = 1e-300
    for value in pull:
        mass += abs(value)
    patterns, g, h, count = np.empty(size + 2, np.int64), np.empty(size + 2), np.empty(size + 2), 0
    density = size / mass
    for p in range(len(pull)):
        chance = min(abs(pull[p]) * density, 1.0)
        phase += chance
        if phase >= 1:
            phase -= 1
            patterns[count], g[count], h[count] = p, pull[p] / chance, curvature[p] / chance
            count += 1
    return patterns[:count], g[:count], h[:count]


@by_first_type
def candidate_gains(
    traces: Traces, curve: Curve, neuron: Neuron, loss: Loss, contact: int, candidates: np.ndarray, phase: float
) -> np.ndarray:
    """The fall of the loss for each candidate on this contact, to second order. The threshold takes up the mean."""
    patterns, g, h = sampled(loss.pull, loss.curvature, _RANKED_ON, phase)
    branch, slot = divmod(contact, neuron.wiring.shape[1])
    bank, k, n = traces.bank, neuron.wiring.shape[1], len(candidates)
    shift, efficacy, own = np.empty(k + n, np.int64), np.empty(k, np.float32), neuron.efficacy[branch, slot]
    for other in range(k):
        shift[other], efficacy[other] = traces.shift[neuron.wiring[branch, other]], neuron.efficacy[branch, other]
    efficacy[slot], longest = 0, 0
    for index in range(n):
        shift[k + index] = traces.shift[candidates[index]]
    for p in patterns:
        longest = max(longest, traces.length[p])
    rest, gains, means = np.empty(longest, np.float32), np.zeros(n), np.zeros(n)
    all_g, all_h = 0.0, 1e-300
    for index, p in enumerate(patterns):
        begin, length, now = traces.begin[p], traces.length[p], neuron.output[branch, p]
        for t in range(0, length, FEW_LANES):
            store(rest, t, _drive(bank, shift, efficacy, k, begin + t))
        for candidate in range(n):
            summed, start, t = splat_few(0), shift[np.uint64(k + candidate)] + begin, 0
            while t < length:
                summed = summed + branch_output(curve, load_few(rest, t) + own * load_few(bank, start + t))
                t = opaque(t + FEW_LANES)
            change = (total(summed) - now) * neuron.gain[branch]
            gains[candidate] += change * (g[index] - 0.5 * h[index] * change)
            means[candidate] += h[index] * change
        all_g += g[index]
        all_h += h[index]
    for candidate in range(n):
        gains[candidate] += means[candidate] * (0.5 * means[candidate] - all_g) / all_h
    return gains


@kernel
def attempt(neuron: Neuron, loss: Loss, branch: int, trial: np.ndarray, limit: float) -> bool:
    """Give a branch the outputs `trial` if the loss then stays under the limit."""
    output, gain, after = neuron.output[branch], neuron.gain[branch], np.empty(len(trial))
    for p in range(len(after)):
        after[p] = neuron.score[p] + gain * (trial[p] - output[p])
    value, threshold = loss_after(loss, neuron.score, after, neuron.threshold[0])
    if value >= limit:
        return False
    neuron.threshold[0] = threshold
    for p in range(len(after)):
        neuron.score[p], output[p] = after[p], trial[p]
    return True


@kernel
def rivals(score: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """For each neuron and pattern, the log-sum-exp of the other neurons' leads."""
    n_neurons, n_patterns = score.shape
    best, second, result = np.full(n_patterns, -np.inf), np.full(n_patterns, -np.inf), np.empty(score.shape)
    for neuron in range(n_neurons):
        for p in range(n_patterns):
            lead = score[neuron, p] - threshold[neuron]
            second[p], best[p] = max(second[p], min(lead, best[p])), max(best[p], lead)
    odds = np.full(n_patterns, -1.0)  # of all but the winner, relative to the runner-up
    for neuron in range(n_neurons):
        for p in range(n_patterns):
            result[neuron, p] = exp_minus(max(second[p] - score[neuron, p] + threshold[neuron], 0.0))
            odds[p] += result[neuron, p]
    gap = np.empty(n_patterns)
    for p in range(n_patterns):
        gap[p] = exp_minus(best[p] - second[p])
    for neuron in range(n_neurons):
        for p in range(n_patterns):
            if score[neuron, p] - threshold[neuron] > second[p]:
                result[neuron, p] = second[p] + np.log(odds[p])
            else:
                result[neuron, p] = best[p] + np.log(1 + (odds[p] - result[neuron, p]) * gap[p])
    return result
