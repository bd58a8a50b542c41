"""Trained dendritic neurons, without the means to train them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Quantity, second

from .._support.checks import seconds, whole_number
from ..errors import InputError
from ..patterns import SpikePatterns, nearest_step
from ..simulation.circuit import Circuit
from ..simulation.noise import Noise
from ..simulation.readout import Readout
from .probabilities import probabilities
from .timing import depression_of, steps_before
from .trained import Trained
from .wiring import Contacts

_ADDED = {
    "max_delay": None,
    "n_delays": 8,
    "readout": "peak",
    "readout_window": None,
    "depression": 0,
    "recovery": None,
}


class WiredNeurons(Trained):
    """The fitted half of `DendriticClassifier`, which documents the attributes."""

    saved_attributes = (
        "wiring_",
        "branch_sign_",
        "input_gain_",
        "reduction_",
        "n_runs_",
        "train_accuracy_",
        "interrupted_",
        "delays_",
        "_delay_steps",
        "readout_window_",
        "depression_",
        "recovery_",
        "fires_for_",
        "calibration_",
        "coupling_",
    )

    _delay_steps: tuple[int, ...]  # that a contact could choose from

    random_state: int | None
    wiring_: np.ndarray
    coupling_: np.ndarray
    delays_: Quantity
    branch_sign_: np.ndarray
    input_gain_: float
    readout_window_: Quantity | None
    depression_: float
    recovery_: Quantity | None
    fires_for_: Any
    calibration_: dict[str, float] | None

    def predict_proba(self, patterns: SpikePatterns) -> np.ndarray:
        """The probability of each class, (patterns, classes), for new trials whose classes are equally likely.

        It is calibrated on training trials that were held out of further fits, so a neuron that only memorised its
        trials gives about chance. The first call makes those fits, unless `save` did.
        """
        return self.probabilities(self.decision_function(patterns))

    def probabilities(self, decision: np.ndarray) -> np.ndarray:
        """The probabilities that values of `decision_function` stand for."""
        if self.calibration_ is None:
            raise InputError(
                "This neuron has no calibrated probabilities: it is from an earlier release or an interrupted fit, or "
                "had too few trials to hold some out. Train it again, or use decision_function."
            )
        return probabilities(decision, self.calibration_["sharpness"])

    @property
    def stored_bits_(self) -> float:
        """log2 of the number of distinct wirings, counting neither the order of contacts nor that of like branches."""
        return self._contacts().stored_bits(self.wiring_, self.branch_sign_)

    def upgrade(self) -> None:
        """Give a neuron of the first release what it lacks. Its `classes_` ended with the one that it fires for."""
        for name, default in _ADDED.items():
            setattr(self, name, getattr(self, name, default))
        if hasattr(self, "wiring_") and not hasattr(self, "delays_"):
            self.delays_, self._delay_steps = np.zeros(self.wiring_.shape) * second, (0,)
            self.readout_window_, self.depression_, self.recovery_, self.calibration_ = None, 0.0, None, None
            self.fires_for_ = self.classes_[1] if len(self.classes_) == 2 else None
            self.classes_ = np.sort(self.classes_)
        if hasattr(self, "wiring_") and not hasattr(self, "coupling_"):
            self.coupling_ = np.ones(len(self.wiring_))

    def _as_threshold(self, values: np.ndarray) -> np.ndarray:
        counts = self.model_.fires and self.readout_window_ is not None
        return values if counts else self._with_unit(values)

    def _fires_for_first(self) -> bool:
        return len(self.classes_) == 2 and bool(self.fires_for_ == self.classes_[0])

    def _contacts(self) -> Contacts:
        return Contacts(self.n_afferents_, self._delay_steps)

    def _ideal_circuit(self) -> Circuit:
        delays = nearest_step(seconds(self.delays_, "delays_"), float(self.dt_))
        return self._wired(np.asarray(self.wiring_), delays, coupling=np.asarray(self.coupling_, np.float64))

    def _wired(self, afferents: np.ndarray, delays: np.ndarray, **parts: Any) -> Circuit:
        window = self.readout_window_
        if self.model_.is_noisy:
            seed = None if self.random_state is None else whole_number(self.random_state, "random_state", 0)
            parts["noise"] = Noise.of(seed)
        circuit = self._circuit_of(
            **self._contacts().synapses(afferents, self.branch_sign_, self.input_gain_),
            delay=delays.ravel() if len(self._delay_steps) > 1 or delays.any() else None,
            depression=depression_of(self.depression_, self.recovery_),
            readout=Readout(None if window is None else steps_before(window, float(self.dt_))),
            **parts,
        )
        return replace(circuit, tail=circuit.tail + max(int(delays.max()) - self._delay_steps[-1], 0) * circuit.dt)


def class_to_fire_for(classes: np.ndarray, fire_for: Any) -> Any:
    if len(classes) > 2:
        if fire_for is not None:
            raise InputError(f"With {len(classes)} classes each has a neuron that fires for it; leave out fire_for.")
        return None
    named = [
        label == fire_for or str(label) == str(fire_for) for label in classes.tolist()
    ]  # a command line gives text
    if fire_for is not None and not any(named):
        raise InputError(
            f"fire_for must be one of the labels, {' or '.join(map(repr, classes.tolist()))}; got {fire_for!r}."
        )
    return classes[0 if fire_for is not None and not named[1] else 1]
