"""Delays and depression as Brian2 objects.

    afferents -> delay lines -> axons -> contacts

There is an axon for each pair of afferent and delay that is in use. It counts the spikes that reach it in a step, and
then fires once with the `amount` that they deliver.
"""

import numpy as np
from brian2 import Group, NeuronGroup, Quantity, Synapses, second

from .circuit import Circuit

CONTACT_ORDER = 4  # in Brian2's "start" slot, after the afferents, the delay lines, and the axons' threshold and reset

_EQUATIONS = """
n_arrived : 1
n_earlier : 1
last_step : integer
amount : 1
depression : 1 (shared, constant)
fading : 1 (shared, constant)
"""
# The documented formula times the sum of its two roots over itself, so that it holds without depression too.
_DELIVERY = """
step = timestep(t, dt)
n = n_earlier*fading**(step - last_step)
amount = 2*n_arrived/(sqrt(1 + depression*(n + n_arrived)) + sqrt(1 + depression*n))
n_earlier = n + n_arrived
last_step = step
n_arrived = 0
"""


def build_axons(
    circuit: Circuit, sources: Group, afferent: np.ndarray, delay: np.ndarray, n_layers: int, suffix: str
) -> tuple[Synapses, NeuronGroup]:
    """The delay lines and the axons, of these afferents and delays, for every copy that `sources` feeds."""
    copies = len(sources) // (n_layers * circuit.n_afferents)
    axons = NeuronGroup(
        copies * len(afferent),
        _EQUATIONS,
        threshold="n_arrived > 0",
        reset=_DELIVERY,
        namespace={},
        clock=sources.clock,
        name=f"axons{suffix}",
    )
    axons.depression, axons.fading = circuit.depression.strength, circuit.depression.fading(circuit.dt)
    lines = Synapses(
        sources,
        axons,
        "worth : 1 (constant)",
        on_pre="n_arrived_post += worth",
        namespace={},
        clock=sources.clock,
        name=f"delay_lines{suffix}",
    )
    for order, runner in enumerate((lines.pre, axons.thresholder["spike"], axons.resetter["spike"]), start=1):
        runner.when, runner.order = "start", order
    blocks = np.arange(copies * n_layers, dtype=np.int32)[:, None]
    targets = blocks // n_layers * len(afferent) + np.arange(len(afferent), dtype=np.int32)
    lines.connect(i=line_sources(circuit, afferent, len(blocks)), j=targets.ravel(), namespace={})
    lines.worth = np.repeat(2.0 ** (blocks % n_layers), len(afferent))
    lines.delay = Quantity(np.tile(delay * circuit.dt, len(blocks)), dim=second.dim)
    return lines, axons


def line_sources(circuit: Circuit, afferent: np.ndarray, n_blocks: int) -> np.ndarray:
    """The source of every delay line. A block is one layer of one copy."""
    return (np.arange(n_blocks)[:, None] * circuit.n_afferents + afferent).astype(np.int32).ravel()
