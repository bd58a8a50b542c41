"""SpikeProp's inner loops, on Brian2's own grid.

A layer's weights have the shape (sources, N_DELAYS * neurons). Traces over time are kept by phase, as
(STEPS_PER_DELAY, slots * neurons) with the step slot * STEPS_PER_DELAY + phase, so that all that one spike reaches lies
side by side and one short loop handles it. Times are in units of the shortest delay.
"""

from typing import NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel
from .._inputs import Filter, Inputs

N_DELAYS, STEPS_PER_DELAY = 16, 10
SILENT = -1
_LEAST_SLOPE = 0.1  # a crossing that barely happens would otherwise have a gradient without bound
_REVIVAL = 0.02  # the weight that a silent neuron gains at each delay, shared among its input spikes


class Layer(NamedTuple):
    weights: np.ndarray
    efficacy: np.ndarray  # shaped like the weights
    psp: Filter  # its K is as long as the layer is followed


class Firing(NamedTuple):
    """What a layer did with one pattern, for each neuron."""

    step: np.ndarray  # or SILENT, of its spike
    slope: np.ndarray  # of V at the spike


@inline
def _trace(layer: Layer) -> np.ndarray:
    n, n_steps = layer.psp.K.shape
    return np.zeros((STEPS_PER_DELAY, (n_steps // STEPS_PER_DELAY + N_DELAYS + 2) * n))


@inline
def _reach(trace: np.ndarray, step: int, n: int) -> np.ndarray:
    """The part of a trace at which a spike's delayed copies arrive."""
    start = (step // STEPS_PER_DELAY + 1) * n
    return trace[step % STEPS_PER_DELAY, start : start + N_DELAYS * n]


@kernel
def forward(layer: Layer, sources: np.ndarray, steps: np.ndarray) -> Firing:
    """Each neuron's first crossing of the threshold of 1, when `sources` fire at `steps`."""
    (n, n_steps), arriving = layer.psp.K.shape, _trace(layer)
    for spike in range(len(steps)):
        if steps[spike] != SILENT:
            reached = _reach(arriving, steps[spike], n)
            weights, efficacy = layer.weights[sources[spike]], layer.efficacy[sources[spike]]
            for index in range(len(reached)):
                reached[index] += weights[index] * efficacy[index]
    firing = Firing(np.full(n, SILENT), np.zeros(n))
    for j in range(n):
        slow_decay, fast_decay, scale = layer.psp.slow[j], layer.psp.fast[j], layer.psp.scale[j]
        slow = fast = 0.0
        for t in range(n_steps):
            before = scale * (slow - fast)
            slow, fast = slow * slow_decay, fast * fast_decay
            if scale * (slow - fast) > 1:
                firing.step[j], firing.slope[j] = t, (scale * (slow - fast) - before) * STEPS_PER_DELAY
                break
            new = arriving[t % STEPS_PER_DELAY, t // STEPS_PER_DELAY * n + j]
            slow, fast = slow + new, fast + new
    return firing


@kernel
def backward(
    layer: Layer, sources: np.ndarray, steps: np.ndarray, firing: Firing, error: np.ndarray, rate: float
) -> np.ndarray:
    """Descend the gradient, given `error`: dE/dt for each neuron's spike. V is taken as linear about the crossing.

    Returns dE/dt for each incoming spike.
    """
    n, by_weight, by_time = len(error), _trace(layer), _trace(layer)
    for j in range(n):
        by_V, K = -error[j] / max(firing.slope[j], _LEAST_SLOPE), layer.psp.K[j]
        for t in range(firing.step[j]):
            lag, phase, index = firing.step[j] - t, t % STEPS_PER_DELAY, t // STEPS_PER_DELAY * n + j
            by_weight[phase, index] = by_V * K[lag]
            by_time[phase, index] = -by_V * (K[lag] - K[lag - 1]) * STEPS_PER_DELAY
    result = np.zeros(len(steps))
    for spike in range(len(steps)):
        if steps[spike] != SILENT:
            weights, efficacy = layer.weights[sources[spike]], layer.efficacy[sources[spike]]
            on_time, on_weight, total = _reach(by_time, steps[spike], n), _reach(by_weight, steps[spike], n), 0.0
            for index in range(len(weights)):
                total += weights[index] * efficacy[index] * on_time[index]
                weights[index] -= rate * on_weight[index]
            result[spike] = total
    return result


@kernel
def revive(layer: Layer, sources: np.ndarray, steps: np.ndarray, silent: np.ndarray, share: float) -> None:
    """A silent neuron has no gradient, so all its weights from the sources that fired are raised a little."""
    n, n_spikes = len(silent), 0
    for step in steps:
        n_spikes += step != SILENT
    for j in range(n):
        for spike in range(len(steps) * silent[j]):
            for index in range(j, N_DELAYS * n * (steps[spike] != SILENT), n):
                layer.weights[sources[spike], index] += share * _REVIVAL / n_spikes


@inline
def _spikes(inputs: Inputs, pattern: int) -> tuple[np.ndarray, np.ndarray]:
    first, last = inputs.start[pattern], inputs.start[pattern + 1]
    return inputs.afferent[first:last], inputs.step[first:last]


@kernel
def epoch(
    inputs: Inputs,
    hidden: Layer,
    output: Layer,
    target: np.ndarray,
    weight: np.ndarray,
    order: np.ndarray,
    rates: np.ndarray,
) -> None:
    """One step down E = sum of weight (t - target)**2 / 2 over the outputs, for each pattern in turn.

    `target`, in steps, and `weight` are (outputs, patterns). `rates` has the two layers' and that of revival.
    """
    neurons, error = np.arange(len(hidden.psp.K)), np.empty(len(target))
    silent, lost = np.empty(len(neurons), np.bool_), np.empty(len(target), np.bool_)
    for p in order:
        afferents, steps = _spikes(inputs, p)
        first = forward(hidden, afferents, steps)
        second = forward(output, neurons, first.step)
        for j in range(len(error)):
            lost[j], error[j] = (
                second.step[j] == SILENT,
                weight[j, p] * (second.step[j] - target[j, p]) / STEPS_PER_DELAY,
            )
        for j in range(len(silent)):
            silent[j] = first.step[j] == SILENT
        blame = backward(output, neurons, first.step, second, error, rates[1])
        backward(hidden, afferents, steps, first, blame, rates[0])
        revive(output, neurons, first.step, lost, rates[2])
        revive(hidden, afferents, steps, silent, rates[2])


@kernel
def output_steps(inputs: Inputs, hidden: Layer, output: Layer) -> np.ndarray:
    """When the outputs fire, as (outputs, patterns)."""
    result, neurons = np.empty((len(output.psp.K), len(inputs.start) - 1), np.int64), np.arange(len(hidden.psp.K))
    for p in range(result.shape[1]):
        fired = forward(output, neurons, forward(hidden, *_spikes(inputs, p)).step).step
        for j in range(len(fired)):
            result[j, p] = fired[j]
    return result
