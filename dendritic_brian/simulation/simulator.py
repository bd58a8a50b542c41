"""The one way in to a Brian2 simulation, whatever the backend."""

import sys
from collections.abc import Callable
from contextlib import closing
from typing import Protocol

import numpy as np
from tqdm import tqdm

from .._support.checks import one_of, whole_number
from .._support.progress import progress_bar
from ..errors import Diverged
from ..model import Model
from ..model.model import THRESHOLD_ADVICE
from ..patterns import SpikePatterns
from ..readouts.base import peak_of
from .circuit import Chunks, Circuit, Run
from .noise import trial_keys
from .runtime import RuntimeSimulator

BACKENDS = ("runtime", "standalone")
DIVERGED = 1e30  # no V in any unit is this large


def divergence_advice(model: Model) -> str:
    advice = 'Check the signs in the equations, lower dt, or try method = "exponential_euler".'
    return advice if model.fires or model.soma.is_linear else f"{advice} {THRESHOLD_ADVICE}"


class _Backend(Protocol):
    def chunks(self, circuit: Circuit, n_steps: int, keys: np.ndarray, tell: Callable[[str], None]) -> Chunks:
        """One stretch of the patterns after another. `keys` has that of each trial's noise."""


class Simulator:
    """Shows one set of patterns to a circuit, again and again. Its size and time step must not differ between runs.

    With `announce`, as in a run with `progress`, a line on stderr says when code has to be compiled first.
    """

    def __init__(
        self, patterns: SpikePatterns, backend: str = "runtime", threads: int = 1, announce: bool = False
    ) -> None:
        self._patterns, self._announce = patterns, announce
        self._told = False
        self._standalone = one_of(backend, "backend", BACKENDS) == "standalone"
        self._threads = whole_number(threads, "threads") if self._standalone else 1
        self._runtime = RuntimeSimulator(patterns)

    def run(self, circuit: Circuit, *, traces: bool = True, progress: bool = False) -> Run:
        """Without `traces`, memory does not grow with the number of patterns."""
        n_steps = circuit.n_steps(self._patterns.duration_seconds)
        ends = circuit.ends(self._patterns)
        n_steps = max(n_steps, int(ends.max()))
        peak, score = np.empty((2, len(ends), circuit.n_neurons))
        kept = np.empty((*peak.shape, n_steps if traces else 0))
        keys = np.zeros(len(ends))
        if circuit.model.is_noisy:
            keys = trial_keys(self._patterns, circuit.dt, circuit.noise.seed)
        all_spikes, start = [], 0

        def tell(message: str) -> None:
            if (progress or self._announce) and not self._told:
                self._told = True
                tqdm.write(message, file=sys.stderr)

        with (
            progress_bar(progress, total=len(ends), desc="Simulating", unit="trial") as bar,
            closing(self._backend_for(circuit).chunks(circuit, n_steps, keys, tell)) as chunks,
        ):
            for V, spikes in chunks:
                if _has_diverged(V, spikes if circuit.model.fires else spikes[:0]):
                    raise Diverged(f"The model diverges: V grows without bound. {divergence_advice(circuit.model)}")
                part = slice(start, start + len(V))
                peak[part] = peak_of(V, ends[part])
                spikes = spikes[spikes[:, 2] < ends[part][spikes[:, 0]]]
                score[part] = circuit.readout.score(V, spikes, ends[part], circuit.threshold)
                kept[part] = V[:, :, : kept.shape[2]]
                all_spikes.append(spikes + np.array([start, 0, 0]))
                start += len(V)
                bar.update(len(V))
        return Run(kept, peak, score, np.concatenate(all_spikes))

    def leads(self, circuit: Circuit, progress: bool = False) -> np.ndarray:
        """(trials, neurons) each score less the one that it must pass."""
        return self.run(circuit, traces=False, progress=progress).score - circuit.passing_score

    def _backend_for(self, circuit: Circuit) -> _Backend:
        if not (self._standalone or circuit.model.anatomy.needs_compiler):
            return self._runtime
        from .standalone import StandaloneSimulator

        return StandaloneSimulator(self._patterns, self._threads)


def _has_diverged(V: np.ndarray, spikes: np.ndarray) -> bool:
    """An exponential upswing may take V to any height in the step of a spike, and the reset undoes that."""
    wild = ~(np.abs(V) < DIVERGED)
    wild[tuple(spikes.T)] = False
    return bool(wild.any())
