import re
from functools import partial

import numpy as np
import pytest
from brian2 import ms, second
from closed_form import noisy_templates, poisson_patterns

import dendritic_brian as db
from dendritic_brian import tuning
from dendritic_brian._support import progress
from dendritic_brian.classifier.preparation import prepare, table_bytes_of
from dendritic_brian.classifier.settings import Settings
from dendritic_brian.classifier.wiring import Contacts
from dendritic_brian.patterns.splits import Fold
from dendritic_brian.tuning import inputs, judge, rehearsal, tuner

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
@pytest.mark.parametrize(
    ("task", "keep", "taus"), [(slow_rates, ["readout"], (0.4, 10)), (coincidences, [], (0, 0.001))]
)
def test_tuning_finds_the_time_scale(task, keep, taus):
    """The mean readout would measure slow rates with any tau."""
    training, test = task(120, 0), task(400, 1)
    tuned = db.tune(db.DendriticClassifier(), *training, n_jobs=2, keep=keep)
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


def landscape(monkeypatch, loss):
    """Replace the fits by a known loss of a neuron's settings."""

    def losses(self, choices):
        return [np.full(10, loss(self.space.configured(choice)) / 10) for choice in choices]

    monkeypatch.setattr(judge.Judge, "losses", losses)


def test_the_search_reaches_the_least_loss(monkeypatch):
    def loss(neuron):
        ratios = [float(neuron.parameters["tau"]) / 0.0031, neuron.rule.width / 2, neuron.n_branches / 120]
        return 1 + np.abs(np.log(ratios)).sum() - neuron.inhibitory_fraction

    landscape(monkeypatch, loss)
    tuned = db.tune(db.DendriticClassifier(input_gain=1), *noisy_templates(), keep=["readout"])
    assert tuning.described(tuned) == {
        "tau": "3.1ms",
        "dt": "0.39ms",
        "input_gain": "1",
        "inhibitory_fraction": "0.5",
        "n_branches": "120",
        "margin": "2",
    }


@pytest.mark.parametrize(
    ("factor", "gain", "keep", "moves"),
    [(2, 0.006, [], True), (1 / 2, 0.006, [], False), (1 / 2, 0.009, [], True), (1 / 2, 0.006, ["dt"], True)],
)
def test_a_finer_step_must_gain_more_than_a_coarser_one(monkeypatch, factor, gain, keep, moves):
    def tuned_tau():
        neuron = db.DendriticClassifier(readout="mean", input_gain=1)
        return float(db.tune(neuron, *noisy_templates(), keep=keep).parameters["tau"])

    landscape(monkeypatch, lambda neuron: 0.1)
    start = tuned_tau()
    landscape(monkeypatch, lambda neuron: 0.1 - gain * np.isclose(float(neuron.parameters["tau"]), factor * start, 0.1))
    assert tuned_tau() == pytest.approx(factor * start if moves else start, rel=0.1)


@pytest.mark.parametrize(
    ("peak", "mean", "readout"), [(0.3, 0.3, "peak"), (0.303, 0.3, "peak"), (0.4, 0.3, "mean"), (0.2, 0.3, "peak")]
)
def test_the_papers_readout_stays_where_it_is_as_good(monkeypatch, peak, mean, readout):
    landscape(monkeypatch, lambda neuron: peak if neuron.readout == "peak" else mean)
    tuned = db.tune(db.DendriticClassifier(), *noisy_templates())
    assert tuned.readout == readout and (tuned.max_delay is None) == (readout == "peak")


@pytest.mark.parametrize(
    ("n_afferents", "loss_if_larger", "n_branches"),
    [(150, 0.3, 40), (600, 0.302, 120), (600, 0.4, 40), (2000, 0.3, 160)],
)
def test_many_afferents_get_a_contact_each_unless_that_is_worse(monkeypatch, n_afferents, loss_if_larger, n_branches):
    landscape(monkeypatch, lambda neuron: loss_if_larger if neuron.n_branches > 40 else 0.3)
    tuned = db.tune(db.DendriticClassifier(readout="mean"), *db.random_latency(20, n_afferents))
    assert tuned.n_branches == n_branches


@pytest.mark.slow
def test_tuning_finds_a_lag_at_any_time_of_the_trial():
    """A lag of 80 ms against one of 50 or 110, so that neither order nor nearness tells the classes apart."""
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    times = rng.uniform(0, 300, (400, 8))
    times[:, 0] = rng.uniform(0, 190, 400)
    times[:, 1] = times[:, 0] + 80 + rng.choice([-30, 30], 400) * (1 - labels)
    patterns = db.SpikePatterns.from_events(*np.indices(times.shape).reshape(2, -1), times.ravel() * ms)
    tuned = db.tune(db.DendriticClassifier(), patterns[:200], labels[:200]).fit(patterns[:200], labels[:200])
    assert tuned.max_delay > 30 * ms and tuned.score(patterns[200:], labels[200:]) > 0.95


@pytest.mark.parametrize("settings", [{"readout": "mean", "max_delay": 30 * ms, "depression": 1}, {"fire_for": 0}])
def test_a_rehearsal_gives_the_leads_of_a_brian_simulation(settings, monkeypatch):
    """With no iterations and one wiring, so that both ways have the same neuron."""
    patterns, labels = poisson_patterns(0, n_patterns=20), np.arange(20) % 2
    neuron, fold = (
        db.DendriticClassifier(n_branches=4, max_iter=0, inhibitory_fraction=0.5, **settings),
        Fold(np.arange(12), np.arange(12, 20)),
    )
    monkeypatch.setattr(
        Contacts, "draw", lambda self, _, shape: np.random.default_rng([0, 12]).integers(self.n_addresses, size=shape)
    )
    neuron.input_gain = 0.8
    quick, brian = (
        way(Settings.of(neuron, np.arange(2)), patterns, labels, fold)
        for way in (rehearsal.on_reduced_model, rehearsal.in_brian)
    )
    np.testing.assert_allclose(quick / quick.std(), brian / brian.std(), atol=1e-3)


def test_a_killed_search_resumes_and_threads_change_nothing(tmp_path, monkeypatch):
    def tuned(**options):
        neuron = db.DendriticClassifier(readout="mean", n_branches=6, max_iter=40)
        return tuning.described(db.tune(neuron, *noisy_templates(3, 8, jitter=25), **options))

    calls, attempt = [], tuner.attempt

    def counted(*arguments):
        calls.append(1)
        if len(calls) == limit:
            raise KeyboardInterrupt
        return attempt(*arguments)

    monkeypatch.setattr(tuner, "attempt", counted)
    limit = None
    whole, n_fits = tuned(n_jobs=3), len(calls)
    limit = n_fits + 30
    with pytest.warns(UserWarning, match="the best settings so far are kept"):
        assert tuned(n_jobs=1, checkpoint=tmp_path / "state")["readout"] == "mean"
    assert tuned(n_jobs=1, checkpoint=tmp_path / "state") == whole and len(calls) == 2 * n_fits + 1
    with pytest.raises(db.InputError, match="not a checkpoint of this"):
        tuned(checkpoint=tmp_path / "state", keep=["margin"])


@pytest.mark.parametrize("seed", range(20))
def test_folds_train_on_every_class_and_never_on_what_they_validate(seed):
    rng = np.random.default_rng(seed)
    sizes = [20, 30, *rng.choice([1, 2, 7, 1900][2 * (seed % 2) :], rng.integers(4))]
    label = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    groups = rng.integers(5, size=len(label)) if seed % 2 else None
    folds, unit = (
        inputs.folds_of(db.SpikePatterns.from_events([0], [0], [1] * ms, n_trials=len(label)), label, groups, seed),
        np.arange(len(label)) if groups is None else groups,
    )
    for training, validation in folds:
        assert (
            set(label[training]) == set(label) and len(validation) and not set(unit[training]) & set(unit[validation])
        )
    validated = np.concatenate([validation for _, validation in folds])
    assert len(set(validated)) == len(validated)


@pytest.mark.slow
def test_a_model_without_an_exact_reduction_is_tuned():
    neuron = db.DendriticClassifier("nmda", {"tau": 50 * ms}, n_branches=8, max_iter=100, readout="mean")
    tuned = db.tune(neuron, *noisy_templates(2, 8), n_jobs=1)
    assert tuned.set_params(max_runs=4).fit(*noisy_templates(2, 8)).score(*noisy_templates(2, 20)) > 0.9


def test_mistakes_name_the_cause():
    patterns, labels = noisy_templates(2, 3)
    for neuron, n, options, message in [
        (db.TempotronClassifier(), 6, {}, "GridSearchCV"),
        (db.DendriticClassifier(), 6, {"keep": ["gain"]}, "input_gain"),
        (db.DendriticClassifier(), 6, {"groups": [1] * 6}, "at least two of them"),
        (db.DendriticClassifier(), 3, {}, "two trials"),
        (db.DendriticClassifier(jitter=1), 6, {"keep": ALL}, "jitter"),
        (db.DendriticClassifier(backend="gpu"), 6, {}, "backend"),
    ]:
        with pytest.raises(db.InputError, match=message):
            db.tune(neuron, patterns[:n], labels[:n], **options)


@pytest.mark.parametrize(
    "fixed",
    [
        {"max_delay": 4 * ms},
        {"max_delay": 6 * ms, "n_delays": 4},
        {"n_delays": 1},
        {"readout_window": 30 * ms},
        {"recovery": 20 * ms},
        {"dt": 20 * ms},
        {"rule": "paper", "max_delay": 4 * ms},
    ],
    ids=str,
)
def test_tuning_works_round_what_the_user_fixed(fixed, monkeypatch):
    """Every neuron that the search can reach is tried, and none may be refused for a setting that it chose."""
    patterns, labels = noisy_templates(2, 4)

    def loss(neuron):
        settings = Settings.of(neuron, np.arange(2))
        prepare(settings, patterns, labels, np.random.default_rng(0))
        return 0.3

    landscape(monkeypatch, loss)
    tuned = db.tune(db.DendriticClassifier(n_branches=4, max_iter=5, **fixed), patterns, labels)
    assert all(getattr(tuned, name) == value for name, value in fixed.items())
    assert len(tuned.fit(patterns, labels)._delay_steps) == fixed.get("n_delays", len(tuned._delay_steps))


@pytest.mark.slow
def test_task_one_keeps_the_papers_readout():
    """Its labels are random, so no readout generalises, and the paper's stays."""
    task = db.random_latency(40, n_afferents=50, seed=0)
    assert db.tune(db.DendriticClassifier(max_iter=100, progress=False), *task).readout == "peak"


@pytest.mark.parametrize("seed", range(4))
def test_every_neuron_that_is_tried_fits_the_budget(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    budget, (patterns, labels) = int(rng.integers(20, 300)), noisy_templates(rng.integers(2, 5), 4)
    sizes = []

    def loss(neuron):
        sizes.append(table_bytes_of(Settings.of(neuron, np.unique(labels)), patterns, labels.max() + 1))
        return rng.uniform(0.2, 0.4)

    landscape(monkeypatch, loss)
    tuned = db.tune(db.DendriticClassifier(max_iter=1, progress=False), patterns, labels, max_bytes=budget)
    assert 0.7 * budget < max(sizes) <= budget and tuned.fit(patterns, labels).table_bytes_ <= budget


def test_progress_says_what_is_tried_the_best_so_far_and_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr(tuner, "progress_bar", partial(progress.progress_bar, delay=0, mininterval=0))
    monkeypatch.setattr(progress._Log, "_pause", 0)
    db.tune(db.DendriticClassifier(n_branches=4, max_iter=20), *noisy_templates(2, 6))
    assert re.search(r"about \d\d:\d\d left, trying .+; best so far: \w+ readout, loss \d", capsys.readouterr().err)
