import numpy as np
from brian2 import ms
from busy_input import busy, lags, psp

import dendritic_brian as db
from dendritic_brian.baselines import deltron


def test_an_epoch_equals_the_plain_rule():
    counts, patterns, labels = busy(16)
    lesson = db.DeltronClassifier(max_iter=0).fit(patterns, labels)._lesson(patterns, labels)
    delays = np.random.default_rng(0).uniform(0, 10, 12)
    ours, taught = delays[None].copy(), 0
    for p in range(16):
        lag = lags(lesson.inputs.n_steps) - np.rint(delays)[:, None, None]
        V, sign = np.einsum("as,ast->t", counts[p], psp(lag)), 2 * labels[p] - 1
        if sign * (V.max() - 82) <= 2:
            at_peak = lag[:, :, V.argmax()]
            gain = (psp(at_peak - 1e-6) - psp(at_peak + 1e-6)) / 2e-6 * (at_peak > 0)  # of V, by a longer delay
            delays, taught = np.clip(delays + sign * 3 * np.sum(counts[p] * gain, axis=1), 0, 10), taught + 1
    deltron._epoch(lesson, ours, np.array([82.0]), np.arange(16), 3.0, 2.0)
    assert 3 < taught < 16
    np.testing.assert_allclose(ours[0], delays, atol=1e-6)


def test_the_kernels_peaks_are_brians_on_a_chip():
    patterns, labels = busy(9)[1], np.arange(9) % 3
    chip = db.Mismatch(gain=0.2, efficacy=0.3, parameters={"tau": 0.2})
    model = db.DeltronClassifier(7.5 * ms, dt=0.5 * ms, max_iter=4, mismatch=chip).fit(patterns, labels)
    simulated = model.simulate(patterns).peak
    peaks = deltron._peaks(model._lesson(patterns, labels), np.asarray(model.delays_ / model.dt_))
    np.testing.assert_allclose(simulated, peaks.T, atol=1e-9)
    assert model.stored_bits_ == 3 * 12 * 4  # a delay is one of 16


def test_the_delays_gather_the_spikes_of_the_class_that_fires():
    times = np.array([[10, 0, 5], [0, 10, 5]])
    patterns = db.SpikePatterns.from_events([0, 0, 0, 1, 1, 1], [0, 1, 2] * 2, times.ravel() * ms)
    model = db.DeltronClassifier(20 * ms, margin=100).fit(patterns, [0, 1])
    assert np.ptp(times[1] + model.delays_[0] / ms) < 7 < np.ptp(times[0] + model.delays_[0] / ms) / 2
