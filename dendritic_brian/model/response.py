"""What a neuron does with a single input event. The simulation measures it, and learning builds on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """Traces of shape (amounts, steps), in SI units, after input to one branch at step 0."""

    dt: float
    amounts: np.ndarray  # the w of each row; 0 comes first, and 1 is among them
    V: np.ndarray
    branch: Mapping[str, np.ndarray]  # every variable and subexpression of that branch
    coupling: float = 1.0  # at which it was measured: weak enough that a soma with a threshold did not fire

    def at_coupling(self, coupling: float) -> "ImpulseResponse":
        """About what another weak coupling would give."""
        return replace(self, V=self.V[0] + self.evoked * (coupling / self.coupling), coupling=coupling)

    @property
    def evoked(self) -> np.ndarray:
        """V less the V of a neuron that got no input."""
        return self.V - self.V[0]

    @property
    def single(self) -> int:
        """The row of one spike on one contact."""
        return int(np.flatnonzero(self.amounts == 1)[0])

    @property
    def tail(self) -> float:
        """The latest time at which a response peaks."""
        size = np.abs(self.evoked)
        return float(np.argmax(size >= (1 - 1e-9) * size.max(axis=1, keepdims=True), axis=1).max() * self.dt)
