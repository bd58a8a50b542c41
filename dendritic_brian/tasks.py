"""The paper's two synthetic tasks."""

import numpy as np
from brian2 import Quantity, ms

from ._support.checks import check_size, time_span, whole_number
from .errors import InputError
from .patterns import SpikePatterns


def random_latency(
    n_patterns: int = 1000, n_afferents: int = 500, duration: Quantity = 400 * ms, seed: int | None = 0
) -> tuple[SpikePatterns, np.ndarray]:
    """Task I: each afferent fires once, at a uniformly drawn whole millisecond.

    The labels, half 0 and half 1, are random, so accuracy on this task measures memory of the training set.
    """
    _, labels, times = _draw(n_patterns, n_afferents, duration, seed)
    return _one_spike_each(times, duration), labels


def pairwise_synchrony(
    n_patterns: int = 1000, n_afferents: int = 500, duration: Quantity = 400 * ms, seed: int | None = 0
) -> tuple[SpikePatterns, np.ndarray]:
    """Task II: afferents fire once, in synchronous pairs, and each class has its own fixed pairing.

    The seed fixes the pairings, so take training and held-out patterns from one call.
    """
    rng, labels, times = _draw(n_patterns, n_afferents, duration, seed)
    if n_afferents % 2:
        raise InputError(f"Pairs need an even n_afferents; got {n_afferents}.")
    pair_of = np.array([rng.permutation(n_afferents) // 2 for _ in range(2)])
    return _one_spike_each(np.take_along_axis(times, pair_of[labels], axis=1), duration), labels


def _draw(
    n_patterns: int, n_afferents: int, duration: Quantity, seed: int | None
) -> tuple[np.random.Generator, np.ndarray, np.ndarray]:
    shape = whole_number(n_patterns, "n_patterns"), whole_number(n_afferents, "n_afferents")
    check_size(shape[1], shape[0] * shape[1])
    last = int(time_span(duration, "duration") * 1e3 + 1e-9)
    if last < 1:
        raise InputError(f"duration must be at least 1 ms; got {duration}.")
    rng = np.random.default_rng(seed)
    return rng, rng.permutation(n_patterns) % 2, rng.integers(1, last + 1, shape)


def _one_spike_each(milliseconds: np.ndarray, duration: Quantity) -> SpikePatterns:
    trial, afferent = np.indices(milliseconds.shape).reshape(2, -1)
    return SpikePatterns.from_events(trial, afferent, milliseconds.ravel() * ms, milliseconds.shape[1], duration)
