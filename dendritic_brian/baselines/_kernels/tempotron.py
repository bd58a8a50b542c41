"""The Tempotron's inner loops. V is followed on Brian2's own grid, so a peak is found wherever it lies."""

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel
from .._inputs import Filter, Inputs, add_psps, deliver


class Levels(NamedTuple):
    """Evenly spaced weights from -limit to +limit; an `n_levels` of 0 leaves weights as they are."""

    n_levels: float
    limit: np.ndarray  # (neurons,)


class Lesson(NamedTuple):
    """What N neurons with d afferents are to learn from P patterns, and on what hardware."""

    inputs: Inputs
    psp: Filter
    efficacy: np.ndarray  # (N, d)
    fires: np.ndarray  # (N, P)
    weight: np.ndarray  # (N, P)
    busiest: np.ndarray  # (P,) the step to learn at when V never rises above rest, and so has no peak


@inline
def _nearest(weight: float, count: float, limit: float) -> float:
    spacing = 2 * limit / (count - 1)
    return min(max(np.floor((weight + limit) / spacing + 0.5), 0.0), count - 1) * spacing - limit


@kernel
def rounded(weights: np.ndarray, levels: Levels) -> np.ndarray:
    result = weights.copy()
    if levels.n_levels:
        for neuron in range(len(weights)):
            for i in range(weights.shape[1]):
                result[neuron, i] = _nearest(weights[neuron, i], levels.n_levels, levels.limit[neuron])
    return result


@inline
def _follow(arriving: np.ndarray, psp: Filter, neuron: int, threshold: float) -> tuple[float, int, int]:
    """V_max and t_max when input is shunted once V passes the threshold, and the last step whose input counts."""
    slow_decay, fast_decay, scale = psp.slow[neuron], psp.fast[neuron], psp.scale[neuron]
    slow = fast = peak = 0.0
    t_max = 0
    for t in range(len(arriving)):
        slow, fast = slow * slow_decay + arriving[t], fast * fast_decay + arriving[t]
        V = scale * (slow - fast)
        if peak < V:
            peak, t_max = V, t
            if threshold < V:
                for later in range(t + 1, len(arriving)):
                    slow, fast = slow * slow_decay, fast * fast_decay
                    if scale * (slow - fast) <= peak:
                        break
                    peak, t_max = scale * (slow - fast), later
                return peak, t_max, t
    return peak, t_max, t_max


@kernel
def epoch(
    lesson: Lesson,
    weights: np.ndarray,
    velocity: np.ndarray,
    threshold: np.ndarray,
    levels: Levels,
    order: np.ndarray,
    rate: float,
    momentum: float,
) -> int:
    """Gütig and Sompolinsky's rule, once through the patterns. Returns the number of errors.

    With `levels`, the neuron answers with rounded weights, and the changes add up in the float ones.
    """
    arriving, change, errors = np.empty(lesson.inputs.n_steps), np.empty(weights.shape[1]), 0
    in_use = rounded(weights, levels) * lesson.efficacy
    for neuron in range(len(weights)):
        w, v, efficacy, used = weights[neuron], velocity[neuron], lesson.efficacy[neuron], in_use[neuron]
        limit = levels.limit[neuron]
        for p in order:
            deliver(lesson.inputs, p, used, arriving)
            peak, t_max, last = _follow(arriving, lesson.psp, neuron, threshold[neuron])
            if (peak > threshold[neuron]) == lesson.fires[neuron, p]:
                continue
            errors += 1
            if t_max == 0:
                t_max = last = lesson.busiest[p]
            change[:] = 0
            step = (rate if lesson.fires[neuron, p] else -rate) * lesson.weight[neuron, p]
            add_psps(lesson.inputs, p, lesson.psp.K[neuron], t_max, last, step, change)
            for i in range(len(w)):
                v[i] = momentum * v[i] + change[i] * efficacy[i]
                w[i] += v[i]
                used[i] = w[i] * efficacy[i]
            if levels.n_levels:
                for i in range(len(w)):
                    w[i] = min(max(w[i], -limit), limit)
                    used[i] = _nearest(w[i], levels.n_levels, limit) * efficacy[i]
    return errors


@kernel
def peaks(lesson: Lesson, weights: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V_max and t_max without shunting, of shape (neurons, patterns)."""
    inputs, n, used = lesson.inputs, len(weights), weights * lesson.efficacy
    peak, t_max = np.zeros((len(patterns), n)), np.zeros((len(patterns), n), np.int64)
    if n == 1:
        arriving = np.empty(inputs.n_steps)
        for row, p in enumerate(patterns):
            deliver(inputs, p, used[0], arriving)
            peak[row, 0], t_max[row, 0], _ = _follow(arriving, lesson.psp, 0, np.inf)
    else:
        by_afferent, room = np.ascontiguousarray(used.T), np.zeros((inputs.n_steps, n))
        for row, p in enumerate(patterns):
            _follow_all(inputs, p, lesson.psp, by_afferent, room, peak[row], t_max[row])
    return peak.T, t_max.T


@inline
def _follow_all(
    inputs: Inputs, p: int, psp: Filter, weights: np.ndarray, arriving: np.ndarray, peak: np.ndarray, t_max: np.ndarray
) -> None:
    """All the neurons side by side, so that the loops over them vectorise. Leaves `arriving` zero, as it found it."""
    slow, fast = np.zeros(len(peak)), np.zeros(len(peak))
    for spike in range(inputs.start[p], inputs.start[p + 1]):
        step, afferent = inputs.step[spike], inputs.afferent[spike]
        for neuron in range(len(peak)):
            arriving[step, neuron] += weights[afferent, neuron]
    for t in range(inputs.n_steps):
        for neuron in range(len(peak)):
            slow[neuron] = slow[neuron] * psp.slow[neuron] + arriving[t, neuron]
            fast[neuron] = fast[neuron] * psp.fast[neuron] + arriving[t, neuron]
            arriving[t, neuron] = 0
        for neuron in range(len(peak)):
            V = psp.scale[neuron] * (slow[neuron] - fast[neuron])
            t_max[neuron] = t if peak[neuron] < V else t_max[neuron]
            peak[neuron] = max(peak[neuron], V)


@kernel
def gradient(lesson: Lesson, patterns: np.ndarray, t_max: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The sum over the patterns of `factor` times dV_max/dw. Factors of 0 cost nothing."""
    result = np.zeros(lesson.efficacy.shape)
    for row, p in enumerate(patterns):
        for neuron in range(len(result)):
            if factor[neuron, row]:
                t = t_max[neuron, row] if t_max[neuron, row] else lesson.busiest[p]
                add_psps(lesson.inputs, p, lesson.psp.K[neuron], t, t, factor[neuron, row], result[neuron])
    return result * lesson.efficacy
