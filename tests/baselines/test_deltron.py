import subprocess

import numpy as np
import pytest
from brian2 import ms
from busy_input import busy, lags, psp

import dendritic_brian as db
from dendritic_brian.baselines import deltron


@pytest.mark.parametrize(("n_classes", "n_neurons"), [(2, 1), (4, 4)])
def test_an_epoch_equals_the_plain_rule(n_classes, n_neurons):
    (counts, patterns, _), labels, rng = busy(16), np.arange(16) % n_classes, np.random.default_rng(0)
    lesson = db.DeltronClassifier(max_iter=0).fit(patterns, labels)._lesson(patterns, labels)
    delays, threshold = rng.uniform(0, 10, (n_neurons, 12)), rng.normal(82, 1, n_neurons)
    ours, taught = delays.copy(), 0
    for p, label in enumerate(labels):
        lag = lags(lesson.inputs.n_steps) - np.rint(delays)[:, :, None, None]
        V = np.einsum("as,nast->nt", counts[p], psp(lag))
        lead = np.append(0, V.max(axis=1) - threshold)[-n_classes:]
        rival = max(set(range(n_classes)) - {label}, key=lead.__getitem__)
        if lead[label] - lead[rival] <= 0.2:
            taught += 1
            for n, sign in enumerate((np.eye(n_classes)[label] - np.eye(n_classes)[rival])[-n_neurons:]):
                at_peak = lag[n, :, :, V[n].argmax()]
                gain = (psp(at_peak - 1e-6) - psp(at_peak + 1e-6)) / 2e-6 * (at_peak > 0)  # of V, by a longer delay
                delays[n] = np.clip(delays[n] + sign * 3 * np.sum(counts[p] * gain, axis=1), 0, 10)
    deltron._epoch(lesson, ours, threshold, np.arange(16), 3.0, 0.2)
    assert 3 < taught < 16
    np.testing.assert_allclose(ours, delays, atol=1e-6)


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


@pytest.mark.slow
def test_the_exported_program_has_the_delays(tmp_path):
    patterns, labels = db.random_latency(18, 80, 80 * ms)
    db.DeltronClassifier().fit(patterns, labels).export(tmp_path / "project")
    db.write_spikes(tmp_path / "spikes.csv", patterns)
    subprocess.run(["make", "-C", tmp_path / "project"], check=True, capture_output=True)
    answers = subprocess.check_output([tmp_path / "project/classify", tmp_path / "spikes.csv"], text=True)
    assert [row.split(",")[1] for row in answers.splitlines()[1:]] == [str(label) for label in labels]
