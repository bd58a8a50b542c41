"""The standalone backend: a program of generated C++, compiled once and rewired through its run arguments."""

import threading
from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from .._support.compiler import compile_program, excerpt, find_compiler, run_program
from ..errors import BuildError
from ..model.names import code_name
from ..patterns import SpikePatterns
from .axons import line_sources
from .circuit import Chunks, Circuit
from .generation import COMPILER_FLAGS, MAIN_SOURCE, N_LAYERS, OPTIMISATION, generate, shipped
from .network import dendrite_values
from .noise import Noise

# The most that one chunk holds. The updates of a dendrite are limited so that the progress bar moves.
_SAMPLES, _SPIKES, _UPDATES = 4_000_000, 2_000_000, 100_000_000
_DTYPES = {"boolean": np.bool_, "integer": np.int32}
_PROGRAMS: dict[Any, bytes] = {}  # the latest that were compiled, of some 200 kB each
_MOST_PROGRAMS = 32
_COMPILING = threading.Lock()


class StandaloneSimulator:
    """Runs circuits on one set of patterns."""

    def __init__(self, patterns: SpikePatterns, threads: int) -> None:
        self._patterns, self._threads = patterns, threads

    def chunks(self, circuit: Circuit, n_steps: int, keys: np.ndarray, tell: Callable[[str], None]) -> Chunks:
        program, arguments = _program(_blank(circuit), self._threads, tell), _run_arguments(circuit)
        load = max(
            circuit.n_neurons * n_steps / _SAMPLES,
            circuit.branch_gain.size * n_steps / _UPDATES,
            self._patterns.n_spikes / len(self._patterns) / _SPIKES,
        )
        size = max(1, int(1 / load))
        for start in range(0, len(self._patterns), size):
            part = self._patterns[start : start + size]
            spikes = np.column_stack([part.spike_steps(circuit.dt), part.spike_afferents]).ravel()
            own_keys = keys[start : start + size].view(np.int32)
            trials = np.concatenate([[len(part), n_steps], np.diff(part.offsets), own_keys, spikes], dtype=np.int32)
            output, errors = run_program(program, arguments, trials.tobytes())
            if "Error reading" in errors:  # of an argument of the wrong length; Brian2 runs on with the old values
                raise BuildError(f"The compiled simulation failed. {excerpt(errors)}")
            V = np.frombuffer(output, np.float64, count=len(part) * circuit.n_neurons * n_steps)
            fired = np.frombuffer(output[V.nbytes :], np.int32)
            yield V.reshape(len(part), circuit.n_neurons, n_steps), fired.reshape(-1, 3).astype(np.int64)


def _blank(circuit: Circuit) -> Circuit:
    """What is compiled into a program. The rest of the circuit goes in by `_run_arguments`."""
    arrays = ("branch", "afferent", "weight", "branch_gain", "threshold")
    zeros: dict[str, Any] = {name: np.zeros_like(getattr(circuit, name)) for name in arrays}
    n_delays = ceil(circuit.most_axons / circuit.n_afferents)
    has_gaussian_noise = any(any(part.draws.values()) for part in (circuit.model.dendrite, circuit.model.soma))
    return replace(
        circuit,
        **zeros,
        duration=0.0,
        tail=0.0,
        parameter_factors={name: np.ones(circuit.branch_gain.shape) for name in sorted(circuit.parameter_factors)},
        delay=np.arange(len(circuit.weight)) % n_delays if circuit.has_axons else None,
        coupling=None,
        noise=Noise(quiet=circuit.noise.quiet and has_gaussian_noise),
    )


def _layout(blank: Circuit) -> tuple[Any, ...]:
    """A key that two blank circuits share if they make the same program."""
    fields = vars(blank) | {"parameter_factors": tuple(blank.parameter_factors)}
    return blank.most_axons, *(value.shape if isinstance(value, np.ndarray) else value for value in fields.values())


def _run_arguments(circuit: Circuit) -> dict[str, np.ndarray]:
    """Arrays by the names that Brian2's `run_args` gives to variables. As text, it would misread inf."""
    equations = circuit.model.dendrite.equations
    dtypes = {name: _DTYPES.get(equation.var_type, np.float64) for name, equation in equations.items()}
    by_branch = {name: value for name, value in dendrite_values(circuit, 1).items() if np.ndim(value)}
    source, lines = circuit.afferent, {}
    if circuit.has_axons:
        afferent, delay, source = circuit.axons(padded=True)
        lines["delay_lines._synaptic_pre"] = line_sources(circuit, afferent, N_LAYERS)
        lines["delay_lines.delay"] = np.tile(delay * circuit.dt, N_LAYERS)
    return {
        **lines,
        "contacts._synaptic_pre": source.astype(np.int32),
        "contacts._synaptic_post": circuit.branch.astype(np.int32),
        "contacts.w": circuit.weight.astype(np.float64),
        **{
            f"soma.{name}": np.asarray(value, np.float64)
            for name, value in circuit.readout.soma_values(circuit).items()
        },
        **{
            f"dendrites.{code_name(name)}": np.asarray(value, dtypes.get(name, np.float64))
            for name, value in by_branch.items()
        },
    }


def _program(blank: Circuit, threads: int, tell: Callable[[str], None]) -> bytes:
    """The executable, compiled once even if several threads ask for it together."""
    key = _layout(blank), threads
    with _COMPILING:
        if key not in _PROGRAMS:
            compiler = find_compiler(is_optional=not blank.model.anatomy.needs_compiler)
            tell("Compiling this neuron as a C++ program. That takes some seconds; this process then reuses it.")
            sources = generate(blank, "record.h", rewirable=True, threads=threads) | {"record.h": shipped("record.h")}
            command = [*compiler, *COMPILER_FLAGS, OPTIMISATION, MAIN_SOURCE]
            _PROGRAMS[key] = compile_program(command, sources, openmp=threads > 1)
            if len(_PROGRAMS) > _MOST_PROGRAMS:
                del _PROGRAMS[next(iter(_PROGRAMS))]
        return _PROGRAMS[key]
