"""What a contact is, and what follows from a wiring of them."""

from dataclasses import dataclass
from math import comb, log2

import numpy as np


@dataclass(frozen=True)
class Contacts:
    """The one-bit contacts that a branch can choose from: each afferent at each of the delays, which are in steps.

    A wiring is an array (neurons, branches, contacts) of their addresses, delay's number * n_afferents + afferent.
    """

    n_afferents: int
    delays: tuple[int, ...] = (0,)

    @property
    def n_addresses(self) -> int:
        return int(self.n_afferents) * len(self.delays)

    def parts(self, wiring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The afferent and the delay of every contact."""
        number, afferent = np.divmod(wiring, self.n_afferents)
        return afferent, np.array(self.delays)[number]

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """A random wiring: step 1 of the paper's rule."""
        return rng.integers(self.n_addresses, size=shape)

    def synapses(self, wiring: np.ndarray, branch_sign: np.ndarray, input_gain: float) -> dict[str, np.ndarray]:
        """The synapses and branch gains, as arguments of `Circuit`, from the afferent of every contact."""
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
