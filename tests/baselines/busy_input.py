"""Input and PSPs in plain NumPy, for the tests that compare a kernel with its rule."""

import numpy as np
from brian2 import ms

import dendritic_brian as db

CHIP = db.Mismatch(gain=0.2, efficacy=0.3, dead=0.1)


def busy(n_patterns=8):
    """Poisson input with several spikes in some steps, as counts (patterns, afferents, steps) and as patterns."""
    counts = np.random.default_rng(0).poisson(0.3, (n_patterns, 12, 40))
    return counts, db.SpikePatterns.from_raster(counts, 1 * ms), np.arange(n_patterns) % 2


def lags(n_steps):
    """From each of the 40 steps of `busy` to every step of a run."""
    return np.arange(n_steps) - np.arange(40)[:, None]


def psp(lag):
    return 4 ** (4 / 3) / 3 * (np.exp(-lag.clip(0) / 15) - np.exp(-lag.clip(0) / 3.75))
