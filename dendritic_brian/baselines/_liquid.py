"""A liquid: a fixed random recurrent network of integrate-and-fire neurons, simulated by Brian2."""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np
from brian2 import Clock, Network, NeuronGroup, SpikeGeneratorGroup, SpikeMonitor, Synapses, second
from brian2.devices.device import runtime_device

from .._support.checks import check_steps
from .._support.progress import progress_bar
from ..errors import InputError
from ..patterns import SpikePatterns
from ..simulation.circuit import InputSpikes
from ..simulation.isolation import isolated

# The threshold is 1. A weight is the jump in v that a spike would make if all its charge came at once.
_EQUATIONS = """
dv/dt = (rest - v + current)/tau_m : 1 (unless refractory)
dcurrent/dt = -current/tau_s : 1
"""
_REST = 0.5
_TAU_M, _TAU_S, _REFRACTORY = 2.0, 1 / 3, 0.2  # in units of the readout's tau
_FROM_AFFERENTS, _FROM_LIQUID = 8, 12  # synapses on each neuron
_INHIBITORY, _EXCITATION, _INHIBITION = 0.2, 0.15, -0.6  # the share of inhibitory neurons, and the mean weights
_SPIKES_PER_TAU = 0.3  # of a neuron while there is input, which is 20 Hz at the paper's tau
_SAMPLED, _ROUNDS = 16, 6  # the trials and the runs that the input weights are scaled with
_NEURONS, _SPIKES = 30_000, 2_000_000  # the most that one run holds


class Liquid(NamedTuple):
    """Row n of each array has the synapses on neuron n. Times are in seconds."""

    afferent: np.ndarray
    input_weight: np.ndarray
    neighbour: np.ndarray
    weight: np.ndarray
    dt: float
    tau: float

    @classmethod
    def drawn(cls, size: int, patterns: SpikePatterns, dt: float, tau: float, rng: np.random.Generator) -> Liquid:
        """A random liquid, whose input is scaled so that these patterns neither leave it silent nor saturate it."""
        afferent = rng.integers(patterns.n_afferents, size=(size, min(_FROM_AFFERENTS, patterns.n_afferents)))
        neighbour = (np.arange(size)[:, None] + rng.integers(1, size, (size, _FROM_LIQUID))) % size
        weight = np.where(neighbour < _INHIBITORY * size, _INHIBITION, _EXCITATION) * rng.uniform(0, 2, neighbour.shape)
        sample = patterns[rng.permutation(np.flatnonzero(np.diff(patterns.offsets)))[:_SAMPLED]]
        taus = sum(np.ptp(trial.spike_seconds) / tau + 1 for trial in sample)  # how long there is input
        density = max(1, sample.n_spikes / patterns.n_afferents / taus)
        liquid = cls(afferent, rng.uniform(-0.5, 1, afferent.shape) / density, neighbour, weight, dt, tau)
        wanted, step = _SPIKES_PER_TAU * size * taus, 8.0
        for _ in range(_ROUNDS):  # bisection, between about 1/60 and 60 times the drawn weights
            too_few = liquid.respond(sample, sample.duration_seconds + tau).n_spikes < wanted
            liquid = liquid._replace(input_weight=liquid.input_weight * (step if too_few else 1 / step))
            step **= 0.5
        return liquid

    @property
    def size(self) -> int:
        return len(self.weight)

    def respond(self, patterns: SpikePatterns, duration: float, progress: bool = False) -> SpikePatterns:
        """The liquid's spikes in each trial, which starts from rest and is followed for `duration`."""
        check_steps(duration, self.dt)
        for sources, weight, limit in (
            (self.afferent, self.input_weight, patterns.n_afferents),
            (self.neighbour, self.weight, self.size),
        ):
            if (
                sources.shape != weight.shape
                or len(sources) != self.size
                or sources.min() < 0
                or sources.max() >= limit
            ):
                raise InputError("The liquid is damaged: its synapses do not fit its neurons. Restore or train again.")
        n_steps, events = ceil(duration / self.dt) + 1, []
        load = max(self.size / _NEURONS, max(patterns.n_spikes / len(patterns), patterns.n_afferents) / _SPIKES)
        at_once = max(1, int(1 / load))
        with progress_bar(progress, total=len(patterns), desc="Liquid", unit="trial") as bar:
            for start in range(0, len(patterns), at_once):
                part = patterns[start : start + at_once]
                with isolated(runtime_device, {"codegen.target": "numpy"}):
                    index, time = self._run(part, n_steps)
                events.append((start + index // self.size, index % self.size, time))
                bar.update(len(part))
        trial, neuron, time = map(np.concatenate, zip(*events, strict=True))
        length = n_steps * self.dt * second
        return SpikePatterns.from_events(trial, neuron, time * second, self.size, length, n_trials=len(patterns))

    def _run(self, patterns: SpikePatterns, n_steps: int) -> tuple[np.ndarray, np.ndarray]:
        """A copy of the liquid for each trial. A spike in step n acts on v from step n + 1."""
        spikes, copies, tau = InputSpikes.of(patterns, self.dt), len(patterns), self.tau * second
        clock, sources = Clock(self.dt * second, name="liquid_clock"), spikes.n_layers * patterns.n_afferents
        generator = SpikeGeneratorGroup(
            copies * sources,
            spikes.trial * sources + spikes.source,
            spikes.step * self.dt * second,
            sorted=True,
            clock=clock,
            name="liquid_afferents",
        )
        neurons = NeuronGroup(
            copies * self.size,
            _EQUATIONS,
            method="exact",
            threshold="v > 1",
            reset="v = 0",
            refractory=_REFRACTORY * tau,
            namespace={"rest": _REST, "tau_m": _TAU_M * tau, "tau_s": _TAU_S * tau},
            clock=clock,
            name="liquid",
        )
        neurons.v = _REST
        feeding = _connect(generator, neurons, self.afferent, self.input_weight, spikes.n_layers, "liquid_input")
        recurrent = _connect(neurons, neurons, self.neighbour, self.weight, 1, "liquid_recurrence")
        monitor = SpikeMonitor(neurons, name="liquid_spikes")
        Network(generator, neurons, feeding, recurrent, monitor).run(n_steps * clock.dt, namespace={})
        return np.array(monitor.i[:]), np.array(monitor.t_[:])


def _connect(
    source: NeuronGroup, neurons: NeuronGroup, origin: np.ndarray, weight: np.ndarray, n_layers: int, name: str
) -> Synapses:
    """The same synapses in every copy, and from every layer of `InputSpikes`."""
    synapses = Synapses(source, neurons, "w : 1", on_pre="current_post += w", clock=neurons.clock, name=name)
    size = len(origin)
    blocks = np.arange(len(neurons) // size * n_layers)[:, None]
    synapses.connect(
        i=(blocks * (len(source) // len(blocks)) + origin.ravel()).ravel(),
        j=(blocks // n_layers * size + np.repeat(np.arange(size), origin.shape[1])).ravel(),
    )
    synapses.w = (2.0 ** (blocks % n_layers) * weight.ravel() * _TAU_M / _TAU_S).ravel()
    return synapses
