"""The DELTRON (Hussain, Basu, Wang and Hamilton, arXiv:1311.1294), which learns delays in place of weights."""

from __future__ import annotations

from collections.abc import Mapping
from math import log2
from typing import Any, NamedTuple, Self

import numpy as np
from brian2 import Quantity
from numpy.typing import ArrayLike

from .._support.checks import check_steps, number, time_span, whole_number
from .._support.kernels import inline, kernel
from .._support.progress import progress_bar
from ..estimator.base import SpikingClassifier
from ..learning.decisions import best_split, class_weights
from ..mismatch import Mismatch
from ..patterns import SpikePatterns, nearest_step
from ..simulation.circuit import Circuit
from ._inputs import Filter, Inputs, all_to_all, is_right, roles, sample_psps
from ._training import keep_best

_LONGEST = 0.25  # the default max_delay, in lengths of a trial
_RATE = 3.0  # about how far one lesson moves a peak, in SDs of the peaks before learning
_EPOCHS_PER_CHECK = 2


class _Lesson(NamedTuple):
    """What N neurons with d afferents are to learn from P patterns, and on what hardware."""

    inputs: Inputs
    psp: Filter
    slope: np.ndarray  # (N, steps) of the PSP, per step
    efficacy: np.ndarray  # (N, d)
    fires: np.ndarray  # (N, P)
    weight: np.ndarray  # (P,)
    longest: int  # delay, in steps


class DeltronClassifier(SpikingClassifier):
    """Point neurons whose synapses all have the same weight, and which learn a delay for each afferent.

    The delays move so that the spikes of the neuron's class gather at the peak of V, and those of the others scatter.
    Two classes take one neuron, which fires for ``classes_[1]``. More take one each, and the highest peak over its
    threshold wins. A compiled kernel trains them; `predict` and `score` come from a Brian2 simulation.

    Parameters
    ----------
    max_delay : Quantity, optional
        By default a quarter of the trial.
    random_state : int or None
    margin : float
        The lead that the right answer is pushed to, in units of the peaks' SD before learning. Less stores more
        random patterns, and more generalises better.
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
    delays_ : Quantity, (n_neurons, n_afferents)
        Whole steps of `dt_`.
    threshold_ : array, (n_neurons,)
    stored_bits_ : float
        For each delay, log2 of the number of values that it can take.
    classes_, n_afferents_, afferent_names_, duration_, model_, dt_, history_, n_iter_

    Notes
    -----
    A lesson moves every delay along the gradient of V at its peak, whereas the source's abstract speaks of changing
    only a few. A pattern teaches if its right answer does not lead by `margin`. With two classes, the threshold is the
    one with the fewest training errors. With more, it is each neuron's mean peak, and a pattern teaches the right
    neuron and its best rival.

    Examples
    --------
    >>> from dendritic_brian import random_latency
    >>> patterns, labels = random_latency(n_patterns=20)
    >>> DeltronClassifier().fit(patterns, labels).score(patterns, labels)
    1.0
    """

    saved_attributes = ("delays_", "stored_bits_")

    def __init__(
        self,
        max_delay: Quantity | None = None,
        random_state: int | None = 0,
        *,
        margin: float = 1.0,
        parameters: Mapping[str, Any] | None = None,
        dt: Quantity | None = None,
        max_iter: int = 300,
        learning_rate: float = 1.0,
        mismatch: Mismatch | None = None,
        backend: str = "runtime",
        threads: int = 1,
        progress: bool = True,
    ) -> None:
        self.max_delay = max_delay
        self.random_state = random_state
        self.margin = margin
        self.parameters = parameters
        self.dt = dt
        self.max_iter = max_iter
        self.learning_rate = learning_rate
        self.mismatch = mismatch
        self.backend = backend
        self.threads = threads
        self.progress = progress

    def fit(self, patterns: SpikePatterns, labels: ArrayLike) -> Self:
        """Learn the delays. An epoch over 1000 patterns of the paper's tasks takes a few milliseconds."""
        n_epochs, margin = whole_number(self.max_iter, "max_iter", 0), number(self.margin, "margin")
        rate = number(self.learning_rate, "learning_rate", above=True)
        label, rng = self._begin_fit(patterns, labels)
        lesson = self._lesson(patterns, label)
        delays, threshold = rng.uniform(0, lesson.longest, lesson.efficacy.shape), np.empty(len(lesson.fires))
        # Several neurons compete, so what a pattern does to all of them alike does not count.
        spread = float(_peaks(lesson, delays).std(axis=0 if len(delays) > 1 else 1).mean().round(9)) or 0.1
        slopes = sample_psps(lesson.inputs, lesson.slope, patterns.n_afferents, rng)
        rate *= _RATE * spread / max(np.mean(np.sum(slopes**2, axis=1)), np.max(lesson.slope) ** 2)

        def learn(epochs: range) -> None:
            for done in epochs:
                cooled = rate * (1 - done / n_epochs)
                _epoch(lesson, delays, threshold, rng.permutation(len(label)), cooled, margin * spread)

        def judge() -> np.ndarray:
            peak = _peaks(lesson, delays).round(9)
            if len(peak) > 1:
                threshold[:] = peak.mean(axis=1)
            else:  # where all the peaks are alike, rounding must not decide
                threshold[:] = best_split(peak[0], lesson.fires[0]) + 1e-9 * (np.ptp(peak) == 0)
            return is_right(peak - threshold[:, None], label)

        with progress_bar(self.progress, total=n_epochs, desc="DELTRON", unit="epoch") as bar:
            self.history_, self.n_iter_ = keep_best([delays, threshold], learn, judge, label, bar, _EPOCHS_PER_CHECK)
        self.delays_, self.stored_bits_ = np.rint(delays) * self.dt_, delays.size * log2(lesson.longest + 1)
        self.threshold_ = threshold
        return self

    def _lesson(self, patterns: SpikePatterns, label: np.ndarray) -> _Lesson:
        """Also settles the model, the step, and how long a trial is followed."""
        span = _LONGEST * float(self.duration_) if self.max_delay is None else time_span(self.max_delay, "max_delay")
        self._set_model("linear", self.parameters, self.dt)
        check_steps(span, dt := float(self.dt_))
        longest = max(1, int(nearest_step(span, dt)))
        self._tail += longest * dt
        fires, weight = roles(label)[0], class_weights(label)
        ones = np.ones((len(fires), patterns.n_afferents))
        chip = self._circuit_of(**all_to_all(ones), threshold=np.zeros(len(fires))).on_chip(self.mismatch)
        psp, lag = Filter.of(chip), np.arange(chip.n_steps())
        slow, fast = psp.slow[:, None], psp.fast[:, None]
        slope = psp.scale[:, None] * (np.log(slow) * slow**lag - np.log(fast) * fast**lag) * (lag > 0)
        return _Lesson(Inputs.of(patterns, chip), psp, slope, chip.weight.reshape(ones.shape), fires, weight, longest)

    def _ideal_circuit(self) -> Circuit:
        steps = nearest_step(np.asarray(self.delays_), float(self.dt_))
        return self._circuit_of(**all_to_all(np.ones(steps.shape)), delay=steps.ravel())


@inline
def _peak(lesson: _Lesson, neuron: int, pattern: int, steps: np.ndarray, arriving: np.ndarray) -> tuple[float, int]:
    """V_max and t_max when the afferents are delayed by `steps`."""
    inputs, efficacy = lesson.inputs, lesson.efficacy[neuron]
    arriving[:] = 0
    for spike in range(inputs.start[pattern], inputs.start[pattern + 1]):
        arriving[inputs.step[spike] + steps[inputs.afferent[spike]]] += efficacy[inputs.afferent[spike]]
    slow_decay, fast_decay, scale = lesson.psp.slow[neuron], lesson.psp.fast[neuron], lesson.psp.scale[neuron]
    slow = fast = peak = 0.0
    t_max = 0
    for t in range(len(arriving)):
        slow, fast = slow * slow_decay + arriving[t], fast * fast_decay + arriving[t]
        if scale * (slow - fast) > peak:
            peak, t_max = scale * (slow - fast), t
    return peak, t_max


@inline
def _round(delays: np.ndarray, steps: np.ndarray) -> None:
    for i in range(len(delays)):
        steps[i] = np.rint(delays[i])


@inline
def _climb(
    lesson: _Lesson, neuron: int, pattern: int, t_max: int, factor: float, delays: np.ndarray, steps: np.ndarray
) -> None:
    """Add `factor` times the gradient of V at t_max: a PSP that is still rising there gains by coming earlier."""
    inputs = lesson.inputs
    for spike in range(inputs.start[pattern], inputs.start[pattern + 1]):
        i = inputs.afferent[spike]
        lag = np.maximum(t_max - np.int64(inputs.step[spike] + steps[i]), 0)
        delays[i] -= factor * lesson.slope[neuron, lag]
    for i in range(len(delays)):
        delays[i] = min(max(delays[i], 0.0), lesson.longest)
    _round(delays, steps)


@kernel
def _peaks(lesson: _Lesson, delays: np.ndarray) -> np.ndarray:
    """V_max, as (neurons, patterns)."""
    result, arriving = np.empty((len(delays), len(lesson.fires[0]))), np.empty(lesson.inputs.n_steps)
    steps = np.empty(delays.shape[1], np.uint32)
    for neuron in range(len(result)):
        _round(delays[neuron], steps)
        for p in range(result.shape[1]):
            result[neuron, p] = _peak(lesson, neuron, p, steps, arriving)[0]
    return result


@kernel
def _epoch(
    lesson: _Lesson, delays: np.ndarray, threshold: np.ndarray, order: np.ndarray, rate: float, margin: float
) -> None:
    """Unless the right answer leads by the margin, the right neuron's peak is raised and its best rival's lowered.

    The neurons have whole steps. `delays` adds up the changes in fractions of a step behind them.
    """
    n, arriving = len(delays), np.empty(lesson.inputs.n_steps)
    steps, t_max = np.empty((n, delays.shape[1]), np.uint32), np.empty(n, np.int64)
    for neuron in range(n):
        _round(delays[neuron], steps[neuron])
    for p in order:
        # With two classes, the first has no neuron, and its lead is always 0.
        own, rival, own_lead, rival_lead = -1, -1, 0.0, 0.0 if n == 1 and lesson.fires[0, p] else -np.inf
        for neuron in range(n):
            peak, t_max[neuron] = _peak(lesson, neuron, p, steps[neuron], arriving)
            if lesson.fires[neuron, p]:
                own, own_lead = neuron, peak - threshold[neuron]
            elif peak - threshold[neuron] > rival_lead:
                rival, rival_lead = neuron, peak - threshold[neuron]
        if own_lead - rival_lead <= margin:
            for neuron, factor in (own, rate * lesson.weight[p]), (rival, -rate * lesson.weight[p]):
                if neuron >= 0:
                    _climb(lesson, neuron, p, t_max[neuron], factor, delays[neuron], steps[neuron])
