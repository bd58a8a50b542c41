"""What a contact is, and what follows from a wiring of them."""

from dataclasses import dataclass
from math import comb, log2

import numpy as np


@dataclass(frozen=True)
class Contacts:
    """The one-bit contacts that a branch can choose from: one for each afferent.

    A wiring is an array (neurons, branches, contacts) of their addresses.
    """

    n_afferents: int

    @property
    def n_addresses(self) -> int:
        return int(self.n_afferents)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """A random wiring: step 1 of the paper's rule."""
        return rng.integers(self.n_addresses, size=shape)

    def synapses(self, wiring: np.ndarray, branch_sign: np.ndarray, input_gain: float) -> dict[str, np.ndarray]:
        """The synapses and branch gains, as arguments of `Circuit`."""
        return {
            "branch": np.arange(wiring.size) // wiring.shape[2],
            "afferent": wiring.ravel(),
            "weight": np.full(wiring.size, input_gain),
            "branch_gain": np.ones(wiring.shape[:2]) * branch_sign,
        }

    def stored_bits(self, wiring: np.ndarray, branch_sign: np.ndarray) -> float:
        """log2 of the number of distinct wirings. Neither the order of contacts counts, nor that of like branches."""
        n_neurons, _, k = wiring.shape
        kinds, sizes = comb(self.n_addresses + k - 1, k), np.unique(branch_sign, return_counts=True)[1].tolist()
        return n_neurons * sum(log2(comb(kinds + m - 1, m)) for m in sizes)
