"""The Remote Supervised Method (Ponulak and Kasiński), as the paper uses it: a target spike time for each class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from brian2 import Quantity
from numpy.typing import ArrayLike

from .._support.checks import check_steps, number, seconds, whole_number
from .._support.progress import progress_bar
from ..errors import InputError
from ..learning.simd import inline, kernel
from ..mismatch import Mismatch
from ..model import Model
from ..patterns import SpikePatterns, nearest_step
from ..simulation.circuit import Circuit
from ._inputs import FLOAT_BITS, Filter, Inputs, add_psps, all_to_all, class_weights, deliver, history_of
from ._readout import OwnReadoutClassifier

# A spike returns V to rest while the synaptic current flows on, which makes the linear model an LIF neuron.
_SOMA = """
V = dendritic_input - discharged : 1
ddischarged/dt = -discharged/tau : 1
"""
_RESET = "discharged += V"
_RATE = 0.05
_WINDOW = 2.5  # the time constant of the learning window, in units of tau
# When only errors teach, the share of a step that silence earns. A whole one raises V long before the target, which
# makes the other classes fire too.
_SILENCE = 0.2


class _Lesson(NamedTuple):
    inputs: Inputs
    psp: Filter
    leak: float  # the factor by which the soma's reset fades in a step
    efficacy: np.ndarray  # (afferents,)
    window: np.ndarray  # (steps,) an afferent's trace after one spike
    label: np.ndarray  # (patterns,)
    target: np.ndarray  # (classes,) a step
    weight: np.ndarray  # (patterns,)
    nearness: np.ndarray  # (steps, classes) of a spike to each target


class ReSuMeClassifier(OwnReadoutClassifier):
    """One integrate-and-fire neuron with float weights, which learns to fire once, at the time of the pattern's class.

    The class is that of the target nearest to the output train in van Rossum's distance. A silent neuron is as far
    from all, and answers ``classes_[0]``. A compiled kernel trains it; `predict` and `score` come from Brian2.

    Parameters
    ----------
    target_times : Quantity, optional
        One for each class, in the order of `classes_`. By default evenly spaced from 9/8 of the trial down to 7/8 for
        two classes, which is the paper's 450 and 350 ms, and from its end down to its middle for more.
    random_state : int or None
    errors_only : bool
        Learn only from the patterns that are misclassified. False is the published rule, which goes on refining
        every spike time and so classifies less well.
    parameters, dt
        As for `TempotronClassifier`.
    max_iter : int
        Epochs. The state with the fewest training errors is kept.
    learning_rate : float
        A factor on the rate, which is scaled to how busy the input is.
    mismatch, backend, threads, progress
        As for `TempotronClassifier`.

    Attributes
    ----------
    weights_ : array, (1, n_afferents)
    target_times_ : Quantity, (n_classes,)
    stored_bits_ : float
        64 for each weight.
    classes_, n_afferents_, afferent_names_, duration_, model_, dt_, threshold_, history_, n_iter_

    Examples
    --------
    >>> from dendritic_brian import random_latency
    >>> patterns, labels = random_latency(n_patterns=20)
    >>> ReSuMeClassifier().fit(patterns, labels).score(patterns, labels)
    1.0
    """

    saved_attributes = ("weights_", "target_times_", "stored_bits_")

    def __init__(
        self,
        target_times: Quantity | None = None,
        random_state: int | None = 0,
        *,
        errors_only: bool = True,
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
        self.errors_only = errors_only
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
        self._set_timing()
        lesson, weights = self._lesson(patterns, label), np.zeros(patterns.n_afferents)
        # The trace's total, in a step, over the afferents, is about the V that a unit change of the weights makes.
        rate *= _RATE / max(patterns.n_spikes / len(patterns) / lesson.inputs.n_steps * lesson.window.sum(), 1)
        rate /= max(1, patterns.n_spikes / len(patterns) / patterns.n_afferents)
        best, least, history = weights.copy(), np.inf, []
        with progress_bar(self.progress, total=n_epochs, desc="ReSuMe", unit="epoch") as bar:
            for done in range(n_epochs + 1):
                if done:
                    cooled = rate * (1 - (done - 1) / n_epochs)
                    _epoch(lesson, weights, rng.permutation(len(label)), cooled, bool(self.errors_only))
                    bar.update()
                if done % 5 and done < n_epochs:  # judging costs as much as an epoch
                    continue
                right = _nearness(lesson, weights).argmax(axis=1) == label
                history.append((done, right.mean()))
                bar.set_postfix_str(f"training {right.mean():.1%}", False)
                if (error := lesson.weight[~right].sum()) <= least:
                    best, least = weights.copy(), error
                if self.errors_only and not error:
                    break
            bar.total = bar.n
        self.history_, self.n_iter_ = history_of(history), done
        self.weights_, self.stored_bits_, self.threshold_ = best[None], float(best.size * FLOAT_BITS), np.ones(1)
        return self

    def decision_function(self, patterns: SpikePatterns) -> np.ndarray:
        """The sum over the output spikes of exp(-|t - target|/tau); for two classes, the second's less the first's."""
        recording = self._record(patterns, traces=False)
        nearness = np.zeros((len(recording.peak), len(self.classes_)))
        np.add.at(nearness, recording.spikes[:, 0], self._nearness_of(recording.spikes[:, 2]))
        return nearness[:, 1] - nearness[:, 0] if len(self.classes_) == 2 else nearness

    def _set_timing(self) -> None:
        """The model, the step and the targets. A trial is followed for an eighth of its length past the last."""
        self._set_model("linear", self.parameters, self.dt)
        self.model_, n_classes, dt = _with_reset(self.model_), len(self.classes_), float(self.dt_)
        duration = max(float(self.duration_), 4 * n_classes * dt)
        if self.target_times is None:
            shares = np.array([9 / 8, 7 / 8]) if n_classes == 2 else np.linspace(1, 0.5, n_classes)
            times = shares * duration
        else:
            times = seconds(self.target_times, "target_times")
        valid = times.shape == (n_classes,) and np.all(times > 0) and np.isfinite(times).all()
        if valid:
            check_steps(times.max(), dt)
        if not valid or len(np.unique(nearest_step(times, dt))) < n_classes:
            raise InputError(
                f"target_times needs {n_classes} positive times, one for each class and at least a step of "
                f"{dt * 1e3:g} ms apart; got {self.target_times}."
            )
        self.target_times_ = nearest_step(times, dt) * self.dt_
        self._tail = max(self._tail, times.max() + duration / 8 - float(self.duration_))

    def _nearness_of(self, steps: np.ndarray) -> np.ndarray:
        lag = steps[:, None] * float(self.dt_) - np.asarray(self.target_times_)
        return np.exp(-np.abs(lag) / float(self.model_.parameters["tau"]))

    def _lesson(self, patterns: SpikePatterns, label: np.ndarray) -> _Lesson:
        chip = self._circuit_of(**all_to_all(np.ones((1, self.n_afferents_))), threshold=np.ones(1))
        chip = chip.on_chip(self.mismatch)
        steps, leak = np.arange(chip.n_steps()), np.exp(-float(self.dt_ / self.model_.parameters["tau"]))
        return _Lesson(
            Inputs.of(patterns, chip),
            Filter.of(chip),
            leak,
            chip.weight,
            leak ** (steps / _WINDOW),
            label,
            nearest_step(np.asarray(self.target_times_), chip.dt).astype(np.int64),
            class_weights(label),
            self._nearness_of(steps),
        )

    def _ideal_circuit(self) -> Circuit:
        return self._circuit_of(**all_to_all(np.asarray(self.weights_)), reset=_RESET)


def _with_reset(linear: Model) -> Model:
    dendrite = linear.dendrite
    return Model.from_equations(
        dendrite.text,
        "; ".join(dendrite.on_spike),
        _SOMA,
        parameters=linear.expressions | linear.overrides,
        method=dendrite.method,
        description="A leaky integrate-and-fire neuron",
    )


@inline
def _fire(lesson: _Lesson, pattern: int, weights: np.ndarray, arriving: np.ndarray, spikes: np.ndarray) -> int:
    """Put the steps of the output spikes at the start of `spikes`, and return their number."""
    deliver(lesson.inputs, pattern, weights, arriving)
    slow_decay, fast_decay, scale = lesson.psp.slow[0], lesson.psp.fast[0], lesson.psp.scale[0]
    slow = fast = discharged = 0.0
    count = 0
    for t in range(len(arriving)):
        slow, fast = slow * slow_decay + arriving[t], fast * fast_decay + arriving[t]
        discharged *= lesson.leak
        if scale * (slow - fast) - discharged > 1:
            discharged, spikes[count] = scale * (slow - fast), t
            count += 1
    return count


@inline
def _add_nearness(lesson: _Lesson, spikes: np.ndarray, out: np.ndarray) -> None:
    for t in spikes:
        for target in range(len(out)):
            out[target] += lesson.nearness[t, target]


@kernel
def _epoch(lesson: _Lesson, weights: np.ndarray, order: np.ndarray, rate: float, errors_only: bool) -> None:
    """After each pattern, dw = rate times an afferent's trace at the target, less its traces at the output spikes."""
    inputs, nearness, used = lesson.inputs, np.empty(len(lesson.target)), weights * lesson.efficacy
    arriving, spikes = np.empty(inputs.n_steps), np.empty(inputs.n_steps, np.int64)
    for p in order:
        fired = spikes[: _fire(lesson, p, used, arriving, spikes)]
        nearness[:] = 0
        _add_nearness(lesson, fired, nearness)
        if errors_only and np.argmax(nearness) == lesson.label[p]:
            continue
        target, step = lesson.target[lesson.label[p]], rate * lesson.weight[p]
        if errors_only and not len(fired):
            step *= _SILENCE
        add_psps(inputs, p, lesson.window, target, target, step, weights)
        for t in fired:
            add_psps(inputs, p, lesson.window, t, t, -step, weights)
        for i in range(len(weights)):
            used[i] = weights[i] * lesson.efficacy[i]


@kernel
def _nearness(lesson: _Lesson, weights: np.ndarray) -> np.ndarray:
    """Of each pattern's output train to each target, as (patterns, classes)."""
    result, used = np.zeros((len(lesson.label), len(lesson.target))), weights * lesson.efficacy
    arriving, spikes = np.empty(lesson.inputs.n_steps), np.empty(lesson.inputs.n_steps, np.int64)
    for p in range(len(result)):
        _add_nearness(lesson, spikes[: _fire(lesson, p, used, arriving, spikes)], result[p])
    return result
