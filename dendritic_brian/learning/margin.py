"""The margin rule: annealed rewiring on a logistic loss of V_max. docs/learning.md derives it.

For a neuron and a pattern, z = (V_max - threshold)/s - rival, and the loss is c log(1 + exp(-y z)). The rival is the
log-sum-exp of the other neurons' scores, which makes this the softmax loss; for a lone neuron it is 0.
"""

from typing import NamedTuple

import numpy as np

from .curve import Curve, branch_output
from .psps import PSPs
from .search import Search, Swap, close_iteration, draw, foresee, rewire, update_psps
from .simd import LANES, exp_minus, kernel, load, log_one_plus, padded, splat, store, total

_LEAST_PULL = 0.03  # of the mean pull on a pattern at the threshold; patterns below it are not scored
_RELAX = 0.001  # the share of the way back to its start that a pattern's weight goes in an iteration
_SAMPLED = 2  # branches among whose contacts the least useful is sought
_SAFE = 8.0  # a pattern that is right by this many widths is not looked at before a swap is made


class MarginState(NamedTuple):
    joint: bool
    boost: float
    start_weight: np.ndarray  # (N, P)
    weight: np.ndarray  # (N, P) c
    reach: np.ndarray  # (N,) how far below V_max a block can lie and still matter to a swap


@kernel
def burst(
    search: Search,
    psps: PSPs,
    curve: Curve,
    state: MarginState,
    rng: np.random.Generator,
    stop: int,
    last_swap: int,
    width: float,
    temperature: float,
) -> None:
    """Iterate until the iterations or swaps run out."""
    tally = search.tally[0]
    while tally["iteration"] < stop and tally["swaps"] < last_swap:
        rewired = False
        for neuron in range(len(search.wiring)):
            rival = rivals(search, neuron, width) if state.joint else np.zeros(len(search.label))
            reweigh(search, state, neuron)
            pull, curvature = settle_threshold(search, state, neuron, rival, width)
            swap = propose(search, psps, curve, neuron, pull, curvature, width, rng)
            allowance = -temperature * np.log(1 - rng.random())  # Metropolis: how much the loss may rise
            rewired |= attempt(search, psps, curve, state, swap, rival, curvature, width, allowance)
        close_iteration(search, rewired)


@kernel
def reweigh(search: Search, state: MarginState, neuron: int) -> None:
    """Patterns that stay wrong gain weight, which reshapes the loss until a local minimum is one no more."""
    weight, start = state.weight[neuron], state.start_weight[neuron]
    for p in range(len(weight)):
        weight[p] += state.boost * start[p] * search.wrong[p] + _RELAX * (start[p] - weight[p])


@kernel
def settle_threshold(
    search: Search, state: MarginState, neuron: int, rival: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Half a Newton step. Returns g, less what a further move of the threshold would do, and h."""
    peak, sign, weight, threshold = (
        search.peak[neuron],
        search.sign[neuron],
        state.weight[neuron],
        search.threshold[neuron],
    )
    pull, curvature, all_pull, all_curvature = np.empty(len(peak)), np.empty(len(peak)), 0.0, 1e-300
    for p in range(len(peak)):
        margin = sign[p] * ((peak[p] - threshold) / width - rival[p])
        odds = exp_minus(abs(margin))
        pull[p] = weight[p] * sign[p] * (odds if margin > 0 else 1.0) / (1 + odds)
        curvature[p] = weight[p] * odds / (1 + odds) ** 2
        all_pull += pull[p]
        all_curvature += curvature[p]
    step = min(max(all_pull / all_curvature, -2.0), 2.0)
    search.threshold[neuron] -= 0.5 * width * step
    for p in range(len(peak)):
        pull[p] -= curvature[p] * step
    return pull, curvature


@kernel
def propose(
    search: Search,
    psps: PSPs,
    curve: Curve,
    neuron: int,
    pull: np.ndarray,
    curvature: np.ndarray,
    width: float,
    rng: np.random.Generator,
) -> Swap:
    """The most promising swap for a contact that does little."""
    patterns, g, h = _pulling(pull, curvature, width)
    update_psps(search, psps, neuron, patterns)
    branch, slot, rest = least_useful(search, curve, neuron, patterns, g, h, rng)
    gains = replacement_gains(search, curve, neuron, branch, slot, rest, patterns, g, h)
    gains[search.wiring[neuron, branch, slot]] = -np.inf
    return neuron, branch, slot, int(np.argmax(gains))


@kernel
def _pulling(pull: np.ndarray, curvature: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The patterns worth scoring, with their g and h/(2 s) padded to whole vectors."""
    strongest = 0.0
    for value in pull:
        strongest = max(strongest, abs(value))
    patterns, count = np.empty(len(pull), np.int64), 0
    for p in range(len(pull)):
        patterns[count] = p
        count += abs(pull[p]) >= _LEAST_PULL * min(strongest, 1.0)
    g, h = np.zeros(padded(count), np.float32), np.zeros(padded(count), np.float32)
    for index in range(count):
        g[index], h[index] = pull[patterns[index]], curvature[patterns[index]] / (2 * width)
    return patterns[:count], g, h


@kernel
def least_useful(
    search: Search,
    curve: Curve,
    neuron: int,
    patterns: np.ndarray,
    g: np.ndarray,
    h: np.ndarray,
    rng: np.random.Generator,
) -> tuple[int, int, np.ndarray]:
    """Of the contacts on a few random branches, the one that is missed least, and its branch's drive without it."""
    m, k = search.wiring.shape[1:]
    psp, n = search.psp[neuron], len(g)
    own, drive, rest = np.zeros((k, n), np.float32), np.zeros(n, np.float32), np.zeros(n, np.float32)
    best, chosen, all_h = -np.inf, (0, 0), h.sum() + 1e-30
    for _ in range(_SAMPLED):
        branch = draw(rng, m)
        drive[:] = 0
        for slot in range(k):
            afferent, efficacy = np.uint64(search.wiring[neuron, branch, slot]), search.efficacy[neuron, branch, slot]
            for index in range(len(patterns)):
                own[slot, index] = efficacy * psp[np.uint64(patterns[index]), afferent]
                drive[index] += own[slot, index]
        for slot in range(k):
            gain, shift = splat(0), splat(0)
            for index in range(0, n, LANES):
                now = load(drive, index)
                change = branch_output(curve, now - load(own, slot * n + index)) - branch_output(curve, now)
                change = change * search.gain[neuron, branch]
                gain = gain + change * (load(g, index) - load(h, index) * change)
                shift = shift + load(h, index) * change
            score = total(gain) + total(shift) ** 2 / all_h
            if score > best and search.efficacy[neuron, branch, slot] > 0:
                best, chosen = score, (branch, slot)
                for index in range(n):
                    rest[index] = drive[index] - own[slot, index]
    return chosen[0], chosen[1], rest


@kernel
def replacement_gains(
    search: Search,
    curve: Curve,
    neuron: int,
    branch: int,
    slot: int,
    rest: np.ndarray,
    patterns: np.ndarray,
    g: np.ndarray,
    h: np.ndarray,
) -> np.ndarray:
    """s times the fall of the loss for each afferent on this contact, to second order and with t_max held."""
    psp, old = search.psp[neuron], search.wiring[neuron, branch, slot]
    efficacy, branch_gain, n = search.efficacy[neuron, branch, slot], search.gain[neuron, branch], psp.shape[1]
    gain, shift = np.zeros(n, np.float32), np.zeros(n, np.float32)
    for index, p in enumerate(patterns):
        others, pull, stiffness = splat(rest[index]), splat(g[index] * branch_gain), splat(h[index] * branch_gain**2)
        now = branch_output(curve, others + efficacy * splat(psp[p, old]))
        for afferent in range(0, n, LANES):
            change = branch_output(curve, others + efficacy * load(psp, p * n + afferent)) - now
            resistance = stiffness * change
            store(gain, afferent, load(gain, afferent) + change * (pull - resistance))
            store(shift, afferent, load(shift, afferent) + resistance)
    all_h = h.sum() * branch_gain**2 + 1e-30
    for afferent in range(n):
        gain[afferent] += shift[afferent] ** 2 / all_h  # the threshold takes up the mean change
    return gain[: search.n_afferents]


@kernel
def attempt(
    search: Search,
    psps: PSPs,
    curve: Curve,
    state: MarginState,
    swap: Swap,
    rival: np.ndarray,
    curvature: np.ndarray,
    width: float,
    allowance: float,
) -> bool:
    """Make the swap if it keeps the loss within the allowance.

    A look at the blocks near each peak rejects most swaps cheaply. The whole traces have the last word.
    """
    neuron, branch, slot, new = swap
    before, old, floor = search.peak[neuron].copy(), search.wiring[neuron, branch, slot], np.empty(len(rival))
    for p in range(len(rival)):
        safe = search.sign[neuron, p] * ((before[p] - search.threshold[neuron]) / width - rival[p]) > _SAFE
        floor[p] = np.inf if safe else before[p] - state.reach[neuron]
    limit = _loss(search, state, neuron, before, before, rival, curvature, width)[0] + allowance
    foreseen = foresee(search, psps, curve, swap, floor)
    if new == old or _loss(search, state, neuron, before, foreseen, rival, curvature, width)[0] >= limit:
        return False
    rewire(search, psps, curve, swap)
    loss, threshold = _loss(search, state, neuron, before, search.peak[neuron], rival, curvature, width)
    if loss < limit:
        search.threshold[neuron] = threshold
        state.reach[neuron] *= 0.999
        return True
    rewire(search, psps, curve, (neuron, branch, slot, old))
    state.reach[neuron] = min(state.reach[neuron] * 1.02, 1e3)
    return False


@kernel
def _loss(
    search: Search,
    state: MarginState,
    neuron: int,
    before: np.ndarray,
    peak: np.ndarray,
    rival: np.ndarray,
    curvature: np.ndarray,
    width: float,
) -> tuple[float, float]:
    """The loss for these peaks, and the threshold that it assumes: moved by their mean change, weighted by h."""
    sign, weight, moved, all_curvature, loss = search.sign[neuron], state.weight[neuron], 0.0, 1e-300, 0.0
    for p in range(len(peak)):
        moved += curvature[p] * (peak[p] - before[p])
        all_curvature += curvature[p]
    threshold = search.threshold[neuron] + moved / all_curvature
    for p in range(len(peak)):
        margin = sign[p] * ((peak[p] - threshold) / width - rival[p])
        loss += weight[p] * (max(-margin, 0.0) + log_one_plus(exp_minus(abs(margin))))
    return loss, threshold


@kernel
def rivals(search: Search, neuron: int, width: float) -> np.ndarray:
    """The log-sum-exp of the other neurons' scores."""
    peak, threshold = search.peak, search.threshold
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
