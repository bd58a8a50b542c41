"""The Synaptic Kernel Inverse Method (Tapson et al.): fixed random dendrites and a least-squares readout."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np
from brian2 import Quantity, second
from numpy.typing import ArrayLike
from scipy.linalg import solve
from tqdm import tqdm

from .._support.checks import check_steps, number, time_span, whole_number
from .._support.kernels import kernel
from .._support.progress import progress_bar
from ..estimator.base import SpikingClassifier
from ..estimator.timing import round_down
from ..learning.decisions import best_split, class_weights
from ..mismatch import Mismatch
from ..model import Model
from ..patterns import SpikePatterns
from ..simulation.circuit import Circuit
from ._inputs import FLOAT_BITS, Inputs, check_memory, history_of, is_right, roles

_MODEL = '''
description = "SKIM: an alpha kernel and a tanh on each dendrite"
method = "exact"

[parameters]
tau = "100*ms"

[dendrite]
equations = """
dx/dt = -x/tau : 1
dv/dt = (x - v)/tau : 1
output = tanh(v) : 1
"""
on_spike = "x += w"

[soma]
equations = "V = dendritic_input : 1"
'''
_TAU, _PULSE = 3.0, 0.25  # the longest time constant and the target pulse, in lengths of a trial
_SHORTEST = 0.05  # of the longest time constant
_DRIVE = 0.3  # the root mean square of v
_SAMPLED = 50  # patterns that the input weights are scaled on


class SKIMClassifier(SpikingClassifier):
    """Dendrites with fixed random weights and time constants, whose outputs the soma weights by least squares.

    The target of V is a pulse just after the trials of the neuron's class, and 0 at all other times. The
    neuron answers like the others here, by whether V passes a threshold at any time. `predict` and `score` come from
    a Brian2 simulation, in which every afferent has a synapse on every dendrite.

    Parameters
    ----------
    n_dendrites : int
    random_state : int or None
    tau : Quantity, optional
        The longest time constant of the alpha kernels. By default three times the trial.
    dt : Quantity, optional
        By default the trial has 400 steps or a few more.
    ridge : float
        The penalty on the readout, relative to the dendrites' mean power. More generalises better.
    mismatch, backend, threads, progress
        As for `TempotronClassifier`.

    Attributes
    ----------
    input_weights_ : array, (n_dendrites, n_afferents)
    time_constants_ : Quantity, (n_dendrites,)
    weights_ : array, (n_neurons, n_dendrites)
        The readout, which is all that is learnt.
    threshold_ : array, (n_neurons,)
    n_synapses_ : int
        As the paper counts them: the input weights and the readout.
    stored_bits_ : float
        64 for each weight of the readout. The random weights are left out.
    classes_, n_afferents_, afferent_names_, duration_, model_, dt_, history_, n_iter_

    Notes
    -----
    A dendrite filters its input with an alpha kernel, and applies a tanh. The input weights are uniform, and scaled so
    that the input of each tanh has a root mean square of 0.3. The time constants are uniform from `tau`/20 to `tau`.
    The target pulse has a height of 1 and lasts a quarter of a trial. The default `ridge` is in effect the
    pseudoinverse, and the threshold is the one with the fewest training errors.

    Examples
    --------
    >>> from dendritic_brian import random_latency
    >>> patterns, labels = random_latency(n_patterns=10, n_afferents=50)
    >>> SKIMClassifier(n_dendrites=100).fit(patterns, labels).score(patterns, labels)
    1.0
    """

    saved_attributes = ("input_weights_", "time_constants_", "weights_", "n_synapses_", "stored_bits_")

    def __init__(
        self,
        n_dendrites: int = 360,
        random_state: int | None = 0,
        *,
        tau: Quantity | None = None,
        dt: Quantity | None = None,
        ridge: float = 1e-10,
        mismatch: Mismatch | None = None,
        backend: str = "runtime",
        threads: int = 1,
        progress: bool = True,
    ) -> None:
        self.n_dendrites = n_dendrites
        self.random_state = random_state
        self.tau = tau
        self.dt = dt
        self.ridge = ridge
        self.mismatch = mismatch
        self.backend = backend
        self.threads = threads
        self.progress = progress

    def fit(self, patterns: SpikePatterns, labels: ArrayLike) -> Self:
        """Draw the dendrites and solve for the readout. The cost grows with the square of `n_dendrites`."""
        n_dendrites, ridge = whole_number(self.n_dendrites, "n_dendrites"), number(self.ridge, "ridge", above=True)
        label, rng = self._begin_fit(patterns, labels)
        fires, balance = roles(label)[0], class_weights(label)
        n_steps = self._set_timing()
        size = n_dendrites * (3 * n_dendrites + 3 * n_steps + 5 * len(fires) * patterns.n_afferents)
        check_memory(8.0 * size, "Lower n_dendrites, or raise dt.")
        self._draw_dendrites(patterns, (len(fires), n_dendrites), rng)
        chip = self._wired(np.ones((len(fires), n_dendrites)), threshold=np.zeros(len(fires))).on_chip(self.mismatch)
        inputs, readout, peak = Inputs.of(patterns, chip), np.empty(chip.branch_gain.shape), np.empty(fires.shape)
        pulse = np.arange(inputs.n_steps) >= inputs.n_steps - chip.tail_steps
        # Without mismatch all the neurons have the same dendrites, and share the work.
        groups = np.arange(len(fires)).reshape((1, -1) if self.mismatch is None else (-1, 1))
        with progress_bar(self.progress, total=2 * len(groups) * len(label), desc="SKIM", unit="trial") as bar:
            for group in groups:
                outputs = _outputs(inputs, chip, group[0], bar)
                readout[group] = _least_squares(outputs, pulse, fires[group].T, balance, ridge)
                outputs = _outputs(inputs, chip, group[0], bar)
                peak[group] = np.transpose([(each @ readout[group].T).max(axis=0) for each in outputs])
        threshold = np.array([best_split(*own) for own in zip(peak.round(9), fires, strict=True)])
        self.history_, self.n_iter_ = history_of([(1, is_right(peak - threshold[:, None], label).mean())]), 1
        self.n_synapses_, self.stored_bits_ = self.input_weights_.size + readout.size, float(readout.size * FLOAT_BITS)
        self.weights_, self.threshold_ = readout, threshold
        return self

    def _set_timing(self) -> int:
        """A trial is followed to the end of the target pulse. Returns about how many steps that takes."""
        scale = float(self.duration_) or 1e-3
        tau = _TAU * scale if self.tau is None else time_span(self.tau, "tau")
        dt = round_down(scale / 400) if self.dt is None else time_span(self.dt, "dt")
        check_steps(scale, dt)
        self.model_, self.dt_, self._tail = Model(_MODEL, {"tau": tau * second}), dt * second, max(_PULSE * scale, dt)
        return int((scale + self._tail) / dt)

    def _draw_dendrites(self, patterns: SpikePatterns, shape: tuple[int, int], rng: np.random.Generator) -> None:
        """Each dendrite's weights are scaled so that its peaks reach the bend of the tanh."""
        self.time_constants_ = rng.uniform(_SHORTEST, 1, shape[1]) * self.model_.parameters["tau"]
        self.input_weights_ = rng.uniform(-1, 1, (shape[1], patterns.n_afferents))
        circuit = self._wired(np.ones((1, shape[1])), threshold=np.zeros(1))
        inputs, dendrites = Inputs.of(patterns, circuit), _dendrites(circuit, 0)
        sample = rng.permutation(np.flatnonzero(np.diff(patterns.offsets)))[:_SAMPLED]
        power = np.mean([np.mean(_drive(inputs, p, *dendrites) ** 2, axis=0) for p in sample], axis=0)
        self.input_weights_ *= _DRIVE / np.sqrt(np.maximum(power, 1e-12))[:, None]

    def _wired(self, readout: np.ndarray, **parts: np.ndarray) -> Circuit:
        branch, afferent = np.indices((readout.size, self.n_afferents_)).reshape(2, -1)
        factors = np.asarray(self.time_constants_ / self.model_.parameters["tau"]) * np.ones(readout.shape)
        return self._circuit_of(
            branch=branch,
            afferent=afferent,
            weight=np.tile(np.reshape(self.input_weights_, readout.shape[1] * self.n_afferents_), len(readout)),
            branch_gain=readout,
            parameter_factors={"tau": factors},
            **parts,
        )

    def _ideal_circuit(self) -> Circuit:
        return self._wired(np.asarray(self.weights_, dtype=np.float64))


def _dendrites(circuit: Circuit, neuron: int) -> tuple[np.ndarray, np.ndarray]:
    """One neuron's input weights, as (afferents, dendrites), and dt/tau of each dendrite."""
    weights = circuit.weight.reshape(*circuit.branch_gain.shape, -1)[neuron]
    tau = np.asarray(circuit.model.scaled_parameters(circuit.parameter_factors)["tau"])[neuron]
    return np.ascontiguousarray(weights.T), circuit.dt / tau


def _outputs(inputs: Inputs, circuit: Circuit, neuron: int, bar: tqdm) -> Iterator[np.ndarray]:
    """What the dendrites put out, as (steps, dendrites), for one pattern after another."""
    dendrites = _dendrites(circuit, neuron)
    for pattern in range(len(inputs.start) - 1):
        yield np.tanh(_drive(inputs, pattern, *dendrites)) * circuit.branch_gain[neuron]
        bar.update()


@kernel
def _drive(inputs: Inputs, pattern: int, weights: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The model's v, as (steps, dendrites)."""
    n = len(rate)
    result, decay, x, v = np.zeros((inputs.n_steps, n)), np.exp(-rate), np.zeros(n), np.zeros(n)
    for spike in range(inputs.start[pattern], inputs.start[pattern + 1]):
        for j in range(n):
            result[inputs.step[spike], j] += weights[inputs.afferent[spike], j]
    for t in range(inputs.n_steps):
        for j in range(n):
            v[j] = (v[j] + rate[j] * x[j]) * decay[j]
            x[j] = x[j] * decay[j] + result[t, j]
            result[t, j] = v[j]
    return result


def _least_squares(
    outputs: Iterator[np.ndarray], pulse: np.ndarray, fires: np.ndarray, balance: np.ndarray, ridge: float
) -> np.ndarray:
    """The readout, as (neurons, dendrites), from the normal equations, so that no pattern's outputs are kept."""
    gram, cross = np.zeros(()), np.zeros(())
    for each, answers, weight in zip(outputs, fires, balance, strict=True):
        gram = gram + weight * (each.T @ each)
        cross = cross + weight * np.outer(each[pulse].sum(axis=0), answers)
    penalty = max(ridge * np.trace(gram) / len(gram), 1e-12)
    return solve(gram + penalty * np.eye(len(gram)), cross, assume_a="sym").T
