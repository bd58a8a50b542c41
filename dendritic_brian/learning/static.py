"""The paper's static threshold: the mode of the score over random patterns."""

from collections.abc import Callable

import numpy as np

from ..patterns import SpikePatterns

_RANDOM_PATTERNS = 10_000
_BATCH_PATTERNS, _BATCH_SPIKES = 2000, 5_000_000


def static_thresholds(
    score: Callable[[SpikePatterns], np.ndarray], patterns: SpikePatterns, rng: np.random.Generator
) -> np.ndarray:
    """`score` simulates the first wiring, and gives an array (trials, neurons)."""
    spikes_per_pattern = max(patterns.n_spikes / len(patterns), patterns.n_afferents)
    batch = int(np.clip(_BATCH_SPIKES // spikes_per_pattern, 1, _BATCH_PATTERNS))
    sizes = [min(batch, _RANDOM_PATTERNS - done) for done in range(0, _RANDOM_PATTERNS, batch)]
    scores = np.vstack([score(patterns.recombined(size, rng)) for size in sizes])
    return np.array([mode(each) for each in scores.T])


def mode(values: np.ndarray) -> float:
    """Where a Gaussian kernel estimate of the density is highest."""
    from scipy.stats import gaussian_kde  # slow to import, and seldom needed

    if np.ptp(values) == 0:
        return float(values[0])
    grid = np.linspace(np.quantile(values, 0.001), np.quantile(values, 0.999), 400)
    return float(grid[gaussian_kde(values)(grid).argmax()])
