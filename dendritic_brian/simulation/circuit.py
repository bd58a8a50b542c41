"""What to simulate and what came out, as plain arrays. Every classifier describes its neurons this way."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from .._support.checks import MAX_STEPS, check_steps
from ..errors import InputError
from ..mismatch import Mismatch, check_chip
from ..model import Model
from ..model.depression import NO_DEPRESSION, Depression
from ..patterns import SpikePatterns, nearest_step
from ..readouts import Peak, Readout
from ..readouts.base import spike_counts
from .noise import Noise

Chunks = Generator[tuple[np.ndarray, np.ndarray], None, None]  # `V` and `spikes`, as in a `Run`


@dataclass(frozen=True, eq=False, kw_only=True)
class Circuit:
    """Neurons of one model with their synapses. Values are floats in SI units."""

    model: Model
    dt: float
    duration: float  # of the training trials; no trial is watched for less
    tail: float  # how long after a spike its effect on V can still be rising
    n_afferents: int
    branch: np.ndarray  # (synapses,) the target of each: neuron * n_branches + branch
    afferent: np.ndarray  # (synapses,) the source of each
    weight: np.ndarray  # (synapses,) the w that one spike delivers
    branch_gain: np.ndarray  # (neurons, branches) multiplies `output`; negative for an inhibitory branch
    threshold: np.ndarray  # (neurons,) for a soma that fires by its own, the V at which it does or a number of spikes
    parameter_factors: Mapping[str, np.ndarray] = field(default_factory=dict)  # each (neurons, branches)
    delay: np.ndarray | None = None  # (synapses,) in steps; `tail` covers the longest that a synapse may have
    depression: Depression = NO_DEPRESSION
    readout: Readout = field(default_factory=Peak)
    shunt: bool = False  # ignore the input that comes after the soma's spike
    reset: str | None = None  # statements for a soma that fires repeatedly; without them it fires once a trial
    coupling: np.ndarray | None = None  # (neurons,) on the input of a soma that fires by its own threshold; None is 1
    noise: Noise = field(default_factory=Noise)

    def __post_init__(self) -> None:
        # Generated code reads out of bounds without a word, and a damaged file or an edited attribute can get here.
        for name, indices, size in (
            ("afferent", self.afferent, self.n_afferents),
            ("branch", self.branch, self.branch_gain.size),
        ):
            if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= size:
                raise InputError(f"The wiring is damaged: each {name} must be a whole number from 0 to {size - 1}.")
        if self.delay is not None and (
            self.delay.shape != self.afferent.shape or not ((self.delay >= 0) & (self.delay <= MAX_STEPS)).all()
        ):
            raise InputError("The delays are damaged: each contact needs one, from 0 up.")
        if self.readout.window is not None and not 0 < self.readout.window <= MAX_STEPS:
            raise InputError(f"The readout's window is damaged: it must be from 1 to {MAX_STEPS:,} steps.")
        if self.threshold.shape != (self.n_neurons,) or np.isnan(self.threshold).any():
            raise InputError(f"The thresholds are damaged: {self.n_neurons} numbers are needed; got {self.threshold}.")
        if self.couplings.shape != (self.n_neurons,) or not np.isfinite(self.couplings).all():
            raise InputError(f"The couplings are damaged: {self.n_neurons} numbers are needed; got {self.coupling}.")
        if self.model.fires and self.readout.soma_code(unit="1").threshold:
            raise InputError("This classifier sets the soma's threshold itself. Remove the model's [soma] threshold.")
        if not (np.isfinite(self.weight).all() and self.dt > 0 and self.tail >= 0 and self.duration >= 0):
            raise InputError("The neuron is damaged: its weights must be finite, and its dt and duration positive.")

    @property
    def n_neurons(self) -> int:
        return self.branch_gain.shape[0]

    @property
    def n_branches(self) -> int:
        return self.branch_gain.shape[1]

    @property
    def tail_steps(self) -> int:
        return ceil(self.tail / self.dt - 1e-9)

    @property
    def has_axons(self) -> bool:
        """Whether spikes are delayed or depressed on their way to the contacts."""
        return self.delay is not None or bool(self.depression)

    @property
    def couplings(self) -> np.ndarray:
        return np.ones(self.n_neurons) if self.coupling is None else self.coupling

    @property
    def passing_score(self) -> np.ndarray:
        return self.readout.passing_score(self.threshold)

    def axons(self, padded: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The afferent and the delay of each axon, and the axon of each synapse. Like synapses share one.

        A `padded` list has as many as any wiring of this size can need.
        """
        delay = 0 if self.delay is None else self.delay.astype(np.int64)
        addresses, axon = np.unique(delay * self.n_afferents + self.afferent, return_inverse=True)
        delays, afferents = np.divmod(addresses, self.n_afferents)
        spare = self.most_axons - len(addresses) if padded else 0
        return np.pad(afferents, (0, spare), "wrap"), np.pad(delays, (0, spare)), axon

    @property
    def most_axons(self) -> int:
        """A bound on their number that seldom changes when contacts are rewired."""
        n_delays = 1 if self.delay is None else len(np.unique(self.delay))
        return min(len(self.afferent), self.n_afferents * 2 ** (n_delays - 1).bit_length())

    def on_chip(self, chip: Mismatch | None) -> Circuit:
        """The same circuit with a chip's faults on top of its own spread. The n-th synapse gets the n-th contact."""
        if (chip := check_chip(chip)) is None:
            return self
        own, spread = self.parameter_factors, chip.parameter_factors(self.branch_gain.shape)
        return replace(
            self,
            weight=self.weight * chip.efficacies(self.weight.shape),
            branch_gain=self.branch_gain * chip.branch_gains(self.branch_gain.shape),
            parameter_factors={**own, **{name: own.get(name, 1) * factors for name, factors in spread.items()}},
        )

    def n_steps(self, duration: float = 0.0) -> int:
        """The number of samples of V for trials of this duration."""
        longest = max(duration, self.duration)
        check_steps(longest + self.tail, self.dt)
        return int(self.readout.ends(nearest_step(longest, self.dt) + self.tail_steps + 1))

    def ends(self, patterns: SpikePatterns) -> np.ndarray:
        """How many samples count towards each trial's answer, which thus never depends on the other trials."""
        last = np.zeros(len(patterns))
        if patterns.n_spikes:
            last[np.diff(patterns.offsets) > 0] = patterns.last_spikes()
        return self.readout.ends(nearest_step(np.maximum(last, self.duration), self.dt) + self.tail_steps + 1)


@dataclass(frozen=True, eq=False)
class Run:
    """The somata over some trials."""

    V: np.ndarray  # (trials, neurons, steps); sample n is at n*dt. No steps if the traces were not kept
    peak: np.ndarray  # (trials, neurons)
    score: np.ndarray  # (trials, neurons) by the circuit's readout
    spikes: np.ndarray  # (spikes, 3): trial, neuron, step; in order of time within a trial

    @property
    def count(self) -> np.ndarray:
        """(trials, neurons) how often each soma fired."""
        return spike_counts(self.spikes, self.peak.shape)


@dataclass(frozen=True, eq=False)
class InputSpikes:
    """Spikes as a SpikeGeneratorGroup can take them: at most one per source and step.

    An afferent has a source in each layer, and a spike in layer l stands for 2**l spikes, so that any count fits.
    """

    trial: np.ndarray
    source: np.ndarray  # layer * n_afferents + afferent
    step: np.ndarray
    n_layers: int

    @classmethod
    def of(cls, patterns: SpikePatterns, dt: float) -> InputSpikes:
        """Ordered by step, then trial, then source."""
        n_afferents, n_trials = patterns.n_afferents, len(patterns)
        cells = (
            patterns.spike_steps(dt).astype(np.int64) * n_trials + patterns.spike_trials()
        ) * n_afferents + patterns.spike_afferents
        if cells.max(initial=0) < 8 * len(cells):  # dense enough for counting to beat sorting
            counts = np.bincount(cells)
            cells = np.flatnonzero(counts)
            counts = counts[cells]
        else:
            cells, counts = np.unique(cells, return_counts=True)
        n_layers = int(counts.max(initial=1)).bit_length()
        moment, source = np.divmod(cells, n_afferents)
        if n_layers > 1:
            index, layer = np.nonzero(counts[:, None] >> np.arange(n_layers) & 1)
            cells = np.sort((moment[index] * n_layers + layer) * n_afferents + source[index])
            moment, source = np.divmod(cells, n_layers * n_afferents)
        step, trial = np.divmod(moment, n_trials)
        return cls(trial.astype(np.int32), source.astype(np.int32), step.astype(np.int32), n_layers)
