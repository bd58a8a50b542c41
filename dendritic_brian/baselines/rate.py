"""Rewiring on mean rates (Poirazi and Mel, Neuron 29:779, 2001), the ancestor of the paper's rule."""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np
from brian2 import second
from numpy.typing import ArrayLike

from .._support.checks import number, whole_number
from .._support.kernels import inline, kernel
from .._support.progress import progress_bar
from ..classifier.wiring import Contacts
from ..mismatch import Mismatch
from ..model import Model
from ..patterns import SpikePatterns
from ..simulation.circuit import Circuit
from ._inputs import cell_signs, check_memory, is_right, roles, two_cell_shape
from ._readout import OwnReadoutClassifier
from ._training import keep_best

_N_TARGETS, _N_REPLACEMENTS, _PATIENCE = 25, 25, 100
_SWAPS_PER_CHECK, _SWAPS_PER_CONTACT = 200, 20
_STEPS = 4  # of a trial; a count needs no finer ones
_DECIMALS = 9  # what is left of V beyond these may be only rounding


class _Counts(NamedTuple):
    """The spike counts that are not 0, by afferent."""

    start: np.ndarray  # those of afferent i are at start[i]:start[i + 1]
    pattern: np.ndarray
    x: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray) -> _Counts:
        afferent, pattern = np.nonzero(counts.T)
        start = np.searchsorted(afferent, np.arange(counts.shape[1] + 1))
        return cls(start.astype(np.uint64), pattern.astype(np.uint32), counts[pattern, afferent])


class _Cells(NamedTuple):
    """One pair of cells with m branches of k contacts, on P patterns."""

    wiring: np.ndarray  # (m, k)
    efficacy: np.ndarray  # (m, k)
    gain: np.ndarray  # (m,) negative on the second cell
    exponent: int
    drive: np.ndarray  # (m, P)
    V: np.ndarray  # (P,)
    target: np.ndarray  # (P,) 1 or -1
    weight: np.ndarray  # (P,)
    width: float  # the V, of the right sign, from which a pattern has nothing more to teach


class RateDendriteClassifier(OwnReadoutClassifier):
    """Two opposing cells with nonlinear branches and one-bit synapses, which see only how often each afferent fires.

    A branch raises the count of its contacts' spikes to a power. V is the first cell less the second, and its sign
    at the end of the trial names the class. More than two classes take a pair of cells each, and the highest V wins.
    `predict` and `score` come from a Brian2 simulation.

    Parameters
    ----------
    n_branches : int
        Of both cells together, so that the default has the 500 contacts of the paper's neuron.
    synapses_per_branch : int
    random_state : int or None
    exponent : int
        From 1, which makes the branches linear, to 10.
    margin : float
        How far V is pushed past 0, in units of its spread before learning. Less stores more random patterns, and
        more generalises better.
    max_iter : int, optional
        An iteration tries one swap on each pair of cells; by default 20 for each contact of a pair. The last wiring
        with the fewest training errors is kept.
    mismatch, backend, threads, progress
        As for `TempotronClassifier`.

    Attributes
    ----------
    wiring_ : int array, (n_neurons, n_branches, synapses_per_branch)
        The first half of the branches is the positive cell.
    stored_bits_ : float
        The information that the wiring can hold.
    classes_, n_afferents_, afferent_names_, duration_, model_, dt_, input_gain_, threshold_, history_, n_iter_

    Notes
    -----
    In a swap, the poorest of 25 contacts gives way to the best of 25 afferents. A swap that does not lower the loss is
    undone, unless 100 in a row have been.

    This model has not reproduced the capacity of its source, so it may be weaker than the original.

    Examples
    --------
    >>> from brian2 import ms
    >>> patterns = SpikePatterns.from_raster(np.random.default_rng(0).poisson(2, (20, 30, 1)), 100*ms)
    >>> RateDendriteClassifier().fit(patterns, [0, 1] * 10).score(patterns, [0, 1] * 10)
    1.0
    """

    saved_attributes = ("wiring_", "input_gain_", "stored_bits_")

    def __init__(
        self,
        n_branches: int = 100,
        synapses_per_branch: int = 5,
        random_state: int | None = 0,
        *,
        exponent: int = 2,
        margin: float = 1.0,
        max_iter: int | None = None,
        mismatch: Mismatch | None = None,
        backend: str = "runtime",
        threads: int = 1,
        progress: bool = True,
    ) -> None:
        self.n_branches = n_branches
        self.synapses_per_branch = synapses_per_branch
        self.random_state = random_state
        self.exponent = exponent
        self.margin = margin
        self.max_iter = max_iter
        self.mismatch = mismatch
        self.backend = backend
        self.threads = threads
        self.progress = progress

    def fit(self, patterns: SpikePatterns, labels: ArrayLike) -> Self:
        """Learn the wiring. It keeps 8 bytes for each pattern and branch."""
        m, k = two_cell_shape(self.n_branches, self.synapses_per_branch)
        exponent = int(number(whole_number(self.exponent, "exponent"), "exponent", 1, 10))
        margin = number(self.margin, "margin", above=True)
        n_swaps = _SWAPS_PER_CONTACT * m * k if self.max_iter is None else whole_number(self.max_iter, "max_iter", 0)
        label, rng = self._begin_fit(patterns, labels)
        fires, weight = roles(label)
        check_memory(8.0 * len(label) * (4 * patterns.n_afferents + (len(fires) + 2) * m), "Use fewer trials.")
        self.model_ = Model.from_equations(
            f"v : 1\noutput = v**{exponent} : 1", "v += w", description="Branches that count spikes"
        )
        self._tail = (float(self.duration_) or 1e-3) / _STEPS
        self.dt_ = self._tail * second
        self.input_gain_ = 1 / max(1.0, k * patterns.n_spikes / len(patterns) / patterns.n_afferents)
        wiring = rng.integers(patterns.n_afferents, size=(len(fires), m, k))
        chip, dense = self._wired(wiring).on_chip(self.mismatch), patterns.counts().astype(np.float64)
        counts = _Counts.of(dense)
        pairs = [_cells(dense, chip, n, wiring[n], exponent, fires[n], weight[n]) for n in range(len(fires))]
        # One width for all the pairs, whose V are compared with each other.
        width = margin * (float(np.mean([np.abs(cells.V - np.median(cells.V)) for cells in pairs])) or 1.0)
        pairs, failures = [cells._replace(width=width) for cells in pairs], [0] * len(pairs)

        def learn(swaps: range) -> None:
            for n, cells in enumerate(pairs):
                targets = rng.integers(m * k, size=(len(swaps), _N_TARGETS))
                silent = rng.integers(patterns.n_afferents, size=(len(swaps), _N_REPLACEMENTS))
                failures[n] = _rewire(counts, cells, targets, silent, failures[n])

        def judge() -> np.ndarray:
            return is_right(np.array([cells.V for cells in pairs]).round(_DECIMALS), label)

        with progress_bar(self.progress, total=n_swaps, desc="Rate dendrites", unit="swap") as bar:
            self.history_, self.n_iter_ = keep_best([wiring], learn, judge, label, bar, _SWAPS_PER_CHECK)
        self.stored_bits_ = Contacts(patterns.n_afferents).stored_bits(wiring, cell_signs(m))
        self.wiring_, self.threshold_ = wiring, np.zeros(len(wiring))
        return self

    def decision_function(self, patterns: SpikePatterns) -> np.ndarray:
        """V after the trial's last spike: (patterns,) for two classes, else (patterns, classes)."""
        V = self._record(patterns, traces=True).V[:, :, -1].round(_DECIMALS)
        return V[:, 0] if len(self.classes_) == 2 else V

    def _wired(self, wiring: np.ndarray) -> Circuit:
        contacts = Contacts(self.n_afferents_).synapses(wiring, cell_signs(wiring.shape[1]), self.input_gain_)
        return self._circuit_of(**contacts, threshold=np.zeros(len(wiring)))

    def _ideal_circuit(self) -> Circuit:
        return self._wired(np.asarray(self.wiring_))


def _cells(
    counts: np.ndarray,
    chip: Circuit,
    neuron: int,
    wiring: np.ndarray,
    exponent: int,
    fires: np.ndarray,
    weight: np.ndarray,
) -> _Cells:
    efficacy, gain = chip.weight.reshape(-1, *wiring.shape)[neuron], chip.branch_gain[neuron]
    drive = np.array([counts[:, afferents] @ strengths for afferents, strengths in zip(wiring, efficacy, strict=True)])
    return _Cells(wiring, efficacy, gain, exponent, drive, gain @ drive**exponent, 2.0 * fires - 1, weight, 1.0)


@inline
def _power(v: float, exponent: int) -> float:
    if exponent == 2:
        return v * v
    result = v
    for _ in range(exponent - 1):
        result *= v
    return result


@inline
def _miss(cells: _Cells, p: int) -> tuple[float, float]:
    """The target less the output, which is V/width cut off at -1 and 1, and the loss of which that is the slope."""
    short = max(1 - cells.target[p] * cells.V[p] / cells.width, 0.0)
    error = min(short, 2.0)
    return cells.weight[p] * cells.target[p] * error, cells.weight[p] * error * (short - error / 2)


@inline
def _pull(counts: _Counts, cells: _Cells, error: np.ndarray, afferent: int, branch: int, amount: float) -> float:
    """The sum over the patterns of the error times what V gains if the branch gets `amount` more of an afferent."""
    total, drive = 0.0, cells.drive[branch]
    for entry in range(counts.start[afferent], counts.start[afferent + 1]):
        p = counts.pattern[entry]
        after = _power(drive[p] + amount * counts.x[entry], cells.exponent)
        total += error[p] * (after - _power(drive[p], cells.exponent))
    return total * cells.gain[branch]


@kernel
def _add(counts: _Counts, cells: _Cells, error: np.ndarray, afferent: int, branch: int, amount: float) -> float:
    """Give the branch `amount` more of an afferent, and return how much the loss rises."""
    rise, drive = 0.0, cells.drive[branch]
    for entry in range(counts.start[afferent], counts.start[afferent + 1]):
        p = counts.pattern[entry]
        before, output = _miss(cells, p)[1], _power(drive[p], cells.exponent)
        drive[p] += amount * counts.x[entry]
        cells.V[p] += cells.gain[branch] * (_power(drive[p], cells.exponent) - output)
        error[p], loss = _miss(cells, p)
        rise += loss - before
    return rise


@kernel
def _rewire(counts: _Counts, cells: _Cells, targets: np.ndarray, silent: np.ndarray, failures: int) -> int:
    """In each row, the poorest of the `targets` contacts gives way to the best of the `silent` afferents.

    A swap that does not lower the loss is undone, unless many have been in a row. Returns how many those are.
    """
    error, k = np.empty(len(cells.V)), cells.wiring.shape[1]
    for p in range(len(error)):
        error[p] = _miss(cells, p)[0]
    for row in range(len(targets)):
        branch, slot, most = 0, 0, -np.inf
        for contact in targets[row]:
            j, i = contact // k, contact % k
            pull = _pull(counts, cells, error, cells.wiring[j, i], j, -cells.efficacy[j, i])
            if pull > most:
                branch, slot, most = j, i, pull
        old, amount = cells.wiring[branch, slot], cells.efficacy[branch, slot]
        rise = _add(counts, cells, error, old, branch, -amount)
        new, most = old, -np.inf
        for afferent in silent[row]:
            pull = _pull(counts, cells, error, afferent, branch, amount)
            if pull > most and afferent != old:
                new, most = afferent, pull
        rise += _add(counts, cells, error, new, branch, amount)
        if rise < -1e-9 or failures >= _PATIENCE:
            cells.wiring[branch, slot], failures = new, 0
        else:
            _add(counts, cells, error, new, branch, -amount)
            _add(counts, cells, error, old, branch, amount)
            failures += 1
    return failures
