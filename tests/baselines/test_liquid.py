import numpy as np
import pytest
from brian2 import ms
from busy_input import busy

import dendritic_brian as db
from dendritic_brian.baselines import _liquid
from dendritic_brian.baselines._liquid import Liquid


def drawn(patterns):
    return Liquid.drawn(30, patterns, 0.001, 0.015, np.random.default_rng(0))


def test_brians_liquid_equals_a_plain_one_however_the_trials_are_batched(monkeypatch):
    counts, patterns, _ = busy(5)
    liquid = drawn(patterns)
    monkeypatch.setattr(_liquid, "_NEURONS", 60)
    response, expected = liquid.respond(patterns, 0.06), []
    for trial in range(5):
        v, current, last = np.full(30, 0.5), np.zeros(30), np.full(30, -9)
        for t in range(61):
            free = t - last >= 3
            v = np.where(free, 0.5 + (v - 0.5) * np.exp(-1 / 30) + current * (np.exp(-1 / 30) - np.exp(-1 / 5)) / 5, v)
            fired = free & (v > 1)
            arriving = np.sum(liquid.weight * fired[liquid.neighbour], axis=1)
            if t < 40:
                arriving += np.sum(liquid.input_weight * counts[trial, liquid.afferent, t], axis=1)
            current, v[fired], last[fired] = current * np.exp(-1 / 5) + 6 * arriving, 0, t
            expected += [(trial, neuron, t) for neuron in np.flatnonzero(fired)]
    trial, neuron, time = response.to_events()
    assert len(expected) > 50
    assert sorted(zip(trial, neuron, np.rint(time / ms), strict=True)) == sorted(expected)


@pytest.mark.parametrize("per_step", [0.003, 3])
def test_sparse_and_dense_input_both_drive_it_near_20_hz(per_step):
    patterns = db.SpikePatterns.from_raster(np.random.default_rng(0).poisson(per_step, (4, 20, 200)), 1 * ms)
    assert 12 < drawn(patterns).respond(patterns, 0.2).n_spikes / 4 / 30 / 0.2 < 30


def test_the_cells_read_the_liquid_and_only_they_count_as_stored():
    _, patterns, labels = busy()
    model = db.DERClassifier(4, 2, liquid=30, max_iter=0).fit(patterns, labels)
    plain = db.DERClassifier(4, 2, max_iter=0).fit(*db.random_latency(2, 30))
    assert (model.n_afferents_, model.circuit().n_afferents, model.stored_bits_) == (12, 30, plain.stored_bits_)
    model.liquid_["neighbour"][0, 0] = 30
    with pytest.raises(db.InputError, match="liquid is damaged"):
        model.predict(patterns)
    assert model.set_params(liquid=None).fit(patterns, labels).circuit().n_afferents == 12
