"""How a trial's V becomes the score that is compared with a neuron's threshold."""

from dataclasses import dataclass

import numpy as np

LEAST_SHORTFALL = 1e-9  # of a silent soma, however high its V went


@dataclass(frozen=True)
class Readout:
    """The peak of V or, with a `window`, its mean over that many steps from 0."""

    window: int | None = None

    def score(self, V: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
        """(trials, neurons) from V of shape (trials, neurons, steps), of which `ends` samples count in each trial."""
        return peak_of(V, ends) if self.window is None else V[:, :, : self.window].mean(axis=2)


def firing_score(V: np.ndarray, spikes: np.ndarray, ends: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Of a soma with its own threshold, under the peak readout: above 0 exactly where it fires.

    n spikes score n, less the share of the trial that passed before the first. Silence scores the share of the way
    from the first V to the firing `level` that the peak has left to go, negated. export/cpp/classify.h does the same.
    """
    count, first = spike_counts(spikes, V.shape[:2]), np.full(V.shape[:2], V.shape[2])
    np.minimum.at(first, (spikes[:, 0], spikes[:, 1]), spikes[:, 2])
    way = np.abs(level - V[:, :, 0])
    short = np.minimum((peak_of(V, ends) - level) / np.where(way > 0, way, 1), -LEAST_SHORTFALL)
    return np.where(count > 0, count - first / ends[:, None], short)


def spike_counts(spikes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(trials, neurons) from rows of trial, neuron and step."""
    return np.bincount(spikes[:, 0] * shape[1] + spikes[:, 1], minlength=shape[0] * shape[1]).reshape(shape)


def peak_of(V: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
    if ends is None:
        return V.max(axis=2)
    return V.max(axis=2, where=np.arange(V.shape[2]) < ends[:, None, None], initial=-np.inf)
