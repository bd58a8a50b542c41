"""Neurons that are not built in: a further spiking soma, noisy somata, and three Dendrify models."""

import re

import brian2 as b2
import numpy as np
from brian2 import ms, mV, nS, pF

import dendritic_brian as db

DENDRIFY_KINDS = ("passive", "NMDA", "sodium spikes")
STEP = 0.1 * ms


def with_soma(soma):
    """The paper's branches, with this text in place of their [soma] section."""
    return db.Model(db.Model.from_file("square_law").text.partition("[soma]")[0] + soma)


def izhikevich():
    """The regular spiking cell of Izhikevich (2003), in its own numbers without units."""
    soma = '''
[soma]
method = "euler"
equations = """
dV/dt = (0.04*V**2 + 5*V + 140 - u + dendritic_input)/ms : 1
du/dt = 0.02*(0.2*V - u)/ms : 1
"""
threshold = "V >= 30"
reset = "V = -65; u += 8"

[soma.initial]
V = "-70"
u = "0.2*V"
'''
    return db.Model(re.sub(r"(?m)^dt = .*", 'dt = "0.5*ms"', with_soma(soma).text))


def noisy(sd):
    """The paper's neuron, with Ornstein-Uhlenbeck noise of this SD on V."""
    return with_soma(f'''
[soma]
equations = """
dx/dt = -x/(5*ms) + sqrt(2/(5*ms))*xi : 1
V = dendritic_input + {float(sd)!r}*x : 1
"""
''')


def dendrify_cell(kind):
    """A Dendrify NeuronModel, and the statement by which a spike reaches it."""
    from dendrify import Dendrite, NeuronModel, Soma

    soma = Soma("soma", cm_abs=200 * pF, gl_abs=10 * nS)
    near, far = (Dendrite(name, cm_abs=50 * pF, gl_abs=2.5 * nS) for name in ("near", "far"))
    far.synapse("AMPA", tag="x", g=(15 if kind == "sodium spikes" else 3) * nS, t_decay=2 * ms)
    if kind == "NMDA":
        far.synapse("NMDA", tag="x", g=3 * nS, t_decay=50 * ms)
    if kind != "sodium spikes":
        cell = NeuronModel([(soma, far, 1 * nS)], v_rest=-65 * mV)
        return cell, "s_AMPA_x_far += w" + "; s_NMDA_x_far += w" * (kind == "NMDA")
    for part in (near, far):
        part.dspikes("Na", g_rise=30 * nS, g_fall=15 * nS)
    cell = NeuronModel([(soma, near, 1 * nS), (near, far, 10 * nS)], v_rest=-65 * mV)
    timing = {"duration_rise": 1.2 * ms, "duration_fall": 2.4 * ms, "offset_fall": 0.2 * ms, "refractory": 5 * ms}
    cell.config_dspikes("Na", threshold=-35 * mV, reversal_rise="E_Na", reversal_fall="E_K", **timing)
    return cell, "s_AMPA_x_far += w"


def beside_dendrify(kind, seed):
    """Somatic V in mV with one branch, ours and Dendrify's own, and the V of its far compartment."""
    cell, on_spike = dendrify_cell(kind)
    patterns, labels = db.random_latency(2, n_afferents=12, duration=100 * ms, seed=seed)
    settings = {"n_branches": 1, "synapses_per_branch": 12, "input_gain": 1, "max_iter": 0, "progress": False}
    neuron = db.DendriticClassifier(db.Model.from_dendrify(cell, on_spike=on_spike, dt=STEP), **settings)
    ours = neuron.fit(patterns, labels).simulate(patterns[0]).V[0, 0] / mV

    _, afferent, time = patterns[0].to_events()
    previous, b2.prefs.codegen.target = b2.prefs.codegen.target, "numpy"
    try:
        group = cell.make_neurongroup(1, method="euler")
        source = b2.SpikeGeneratorGroup(12, afferent, np.floor(time / STEP + 0.5) * STEP)
        synapses = b2.Synapses(source, group, on_pre=on_spike, namespace={"w": 1})
        synapses.connect(i=neuron.wiring_.ravel(), j=0)
        monitor = b2.StateMonitor(group, ["V_soma", "V_far"], record=0, when="end")
        b2.Network(group, source, synapses, monitor).run(len(ours) * STEP)
    finally:
        b2.prefs.codegen.target = previous
    return ours, monitor.V_soma[0] / mV, monitor.V_far[0] / mV
