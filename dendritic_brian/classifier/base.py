"""What all the classifiers share: labels, matching afferents, and answering by a Brian2 simulation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from brian2 import Quantity, second
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from .._support.checks import one_of, whole_number
from .._support.files import StrPath
from ..errors import InputError
from ..io.saved import write_classifier
from ..learning.thresholds import best_split
from ..model import Model, as_model
from ..model.response import ImpulseResponse
from ..patterns import SpikePatterns
from ..patterns.labels import check_labels, comparable, encode_labels
from ..patterns.matching import matched
from ..simulation.circuit import Circuit, InputSpikes, Recording
from ..simulation.network import NeuronNetwork, build_network
from ..simulation.simulator import BACKENDS, Simulator
from .advice import warn_of_late_spikes, warn_of_other_scale
from .conventions import Conventions
from .timing import response_of


@dataclass(frozen=True, eq=False)
class Simulation:
    """What the somata did. V and peak carry the model's unit, if it has one.

    Attributes
    ----------
    t : Quantity, (steps,)
    V : (patterns, neurons, steps)
    peak : (patterns, neurons)
    spike_time : Quantity, (patterns, neurons)
        When V first passed the threshold; NaN where it never did. Under the mean readout, the window's last step.
    """

    t: Quantity
    V: np.ndarray
    peak: np.ndarray
    spike_time: Quantity


class SpikingClassifier(Conventions, ClassifierMixin, BaseEstimator, ABC):
    """A subclass stores its arguments, learns in `fit`, and describes the result as a `Circuit`.

    Its arguments include `backend`, `threads`, `mismatch`, `progress` and `random_state`.
    """

    # The fitted attributes that `save` keeps besides the common ones: arrays, numbers, text, or dicts of them.
    saved_attributes: ClassVar[tuple[str, ...]] = ()

    backend: str
    threads: int
    mismatch: Any
    progress: bool
    random_state: int | None
    threshold_: np.ndarray

    @abstractmethod
    def _ideal_circuit(self) -> Circuit:
        """The neurons as the fitted attributes describe them now, without mismatch. See `_circuit_of`."""

    def decision_function(self, patterns: SpikePatterns) -> np.ndarray:
        """The score (V_max, or the mean of V) less the threshold, in SI units: (patterns, classes).

        For two classes it is (patterns,) and positive for `classes_[1]`, so negated if the neuron fires for the other.
        """
        lead = self._record(patterns, traces=False).score - np.asarray(self.threshold_)
        return lead if len(self.classes_) > 2 else -lead[:, 0] if self._fires_for_first() else lead[:, 0]

    def predict(self, patterns: SpikePatterns) -> np.ndarray:
        """With two classes, the neuron's own where it fires; with more, the one furthest over its threshold."""
        return self.answers(self.decision_function(patterns))

    def answers(self, decision: np.ndarray) -> np.ndarray:
        """The labels that values of `decision_function` stand for."""
        if decision.ndim > 1:
            return self.classes_[decision.argmax(axis=1)]
        return self.classes_[(decision >= 0 if self._fires_for_first() else decision > 0).astype(int)]

    def firing_order(self) -> np.ndarray:
        """The classes, so ordered that the last ones belong to the neurons in turn."""
        return self.classes_[::-1] if self._fires_for_first() else self.classes_

    def score(self, patterns: SpikePatterns, labels: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of the patterns that a Brian2 simulation classifies correctly."""
        labels = self._checked_labels(patterns, labels)
        weights = None if sample_weight is None else np.asarray(sample_weight)
        return float(np.average(self.predict(patterns) == labels, weights=weights))

    def simulate(self, patterns: SpikePatterns) -> Simulation:
        """Run Brian2 and keep the traces, which take 8 bytes per pattern, neuron and step."""
        recording, dt = self._record(patterns, traces=True), float(self.dt_)
        first = np.full(recording.peak.shape, np.nan)
        np.fmin.at(first, tuple(recording.spikes[:, :2].T), recording.spikes[:, 2] * dt)
        t = np.arange(recording.V.shape[2]) * dt * second
        return Simulation(t, self._with_unit(recording.V), self._with_unit(recording.peak), first * second)

    def network(self, patterns: SpikePatterns) -> NeuronNetwork:
        """The plain Brian2 objects, made on the active device, with a copy of the neurons for each pattern."""
        circuit, patterns = self.circuit(), self._matched(patterns)
        spikes = InputSpikes.of(patterns, circuit.dt)
        return build_network(circuit, spikes, len(patterns), circuit.n_steps(patterns.duration_seconds), suffix="*")

    def calibrate(self, patterns: SpikePatterns, labels: ArrayLike) -> Self:
        """Set each threshold to the one that best splits its class from the rest, as after a change of `mismatch`."""
        labels = self._checked_labels(patterns, labels)
        if missing := [label for label in self.classes_.tolist() if label not in labels]:
            raise InputError(f"Calibration needs patterns of every class; there are none of {missing[0]!r}.")
        simulator = Simulator(self._matched(patterns), self.backend, self.threads)
        score = simulator.run(self._unshunted(), traces=False, progress=self.progress).score
        own = zip(score.T, self.firing_order()[-score.shape[1] :], strict=True)
        self.threshold_ = self._with_unit(np.array([best_split(column, labels == label) for column, label in own]))
        return self

    def save(self, path: StrPath) -> None:
        """Write one .npz, without pickles, that `load` opens with no need of the model file."""
        check_is_fitted(self)
        write_classifier(path, self)

    def export(self, folder: StrPath) -> None:
        """Write a C++ project that classifies spike files without Python, with the routing table and thresholds."""
        from ..export.project import export_project

        export_project(folder, self.circuit(), self.firing_order(), self.afferent_names_)

    def upgrade(self) -> None:
        """Supply whatever a classifier that an earlier release saved or pickled lacks."""

    @property
    def n_features_in_(self) -> int:
        """`n_afferents_`, by scikit-learn's name."""
        return self.n_afferents_

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.upgrade()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "threshold_")

    def _fires_for_first(self) -> bool:
        return False

    def _begin_fit(self, patterns: SpikePatterns, labels: ArrayLike) -> tuple[np.ndarray, np.random.Generator]:
        """Check and note what the data is. Returns each pattern's index into `classes_`, and the fit's generator."""
        one_of(self.backend, "backend", BACKENDS)
        whole_number(self.threads, "threads")
        seed = None if self.random_state is None else whole_number(self.random_state, "random_state", 0)
        classes, label = encode_labels(check_labels(labels, len(check_patterns(patterns))))
        if not patterns.n_spikes:
            raise InputError("The patterns hold no spikes at all, so there is nothing to learn. Check the data.")
        if hasattr(self, "threshold_"):
            del self.threshold_  # a fit that fails must not leave a mix of two neurons
        self.classes_, self.duration_ = classes, patterns.duration
        self.n_afferents_, self.afferent_names_ = patterns.n_afferents, patterns.afferent_names
        # The tasks draw from default_rng(seed), and a neuron with the same seed must not share their numbers.
        return label, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))

    def _set_model(
        self, model: Model | StrPath, parameters: Any, dt: Quantity | None, n_branches: int = 1, most_input: int = 1
    ) -> ImpulseResponse:
        """Settle `model_`, `dt_` and how long trials are followed, and return the response to one input."""
        self.model_ = as_model(model, parameters)
        response = response_of(self.model_, dt, float(self.duration_), n_branches, most_input)
        self.dt_, self._tail = response.dt * second, response.tail + response.dt
        return response

    def _circuit_of(self, **parts: Any) -> Circuit:
        """A circuit with the fitted model, timing and thresholds, and the synapses given."""
        timing: dict[str, Any] = {"dt": float(self.dt_), "duration": float(self.duration_), "tail": self._tail}
        if "threshold" not in parts:
            parts["threshold"] = np.asarray(self.threshold_, dtype=np.float64)
        return Circuit(model=self.model_, n_afferents=self.n_afferents_, **timing, **parts)

    def circuit(self) -> Circuit:
        """What is simulated: the fitted neurons, on the chip if there is one."""
        check_is_fitted(self)
        return self._ideal_circuit().on_chip(self.mismatch)

    def _unshunted(self) -> Circuit:
        return replace(self.circuit(), shunt=False)

    def _record(self, patterns: SpikePatterns, traces: bool) -> Recording:
        circuit = self.circuit()
        patterns = self._matched(patterns)
        warn_of_other_scale(circuit.duration, patterns)
        warn_of_late_spikes(circuit, patterns)
        return Simulator(patterns, self.backend, self.threads).run(circuit, traces=traces, progress=self.progress)

    def _with_unit(self, values: np.ndarray) -> np.ndarray:
        return Quantity(values, dim=self.model_.soma.dimensions)

    def _checked_labels(self, patterns: SpikePatterns, labels: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return comparable(check_labels(labels, len(check_patterns(patterns))), self.classes_)

    def _matched(self, patterns: SpikePatterns) -> SpikePatterns:
        """The patterns on the afferents of training, found by name; an index counts as the name that spells it."""
        return matched(check_patterns(patterns), self.n_afferents_, self.afferent_names_)


def check_patterns(patterns: object) -> SpikePatterns:
    if not isinstance(patterns, SpikePatterns):
        raise InputError(
            f"patterns must be SpikePatterns; got {type(patterns).__name__}. Make them with read_spikes, "
            "SpikePatterns.from_events, SpikePatterns.from_raster or an encoder."
        )
    if not len(patterns):
        raise InputError("There are no patterns; give at least one trial.")
    return patterns
