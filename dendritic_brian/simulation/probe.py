"""Measuring a model's response to one input event, which also shows whether it is fit to learn with."""

from functools import lru_cache

import numpy as np

from .._support.checks import MAX_STEPS
from ..errors import InputError
from ..model import Model
from ..model.response import ImpulseResponse
from .circuit import Circuit, InputSpikes
from .runtime import run_batch
from .simulator import DIVERGENCE_ADVICE

_FIRST_LENGTH = 320
_DECAYED = 1e-7


@lru_cache(maxsize=32)
def probe(model: Model, dt: float, trial_steps: int, n_branches: int = 1, most_input: int = 1) -> ImpulseResponse:
    """The response for as long as it lasts, or as a trial of `trial_steps` can feel it.

    Only one branch gets input. The others are there because they load the soma.
    """
    amounts = np.unique([0, 0.25, 0.5, 1, 2, 3, 4, 5, most_input])
    length = _FIRST_LENGTH
    while True:
        response = measure(model, dt, length, n_branches, amounts)
        _check_bounded(response)
        size = np.abs(response.evoked).max(axis=0)
        tail = round(response.tail / dt)
        peaked = tail < 0.9 * length
        if size.max() <= 1e-12 * np.abs(response.V).max():
            raise InputError(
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
    """A neuron for each amount of input, all driven by one spike."""
    n = len(amounts)
    circuit = Circuit(
        model=model,
        dt=dt,
        duration=0.0,
        tail=0.0,
        n_afferents=1,
        branch=np.arange(n) * n_branches,
        afferent=np.zeros(n, int),
        weight=amounts,
        branch_gain=np.ones((n, n_branches)),
        threshold=np.full(n, np.inf),
    )
    zero = np.zeros(1, np.int32)
    watch = sorted(model.dendrite.equations.names)
    V, _, branch = run_batch(circuit, InputSpikes(zero, zero, zero, n_layers=1), 1, n_steps, "numpy", watch)
    return ImpulseResponse(dt, amounts, V[0], branch)


def _check_bounded(response: ImpulseResponse) -> None:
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
            raise InputError(f"The model diverges: {name} grows without bound after one spike. {DIVERGENCE_ADVICE}")


def _has_decayed(response: ImpulseResponse) -> bool:
    sizes = [np.abs(trace - trace[0]).max(axis=0) for trace in (response.V, *response.branch.values())]
    return all(size[-len(size) // 10 :].max() <= _DECAYED * size.max() for size in sizes)
