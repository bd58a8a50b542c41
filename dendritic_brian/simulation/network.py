"""A circuit as Brian2 groups, on whichever device is active.

    generator -> (delay lines -> axons ->) synapses -> dendrites -> coupling -> soma

In step n the dendrites advance to n*dt, take that step's spikes, and feed the soma, so V belongs to t = n*dt from
the soma's update until the end of the step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np
from brian2 import (
    BrianObject,
    Clock,
    Group,
    NeuronGroup,
    Quantity,
    SpatialNeuron,
    SpikeGeneratorGroup,
    Synapses,
    get_dimensions,
    second,
)

from ..cell.model import CellModel
from ..cell.network import couple_by_cable
from ..errors import InputError
from ..model import Model
from ..model.compartment import Compartment
from ..model.expressions import unit_name
from ..model.names import by_code_name, code_name, with_code_names
from ..readouts import Readout
from . import noise
from .axons import CONTACT_ORDER, build_axons
from .circuit import Circuit, InputSpikes

# Orders within Brian2's "groups" slot. A summed variable is updated just before the group that it belongs to.
_DENDRITES, _ARRIVAL, _DENDRITIC_SPIKE, _SOMA = 0, 1, 3, 6


@dataclass(frozen=True)
class NeuronNetwork:
    """Plain Brian2 objects with one copy of the neurons per pattern. `brian2.Network(this)` takes them all.

    Attributes
    ----------
    generator : SpikeGeneratorGroup
    synapses : Synapses
        One per contact and pattern. Where an afferent fires more than once in a step, further sources and
        synapses stand for 2, 4, 8, ... spikes.
    dendrites : NeuronGroup
        Indexed by (pattern * n_neurons + neuron) * n_branches + branch.
    coupling : Synapses
        Sums the dendrites into the soma, and feeds `V_soma` back.
    soma : NeuronGroup
        Indexed by pattern * n_neurons + neuron. Monitor it with ``when="end"``. Under the mean readout its
        `V_mean` adds up the score, and it fires in the window's last step if that is over the threshold.
        A soma with a threshold of its own fires by that alone, under either readout.
    duration : Quantity
        How long to run.
    delay_lines, axons : Synapses and NeuronGroup, or None
        With delays or depression, these lie between the generator and `synapses`. An axon is one afferent at one
        delay, and its `amount` is what its latest spike delivered.
    cell : SpatialNeuron, or None
        Of a reconstructed cell: the compartments of one copy after another, each starting with its soma. `dendrites`
        are then its sites, which `coupling` joins to their compartments.
    """

    generator: SpikeGeneratorGroup
    synapses: Synapses
    dendrites: NeuronGroup
    coupling: Synapses
    soma: NeuronGroup
    duration: Quantity
    delay_lines: Synapses | None = None
    axons: NeuronGroup | None = None
    cell: SpatialNeuron | None = None

    def __iter__(self) -> Iterator[BrianObject]:
        return (part for part in vars(self).values() if isinstance(part, BrianObject))


def build_network(circuit: Circuit, spikes: InputSpikes, copies: int, n_steps: int, suffix: str = "") -> NeuronNetwork:
    """Copy p gets the spikes of trial p.

    Fixed names keep Brian2's cache of compiled code warm; `suffix="*"` makes them unique instead.
    """
    clock = Clock(circuit.dt * second, name=f"neuron_clock{suffix}")
    sources = spikes.n_layers * circuit.n_afferents
    generator = SpikeGeneratorGroup(
        copies * sources,
        spikes.trial * sources + spikes.source,
        Quantity(spikes.step * circuit.dt, dim=second.dim),
        sorted=True,
        clock=clock,
        when="start",
        name=f"afferents{suffix}",
    )
    dendrites, coupling, soma, cell = build_neurons(circuit, copies, clock, suffix)
    synapses, lines, axons = build_inputs(circuit, generator, dendrites, spikes.n_layers, suffix)
    duration = n_steps * circuit.dt * second
    return NeuronNetwork(generator, synapses, dendrites, coupling, soma, duration, lines, axons, cell)


def set_noise_keys(neurons: NeuronNetwork, keys: np.ndarray) -> None:
    """Give copy p the noise of the trial with the p-th key."""
    for group in (neurons.dendrites, neurons.soma):
        if "noise_key" in group.variables:
            _initialise(group, {"noise_key": np.repeat(keys, len(group) // len(keys))})


def build_inputs(
    circuit: Circuit, sources: Group, dendrites: NeuronGroup, n_layers: int, suffix: str = "", padded: bool = False
) -> tuple[Synapses, Synapses | None, NeuronGroup | None]:
    """The contacts of every copy, and any delay lines and axons before them. `padded` is as for `Circuit.axons`."""
    lines, axons, source = None, None, circuit.afferent
    delivered = "w*n_spikes_pre" if "n_spikes" in sources.variables else "w"
    if circuit.has_axons:
        afferent, delay, source = circuit.axons(padded)
        lines, axons = build_axons(circuit, sources, afferent, delay, n_layers, suffix)
        sources, n_layers, delivered = axons, 1, "w*amount_pre"
    on_spike, name = f"w_arrived_post += {delivered}", f"contacts{suffix}"
    contacts = Synapses(sources, dendrites, "w : 1", on_pre=on_spike, namespace={}, clock=dendrites.clock, name=name)
    contacts.pre.when, contacts.pre.order = "start", CONTACT_ORDER
    n_branches = circuit.branch_gain.size
    blocks = np.arange(len(dendrites) // n_branches * n_layers, dtype=np.int32)[:, None]  # one per copy and layer
    contacts.connect(
        i=(blocks * (len(sources) // len(blocks)) + source.astype(np.int32)).ravel(),
        j=(blocks // n_layers * n_branches + circuit.branch.astype(np.int32)).ravel(),
        namespace={},
    )
    contacts.w = (2.0 ** (blocks % n_layers) * circuit.weight).ravel()
    return contacts, lines, axons


def build_neurons(
    circuit: Circuit, copies: int, clock: Clock, suffix: str = ""
) -> tuple[NeuronGroup, Synapses, NeuronGroup, SpatialNeuron | None]:
    """Dendrites, coupling, soma and any cell. Input is to be added to the dendrites' `w_arrived` as a step starts."""
    check_names(circuit.model, circuit.readout)
    dendrites = _dendrites(circuit, copies, clock, f"dendrites{suffix}")
    soma = _soma(circuit, copies, clock, f"soma{suffix}")
    factor = circuit.readout.soma_code(unit_name(circuit.model.soma.dimensions)).input_factor
    coupling, cell = _couple(circuit.model, dendrites, soma, factor, suffix)
    return dendrites, coupling, soma, cell


def check_names(model: Model, readout: Readout) -> None:
    """Some names are the toolkit's only under the settings that need them."""
    of_soma = model.soma.equations.names | model.parameters.keys()
    of_readout = {line.partition(" ")[0] for line in readout.soma_code("1").declared}
    of_noise = {*noise.NAMES, *model.dendrite.draws, *model.soma.draws} if model.is_noisy else set()
    clashes = dict.fromkeys(of_soma & of_readout, "this readout")
    clashes |= dict.fromkeys((of_soma | model.dendrite.equations.names) & of_noise, "noise")
    if clashes:
        name = min(clashes)
        raise InputError(f"The model defines '{name}', a name that the toolkit needs for {clashes[name]}. Rename it.")


def dendrite_values(circuit: Circuit, copies: int) -> dict[str, Any]:
    """What the dendrites' variables start from: initial values, gains, and the parameters that differ by branch."""
    parameters = _branch_parameters(circuit, copies)
    varying = {key: value for key, value in parameters.items() if np.ndim(value)}
    gains = np.tile(circuit.branch_gain.ravel(), copies)
    return circuit.model.dendrite.initial_values(parameters) | varying | {"branch_gain": gains}


def _branch_parameters(circuit: Circuit, copies: int) -> dict[str, Any]:
    return circuit.model.scaled_parameters(
        {key: np.tile(f.ravel(), copies) for key, f in circuit.parameter_factors.items()}
    )


def _dendrites(circuit: Circuit, copies: int, clock: Clock, name: str) -> NeuronGroup:
    part = circuit.model.dendrite
    parameters = _branch_parameters(circuit, copies)
    varying = {key: value for key, value in parameters.items() if np.ndim(value)}
    declared = ["w_arrived : 1", "branch_gain : 1 (constant)"]
    declared += [f"{key} : {unit_name(get_dimensions(value))} (constant)" for key, value in varying.items()]
    if part.uses("V_soma"):
        declared.append(f"V_soma : {unit_name(circuit.model.soma.dimensions)}")
    if circuit.shunt:
        declared.append("is_shunted : 1")
    # All that arrives in a step is one event, so the result cannot depend on the order of the synapses.
    arrival = "w_arrived != 0 and is_shunted == 0" if circuit.shunt else "w_arrived != 0"
    group = _group(
        part,
        circuit.model,
        copies * circuit.branch_gain.size,
        declared,
        events={"arrival": arrival},
        namespace=by_code_name({key: value for key, value in parameters.items() if key not in varying}),
        clock=clock,
        order=_DENDRITES,
        name=name,
    )
    on_arrival = group.run_on_event("arrival", with_code_names(f"{part.code.on_spike}\nw_arrived = 0"))
    # An event may change a variable that is held (unless refractory). Input may not, just as from Synapses.
    on_arrival.override_conditional_write = None
    for event in group.events:
        for offset, runners in enumerate((group.thresholder, group.resetter)):
            if event in runners:
                order = _ARRIVAL if event == "arrival" else _DENDRITIC_SPIKE
                runners[event].when, runners[event].order = "groups", order + offset
    places = np.arange(len(group)) % (circuit.n_branches if circuit.noise.alike else circuit.branch_gain.size)
    noise.add_draws(group, part, circuit.noise, 2 * places)
    _initialise(group, dendrite_values(circuit, copies))
    return group


def _group(part: Compartment, model: Model, size: int, declared: list[str], **options: Any) -> NeuronGroup:
    code = part.code
    firing = {"threshold": code.threshold, "reset": code.reset, "refractory": code.refractory}
    own = {key: with_code_names(text) for key, text in firing.items() if text}
    conditions = {name: with_code_names(event.condition) for name, event in code.events.items()}
    options["events"] = options.get("events", {}) | conditions
    equations = with_code_names("\n".join([code.equations, *declared, *noise.declarations(part)]))
    group = NeuronGroup(size, equations, method=part.integrator(model.parameters), **(own | options))
    for name, event in code.events.items():
        group.run_on_event(name, with_code_names("\n".join(event.action)))
    for name in part.equations:
        if name != code_name(name):  # so that monitors still find it by the model's name
            group.variables.add_reference(name, group, code_name(name))
    return group


def _soma(circuit: Circuit, copies: int, clock: Clock, name: str) -> NeuronGroup:
    model = circuit.model
    added = circuit.readout.soma_code(unit_name(model.soma.dimensions))
    declared = [f"dendritic_input : {unit_name(model.dendrite.dimensions)}", *added.declared]
    options = {"namespace": by_code_name(model.parameters), "clock": clock, "order": _SOMA, "name": name}
    if added.threshold:
        options |= {"threshold": added.threshold, "reset": circuit.reset or "has_fired = 1"}
    group = _group(model.soma, model, copies * circuit.n_neurons, declared, **options)
    if added.each_step:
        group.run_regularly(added.each_step, when="before_thresholds", name=f"{group.name}_integrator")
    places = np.arange(len(group)) % (1 if circuit.noise.alike else circuit.n_neurons)
    noise.add_draws(group, model.soma, circuit.noise, 2 * places + 1)
    neuron = np.arange(len(group)) % circuit.n_neurons
    learnt = {key: values[neuron] for key, values in circuit.readout.soma_values(circuit).items()}
    _initialise(group, {**model.soma.initial_values(model.parameters), **added.constants, **learnt})
    return group


def _initialise(group: NeuronGroup, values: dict[str, Any]) -> None:
    for name, value in values.items():
        group.state(code_name(name)).set_item(slice(None), value, namespace={})


@singledispatch
def _couple(
    model: Model, dendrites: NeuronGroup, soma: NeuronGroup, factor: str, suffix: str
) -> tuple[Synapses, SpatialNeuron | None]:
    """What joins the branches to their soma. Like branches need no cell between them."""
    gain = factor + "branch_gain_pre"
    sums = [f"dendritic_input_post = {gain}*output_pre : {unit_name(model.dendrite.dimensions)} (summed)"]
    if model.dendrite.uses("V_soma"):
        # A linked variable would be the natural way, but Synapses cannot sum an expression that uses one.
        sums.append(f"V_soma_pre = V_post : {unit_name(model.soma.dimensions)} (summed)")
    coupling = Synapses(
        dendrites,
        soma,
        "\n".join(sums),
        on_post="is_shunted_pre = 1" if "is_shunted" in dendrites.variables else None,
        namespace=by_code_name(model.parameters),
        clock=soma.clock,
        name=f"coupling{suffix}",
    )
    branches = np.arange(len(dendrites), dtype=np.int32)
    coupling.connect(i=branches, j=branches // (len(dendrites) // len(soma)))
    return coupling, None


_couple.register(CellModel, couple_by_cable)
