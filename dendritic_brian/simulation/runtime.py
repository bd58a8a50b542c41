"""The runtime backend: a copy of the neurons per pattern, all run at once, in chunks that bound memory."""

import os
import shlex
import shutil
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from brian2 import Network, SpikeMonitor, StateMonitor, prefs
from brian2.codegen.runtime.cython_rt.extension_manager import cython_extension_manager
from brian2.devices.device import auto_target, runtime_device

from ..patterns import SpikePatterns
from .circuit import Circuit, InputSpikes
from .isolation import ONE_AT_A_TIME, isolated
from .network import build_network

# The most that one chunk holds. Together they keep a run near 300 MB.
_DENDRITES, _SYNAPSES, _SAMPLES, _SPIKES = 100_000, 1_000_000, 10_000_000, 2_000_000
# Below this many updates in a part of the network, NumPy is done long before Cython has compiled that part.
_WORTH_COMPILING = 5_000_000
_NOTICE = "Brian2 is compiling this model with Cython. That can take a minute; later runs reuse the result."


class RuntimeSimulator:
    """Runs circuits of one size and time step on one set of patterns."""

    def __init__(self, patterns: SpikePatterns) -> None:
        self._patterns = patterns
        self._inputs: dict[int, InputSpikes] = {}

    def chunks(
        self, circuit: Circuit, n_steps: int, tell: Callable[[str], None]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """`V` and `spikes`, as in a `Recording`, for one stretch of the patterns after another."""
        n_patterns = len(self._patterns)
        load = max(
            circuit.branch_gain.size / _DENDRITES,
            max(len(circuit.weight), circuit.n_afferents) / _SYNAPSES,
            circuit.n_neurons * n_steps / _SAMPLES,
            self._patterns.n_spikes / n_patterns / _SPIKES,
        )
        size = max(1, int(1 / load))
        target, compiled = self._plan(circuit, n_steps)
        for start in range(0, n_patterns, size):
            if start not in self._inputs:
                self._inputs[start] = InputSpikes.of(self._patterns[start : start + size], circuit.dt)
            copies = min(size, n_patterns - start)
            with _before_compiling(lambda: tell(_NOTICE)):
                V, spikes, _ = run_batch(circuit, self._inputs[start], copies, n_steps, target, compiled=compiled)
            yield V, spikes

    def _plan(self, circuit: Circuit, n_steps: int) -> tuple[str, list[str]]:
        """Brian2's code generation target, which is the user's if they chose one, and the parts to compile besides.

        This depends on sizes alone, never on what is cached, so that a seed gives the same neuron every time.
        """
        if prefs.codegen.target != "auto":
            return prefs.codegen.target, []
        per_neuron = len(self._patterns) * circuit.n_neurons * n_steps
        updates = {
            "synapses": self._patterns.n_spikes * len(circuit.weight) / circuit.n_afferents,
            "dendrites": per_neuron * circuit.n_branches,
            "coupling": per_neuron * circuit.n_branches,
            "soma": per_neuron,
        }
        if circuit.has_axons:
            updates["delay_lines"] = updates["synapses"] * circuit.most_axons / len(circuit.weight)
            updates["axons"] = len(self._patterns) * circuit.most_axons * n_steps
        busy = [part for part, count in updates.items() if count >= _WORTH_COMPILING]
        if busy and not has_compiler():
            _warn_of_no_compiler()
            return "numpy", []
        return "numpy", busy


def run_batch(
    circuit: Circuit,
    spikes: InputSpikes,
    copies: int,
    n_steps: int,
    target: str,
    watch: Sequence[str] = (),
    compiled: Sequence[str] = (),
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """One Brian2 run: V, the somata's spikes, and the variables in `watch` on the first branch of every neuron.

    The parts of the `NeuronNetwork` named in `compiled` run on Cython, if it works here, and the rest on `target`.
    """
    with isolated(runtime_device, {"codegen.target": target}), np.errstate(all="ignore"):
        return _run_network(circuit, spikes, copies, n_steps, watch, compiled)


def _run_network(
    circuit: Circuit, spikes: InputSpikes, copies: int, n_steps: int, watch: Sequence[str], compiled: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """A function of its own, so that nothing refers to the Brian2 objects when `isolated` collects them."""
    neurons = build_network(circuit, spikes, copies, n_steps)
    for part in compiled:
        for runner in getattr(neurons, part).contained_objects:
            runner.codeobj_class = auto_target()
    voltage = StateMonitor(neurons.soma, "V", record=True, when="before_thresholds", name="soma_trace")
    output = SpikeMonitor(neurons.soma, name="soma_spikes")
    network = Network(neurons, voltage, output, name="neuron_network")
    if watch:
        first = np.arange(len(neurons.soma)) * circuit.n_branches
        branch = StateMonitor(neurons.dendrites, watch, record=first, when="end", name="branch_trace")
        network.add(branch)
    network.run(neurons.duration, namespace={})
    # Always a copy: from Brian2 2.10 on, a monitor's array is memory that is freed with the monitor.
    V = np.array(voltage.V_, order="C").reshape(copies, circuit.n_neurons, n_steps)
    fired = np.column_stack([*np.divmod(output.i[:], circuit.n_neurons), np.rint(output.t_[:] / circuit.dt)])
    traces = {name: np.array(getattr(branch, f"{name}_"), dtype=np.float64) for name in watch}
    return V, fired.astype(np.int64), traces


def has_compiler() -> bool:
    if sys.platform == "win32":
        return True  # Visual Studio is not on the path; Brian2 looks for it
    commands = (os.environ.get(name) or sysconfig.get_config_var(name) or "c++" for name in ("CC", "CXX"))
    return all(shutil.which(shlex.split(command)[0]) for command in commands)


@cache  # Python's own filter forgets what it has shown whenever a library changes the filters
def _warn_of_no_compiler() -> None:
    warnings.warn(
        "No C++ compiler was found, so Brian2 runs on NumPy, which is slower. Install g++ or clang to speed it up.",
        stacklevel=1,
    )


@contextmanager
def _before_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` for each module that is not in Brian2's cache. It has no hook, and compiles with stderr muted."""
    with ONE_AT_A_TIME:
        load = getattr(cython_extension_manager, "_load_module", None)
        if load is None:
            yield
            return

        def loading(module_path: str, *arguments: Any, **options: Any) -> Any:
            if not os.path.isfile(module_path):
                notify()
            return load(module_path, *arguments, **options)

        cython_extension_manager._load_module = loading
        try:
            yield
        finally:
            del cython_extension_manager._load_module
