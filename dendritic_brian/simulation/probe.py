"""Measuring a model's response to one input event, which also shows whether it is fit to learn with."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._support.checks import MAX_STEPS
from ..errors import Diverged, InputError, Unresponsive
from ..model import Model
from ..model.feedback import most_coupling
from ..model.response import ImpulseResponse
from ..readouts import readout_type
from .circuit import Circuit, InputSpikes
from .noise import Noise
from .runtime import run_batch
from .simulator import divergence_advice

_FIRST_LENGTH = 320
_DECAYED = 1e-7
_DRAWS = 32  # over which a response that depends on rand() is averaged
_WEAKEST = 1e-18  # a coupling under which no input matters, in any unit
_LADDER = 2.0 ** np.arange(-12, 24, 0.5)  # gains on one branch, among which a spike sets in
_JUMP = 2.5  # between the peaks of two rungs, where a passive soma has 1.41


@lru_cache(maxsize=32)
def probe(model: Model, dt: float, trial_steps: int, n_branches: int = 1, most_input: int = 1) -> ImpulseResponse:
    """The response for as long as it lasts, or as a trial of `trial_steps` can feel it.

    Only one branch gets input. The others are there because they load the soma.
    """
    amounts = np.unique([0, 0.25, 0.5, 1, 2, 3, 4, 5, most_input])
    length, coupling = _FIRST_LENGTH, min(1.0, most_coupling(model, dt, n_branches))
    while True:
        response, fired = _measured(model, dt, length, n_branches, amounts, coupling)
        if fired and model.fires:
            if coupling < _WEAKEST:
                _check_bounded(response, model)
                raise InputError(
                    "The soma fires without any input, so its spike cannot be the answer. Start it at rest under "
                    "[soma.initial], and put its resting potential and any bias current below the threshold."
                )
            coupling /= 16 if coupling > 1e-4 else 4096
            continue
        _check_bounded(response, model)
        size = np.abs(response.evoked).max(axis=0)
        tail = round(response.tail / dt)
        peaked = tail < 0.9 * length
        if size.max() <= 1e-12 * np.abs(response.V).max():
            raise Unresponsive(
                f"The model never responds: V does not move when a branch gets up to {amounts[-1]:g} spikes at once. "
                "Check that on_spike changes what output depends on, and that V depends on dendritic_input."
            )
        if peaked and (length > trial_steps + tail or _has_decayed(response)):
            return response
        if not peaked and length > min(max(20 * trial_steps, 5000), MAX_STEPS):
            raise InputError(
                f"The model diverges or is far too slow for these trials: {length * dt:g} s after one spike, V is "
                "still moving away from rest. Check the signs and the time constants in its equations."
            )
        length = min(4 * length, trial_steps + tail + 1) if peaked else 4 * length


def measure(model: Model, dt: float, n_steps: int, n_branches: int, amounts: np.ndarray) -> ImpulseResponse:
    """A neuron for each amount of input, all driven by one spike. Gaussian noise is left out."""
    return _measured(model, dt, n_steps, n_branches, amounts, 1.0)[0]


@lru_cache(maxsize=32)
def spike_level(model: Model, dt: float, n_steps: int) -> float:
    """A V that only an all-or-none spike reaches, in a soma without a threshold. Infinite if none is found."""
    if model.fires or model.soma.is_linear:
        return np.inf
    circuit = replace(_circuit(model, dt, 1, np.full(len(_LADDER), 5.0), 1.0), branch_gain=_LADDER[:, None])
    V = run_batch(circuit, _one_spike(1), 1, n_steps, "numpy")[0][0]
    with np.errstate(all="ignore"):
        rise = (V - V[0]).max(axis=1)
        falls_back = V.max(axis=1) - V[:, -1] > rise / 2
        # The lowest rungs are left out: their rise is taken against the first's, and so is not in proportion.
        jumps = 8 + np.flatnonzero((rise[9:] > _JUMP * rise[8:-1]) & (rise[8:-1] > 0) & falls_back[9:])
    return float(V[jumps[0] : jumps[0] + 2].max(axis=1).mean()) if len(jumps) else np.inf


def _measured(
    model: Model, dt: float, n_steps: int, n_branches: int, amounts: np.ndarray, coupling: float
) -> tuple[ImpulseResponse, bool]:
    """The response, and whether a soma fired."""
    copies = _DRAWS if model.draws_uniform else 1
    circuit, watch = _circuit(model, dt, n_branches, amounts, coupling), sorted(model.dendrite.equations.names)
    V, spikes, traces = run_batch(circuit, _one_spike(copies), copies, n_steps, "numpy", watch)
    branch = {name: trace.reshape(V.shape).mean(axis=0) for name, trace in traces.items()}
    return ImpulseResponse(dt, amounts, V.mean(axis=0), branch, coupling), len(spikes) > 0


def _one_spike(copies: int) -> InputSpikes:
    zeros = np.zeros(copies, np.int32)
    return InputSpikes(np.arange(copies, dtype=np.int32), zeros, zeros, n_layers=1)


def _circuit(model: Model, dt: float, n_branches: int, amounts: np.ndarray, coupling: float) -> Circuit:
    n = len(amounts)
    return Circuit(
        model=model.probed,
        dt=dt,
        duration=0.0,
        tail=0.0,
        n_afferents=1,
        branch=np.arange(n) * n_branches,
        afferent=np.zeros(n, int),
        weight=amounts,
        branch_gain=np.ones((n, n_branches)),
        threshold=np.full(n, np.inf),
        coupling=np.full(n, coupling),
        readout=readout_type("peak", model)(),
        noise=Noise(quiet=True, alike=True),
    )


def _check_bounded(response: ImpulseResponse, model: Model) -> None:
    for name, trace in {**response.branch, "V": response.V}.items():
        if not np.isfinite(trace[0, 0]):
            raise InputError(
                f"The model diverges at once: {name} is not finite before any input. State variables start at 0; "
                "set others under [dendrite.initial] or [soma.initial], or avoid log(0) and division by 0."
            )
        with np.errstate(all="ignore"):
            size = np.abs(trace - trace[0, 0]).max(axis=0)
        early, late = size[: len(size) // 2].max(), size[len(size) // 2 :].max()
        # A polynomial rise, as of a slow PSP raised to a power, grows far less than this in one doubling of time.
        if not np.isfinite(trace).all() or late > 1e3 * early > 1e-6 * np.abs(trace[0, 0]):
            raise Diverged(
                f"The model diverges: {name} grows without bound after one spike. {divergence_advice(model)}"
            )


def _has_decayed(response: ImpulseResponse) -> bool:
    sizes = [np.abs(trace - trace[0]).max(axis=0) for trace in (response.V, *response.branch.values())]
    return all(size[-len(size) // 10 :].max() <= _DECAYED * size.max() for size in sizes)
