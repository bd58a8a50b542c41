"""What the margin rule's loss would gain from each afferent on one contact, to second order and with t_max held.

`rest` is the branch's drive without that contact, and g and h are as in logistic.py, all for the listed `patterns` and
padded to whole vectors. Gains are s times the fall of the loss.
"""

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel
from .._numba.simd import FEW_LANES, LANES, Vector, load, load_few, minimum, prefetch, prefetch_line, splat, store
from ..reduction.curve import Curve, branch_output
from .state import PeakState, Swap


class Scoring(NamedTuple):
    patterns: np.ndarray
    rest: np.ndarray
    g: np.ndarray
    h: np.ndarray


@kernel
def replacement_gains(
    state: PeakState, curve: Curve, contact: Swap, scoring: Scoring, out: np.ndarray, begin: int, end: int
) -> None:
    """For any branch function, and a stretch of the afferents."""
    neuron, branch, slot, _ = contact
    patterns, rest, g, h = scoring
    psp, old = state.psp[neuron], state.wiring[neuron, branch, slot]
    efficacy, branch_gain, n = state.efficacy[neuron, branch, slot], state.gain[neuron, branch], psp.shape[1]
    gain, shift = np.zeros(n, np.float32), np.zeros(n, np.float32)
    for index, p in enumerate(patterns):
        others, pull, stiffness = splat(rest[index]), splat(g[index] * branch_gain), splat(h[index] * branch_gain**2)
        now = branch_output(curve, others + efficacy * splat(psp[p, old]))
        for afferent in range(begin, end, LANES):
            change = branch_output(curve, others + efficacy * load(psp, p * n + afferent)) - now
            resistance = stiffness * change
            store(gain, afferent, load(gain, afferent) + change * (pull - resistance))
            store(shift, afferent, load(shift, afferent) + resistance)
    all_h = h.sum() * branch_gain**2 + 1e-30
    for afferent in range(begin, end):
        out[afferent] = gain[afferent] + shift[afferent] ** 2 / all_h  # the threshold takes up the mean change


@kernel
def square_law_sums(
    state: PeakState, curve: Curve, contact: Swap, scoring: Scoring, sums: np.ndarray, begin: int, end: int
) -> None:
    """What a stretch of the patterns adds to the gains, in fewer multiplications. `begin` is even.

    In a unit of its own, the change is min(x (x + slope) + start, most). The rows of `sums` get each afferent's gain,
    its change times h, and h.
    """
    neuron, branch, slot, _ = contact
    patterns, rest, g, h = scoring
    psp, old = state.psp[neuron], state.wiring[neuron, branch, slot]
    efficacy, n = state.efficacy[neuron, branch, slot], psp.shape[1]
    unit = curve.square * efficacy * efficacy
    scale, all_h = unit * state.gain[neuron, branch], 0.0
    terms, rows = np.zeros((end + 1, 5), np.float32), np.zeros(end + 1, np.int64)
    for index in range(begin, end):
        prefetch_line(psp, patterns[min(index + 16, end - 1)] * n + old)
        others, own = rest[index], psp[patterns[index], old]
        slope = (2 * curve.square * others + curve.linear) * efficacy / unit
        most = (curve.high - ((curve.square * others + curve.linear) * others + curve.constant)) / unit
        now = min(own * (own + slope), most)
        terms[index, 0], terms[index, 1], terms[index, 2] = slope, -now, most - now
        terms[index, 3], terms[index, 4], rows[index] = g[index] * scale, h[index] * scale * scale, patterns[index] * n
        all_h += terms[index, 4]
    gain, shift = np.zeros(n, np.float32), np.zeros(n, np.float32)
    for index in range(begin, end, 2):  # the terms of two patterns stay in registers
        a = terms[index, 0], terms[index, 1], terms[index, 2], terms[index, 3], terms[index, 4]
        b = terms[index + 1, 0], terms[index + 1, 1], terms[index + 1, 2], terms[index + 1, 3], terms[index + 1, 4]
        first, second = rows[index], rows[index + 1]
        later = min(index + 2, end - 1)
        next_first, next_second = rows[later], rows[later + 1]
        for start in range(0, n, LANES):
            prefetch(psp, next_first + start)  # thousands of patterns do not fit in the cache
            prefetch(psp, next_second + start)
            for at in range(start, start + LANES, FEW_LANES):
                both = _add_gain(load_few(gain, at), load_few(shift, at), load_few(psp, first + at), a)
                both = _add_gain(both[0], both[1], load_few(psp, second + at), b)
                store(gain, at, both[0])
                store(shift, at, both[1])
    for afferent in range(n):
        sums[0, afferent], sums[1, afferent], sums[2, afferent] = gain[afferent], shift[afferent], all_h


@inline
def gains_from(sums: np.ndarray, out: np.ndarray) -> None:
    """`sums` has those of the two halves of the patterns."""
    all_h = sums[0, 2, 0] + sums[1, 2, 0] + np.float32(1e-30)
    for afferent in range(len(out)):
        shift = sums[0, 1, afferent] + sums[1, 1, afferent]
        out[afferent] = sums[0, 0, afferent] + sums[1, 0, afferent] + shift * shift / all_h


@inline
def _add_gain(gain: Vector, shift: Vector, x: Vector, terms: tuple[float, ...]) -> tuple[Vector, Vector]:
    slope, start, most, pull, stiffness = terms
    change = minimum(x * (x + slope) + start, most)
    resistance = stiffness * change
    return gain + change * (pull - resistance), shift + resistance


@inline
def winner(gains: np.ndarray, old: int) -> tuple[int, float]:
    """The first of the best afferents other than `old`, and its lead over the next as a share of the gains' range."""
    best, first, second, least = 0, -np.inf, -np.inf, 0.0
    for afferent in range(len(gains)):
        least = min(least, gains[afferent])
        if gains[afferent] > second and afferent != old:
            second = min(first, gains[afferent])
            if gains[afferent] > first:
                best, first = afferent, gains[afferent]
    return best, (first - second) / (max(first, 0.0) - least + 1e-30)
