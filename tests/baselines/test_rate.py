import numpy as np
import pytest
from brian2 import ms
from busy_input import CHIP

import dendritic_brian as db
from dendritic_brian.baselines import rate


def rate_templates(n_classes, n_patterns, n_afferents=30):
    rng, labels = np.random.default_rng(0), np.arange(n_patterns) % n_classes
    rates = rng.uniform(0, 0.2, (n_classes, n_afferents, 1)) * np.ones(20)
    return db.SpikePatterns.from_raster(rng.poisson(rates[labels]), 10 * ms), labels


@pytest.mark.parametrize("exponent", [1, 2, 3])
def test_swaps_equal_the_plain_rule_and_leave_brians_v(exponent):
    patterns, rng = rate_templates(1, 40, 12)[0], np.random.default_rng(1)
    labels, x = np.arange(40) % 2, patterns.counts().astype(float)
    model = db.RateDendriteClassifier(4, 3, exponent=exponent, max_iter=0, mismatch=db.Mismatch(gain=0.2, efficacy=0.3))
    chip, wiring = model.fit(patterns, labels).circuit(), model.wiring_[0].copy()
    efficacy, target, weight = chip.weight.reshape(4, 3), 2.0 * labels - 1, rng.uniform(0.5, 1.5, 40)
    targets, silent = rng.integers(12, size=(400, 3)), rng.integers(12, size=(400, 4))
    cells = rate._cells(x, chip, 0, model.wiring_[0], exponent, labels == 1, weight)._replace(width=0.5)
    rate._rewire(rate._Counts.of(x), cells, targets, silent, 0)

    def voltage(contact=None, afferent=None):
        """With that contact given to another afferent, or to none."""
        inputs = x[:, wiring.ravel()]
        if contact is not None:
            inputs[:, contact] = 0 if afferent is None else x[:, afferent]
        return (inputs.reshape(40, 4, 3) * efficacy).sum(axis=2) ** exponent @ chip.branch_gain[0]

    def error(V):
        return weight * (target - np.clip(V / 0.5, -1, 1))

    def loss(V):
        short = np.maximum(1 - target * V / 0.5, 0)
        return weight @ np.where(short < 2, short**2 / 2, 2 * short - 2)

    failures, forced = 0, 0
    for contacts, afferents in zip(targets, silent, strict=True):
        V = voltage()
        poorest = min(contacts, key=lambda contact: error(V) @ (V - voltage(contact)))
        others = afferents[afferents != wiring.flat[poorest]]
        best = max(others, key=lambda afferent: error(voltage(poorest)) @ voltage(poorest, afferent))
        if loss(voltage(poorest, best)) < loss(V) - 1e-9 or failures == 100:
            wiring.flat[poorest], forced, failures = best, forced + (failures == 100), 0
        else:
            failures += 1
    assert forced
    np.testing.assert_array_equal(model.wiring_[0], wiring)
    np.testing.assert_allclose(cells.V, voltage(), atol=1e-8)
    np.testing.assert_allclose(model.decision_function(patterns), voltage(), atol=1e-8)


@pytest.mark.parametrize("mismatch", [None, CHIP])
def test_the_defaults_generalise_from_rate_templates(mismatch):
    patterns, labels = rate_templates(3, 180)
    model = db.RateDendriteClassifier(mismatch=mismatch).fit(patterns[:90], labels[:90])
    assert model.score(patterns[90:], labels[90:]) >= 0.9


def test_it_is_blind_to_timing():
    task = db.random_latency(10, 20)
    assert np.ptp(db.RateDendriteClassifier(max_iter=200).fit(*task).decision_function(task[0])) == 0


def test_nonlinear_branches_store_what_linear_ones_cannot():
    counts = np.random.default_rng(0).random((200, 40, 1)) < 0.2
    task = db.SpikePatterns.from_raster(counts, 1 * ms), np.arange(200) % 2
    linear, square = (db.RateDendriteClassifier(exponent=exponent).fit(*task).score(*task) for exponent in (1, 2))
    assert linear < 0.85 and square > 0.95
