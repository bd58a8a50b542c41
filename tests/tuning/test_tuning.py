import numpy as np
import pytest
from brian2 import ms, second
from closed_form import noisy_templates

import dendritic_brian as db
from dendritic_brian import tuning

ALL = ("tau", "dt", "input_gain", "inhibitory_fraction", "margin", "n_branches")


def slow_rates(n_trials, seed):
    """Sparse Poisson trains over 4 s, as from cortex, whose rates differ a little between two classes."""
    rng, labels = np.random.default_rng(seed), np.arange(n_trials) % 2
    rates = np.where((np.arange(16) % 2 == labels[:, None])[..., None], 0.010, 0.006)
    return db.SpikePatterns.from_raster(rng.poisson(rates, (n_trials, 16, 800)), 5 * ms), labels


def coincidences(n_trials, seed):
    """The same counts in both classes; only which afferents fire within a few milliseconds tells them apart."""
    rng, labels = np.random.default_rng(seed), np.arange(n_trials) % 2
    group = np.where(labels[:, None], np.arange(24) // 3, np.arange(24) % 8)
    times = np.take_along_axis(rng.uniform(0, 10, (n_trials, 8, 3)), group[..., None], axis=1)
    trial, afferent, _ = np.indices(times.shape).reshape(3, -1)
    return db.SpikePatterns.from_events(trial, afferent, times.ravel() * ms), labels


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model's time constant")
@pytest.mark.parametrize(("task", "taus"), [(slow_rates, (0.4, 10)), (coincidences, (0, 0.001))])
def test_tuning_finds_the_time_scale(task, taus):
    training, test = task(120, 0), task(400, 1)
    tuned = db.tune(db.DendriticClassifier(), *training, n_jobs=2)
    assert taus[0] * second < tuned.parameters["tau"] < taus[1] * second
    plain = db.DendriticClassifier(max_iter=3000).fit(*training)
    assert tuned.fit(*training).score(*test) > max(plain.score(*test) + 0.1, 0.85)


def test_what_is_set_or_kept_stays_and_the_choice_is_printed(capsys):
    neuron = db.DendriticClassifier(parameters={"tau": 20 * ms}, n_branches=6, input_gain=0.5, max_iter=50)
    tuned = db.tune(neuron, *noisy_templates(2, 6), keep=["margin", "dt"])
    assert (tuned.parameters, tuned.n_branches, tuned.input_gain) == ({"tau": 20 * ms}, 6, 0.5)
    assert (tuned.dt, tuned.max_iter, tuned.rule.width) == (None, 50, db.MarginRule().width)
    assert neuron.rule == "margin" and not hasattr(tuned, "wiring_")
    assert "input_gain = 0.5, inhibitory_fraction" in capsys.readouterr().err


def test_the_search_reaches_the_least_loss(monkeypatch):
    def loss(self, neuron):
        ratios = [float(neuron.parameters["tau"]) / 0.0031, neuron.rule.width / 2, neuron.n_branches / 120]
        return 1 + np.abs(np.log(ratios)).sum() - neuron.inhibitory_fraction, 1.0

    monkeypatch.setattr(tuning._Search, "_cross_validate", loss)
    tuned = db.tune(db.DendriticClassifier(input_gain=1), *noisy_templates())
    assert tuning.described(tuned) == {
        "tau": "3.1ms",
        "dt": "0.39ms",
        "input_gain": "1",
        "inhibitory_fraction": "0.5",
        "n_branches": "120",
        "margin": "2",
    }


@pytest.mark.parametrize("seed", range(20))
def test_folds_train_on_every_class_and_never_on_what_they_validate(seed):
    rng = np.random.default_rng(seed)
    sizes = [2, 3, *rng.choice([1, 2, 7, 900], rng.integers(4))]
    label = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    folds = tuning._folds(label, seed)
    for training, validation in folds:
        assert set(label[training]) == set(label) and len(validation) and not set(training) & set(validation)
    validated = np.concatenate([validation for _, validation in folds])
    assert len(set(validated)) == len(validated)


def test_mistakes_name_the_cause():
    patterns, labels = noisy_templates(2, 3)
    for neuron, n, options, message in [
        (db.TempotronClassifier(), 6, {}, "GridSearchCV"),
        (db.DendriticClassifier(), 6, {"keep": ["gain"]}, "input_gain"),
        (db.DendriticClassifier(), 3, {}, "two trials"),
        (db.DendriticClassifier(jitter=1), 6, {"keep": ALL}, "jitter"),
        (db.DendriticClassifier(backend="gpu"), 6, {}, "backend"),
    ]:
        with pytest.raises(db.InputError, match=message):
            db.tune(neuron, patterns[:n], labels[:n], **options)
