"""A Dendrify NeuronModel as the sections of a model file. It reads public attributes, and never imports Dendrify."""

import re
import warnings
from typing import Any

from brian2 import Equations, Quantity, defaultclock, second
from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER
from brian2.utils.stringtools import get_identifiers, word_substitute

from .._support.checks import time_span
from ..errors import InputError
from .expressions import unit_name

_NEEDED = ("equations", "parameters", "events", "event_actions")
_IN_STEPS = re.compile(r"(duration_rise|duration_fall|offset_fall|refractory)_\w+")


def dendrify_sections(
    neuron_model: Any, soma: str, on_spike: str, dt: Quantity, firing: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """`firing` has the soma's threshold, reset and refractory."""
    if not all(hasattr(neuron_model, name) for name in _NEEDED):
        raise InputError(f"from_dendrify takes a Dendrify NeuronModel; got a {type(neuron_model).__name__}.")
    equations, parameters = Equations(neuron_model.equations), dict(neuron_model.parameters)
    compartments = [name[2:] for name in equations if name.startswith("V_") and f"I_ext_{name[2:]}" in equations]
    if soma not in compartments or len(compartments) < 2:
        raise InputError(
            f"soma={soma!r} must name one of two or more compartments; the model has {', '.join(compartments)}."
        )
    events, actions = dict(neuron_model.events or {}), dict(neuron_model.event_actions or {})
    code = [str(each) for each in (on_spike, *firing.values(), *events.values(), *actions.values()) if each is not None]
    used = equations.identifiers | get_identifiers("\n".join(code))
    parameters = {name: value for name, value in parameters.items() if name in used or name.startswith("EL_")}
    if missing := [name for name in compartments if f"EL_{name}" not in parameters]:
        raise InputError(f"The compartment '{missing[0]}' has no resting potential. Give Dendrify its v_rest.")

    axial = {f"I_{name}_{soma}": name for name in compartments if f"I_{name}_{soma}" in equations}
    somatic = _somatic_names(equations, soma, compartments) - axial.keys()
    if wrong := get_identifiers(on_spike) & somatic:
        raise InputError(f"on_spike uses '{min(wrong)}' of the soma, and contacts are on branches. Name a dendrite's.")
    in_branch = {f"V_{soma}": "V_soma", **_durations_as_times(parameters, dt)}
    in_soma = {f"V_{soma}": "V"}
    branch = [_line(equations[name], in_branch) for name in equations if name not in somatic | axial.keys()]
    # Dendrify's soma sees its neighbours as they were before the step. Ours is updated after them.
    earlier = {f"V_{name}": f"V_{name}_before" for name in axial.values()}
    branch += [f"{before} = {now} : volt (constant over dt)" for now, before in earlier.items()]
    currents = (word_substitute(equations[name].expr.code, in_branch | earlier) for name in axial)
    branch.append(f"output = {' + '.join(currents)} : amp")
    received = dict.fromkeys(axial, "0*amp") | {next(iter(axial)): "dendritic_input"}
    body = [_line(equations[name], in_soma | received) for name in equations if name in somatic]
    return {
        "": {
            "description": f"From Dendrify, with the compartments {', '.join(compartments)}",
            "dt": dt,
            "method": "euler",
        },
        "parameters": parameters,
        "dendrite": {"equations": "\n".join(branch), "on_spike": word_substitute(on_spike, in_branch)},
        "dendrite.initial": {f"V_{name}": f"EL_{name}" for name in compartments if name != soma},
        **{
            f"dendrite.events.{name}": {
                "condition": word_substitute(condition, in_branch),
                "action": word_substitute(actions.get(name, ""), in_branch),
            }
            for name, condition in events.items()
        },
        "soma": {"equations": "\n".join(body)}
        | {key: word_substitute(text, in_soma) if isinstance(text, str) else text for key, text in firing.items()},
        "soma.initial": {"V": f"EL_{soma}"},
    }


def _somatic_names(equations: Equations, soma: str, compartments: list[str]) -> set[str]:
    """Dendrify ends a name with its compartment's. Any other name goes with the soma if the soma's equations use it."""

    def owner(name: str) -> str | None:
        return max((each for each in compartments if name.endswith(f"_{each}")), key=len, default=None)

    names = {name for name in equations if owner(name) == soma}
    unowned = {name for name in equations if owner(name) is None}
    while more := {used for name in names for used in equations[name].identifiers} & (unowned - names):
        names |= more
    # One that only reads the soma's variables, such as a moving threshold, belongs there too.
    others = equations.names - names - unowned
    needed_by_branch = {used for name in others for used in equations[name].identifiers}
    reading = {name for name in unowned - needed_by_branch if not equations[name].identifiers & others}
    return names | {name for name in reading if equations[name].identifiers & names}


def _durations_as_times(parameters: dict[str, Any], dt: Quantity) -> dict[str, str]:
    """Dendrify keeps a dendritic spike's durations in steps. As times they stay right when dt is changed later."""
    step = time_span(dt, "dt")
    names = [
        name for name, value in parameters.items() if _IN_STEPS.fullmatch(name) and not isinstance(value, Quantity)
    ]
    if names and abs(float(defaultclock.dt) - step) > 1e-9 * step:
        warnings.warn(
            f"Dendrify counted the durations of its spikes in steps of Brian2's default clock, which is now at "
            f"{defaultclock.dt}, and they are read as steps of dt={dt}. Give the dt at which the model was made.",
            stacklevel=4,
        )
    parameters.update({name: float(f"{parameters[name] * step:.12g}") * second for name in names})
    return {name: f"timestep({name}, dt)" for name in names}


def _line(equation: Any, names: dict[str, str]) -> str:
    name = names.get(equation.varname, equation.varname)
    unit = {"boolean": "boolean", "integer": "integer"}.get(equation.var_type, unit_name(equation.dim))
    flags = f" ({', '.join(equation.flags)})" if equation.flags else ""
    if equation.type == PARAMETER:
        return f"{name} : {unit}{flags}"
    left = f"d{name}/dt" if equation.type == DIFFERENTIAL_EQUATION else name
    return f"{left} = {' '.join(word_substitute(equation.expr.code, names).split())} : {unit}{flags}"
