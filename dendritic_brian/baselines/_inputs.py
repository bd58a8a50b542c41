"""Training patterns on the time grid, as the comparison models' kernels read them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support.checks import TIMESTAMP_HINT, whole_number
from .._support.kernels import inline, kernel
from .._support.memory import memory_limit
from ..errors import InputError
from ..learning.decisions import one_against_rest, own_trials, winners
from ..patterns import SpikePatterns
from ..simulation.circuit import Circuit

FLOAT_BITS = 64
_MOMENTS = 512  # sampled to measure the input


class Inputs(NamedTuple):
    """Indices are unsigned, which spares the kernels a test for negative ones."""

    start: np.ndarray  # the spikes of pattern p are at start[p]:start[p + 1]
    afferent: np.ndarray
    step: np.ndarray
    n_steps: int

    @classmethod
    def of(cls, patterns: SpikePatterns, circuit: Circuit) -> Inputs:
        afferent, step = patterns.spike_afferents.astype(np.uint32), patterns.spike_steps(circuit.dt).astype(np.uint32)
        return cls(patterns.offsets.astype(np.uint64), afferent, step, circuit.n_steps())


class Filter(NamedTuple):
    """The PSP of models/linear.toml on each neuron: scale*(slow - fast), where both decay by a factor in a step."""

    slow: np.ndarray  # (neurons,)
    fast: np.ndarray
    scale: np.ndarray
    K: np.ndarray  # (neurons, steps)

    @classmethod
    def of(cls, circuit: Circuit) -> Filter:
        """For one branch per neuron, with the chip's time constants and gains."""
        values, gain = circuit.model.scaled_parameters(circuit.parameter_factors), circuit.branch_gain
        slow, fast = (np.exp(-circuit.dt / np.asarray(values[name])) * np.ones_like(gain) for name in ("tau", "tau_s"))
        scale, lag = np.asarray(values["V0"]) * gain, np.arange(circuit.n_steps())
        return cls(slow.ravel(), fast.ravel(), scale.ravel(), scale * (slow**lag - fast**lag))


@inline
def deliver(inputs: Inputs, pattern: int, weights: np.ndarray, arriving: np.ndarray) -> None:
    """Fill `arriving` with the summed weight of each step's spikes."""
    arriving[:] = 0
    for spike in range(inputs.start[pattern], inputs.start[pattern + 1]):
        arriving[inputs.step[spike]] += weights[inputs.afferent[spike]]


@inline
def add_psps(inputs: Inputs, pattern: int, K: np.ndarray, t: int, last: int, factor: float, out: np.ndarray) -> None:
    """Add `factor` times each afferent's PSP at step t, from its spikes up to the step `last`, which is at most t."""
    for spike in range(inputs.start[pattern], inputs.start[pattern + 1]):
        step = np.int64(inputs.step[spike])
        out[inputs.afferent[spike]] += factor * (step <= last) * K[np.uint64(np.maximum(t - step, 0))]


@kernel
def _psps_at(inputs: Inputs, K: np.ndarray, n_afferents: int, patterns: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Every afferent's PSP at some moments, of shape (moments, afferents)."""
    result = np.zeros((len(steps), n_afferents))
    for row in range(len(steps)):
        add_psps(inputs, patterns[row], K, steps[row], steps[row], 1.0, result[row])
    return result


def sample_psps(inputs: Inputs, K: np.ndarray, n_afferents: int, rng: np.random.Generator) -> np.ndarray:
    """The PSPs, as (moments, afferents), just after random spikes: where the input is, however much is empty.

    `K` has a row for each neuron, and their mean is used.
    """
    spikes = rng.integers(len(inputs.step), size=_MOMENTS)
    trial = np.searchsorted(inputs.start.astype(np.int64), spikes, side="right") - 1
    steps = np.minimum(inputs.step[spikes] + K[0].argmax(), inputs.n_steps - 1).astype(np.int64)
    return _psps_at(inputs, K.mean(axis=0), n_afferents, trial, steps)


def two_cell_shape(n_branches: int, synapses_per_branch: int) -> tuple[int, int]:
    """The checked size of two opposing cells."""
    if (m := whole_number(n_branches, "n_branches", 2)) % 2:
        raise InputError(f"n_branches is shared between two cells, so it must be even; got {m}.")
    return m, whole_number(synapses_per_branch, "synapses_per_branch")


def cell_signs(n_branches: int) -> np.ndarray:
    return np.repeat([1, -1], n_branches // 2)


def roles(label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of shape (neurons, patterns): whether the neuron should fire, and weights that give both answers the same total.

    Two classes take one neuron, and more take one each.
    """
    fires = own_trials(label, label.max() + 1 if label.max() > 1 else 1)
    return fires, one_against_rest(fires)


def is_right(lead: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Which patterns `predict` gets right, given the decision function as (neurons, patterns)."""
    return winners(lead.T) == label


def history_of(points: list[tuple[int, float]]) -> dict[str, np.ndarray]:
    """A `history_` like the dendritic neuron's, from (iteration, accuracy) as training itself judged it."""
    iteration, accuracy = map(np.array, zip(*points, strict=True))
    return {"iteration": iteration, "accuracy": accuracy, "from_brian": np.zeros(len(points), bool)}


def check_memory(n_bytes: float, remedy: str) -> None:
    if n_bytes > (limit := memory_limit()):
        raise InputError(
            f"Training needs {n_bytes / 2**30:.3g} GB, over the limit of {limit / 2**30:.3g}. {remedy} {TIMESTAMP_HINT}"
        )


def all_to_all(weights: np.ndarray) -> dict[str, np.ndarray]:
    """The synapses of a `Circuit` whose neurons are one branch each, from weights of shape (neurons, afferents)."""
    branch, afferent = np.indices(weights.shape).reshape(2, -1)
    gain = np.ones((len(weights), 1))
    return {"branch": branch, "afferent": afferent, "weight": weights.astype(np.float64).ravel(), "branch_gain": gain}
