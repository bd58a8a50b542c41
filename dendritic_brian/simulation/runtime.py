"""The runtime backend: a copy of the neurons per pattern, all run at once, in chunks that bound memory."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from math import ceil, sqrt
from typing import Any

import numpy as np
from brian2 import prefs
from brian2.codegen.runtime.cython_rt.extension_manager import cython_extension_manager
from brian2.devices.device import runtime_device

from .._support.compiler import has_compiler
from ..patterns import SpikePatterns
from .batch import Batch
from .circuit import Chunks, Circuit, InputSpikes
from .isolation import isolated, replaced

# The most that one chunk holds. Together they keep a run near 300 MB.
_DENDRITES, _SYNAPSES, _SAMPLES, _SPIKES = 100_000, 1_000_000, 10_000_000, 2_000_000
_KEPT_SPIKES = 20_000_000  # more are sorted again for each run, to save memory
# Below this many updates in a part of the network, NumPy is done long before Cython has compiled that part.
_WORTH_COMPILING = 5_000_000
# Times as many for a linear branch on a soma without state, whose updates are cheap and whose fits run twice.
_SIMPLE = 6
_SYNAPSES_PER_STEP = 1000  # can be built in the time that Python needs to start the parts of one step
_NOTICE = "Brian2 is compiling this model with Cython. That can take a minute; later runs reuse the result."


class RuntimeSimulator:
    """Runs circuits of one size and time step on one set of patterns."""

    def __init__(self, patterns: SpikePatterns) -> None:
        self._patterns = patterns
        self._inputs: list[InputSpikes] = []
        self._copies = self._n_layers = 0

    def chunks(self, circuit: Circuit, n_steps: int, keys: np.ndarray, tell: Callable[[str], None]) -> Chunks:
        """Brian2's global state is borrowed until the last has been taken, or the iterator is closed."""
        n_patterns, copies = len(self._patterns), self._copies or self._chunk_size(circuit, n_steps)
        if not self._copies:
            if self._patterns.n_spikes <= _KEPT_SPIKES:
                self._inputs = list(self._each_input(copies, circuit.dt))
            self._n_layers = max(spikes.n_layers for spikes in self._inputs or self._each_input(copies, circuit.dt))
            self._copies = copies
        target, compiled = self._plan(circuit, n_steps)
        with _running(target):
            with _announcing_cython(tell):
                batch = Batch(circuit, copies, self._n_layers, compiled=compiled)
            try:
                for index, spikes in enumerate(self._inputs or self._each_input(copies, circuit.dt)):
                    V, fired = batch.present(spikes, n_steps, keys[index * copies :])
                    used = min(copies, n_patterns - index * copies)
                    yield V[:used], fired[fired[:, 0] < used]
            finally:
                del batch  # so that nothing refers to the Brian2 objects when `isolated` collects them

    def _each_input(self, copies: int, dt: float) -> Iterator[InputSpikes]:
        for start in range(0, len(self._patterns), copies):
            yield InputSpikes.of(self._patterns[start : start + copies], dt)

    def _chunk_size(self, circuit: Circuit, n_steps: int) -> int:
        """Every copy has to be built and every step has an overhead, so the best size is a geometric mean."""
        n_patterns, n_synapses = len(self._patterns), max(len(circuit.weight), circuit.n_afferents)
        load = max(
            circuit.branch_gain.size / _DENDRITES,
            n_synapses / _SYNAPSES,
            circuit.n_neurons * n_steps / _SAMPLES,
            self._patterns.n_spikes / n_patterns / _SPIKES,
        )
        size = max(1, int(min(1 / load, sqrt(n_patterns * n_steps * _SYNAPSES_PER_STEP / n_synapses))))
        return ceil(n_patterns / ceil(n_patterns / size))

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
        simple = circuit.model.dendrite.method == "exact" and not circuit.model.soma.variables
        busy = [part for part, count in updates.items() if count >= _WORTH_COMPILING * (_SIMPLE if simple else 1)]
        if busy and not has_compiler():
            _warn_of_no_compiler()
            return "numpy", []
        return "numpy", busy


def run_batch(
    circuit: Circuit, spikes: InputSpikes, copies: int, n_steps: int, target: str, watch: Sequence[str] = ()
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """One Brian2 run: V, the somata's spikes, and the variables in `watch` on the first branch of every neuron."""
    with _running(target):
        batch = Batch(circuit, copies, spikes.n_layers, watch)
        try:
            return *batch.present(spikes, n_steps, np.arange(copies, dtype=np.float64)), batch.watched()
        finally:
            del batch


@contextmanager
def _running(target: str) -> Iterator[None]:
    with isolated(runtime_device, {"codegen.target": target}), np.errstate(all="ignore"):
        yield


@cache  # Python's own filter forgets what it has shown whenever a library changes the filters
def _warn_of_no_compiler() -> None:
    warnings.warn(
        "No C++ compiler was found, so Brian2 runs on NumPy, which is slower. Install g++ or clang to speed it up.",
        stacklevel=1,
    )


def _announcing_cython(tell: Callable[[str], None]) -> AbstractContextManager[None]:
    """Tell of each module that is not in Brian2's cache. Brian2 has no hook, and compiles with stderr muted."""
    if (load := getattr(cython_extension_manager, "_load_module", None)) is None:
        return nullcontext()

    def loading(module_path: str, *arguments: Any, **options: Any) -> Any:
        if not os.path.isfile(module_path):
            tell(_NOTICE)
        return load(module_path, *arguments, **options)

    return replaced(cython_extension_manager, "_load_module", loading)
