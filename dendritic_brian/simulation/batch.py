"""Copies of the neurons on Brian2's runtime device, built once and shown one chunk of trials after another.

Preparing a Brian2 run takes far longer than a short run does. So, as cpp/neuron.h does for generated C++, this raises
the afferents' spikes and calls the prepared objects in Brian2's order. All the arithmetic is Brian2's.
"""

from collections.abc import Sequence

import numpy as np
from brian2 import Network, StateMonitor, second
from brian2.core.variables import ArrayVariable
from brian2.devices.device import auto_target

from ..model.names import code_name
from .circuit import Circuit, InputSpikes
from .network import build_network, set_noise_keys


class Batch:
    """The parts of the `NeuronNetwork` named in `compiled` run on Cython, if it works here."""

    def __init__(
        self, circuit: Circuit, copies: int, n_layers: int, watch: Sequence[str] = (), compiled: Sequence[str] = ()
    ) -> None:
        nothing = np.zeros(0, np.int32)
        neurons = build_network(circuit, InputSpikes(nothing, nothing, nothing, n_layers), copies, 0)
        neurons.generator.active = False
        for part in compiled:
            for runner in getattr(neurons, part).contained_objects:
                runner.codeobj_class = auto_target()
        self._monitors = [StateMonitor(neurons.soma, "V", record=True, when="before_thresholds", name="soma_trace")]
        if watch:
            first = np.arange(len(neurons.soma)) * circuit.n_branches
            names = [code_name(name) for name in watch]
            self._monitors.append(StateMonitor(neurons.dendrites, names, record=first, when="end", name="branch_trace"))
        network = Network(neurons, self._monitors, name="neuron_network")
        network.run(0 * second, namespace={})
        self._circuit, self._neurons, self._watch = circuit, neurons, watch
        self._sources = n_layers * circuit.n_afferents
        self._schedule = [each for each in network.sorted_objects if each.active and each.code_objects]
        groups = [group for group in (neurons.dendrites, neurons.soma, neurons.axons) if group is not None]
        state = [each for group in groups for each in group.variables.values() if isinstance(each, ArrayVariable)]
        self._rest = [(each.get_value(), each.get_value().copy()) for each in state if not each.constant]

    def present(self, spikes: InputSpikes, n_steps: int, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`V` and `spikes`, as in a `Run`, from rest. A noisy model needs the trials' `keys`."""
        neurons, circuit, fired = self._neurons, self._circuit, [np.zeros((0, 3), np.int64)]
        # Brian2 lists the sources that fire in a step at the start of this array, and their number at its end.
        firing, clock = neurons.generator.variables["_spikespace"].get_value(), neurons.soma.clock.variables
        self._reset(firing)
        set_noise_keys(neurons, np.resize(keys, len(neurons.soma) // circuit.n_neurons))
        time, timestep = clock["t"].get_value(), clock["timestep"].get_value()
        sources = spikes.trial * self._sources + spikes.source
        bounds = np.searchsorted(spikes.step, np.arange(n_steps + 1)).tolist()
        for step in range(n_steps):
            time[0], timestep[0], count = step * circuit.dt, step, bounds[step + 1] - bounds[step]
            firing[:count], firing[-1] = sources[bounds[step] : bounds[step + 1]], count
            for each in self._schedule:
                each.run()
            if len(somata := neurons.soma.spikes):
                fired.append(np.column_stack([*np.divmod(somata, circuit.n_neurons), np.full(len(somata), step)]))
        # Always a copy: from Brian2 2.10 on, a monitor's array is memory that is freed with the monitor.
        return np.array(self._monitors[0].V_, order="C").reshape(-1, circuit.n_neurons, n_steps), np.vstack(fired)

    def watched(self) -> dict[str, np.ndarray]:
        """The traces of the variables in `watch`, on the first branch of every neuron."""
        traces = {name: getattr(self._monitors[1], f"{code_name(name)}_") for name in self._watch}
        return {name: np.array(trace, dtype=np.float64) for name, trace in traces.items()}

    def _reset(self, firing: np.ndarray) -> None:
        firing[-1] = 0
        if self._neurons.delay_lines is not None and self._circuit.delay is not None:
            for _ in range(self._circuit.delay.max()):  # spikes under way must not reach the next trials
                self._neurons.delay_lines.pre.run()
        for array, rest in self._rest:
            array[...] = rest
        for monitor in self._monitors:
            monitor.resize(0)
