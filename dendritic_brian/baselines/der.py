"""The Dendritically Enhanced Readout (Roy, Banerjee and Basu, arXiv:1411.5458), which answers at every moment."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from brian2 import Quantity
from numpy.typing import ArrayLike

from .._support.checks import whole_number
from .._support.kernels import kernel
from .._support.progress import progress_bar
from ..classifier.wiring import Contacts
from ..estimator.advice import warn_of_other_scale
from ..learning.decisions import class_weights
from ..mismatch import Mismatch
from ..patterns import SpikePatterns
from ..simulation.circuit import Circuit
from ._inputs import (
    Inputs,
    add_psps,
    cell_signs,
    check_memory,
    history_of,
    is_right,
    roles,
    two_cell_shape,
)
from ._liquid import Liquid
from ._readout import OwnReadoutClassifier

_N_TARGETS, _N_REPLACEMENTS, _PATIENCE = 25, 100, 30
_UNDECIDED = 1e-5  # a difference between the cells that may be only rounding, and casts no vote


class DERClassifier(OwnReadoutClassifier):
    """Two opposing cells with square-law dendrites and one-bit synapses, rewired to be right at every time sample.

    V is the first cell less the second. Its sign at each sample is a vote, and the majority names the class. More
    than two classes take a pair of cells each. `predict` and `score` come from a Brian2 simulation.

    Parameters
    ----------
    n_branches : int
        Of both cells together, so that the default has the 500 contacts of the paper's neuron.
    synapses_per_branch : int
    random_state : int or None
    liquid : int, optional
        The published form: the cells read a fixed random network of this many integrate-and-fire neurons, such as
        140. By default they read the afferents. The liquid runs on Brian2's runtime backend, without mismatch.
    n_samples : int
        Evenly spaced moments of a trial.
    parameters : dict, optional
        Overrides those of the `square_law` model.
    dt : Quantity, optional
    max_iter : int
        An iteration tries one swap on each pair of cells. The wiring with the fewest training errors is kept.
    mismatch : Mismatch, optional
        The chip to simulate. Rewiring sees its gains and contacts, but not its spread of parameters.
    backend, threads, progress
        As for `DendriticClassifier`.

    Attributes
    ----------
    wiring_ : int array, (n_neurons, n_branches, synapses_per_branch)
        The first half of the branches is the positive cell. With a liquid, the entries are its neurons.
    liquid_ : dict of arrays, or None
        The liquid's synapses. `simulate` and `network` show the cells, with the liquid's spikes as their input.
    sample_times_ : Quantity
    stored_bits_ : float
        The information that the wiring can hold. A liquid is not learnt, and is left out.
    classes_, n_afferents_, afferent_names_, duration_, model_, dt_, input_gain_, threshold_, history_, n_iter_

    Notes
    -----
    In a swap, the poorest of 25 contacts gives way to the best of 100 afferents, judged by the product of PSP, branch
    output and error. A swap that adds errors is undone, unless 30 in a row have been.

    A neuron of the liquid has 8 synapses from afferents and 12 from the liquid, a fifth of which is inhibitory. The
    liquid's input is scaled on 16 training trials, so that a neuron fires at about 20 Hz with the default `tau`.

    Examples
    --------
    >>> from dendritic_brian import random_latency
    >>> patterns, labels = random_latency(n_patterns=20)
    >>> DERClassifier().fit(patterns, labels).score(patterns, labels)
    1.0
    """

    saved_attributes = ("wiring_", "sample_times_", "input_gain_", "stored_bits_", "liquid_")
    # For pickles and files from before there was a liquid.
    liquid: int | None = None
    liquid_: dict[str, Any] | None = None

    def __init__(
        self,
        n_branches: int = 100,
        synapses_per_branch: int = 5,
        random_state: int | None = 0,
        *,
        liquid: int | None = None,
        n_samples: int = 15,
        parameters: Mapping[str, Any] | None = None,
        dt: Quantity | None = None,
        max_iter: int = 5000,
        mismatch: Mismatch | None = None,
        backend: str = "runtime",
        threads: int = 1,
        progress: bool = True,
    ) -> None:
        self.n_branches = n_branches
        self.synapses_per_branch = synapses_per_branch
        self.random_state = random_state
        self.liquid = liquid
        self.n_samples = n_samples
        self.parameters = parameters
        self.dt = dt
        self.max_iter = max_iter
        self.mismatch = mismatch
        self.backend = backend
        self.threads = threads
        self.progress = progress

    def fit(self, patterns: SpikePatterns, labels: ArrayLike) -> Self:
        """Learn the wiring. It keeps 4 bytes for each pattern, sample and afferent."""
        m, k = two_cell_shape(self.n_branches, self.synapses_per_branch)
        n_liquid = None if self.liquid is None else whole_number(self.liquid, "liquid", 2)
        n_samples, max_iter = whole_number(self.n_samples, "n_samples"), whole_number(self.max_iter, "max_iter", 0)
        label, rng = self._begin_fit(patterns, labels)
        response = self._set_model("square_law", self.parameters, self.dt)
        (fires, weight), balance = roles(label), class_weights(label)
        size = len(label) * n_samples * ((n_liquid or patterns.n_afferents) + len(fires) * (m + 6))
        check_memory(4.0 * size, "Lower n_samples, or use fewer trials.")
        self.liquid_ = None
        if n_liquid is not None:
            tau = float(self.model_.parameters["tau"])
            self.liquid_ = Liquid.drawn(n_liquid, patterns, float(self.dt_), tau, rng)._asdict()
            patterns = self._matched(patterns)
        wiring = rng.integers(patterns.n_afferents, size=(len(fires), m, k))
        psps = self._sample(patterns, wiring, response.branch["v"][response.single], n_samples)
        chip = self._wired(wiring).on_chip(self.mismatch)
        pairs = [_Cells(psps, chip, n, wiring[n], fires[n], weight[n]) for n in range(len(fires))]
        best, least, history = wiring.copy(), np.inf, []
        with progress_bar(self.progress, total=max_iter, desc="DER", unit="swap") as bar:
            for done in range(max_iter + 1):
                if done:
                    bar.update()
                    if not sum(cells.try_swap(rng) for cells in pairs):
                        continue
                right = is_right(np.array([cells.votes() for cells in pairs]), label)
                history.append((done, right.mean()))
                bar.set_postfix_str(f"training {right.mean():.1%}", False)
                if (error := balance[~right].sum()) <= least:
                    best, least = wiring.copy(), error
        self.history_, self.n_iter_ = history_of(history), max_iter
        self.stored_bits_ = Contacts(patterns.n_afferents).stored_bits(wiring, cell_signs(m))
        self.wiring_, self.threshold_ = best, np.zeros(len(wiring))
        return self

    def decision_function(self, patterns: SpikePatterns) -> np.ndarray:
        """The mean vote, from -1 to 1: (patterns,) for two classes, else (patterns, classes)."""
        V = self._record(patterns, traces=True).V
        votes = _vote(V[:, :, np.rint(self.sample_times_ / self.dt_).astype(int)]).mean(axis=2)
        return votes[:, 0] if len(self.classes_) == 2 else votes

    def _sample(self, patterns: SpikePatterns, wiring: np.ndarray, K: np.ndarray, n_samples: int) -> np.ndarray:
        """Settle the sample times and the input gain, and return the PSPs there as (afferents, patterns x samples)."""
        self.input_gain_ = 1.0
        inputs = Inputs.of(patterns, self._wired(wiring))
        steps = np.unique(np.rint(np.linspace(0, inputs.n_steps - 1, n_samples + 1)[1:]).astype(np.int64))
        psps = _psps(inputs, np.pad(K, (0, inputs.n_steps)), patterns.n_afferents, steps)
        self.sample_times_ = steps * self.dt_
        self.input_gain_ = 1 / max(1.0, float(psps.mean()) * wiring.shape[2])  # or dense input saturates every branch
        return psps

    def _matched(self, patterns: SpikePatterns) -> SpikePatterns:
        """What the cells read."""
        patterns = super()._matched(patterns)
        if self.liquid_ is None:
            return patterns
        warn_of_other_scale(float(self.duration_), patterns)  # the liquid's spikes would not show it
        duration = max(patterns.duration_seconds, float(self.duration_)) + self._tail
        return Liquid(**self.liquid_).respond(patterns, duration, self.progress)

    def _wired(self, wiring: np.ndarray) -> Circuit:
        n_sources = self.n_afferents_ if self.liquid_ is None else Liquid(**self.liquid_).size
        parts: dict[str, Any] = {"dt": float(self.dt_), "duration": float(self.duration_), "tail": self._tail}
        parts |= Contacts(n_sources).synapses(wiring, cell_signs(wiring.shape[1]), self.input_gain_)
        return Circuit(model=self.model_, n_afferents=n_sources, threshold=np.zeros(len(wiring)), **parts)

    def _ideal_circuit(self) -> Circuit:
        return self._wired(np.asarray(self.wiring_))


class _Cells:
    """One pair of cells at every sample of every pattern. It rewires the array that it is given."""

    def __init__(
        self, psps: np.ndarray, chip: Circuit, neuron: int, wiring: np.ndarray, fires: np.ndarray, weight: np.ndarray
    ) -> None:
        self._psps, self._wiring, self._n_patterns = psps, wiring, len(fires)
        self._efficacy = chip.weight.reshape(-1, *wiring.shape)[neuron].astype(np.float32)
        self._gain = chip.branch_gain[neuron].tolist()
        self._x_thr, self._x_sat = (float(chip.model.parameters[name]) for name in ("x_thr", "x_sat"))
        per_sample = np.repeat([2.0 * fires - 1, weight], psps.shape[1] // len(fires), axis=1)
        self._target, self._weight = per_sample.astype(np.float32)
        self.outputs = np.array([self._output(branch) for branch in range(len(wiring))])
        self.V = self.outputs.sum(axis=0, dtype=np.float64)
        self.error, self._failures = self._error(self.V), 0

    def votes(self) -> np.ndarray:
        return _vote(self.V).reshape(self._n_patterns, -1).mean(axis=1)

    def try_swap(self, rng: np.random.Generator) -> bool:
        """The poorest of some contacts gives way to the best of some afferents, if fewer samples are then wrong.

        After many failures in a row a swap is kept anyway, to leave a local minimum. Returns whether it was kept.
        """
        branches, slots = np.divmod(rng.permutation(self._wiring.size)[:_N_TARGETS], self._wiring.shape[1])
        poorest = _correlations(self._psps, self._wiring[branches, slots], self.outputs, branches, self.error).argmin()
        branch, slot = branches[poorest], slots[poorest]
        silent = rng.permutation(len(self._psps))[:_N_REPLACEMENTS]
        best = _correlations(self._psps, silent, self.outputs, np.full(len(silent), branch), self.error).argmax()
        old, self._wiring[branch, slot] = self._wiring[branch, slot], silent[best]
        output = self._output(branch)
        V = self.V - self.outputs[branch] + output
        error = self._error(V)
        if self._failures < _PATIENCE and np.abs(error).sum() > np.abs(self.error).sum():
            self._wiring[branch, slot] = old
            self._failures += 1
            return False
        self.outputs[branch], self.V, self.error, self._failures = output, V, error, 0
        return True

    def _output(self, branch: int) -> np.ndarray:
        """Negative on the second cell, which gives its correlations the opposite sign."""
        drive = self._efficacy[branch] @ self._psps[self._wiring[branch]]
        return self._gain[branch] * np.minimum(drive**2 / self._x_thr, self._x_sat)

    def _error(self, V: np.ndarray) -> np.ndarray:
        return self._weight * (self._target - _vote(V))


def _vote(V: np.ndarray) -> np.ndarray:
    return (V > _UNDECIDED).astype(np.float32) - (V < -_UNDECIDED)


@kernel
def _psps(inputs: Inputs, K: np.ndarray, n_afferents: int, steps: np.ndarray) -> np.ndarray:
    n_patterns = len(inputs.start) - 1
    result, column = np.empty((n_afferents, n_patterns * len(steps)), np.float32), np.empty(n_afferents)
    for p in range(n_patterns):
        for sample, t in enumerate(steps):
            column[:] = 0
            add_psps(inputs, p, K, t, t, 1.0, column)
            for i in range(n_afferents):
                result[i, p * len(steps) + sample] = column[i] if column[i] > 1e-9 else 0  # tiny products are slow
    return result


@kernel
def _correlations(
    psps: np.ndarray, afferents: np.ndarray, outputs: np.ndarray, branches: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """The sum over the samples of x b (target - output), for each afferent on its branch."""
    result = np.empty(len(afferents))
    for index in range(len(afferents)):
        x, b, total = psps[afferents[index]], outputs[branches[index]], np.float32(0)
        for sample in range(len(error)):
            total += x[sample] * b[sample] * error[sample]
        result[index] = total
    return result
