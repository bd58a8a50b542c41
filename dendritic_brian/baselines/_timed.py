"""What ReSuMe and the Chronotron share: an integrate-and-fire neuron that names a class by when it fires."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity

from .._support.checks import check_steps, seconds
from .._support.kernels import inline, kernel
from ..errors import InputError
from ..learning.decisions import class_weights
from ..model import Model
from ..patterns import SpikePatterns, nearest_step
from ..simulation.circuit import Circuit
from ._inputs import Filter, Inputs, all_to_all, deliver
from ._readout import OwnReadoutClassifier

# A spike returns V to rest while the synaptic current flows on, which makes the linear model an LIF neuron.
_SOMA = """
V = dendritic_input - discharged : 1
ddischarged/dt = -discharged/tau : 1
"""
_RESET = "discharged += V"
EPOCHS_PER_CHECK = 5  # judging costs as much as an epoch


class Lesson(NamedTuple):
    inputs: Inputs
    psp: Filter
    leak: float  # the factor by which the soma's reset fades in a step
    efficacy: np.ndarray  # (afferents,)
    label: np.ndarray  # (patterns,)
    target: np.ndarray  # (classes, spikes) steps, in order
    weight: np.ndarray  # (patterns,)
    nearness: np.ndarray  # (steps, classes) of a spike to each target train
    crowding: np.ndarray  # (classes,) what a train loses because its spikes are near each other


class TargetTimeClassifier(OwnReadoutClassifier):
    """The class is that of the target train nearest to the output in van Rossum's distance."""

    saved_attributes = ("weights_", "target_times_", "stored_bits_")

    target_times: Quantity | None
    parameters: Mapping[str, Any] | None
    dt: Quantity | None
    weights_: np.ndarray

    @abstractmethod
    def _default_targets(self, patterns: SpikePatterns, duration: float) -> np.ndarray:
        """A time for each class, in seconds."""

    def decision_function(self, patterns: SpikePatterns) -> np.ndarray:
        """The sum of ``exp(-|t - target|/tau)`` over the output spikes; for two classes, the second minus the first."""
        recording = self._record(patterns, traces=False)
        nearness = np.zeros((len(recording.peak), len(self.classes_))) - self._crowding()
        np.add.at(nearness, recording.spikes[:, 0], self._nearness_of(recording.spikes[:, 2]))
        return nearness[:, 1] - nearness[:, 0] if len(self.classes_) == 2 else nearness

    def _set_timing(self, patterns: SpikePatterns, trains: bool = False) -> None:
        """The model, the step and the targets. A trial is followed for an eighth of its length past the last."""
        self._set_model("linear", self.parameters, self.dt)
        self.model_, n_classes, dt = _with_reset(self.model_), len(self.classes_), float(self.dt_)
        duration = max(float(self.duration_), 4 * n_classes * dt)
        if self.target_times is None:
            times = self._default_targets(patterns, duration)
        else:
            times = seconds(self.target_times, "target_times")
        valid = 1 <= times.ndim <= 1 + trains and len(times) == n_classes and times.size > 0
        valid = valid and bool(np.all(times > 0) and np.isfinite(times).all())
        if valid:
            check_steps(times.max(), dt)
            steps = nearest_step(times, dt).reshape(n_classes, -1)
            valid = len(np.unique(steps, axis=0)) == n_classes and bool(np.all(np.diff(steps) > 0))
        if not valid:
            raise InputError(
                f"target_times needs {n_classes} positive times{' or rows of rising times' * trains}, one for each "
                f"class and at least a step of {dt * 1e3:g} ms apart; got {self.target_times}."
            )
        self.target_times_ = nearest_step(times, dt) * self.dt_
        self._tail = max(self._tail, times.max() + duration / 8 - float(self.duration_))

    def _trains(self) -> np.ndarray:
        return np.asarray(self.target_times_).reshape(len(self.classes_), -1)

    def _overlap(self, lag: np.ndarray) -> np.ndarray:
        return np.exp(-np.abs(lag) / float(self.model_.parameters["tau"]))

    def _nearness_of(self, steps: np.ndarray) -> np.ndarray:
        return self._overlap(steps[:, None, None] * float(self.dt_) - self._trains()).sum(axis=2)

    def _crowding(self) -> np.ndarray:
        trains = self._trains()
        return np.triu(self._overlap(trains[:, :, None] - trains[:, None]), 1).sum(axis=(1, 2))

    def _lesson(self, patterns: SpikePatterns, label: np.ndarray) -> Lesson:
        chip = self._circuit_of(**all_to_all(np.ones((1, self.n_afferents_))), threshold=np.ones(1))
        chip = chip.on_chip(self.mismatch)
        return Lesson(
            Inputs.of(patterns, chip),
            Filter.of(chip),
            np.exp(-float(self.dt_ / self.model_.parameters["tau"])),
            chip.weight,
            label,
            nearest_step(self._trains(), chip.dt).astype(np.int64),
            class_weights(label),
            self._nearness_of(np.arange(chip.n_steps())),
            self._crowding(),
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
def fire(lesson: Lesson, pattern: int, weights: np.ndarray, arriving: np.ndarray, spikes: np.ndarray) -> int:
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
def set_nearness(lesson: Lesson, spikes: np.ndarray, out: np.ndarray) -> None:
    for target in range(len(out)):
        out[target] = -lesson.crowding[target]
    for t in spikes:
        for target in range(len(out)):
            out[target] += lesson.nearness[t, target]


@kernel
def nearness_of_all(lesson: Lesson, weights: np.ndarray) -> np.ndarray:
    """Of each pattern's output train to each target, as (patterns, classes)."""
    result, used = np.empty((len(lesson.label), len(lesson.target))), weights * lesson.efficacy
    arriving, spikes = np.empty(lesson.inputs.n_steps), np.empty(lesson.inputs.n_steps, np.int64)
    for p in range(len(result)):
        set_nearness(lesson, spikes[: fire(lesson, p, used, arriving, spikes)], result[p])
    return result


def named_rightly(lesson: Lesson, weights: np.ndarray) -> np.ndarray:
    return nearness_of_all(lesson, weights).argmax(axis=1) == lesson.label
