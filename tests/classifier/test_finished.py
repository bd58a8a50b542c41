"""A fitted neuron depends on nothing that its caller can change, and what a fit accepts works everywhere."""

import os
import pickle
import signal
import subprocess
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from brian2 import ms
from closed_form import noisy_templates
from sklearn.model_selection import cross_val_predict

import dendritic_brian as db
from dendritic_brian.learning.rules import Rule
from dendritic_brian.model import built_in_models

pytestmark = pytest.mark.filterwarnings("ignore:Training accuracy is")


def small(**settings):
    return db.DendriticClassifier(**{"n_branches": 8, "max_iter": 60, "progress": False} | settings)


@pytest.mark.parametrize("change", ["edit", "delete"])
def test_nothing_that_the_caller_does_after_a_fit_changes_an_answer(change, tmp_path):
    def fitted():
        patterns, labels = noisy_templates(jitter=15)
        model.write_text(built_in_models()["square_law"], encoding="utf-8")
        parameters, spreads = {"tau": 20 * ms}, {"x_sat": 0.1}
        neuron = small(model=model, parameters=parameters, mismatch=db.Mismatch(parameters=spreads), max_runs=3)
        return neuron.fit(patterns, labels), patterns, labels, parameters, spreads

    model, new = tmp_path / "mine.toml", noisy_templates(jitter=15, per_class=2)[0]
    expected = fitted()[0].predict_proba(new)
    neuron, patterns, labels, parameters, spreads = fitted()
    model.unlink() if change == "delete" else model.write_text(built_in_models()["linear"], encoding="utf-8")
    patterns.spike_seconds[:], labels[:], parameters["tau"], spreads["x_sat"] = 0, 0, 1 * ms, 5
    neuron.set_params(readout="mean", n_branches=3, max_iter=0, depression=2)
    neuron.save(tmp_path / "neuron.npz")
    for each in neuron, db.load(tmp_path / "neuron.npz"):
        np.testing.assert_array_equal(each.predict_proba(new), expected)


def test_neither_a_pickle_nor_a_file_grows_with_the_trials(tmp_path):
    sizes = []
    for per_class in 10, 200:
        neuron = small().fit(*noisy_templates(2, per_class))
        pickled = pickle.dumps(neuron)
        neuron.save(tmp_path / "neuron.npz")
        sizes.append([len(pickled), (tmp_path / "neuron.npz").stat().st_size])
    np.testing.assert_allclose(sizes[1], sizes[0], rtol=0.05)


def test_trials_of_which_one_has_spikes_can_be_saved(tmp_path):
    patterns = db.SpikePatterns.from_events([3, 3, 3], [0, 1, 2], [5, 6, 20] * ms, n_trials=8)
    neuron = small().fit(patterns, np.arange(8) % 2)
    neuron.save(tmp_path / "neuron.npz")
    np.testing.assert_array_equal(db.load(tmp_path / "neuron.npz").predict(patterns), neuron.predict(patterns))


@pytest.mark.parametrize(
    "classes",
    [
        np.array(["2020-01-01", "2021-05-06"], "datetime64[D]"),
        np.array([b"a", b"\xff"]),
        np.array([date(2020, 1, 1), date(2021, 5, 6)]),
        np.array([pd.Timestamp("2020-01-01 10:30"), pd.Timestamp("2021-05-06")]),
        np.array([Decimal("0.1"), Decimal("2")]),
    ],
    ids=lambda classes: type(classes[0]).__name__,
)
def test_labels_of_unusual_kinds_can_be_saved(classes, tmp_path):
    patterns, labels = noisy_templates(2, 1)
    small(fire_for=classes[0]).fit(patterns, classes[labels]).save(tmp_path / "neuron.npz")
    assert db.load(tmp_path / "neuron.npz").predict(patterns).tolist() == classes.tolist()


@pytest.mark.parametrize("given", ["the training trials", "new trials"])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_probabilities_suit_the_chip_that_was_calibrated(given, n_classes):
    patterns, labels = noisy_templates(n_classes, 600 // n_classes, jitter=5)
    neuron = small(n_branches=20, max_iter=300).fit(patterns[:120], labels[:120])
    neuron.set_params(mismatch=db.Mismatch(gain=1, efficacy=1, dead=0.5, seed=1))
    part = slice(120) if given == "the training trials" else slice(120, 240)
    proba = neuron.calibrate(patterns[part], labels[part]).predict_proba(patterns[240:])
    assert proba.max(axis=1).mean() == pytest.approx(np.mean(proba.argmax(axis=1) == labels[240:]), abs=0.06)


def test_calibrating_on_memorised_trials_gives_no_confidence():
    patterns, labels = db.random_latency(n_patterns=200, n_afferents=200, duration=150 * ms)
    neuron = db.DendriticClassifier(max_iter=1000).fit(patterns[:140], labels[:140])
    proba = neuron.calibrate(patterns[:140], labels[:140]).predict_proba(patterns[140:])
    assert neuron.train_accuracy_ > 0.98 and proba.max(axis=1).mean() < 0.62


@pytest.mark.parametrize(
    "neuron", [small(), small(readout="mean", inhibitory_fraction=0.5), db.TempotronClassifier()], ids=range(3)
)
def test_calibrating_many_classes_loses_nothing_and_finds_lost_thresholds(neuron):
    patterns, labels = noisy_templates(8, 15, jitter=22)
    before = neuron.fit(patterns, labels).score(patterns, labels)
    assert neuron.calibrate(patterns, labels).score(patterns, labels) >= before > 0.7
    neuron.threshold_ = neuron.threshold_ + 100 * np.abs(neuron.threshold_).max() * np.eye(8)[0]
    assert neuron.calibrate(patterns, labels).score(patterns, labels) >= before - 0.03


@dataclass(frozen=True)
class OwnRule(Rule):
    def default_iterations(self, neurons):
        return 100

    def start(self, neurons):
        return db.PaperRule().start(neurons)

    def burst(self, *arguments):
        db.PaperRule().burst(*arguments)


def test_an_own_rule_learns_the_peak_and_is_refused_for_the_mean(tmp_path):
    patterns, labels = noisy_templates(2, jitter=15)
    neuron = small(rule=OwnRule()).fit(patterns, labels)
    neuron.save(tmp_path / "neuron.npz")
    assert db.load(tmp_path / "neuron.npz").score(patterns, labels) == neuron.train_accuracy_ > 0.9
    with pytest.raises(db.InputError, match=r"OwnRule .* no meaning under the mean"):
        small(rule=OwnRule(), readout="mean").fit(patterns, labels)


def test_recoded_labels_are_named_and_the_advice_works():
    patterns, labels = noisy_templates(2, 6)
    labels = np.array(["left", "right"])[labels]
    with pytest.raises(db.InputError, match=r"scikit-learn has recoded.*fire_for=0"):
        cross_val_predict(small(fire_for="left"), patterns, labels, cv=2, method="decision_function")
    scores = cross_val_predict(small(fire_for=0), patterns, labels, cv=2, method="decision_function")
    assert np.mean((scores > 0) == (labels == "right")) > 0.9


def test_a_large_seed_works_with_groups():
    patterns, labels = noisy_templates(2, 12)
    keep = ["readout", "tau", "dt", "input_gain", "inhibitory_fraction", "margin", "max_delay", "fire_for"]
    neuron, groups = small(random_state=2**32), np.arange(24) // 4
    assert db.evaluate(neuron, patterns, labels, 2, groups, tune=True, keep=keep, n_jobs=1).accuracy > 0.9
    assert neuron.fit(replace(patterns, groups=groups), labels).predict_proba(patterns).shape == (24, 2)


@pytest.mark.slow
@pytest.mark.parametrize("late", [0, 1, 2])
def test_ctrl_c_that_also_reaches_the_compiled_program_keeps_the_neuron(late, monkeypatch):
    patterns, labels = noisy_templates(2, 10, jitter=15)
    neuron, started, popen = small(model="lif", backend="standalone", max_runs=4), [], subprocess.Popen

    def starting(command, **options):
        process = popen(command, **options)
        started.append(command[0].endswith("program"))
        if sum(started) == interrupted_at:
            for pid in process.pid, os.getpid():
                os.kill(pid, signal.SIGINT)
        return process

    monkeypatch.setattr(subprocess, "Popen", starting)
    interrupted_at = -1
    neuron.fit(patterns, labels)
    interrupted_at = 2 * sum(started) - late
    with pytest.warns(UserWarning, match="Interrupted"):
        neuron.fit(patterns, labels)
    assert neuron.interrupted_ and neuron.score(patterns, labels) == neuron.train_accuracy_ > 0.6
