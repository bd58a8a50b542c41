from itertools import combinations

import numpy as np
from brian2 import ms
from busy_input import busy, lags, psp

import dendritic_brian as db
from dendritic_brian.baselines import chronotron
from dendritic_brian.baselines._timed import nearness_of_all

TRAINS = np.array([[12, 20, 35], [8, 30, 44]])


def cheapest_pairs(fired, target):
    """Victor and Purpura's matching, by trying every one. A tau_q of 4 makes the costs exact, and so their ties."""
    options = [
        list(zip(some, others, strict=True))
        for size in range(len(target) + 1)
        for some in combinations(fired, size)
        for others in combinations(target, size)
    ]
    return dict(min(options, key=lambda pairs: sum(((a - b) / 4) ** 2 / 2 - 2 for a, b in pairs)))


def test_the_change_of_the_weights_equals_plain_e_learning():
    counts, patterns, labels = busy(16)
    lesson = db.ChronotronClassifier(TRAINS * ms, max_iter=0).fit(patterns, labels)._lesson(patterns, labels)
    w, expected, seen = np.random.default_rng(1).normal(0.025, 0.02, 12), np.zeros(12), np.zeros(3)
    for p in range(16):
        shares, fired = counts[p] @ psp(lags(lesson.inputs.n_steps)), []
        for t in range(shares.shape[1]):
            if w @ shares[:, t] > 1:
                fired.append(t)
                shares[:, t + 1 :] -= np.outer(shares[:, t], np.exp(-np.arange(1, shares.shape[1] - t) / 15))
        pairs = cheapest_pairs(fired, TRAINS[labels[p]])
        missing = [t for t in TRAINS[labels[p]] if t not in pairs.values()]
        expected += shares[:, missing].sum(axis=1)
        expected += shares[:, fired] @ [1.5 * (t - pairs[t]) / 4 if t in pairs else -1 for t in fired]
        seen += len(pairs), len(missing), len(fired) - len(pairs)
    assert seen.all()
    np.testing.assert_allclose(chronotron._change(lesson, w, np.arange(16), 4.0), expected, atol=1e-9)


def test_the_kernel_and_brian_rank_the_trains_by_van_rossums_distance():
    _, patterns, labels = busy()
    model = db.ChronotronClassifier(TRAINS * ms, max_iter=0).fit(patterns, labels)
    model.weights_ = np.random.default_rng(1).normal(0.04, 0.02, (1, 12))
    t = np.arange(0, 300, 0.01) + 0.005

    def filtered(steps):
        return sum((t > step) * np.exp(-(t - step) / 15) for step in steps)

    outputs = [filtered(np.flatnonzero(V > 1)) for V in model.simulate(patterns).V[:, 0]]
    distance = np.array([[np.sum((out - filtered(train)) ** 2) * 0.01 / 15 for train in TRAINS] for out in outputs])
    np.testing.assert_allclose(model.decision_function(patterns), distance[:, 0] - distance[:, 1], atol=1e-4)
    nearness = nearness_of_all(model._lesson(patterns, labels), model.weights_[0])
    np.testing.assert_allclose(nearness[:, 1] - nearness[:, 0], distance[:, 0] - distance[:, 1], atol=1e-4)


def test_it_learns_to_fire_a_train_for_each_class():
    patterns, labels = db.random_latency(4, 300, 200 * ms)
    trains = np.array([[50, 110, 170], [80, 140, 190]])
    V = db.ChronotronClassifier(trains * ms).fit(patterns, labels).simulate(patterns).V[:, 0]
    np.testing.assert_allclose([np.flatnonzero(each > 1) for each in V], trains[labels], atol=1)
