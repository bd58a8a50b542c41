"""What pickles and files of earlier releases need, and today's code does not.

A pickle names the module of each of its classes. `__init__` makes this module answer for those that are gone.
"""

from importlib import import_module
from typing import Any, NamedTuple

GONE = ("_estimator", "classifier.calibration", "classifier.trained")
_MOVED = {"Simulation": ".estimator.trained", "DendriticClassifier": ".classifier.dendritic"}
# The settings that came after release 0.1, with the values that give its neuron.
_SETTINGS_SINCE_0_1 = {
    "max_delay": None,
    "n_delays": 8,
    "readout": "peak",
    "readout_window": None,
    "depression": 0,
    "recovery": None,
    "resampled_copies": 0,
}


class Training(NamedTuple):
    """Release 0.2 pickled a neuron's training trials, with an unfitted copy, until its probabilities were needed."""

    neuron: Any
    patterns: Any
    labels: Any


def __getattr__(name: str) -> Any:
    """Also that of the package `classifier`, which was a module in release 0.1."""
    if name not in _MOVED:
        raise AttributeError(name)
    return getattr(import_module(_MOVED[name], __package__), name)


def upgrade_neuron(neuron: Any) -> None:
    """Give a dendritic neuron of an earlier release what it lacks."""
    import numpy as np
    from brian2 import second

    state = vars(neuron)
    state.update(_SETTINGS_SINCE_0_1 | state)
    if "wiring_" not in state:
        return
    if "delays_" not in state:  # release 0.1, whose classes ended with the one that the neuron fires for
        classes = state["classes_"]
        state.update(classes_=np.sort(classes), fires_for_=classes[1] if len(classes) == 2 else None)
        state.update(delays_=np.zeros(neuron.wiring_.shape) * second, _delay_steps=(0,))
        state.update(readout_window_=None, depression_=0.0, recovery_=None, calibration_=None)
    state.setdefault("coupling_", np.ones(len(neuron.wiring_)))
    state.setdefault("readout_", "peak" if neuron.readout_window_ is None else "mean")
    if old := state.pop("_uncalibrated", None):
        from .classifier.held_out import FurtherFits
        from .classifier.settings import Settings

        # The copy may name a model file that has changed since.
        settings = Settings.of(old.neuron.set_params(model=neuron.model_, parameters=None), neuron.classes_)
        state["_further_fits"] = FurtherFits.of(settings, old.patterns, np.searchsorted(neuron.classes_, old.labels))
