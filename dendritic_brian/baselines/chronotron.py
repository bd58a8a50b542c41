"""The Chronotron with E-learning (Florian, PLoS ONE 7:e40233, 2012): a target spike train for each class."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from brian2 import Quantity
from numpy.typing import ArrayLike

from .._support.checks import number, whole_number
from .._support.kernels import inline, kernel
from .._support.progress import progress_bar
from ..mismatch import Mismatch
from ..patterns import SpikePatterns
from ._inputs import FLOAT_BITS, add_psps, sample_psps
from ._timed import EPOCHS_PER_CHECK, Lesson, TargetTimeClassifier, fire, named_rightly
from ._training import keep_best

# Gardner and Grüning's rate and first weights (PLoS ONE 11:e0161335), in terms of what they do to V, whose threshold
# is 1 here: how far V moves where a missing spike is inserted, and its mean before learning.
_STEP, _FIRST_V = 8 / 3, 2 / 3
_SHIFT = 1.5  # Florian's gamma_r over tau_q: what moving a spike weighs against inserting one
_BATCH = 32


class ChronotronClassifier(TargetTimeClassifier):
    """One integrate-and-fire neuron with float weights, which learns to fire the spike train of the pattern's class.

    The Victor-Purpura distance pairs output spikes with target spikes. Paired ones are moved, and the others are
    removed or inserted. The class is that of the target nearest to the output in van Rossum's distance; a silent
    neuron answers ``classes_[0]`` if each target is one spike. `predict` and `score` come from a Brian2 simulation.

    Parameters
    ----------
    target_times : Quantity, optional
        A time, or a row of times, for each class in the order of `classes_`. By default one each, evenly spaced from
        the time by which 95 % of the training spikes have come down to that for 15 %.
    random_state : int or None
    parameters, dt
        As for `TempotronClassifier`.
    max_iter : int
        Epochs. The last state with the fewest training errors is kept.
    learning_rate : float
        A factor on the rate, which is scaled to how busy the input is.
    mismatch, backend, threads, progress
        As for `TempotronClassifier`.

    Attributes
    ----------
    weights_ : array, (1, n_afferents)
    target_times_ : Quantity, (n_classes,) or (n_classes, n_spikes)
    stored_bits_ : float
        64 for each weight.
    classes_, n_afferents_, afferent_names_, duration_, model_, dt_, threshold_, history_, n_iter_

    Notes
    -----
    This is Florian's E-learning, on the neuron of `ReSuMeClassifier`. In the matching, moving a spike by s costs
    (s/tau)²/2, and removing or inserting one costs 1. The weights are updated every 32 patterns, and the rate falls to
    0 over the second half of `max_iter`.

    Examples
    --------
    >>> from dendritic_brian import random_latency
    >>> patterns, labels = random_latency(n_patterns=20)
    >>> ChronotronClassifier().fit(patterns, labels).score(patterns, labels)
    1.0
    """

    def __init__(
        self,
        target_times: Quantity | None = None,
        random_state: int | None = 0,
        *,
        parameters: Mapping[str, Any] | None = None,
        dt: Quantity | None = None,
        max_iter: int = 500,
        learning_rate: float = 1.0,
        mismatch: Mismatch | None = None,
        backend: str = "runtime",
        threads: int = 1,
        progress: bool = True,
    ) -> None:
        self.target_times = target_times
        self.random_state = random_state
        self.parameters = parameters
        self.dt = dt
        self.max_iter = max_iter
        self.learning_rate = learning_rate
        self.mismatch = mismatch
        self.backend = backend
        self.threads = threads
        self.progress = progress

    def fit(self, patterns: SpikePatterns, labels: ArrayLike) -> Self:
        """Learn the weights. An epoch over 1000 patterns of the paper's tasks takes a few milliseconds."""
        n_epochs = whole_number(self.max_iter, "max_iter", 0)
        rate = number(self.learning_rate, "learning_rate", above=True)
        label, rng = self._begin_fit(patterns, labels)
        self._set_timing(patterns, trains=True)
        lesson = self._lesson(patterns, label)
        psps = sample_psps(lesson.inputs, lesson.psp.K, patterns.n_afferents, rng)
        rate *= _STEP / np.mean(np.sum(psps**2, axis=1)) / lesson.target.shape[1]
        weights = rng.uniform(0, 2 * _FIRST_V / psps.sum(axis=1).mean(), patterns.n_afferents)
        tau_q = float(self.model_.parameters["tau"] / self.dt_)

        def learn(epochs: range) -> None:
            for done in epochs:
                cooled = rate * min(1, 2 * (1 - done / n_epochs))
                for batch in np.array_split(rng.permutation(len(label)), -(-len(label) // _BATCH)):
                    weights[:] += cooled / len(batch) * _change(lesson, weights, batch, tau_q)

        with progress_bar(self.progress, total=n_epochs, desc="Chronotron", unit="epoch") as bar:
            judge = partial(named_rightly, lesson, weights)
            self.history_, self.n_iter_ = keep_best([weights], learn, judge, label, bar, EPOCHS_PER_CHECK)
        self.weights_, self.stored_bits_, self.threshold_ = weights[None], float(weights.size * FLOAT_BITS), np.ones(1)
        return self

    def _default_targets(self, patterns: SpikePatterns, duration: float) -> np.ndarray:
        """Where there is input to fire from, a PSP's rise later, however much of the longest trial is empty."""
        n_classes = len(self.classes_)
        first, last = np.quantile(patterns.spike_seconds, [0.15, 0.95]) + self._tail
        return np.linspace(max(last, first + 2 * n_classes * float(self.dt_)), first, n_classes)


@inline
def _pair(fired: np.ndarray, target: np.ndarray, tau_q: float) -> np.ndarray:
    """For each output spike, the target spike that it is to be moved to, or -1 if it is to be removed.

    The pairing is the cheapest, where removing or inserting costs 1 and moving by s costs (s/tau_q)**2 / 2.
    """
    cost = np.empty((len(fired) + 1, len(target) + 1))
    for i in range(len(fired) + 1):
        for j in range(len(target) + 1):
            cost[i, j] = i + j
            if i and j:
                moved = cost[i - 1, j - 1] + ((fired[i - 1] - target[j - 1]) / tau_q) ** 2 / 2
                cost[i, j] = min(cost[i - 1, j] + 1, cost[i, j - 1] + 1, moved)
    partner, i, j = np.full(len(fired), -1), len(fired), len(target)
    while i and j:
        if cost[i, j] == cost[i - 1, j] + 1:
            i -= 1
        elif cost[i, j] == cost[i, j - 1] + 1:
            j -= 1
        else:
            i, j = i - 1, j - 1
            partner[i] = j
    return partner


@inline
def _add_share(lesson: Lesson, pattern: int, fired: np.ndarray, t: int, factor: float, out: np.ndarray) -> None:
    """Add `factor` times each afferent's share of V at step t: its PSP, less what the last reset took of it."""
    add_psps(lesson.inputs, pattern, lesson.psp.K[0], t, t, factor, out)
    for reset in fired[::-1]:
        if reset < t:
            add_psps(lesson.inputs, pattern, lesson.psp.K[0], reset, reset, -factor * lesson.leak ** (t - reset), out)
            break


@kernel
def _change(lesson: Lesson, weights: np.ndarray, batch: np.ndarray, tau_q: float) -> np.ndarray:
    """E-learning's change of the weights at a rate of 1, summed over some patterns. `tau_q` is in steps."""
    change, used = np.zeros(len(weights)), weights * lesson.efficacy
    arriving, spikes = np.empty(lesson.inputs.n_steps), np.empty(lesson.inputs.n_steps, np.int64)
    for p in batch:
        fired, target = spikes[: fire(lesson, p, used, arriving, spikes)], lesson.target[lesson.label[p]]
        partner, missing = _pair(fired, target, tau_q), np.ones(len(target), np.bool_)
        for i in range(len(fired)):
            factor = -1.0
            if partner[i] >= 0:
                factor, missing[partner[i]] = _SHIFT * (fired[i] - target[partner[i]]) / tau_q, False
            _add_share(lesson, p, fired, fired[i], factor * lesson.weight[p], change)
        for j in range(len(target)):
            if missing[j]:
                _add_share(lesson, p, fired, target[j], lesson.weight[p], change)
    return change
