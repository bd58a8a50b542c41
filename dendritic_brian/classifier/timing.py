"""The time step of a fit, and the response to one input at that step."""

import numpy as np
from brian2 import Quantity

from .._support.checks import check_steps, time_span
from ..model import Model
from ..model.response import ImpulseResponse
from ..patterns import nearest_step
from ..simulation.probe import probe


def response_of(
    model: Model, dt: Quantity | None, duration: float, n_branches: int = 1, most_input: int = 1
) -> ImpulseResponse:
    """What one input does in trials of this duration, at the step `dt` or else at one that suits the model."""
    step = _step_for(model) if dt is None else time_span(dt, "dt")
    check_steps(duration, step)
    return probe(model, step, int(nearest_step(duration, step)), n_branches, most_input)


def takes_any_step(model: Model) -> bool:
    """Whether V is exact at every sample, however far apart they are."""
    return model.dendrite.method == "exact" and not model.soma.equations.diff_eq_names


def _step_for(model: Model) -> float:
    """The file's step or, where integration is exact and tau was changed a lot, one as fine relative to the new tau."""
    default = Model(model.text)
    if "tau" not in model.overrides or not takes_any_step(model):
        return float(model.dt)
    ratio = float(model.parameters["tau"] / default.parameters["tau"])
    if 1 / 4 < ratio < 4 or model.dt != default.dt:
        return float(model.dt)
    return round_down(float(model.dt) * ratio)


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    exponent = int(np.floor(np.log10(value) + 1e-9))
    return max(step for digit in (1, 2, 5) if (step := float(f"{digit}e{exponent}")) <= value * (1 + 1e-6))
