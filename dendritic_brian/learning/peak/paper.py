"""Morphological learning as in Section III of Roy et al. Step 1, the random wiring, is the classifier's."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._support.kernels import kernel
from .._numba.simd import LANES, load, padded, store
from ..reduction.curve import Curve, branch_slope
from ..reduction.psps import PSPs
from .state import PeakState, Swap, close_iteration, draw, rewire, update_psps


class PaperState(NamedTuple):
    n_targets: int
    n_replacements: int
    threshold_rate: float
    patience: int  # swaps undone in a row before one is forced; 0 never undoes
    weight: np.ndarray  # (N, P) w_fn for the neuron's own patterns, w_fp for the others
    failures: np.ndarray  # (N,)


@kernel
def burst(
    state: PeakState, psps: PSPs, curve: Curve, rule: PaperState, rng: Generator, stop: int, last_swap: int
) -> None:
    """Step 7: repeat until every pattern is learnt, or the iterations or swaps run out."""
    tally = state.tally[0]
    while tally["iteration"] < stop and tally["swaps"] < last_swap and tally["n_wrong"] > 0:
        rewired = False
        for neuron in range(len(state.wiring)):
            wrong = misclassified(state, neuron)
            if len(wrong):
                update_psps(state, psps, neuron, wrong)
                contact = poorest_target(state, curve, rule, neuron, wrong, rng)
                afferent = best_silent_synapse(state, curve, rule, neuron, contact, wrong, rng)
                branch, slot = divmod(contact, state.wiring.shape[2])
                rewired |= replace(state, psps, curve, rule, (neuron, branch, slot, afferent), len(wrong))
                adapt_threshold(state, rule, neuron)
        close_iteration(state, rewired)


@kernel
def misclassified(state: PeakState, neuron: int) -> np.ndarray:
    """Step 3. V(t) and V_max, which are step 2, are kept up to date by every swap."""
    wrong, count = np.empty(len(state.label), np.int64), 0
    for p in range(len(wrong)):
        wrong[count] = p
        count += (state.peak[neuron, p] > state.threshold[neuron]) != (state.sign[neuron, p] > 0)
    return wrong[:count]


@kernel
def poorest_target(
    state: PeakState, curve: Curve, rule: PaperState, neuron: int, wrong: np.ndarray, rng: Generator
) -> int:
    """Steps 4 and 5: of a random set T of contacts, the one with the least correlation."""
    targets = random_set(rng, state.wiring[neuron].size, rule.n_targets)
    correlation = correlations(state, curve, rule, neuron, targets, state.wiring[neuron].ravel()[targets], wrong)
    return targets[np.argmin(correlation)]


@kernel
def best_silent_synapse(
    state: PeakState, curve: Curve, rule: PaperState, neuron: int, contact: int, wrong: np.ndarray, rng: Generator
) -> int:
    """Step 6: of a random set R of afferents, the one whose silent synapse on this branch has the most correlation."""
    afferents = random_set(rng, state.n_afferents, rule.n_replacements)
    return afferents[np.argmax(correlations(state, curve, rule, neuron, np.full(1, contact), afferents, wrong))]


@kernel
def correlations(
    state: PeakState,
    curve: Curve,
    rule: PaperState,
    neuron: int,
    contacts: np.ndarray,
    afferents: np.ndarray,
    wrong: np.ndarray,
) -> np.ndarray:
    """Equation 4, +-b'(v_j(t_max)) K(t_max - t_i) summed over the wrong patterns, for each afferent at its contact.

    With a single contact, all the afferents are tried there.
    """
    k, wiring, efficacy = state.wiring.shape[2], state.wiring[neuron].ravel(), state.efficacy[neuron].ravel()
    n, stride = len(contacts), np.uint64(len(contacts) > 1)
    partners, strengths = np.empty((k, n), np.uint32), np.empty((k, n), np.float32)
    for index in range(n):
        for slot in range(k):
            sibling = contacts[index] // k * k + slot
            partners[slot, index], strengths[slot, index] = wiring[sibling], efficacy[sibling]
    drive, result = np.zeros(padded(n), np.float32), np.zeros(len(afferents))
    for p in wrong:
        psp, error = state.psp[neuron, p], state.sign[neuron, p] * rule.weight[neuron, p]
        drive[:] = 0
        for slot in range(k):
            for index in range(n):
                drive[index] += strengths[slot, index] * psp[partners[slot, index]]
        for index in range(0, n, LANES):
            store(drive, index, branch_slope(curve, load(drive, index)) * error)
        for index in range(len(afferents)):
            result[index] += drive[np.uint64(index) * stride] * psp[np.uint64(afferents[index])]
    for index in range(len(afferents)):
        result[index] *= state.gain[neuron, contacts[np.uint64(index) * stride] // k]
    return result


@kernel
def replace(state: PeakState, psps: PSPs, curve: Curve, rule: PaperState, swap: Swap, n_wrong: int) -> bool:
    """The end of step 6. The paper keeps every swap; with `patience`, one that raises the error is undone."""
    neuron, branch, slot, _ = swap
    old = state.wiring[neuron, branch, slot]
    rewire(state, psps, curve, swap)
    if rule.failures[neuron] < rule.patience and len(misclassified(state, neuron)) > n_wrong:
        rewire(state, psps, curve, (neuron, branch, slot, old))
        rule.failures[neuron] += 1
        return False
    rule.failures[neuron] = 0
    return True


@kernel
def adapt_threshold(state: PeakState, rule: PaperState, neuron: int) -> None:
    """Equation 5: the threshold rises with false positives and falls with false negatives."""
    for p in misclassified(state, neuron):
        state.threshold[neuron] -= rule.threshold_rate * state.sign[neuron, p] * rule.weight[neuron, p]


@kernel
def random_set(rng: Generator, n: int, size: int) -> np.ndarray:
    """`size` different whole numbers below n, or all of them if there are fewer."""
    pool = np.arange(n)
    for index in range(min(size, n)):
        other = index + draw(rng, n - index)
        pool[index], pool[other] = pool[other], pool[index]
    return pool[:size]
