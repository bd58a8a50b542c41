"""Dendrify's models against Dendrify itself."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms, mV, nS, pA, pF
from test_spiking_somata import exported_answers

import dendritic_brian as db

dendrify = pytest.importorskip("dendrify")


@pytest.fixture
def cells(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    return import_module("_cells")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["passive", "NMDA", "sodium spikes"])
def test_one_branch_gives_the_V_of_dendrify(cells, kind):
    ours, theirs, far = cells.beside_dendrify(kind, seed=0)
    assert np.ptp(theirs) > 0.3 and np.abs(ours - theirs).max() < 0.02 * np.ptp(theirs)
    assert kind != "sodium spikes" or far.max() > -15


def test_the_text_is_a_model_file_with_the_events(cells):
    cell, on_spike = cells.dendrify_cell("sodium spikes")
    model = db.Model(db.Model.from_dendrify(cell, on_spike=on_spike).text)
    assert set(model.dendrite.events) == set(cell.events) and not model.fires
    assert {"V_near", "V_far"} <= set(model.dendrite.variables) and "V" in model.soma.variables


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neuron_model": "soma"}, "takes a Dendrify NeuronModel"),
        ({"soma": "body"}, "the model has (soma, far|far, soma)"),
        ({"on_spike": "V_soma += w*mV"}, "contacts are on branches"),
        ({"on_spike": "s_AMPA_y_far += w"}, "s_AMPA_y_far"),
        ({"on_spike": "s_AMPA_x_far += 1"}, "must use w"),
    ],
)
def test_refusals(cells, changes, message):
    cell, on_spike = cells.dendrify_cell("passive")
    with pytest.raises(db.InputError, match=message):
        db.Model.from_dendrify(**{"neuron_model": cell, "on_spike": on_spike, **changes})


@pytest.mark.slow
def test_an_adaptive_soma_with_noise_and_dendritic_spikes_learns_and_exports(tmp_path):
    soma = dendrify.Soma("cell", model="adaptiveIF", cm_abs=200 * pF, gl_abs=10 * nS)
    branch = dendrify.Dendrite("branch", cm_abs=50 * pF, gl_abs=2.5 * nS)
    branch.synapse("AMPA", tag="x", g=10 * nS, t_decay=2 * ms)
    branch.noise(sigma=1 * pA)
    branch.dspikes("Na", g_rise=30 * nS, g_fall=15 * nS)
    cell = dendrify.NeuronModel([(soma, branch, 2 * nS)], v_rest=-65 * mV)
    timing = {"duration_rise": 1.2 * ms, "duration_fall": 2.4 * ms, "offset_fall": 0.2 * ms, "refractory": 5 * ms}
    cell.config_dspikes("Na", threshold=-35 * mV, reversal_rise="E_Na", reversal_fall="E_K", **timing)
    cell.add_params({"a_cell": 1 * nS, "tauw_cell": 100 * ms, "b": 50 * pA})
    firing = {"threshold": "V_cell > -55*mV", "reset": "V_cell = -65*mV; w_cell += b", "refractory": 3 * ms}
    model = db.Model.from_dendrify(cell, "cell", on_spike="s_AMPA_x_branch += w", **firing)
    patterns, labels = db.random_latency(20, n_afferents=60, duration=60 * ms, seed=0)
    neuron = db.DendriticClassifier(model, n_branches=12, backend="standalone", max_runs=25, progress=False)
    assert neuron.fit(patterns, labels).score(patterns, labels) >= 0.9
    assert exported_answers(neuron, patterns, tmp_path) == neuron.predict(patterns).tolist()
