"""How a trial's V becomes the score that is compared with a neuron's threshold."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Readout:
    """The peak of V or, with a `window`, its mean over that many steps from 0."""

    window: int | None = None

    def score(self, V: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
        """(trials, neurons) from V of shape (trials, neurons, steps), of which `ends` samples count in each trial."""
        return peak_of(V, ends) if self.window is None else V[:, :, : self.window].mean(axis=2)


def peak_of(V: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
    if ends is None:
        return V.max(axis=2)
    return V.max(axis=2, where=np.arange(V.shape[2]) < ends[:, None, None], initial=-np.inf)
