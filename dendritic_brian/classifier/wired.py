"""Trained dendritic neurons, without the means to train them."""

from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import Quantity

from .._released import upgrade_neuron
from .._support.checks import seconds, whole_number
from ..errors import InputError
from ..estimator.timing import steps_before
from ..estimator.trained import Trained
from ..export.base import Exported
from ..learning.decisions import class_leads
from ..model.depression import Depression
from ..patterns import SpikePatterns, nearest_step
from ..readouts import readout_type
from ..simulation.circuit import Circuit
from ..simulation.noise import Noise
from .wiring import Contacts


class WiredNeurons(Trained):
    """The fitted half of `DendriticClassifier`, which documents the attributes."""

    wiring_: np.ndarray
    branch_sign_: np.ndarray
    input_gain_: float
    reduction_: dict[str, Any]
    n_runs_: int
    train_accuracy_: float
    interrupted_: bool
    delays_: Quantity
    _delay_steps: tuple[int, ...]  # that a contact could choose from
    readout_: str
    readout_window_: Quantity | None
    depression_: float
    recovery_: Quantity | None
    fires_for_: Any
    calibration_: dict[str, float] | None
    coupling_: np.ndarray

    saved_attributes = tuple(__annotations__)

    def predict_proba(self, patterns: SpikePatterns) -> np.ndarray:
        """The probability of each class, (patterns, classes), for new trials whose classes are equally likely.

        It is calibrated on training trials that were held out of further fits, so a neuron that only memorised its
        trials gives about chance. The first call makes those fits, unless saving or pickling did.
        """
        return self.probabilities(self.decision_function(patterns))

    def probabilities(self, decision: np.ndarray) -> np.ndarray:
        """The probabilities that values of `decision_function` stand for."""
        from scipy.special import softmax  # plain answers need not wait for this import

        if self.calibration_ is None:
            raise InputError(
                "This neuron has no calibrated probabilities: it is from an earlier release or an interrupted fit, or "
                "had too few trials, or too few that do not overlap, to hold some out. Train it again, or use "
                "decision_function."
            )
        return softmax(self.calibration_["sharpness"] * class_leads(decision.reshape(len(decision), -1)), axis=1)

    @property
    def stored_bits_(self) -> float:
        """log2 of the number of distinct wirings, counting neither the order of contacts nor that of like branches."""
        gain, _ = self.model_.anatomy.branch_factors(self.branch_sign_)
        return Contacts(self.n_afferents_, self._delay_steps).stored_bits(self.wiring_, gain * self.branch_sign_)

    @property
    def sites_(self) -> Any:
        """Where on a reconstructed cell each branch of `wiring_` is."""
        return self.model_.anatomy.site_table(len(self.branch_sign_))

    @property
    def table_bytes_(self) -> int:
        """The size of the addresses, signs and thresholds that were learnt, as the C export stores them."""
        return Contacts(self.n_afferents_, self._delay_steps).table_bytes(self.wiring_.shape, self.branch_sign_)

    def exported(self) -> Exported:
        return replace(super().exported(), delays=self._delay_steps, reduction=self.reduction_)

    def upgrade(self) -> None:
        upgrade_neuron(self)

    def _fires_for_first(self) -> bool:
        return len(self.classes_) == 2 and bool(self.fires_for_ == self.classes_[0])

    def _ideal_circuit(self) -> Circuit:
        dt, contacts = float(self.dt_), Contacts(self.n_afferents_, self._delay_steps)
        delays = nearest_step(seconds(self.delays_, "delays_"), dt).ravel()
        window = None if self.readout_window_ is None else steps_before(float(self.readout_window_), dt)
        circuit = self._circuit_of(
            **contacts.synapses(np.asarray(self.wiring_), self.branch_sign_, self.input_gain_),
            delay=delays if contacts.has_delays or delays.any() else None,
            depression=Depression.of(self.depression_, self.recovery_),
            readout=readout_type(self.readout_, self.model_)(window),
            coupling=np.asarray(self.coupling_, np.float64),
        )
        if self.model_.is_noisy:
            seed = None if self.random_state is None else whole_number(self.random_state, "random_state", 0)
            circuit = replace(circuit, noise=Noise.of(seed))
        beyond = max(int(delays.max()) - contacts.delays[-1], 0)  # where `delays_` was edited
        return replace(circuit, tail=circuit.tail + beyond * dt)
