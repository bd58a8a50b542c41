"""What the comparison models have in common, and the rules of ReSuMe, SKIM and DER. The others have their own files."""

import numpy as np
import pytest
from brian2 import ms
from busy_input import CHIP, busy, lags, psp
from closed_form import noisy_templates
from sklearn.base import clone

import dendritic_brian as db
from dendritic_brian.baselines import der, resume, skim
from dendritic_brian.baselines._inputs import Inputs
from dendritic_brian.baselines._timed import nearness_of_all

SMALL = {
    "ReSuMe": db.ReSuMeClassifier(progress=False),
    "SKIM": db.SKIMClassifier(80, dt=1 * ms, progress=False),
    "DER": db.DERClassifier(20, max_iter=500, progress=False),
    "SpikeProp": db.SpikePropClassifier(4, max_iter=100, progress=False),
    "Chronotron": db.ChronotronClassifier(progress=False),
    "DELTRON": db.DeltronClassifier(progress=False),
    "rate": db.RateDendriteClassifier(20, progress=False),
    "liquid": db.DERClassifier(20, liquid=60, max_iter=500, progress=False),
}


def small(name, **settings):
    return clone(SMALL[name]).set_params(**settings)


def task_for(model):
    """Random latencies. For the rate model a fifth of the spikes is missing, or it would see nothing."""
    patterns, labels = db.random_latency(18, 80, 80 * ms)
    lost = 0.2 * isinstance(model, db.RateDendriteClassifier)
    return patterns.with_spikes(np.random.default_rng(0).random(patterns.n_spikes) >= lost), labels


@pytest.fixture(scope="module")
def task():
    return task_for(None)


@pytest.fixture(scope="module", params=SMALL)
def trained(request):
    return small(request.param).fit(*task_for(SMALL[request.param]))


def test_each_fully_learns_a_small_problem(trained):
    assert trained.score(*task_for(trained)) == trained.history_["accuracy"].max() == 1


def test_each_survives_saving_and_cloning(trained, tmp_path):
    task = task_for(trained)
    trained.save(tmp_path / "model.npz")
    loaded, lead = db.load(tmp_path / "model.npz"), trained.decision_function(task[0])
    assert type(loaded) is type(trained)
    assert np.array_equal(loaded.decision_function(task[0]), lead)
    assert loaded.stored_bits_ == trained.stored_bits_
    assert np.array_equal(clone(loaded).fit(*task).circuit().weight, trained.circuit().weight)


@pytest.mark.parametrize("name", SMALL)
def test_each_learns_three_named_classes_on_a_chip(name):
    patterns, labels = task_for(SMALL[name])[0][:9], np.array(["b", "c", "a"] * 3)
    assert small(name, mismatch=CHIP).fit(patterns, labels).predict(patterns).tolist() == labels.tolist()


@pytest.mark.parametrize("name", SMALL)
def test_each_copes_with_one_afferent_and_trials_without_spikes(name):
    patterns = db.SpikePatterns.from_events([0, 2], [0, 0], [5, 5] * ms, 1, 16 * ms, n_trials=4)
    model = small(name, mismatch=db.Mismatch(gain=0.5, seed=1)).fit(patterns, [1, 0, 1, 0])
    assert model.score(patterns, [1, 0, 1, 0]) == model.history_["accuracy"].max()


@pytest.mark.parametrize(
    "model",
    [
        db.SpikePropClassifier(),
        db.ChronotronClassifier(),
        db.DeltronClassifier(),
        pytest.param(db.DERClassifier(liquid=140), marks=pytest.mark.slow),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_defaults_generalise_from_jittered_latency_templates(model):
    patterns, labels = noisy_templates(per_class=30)
    assert model.fit(patterns[:45], labels[:45]).score(patterns[45:], labels[45:]) >= 0.9


@pytest.mark.parametrize("errors_only", [False, True])
def test_a_resume_epoch_equals_the_plain_rule(errors_only):
    counts, patterns, labels = busy(16)
    lesson = small("ReSuMe", max_iter=0).fit(patterns, labels)._lesson(patterns, labels)
    lag, targets = lags(lesson.inputs.n_steps), np.array([45, 35])
    trace = np.exp(-lag / 37.5) * (lag >= 0)
    w = np.random.default_rng(1).normal(0.015, 0.01, 12)
    ours, sizes = w.copy(), []
    for p in range(16):
        V, fired = w @ counts[p] @ psp(lag), []
        for t in range(len(V)):
            if V[t] > 1:
                fired.append(t)
                V[t:] -= V[t] * np.exp(-np.arange(len(V) - t) / 15)
        sizes.append(len(fired))
        nearest = np.exp(-np.abs(np.array(fired)[:, None] - targets) / 15).sum(axis=0).argmax()
        if nearest != labels[p] or not errors_only:
            rate = 2e-4 * (0.2 if errors_only and not fired else 1)
            w = w + rate * counts[p] @ (trace[:, targets[labels[p]]] - trace[:, fired].sum(axis=1))
    resume._epoch(lesson, trace[0], ours, np.arange(16), 2e-4, errors_only)
    assert max(sizes) > 1
    np.testing.assert_allclose(ours, w, atol=1e-12)


def test_resumes_kernel_fires_when_brian_does():
    _, patterns, labels = busy()
    chip = db.Mismatch(gain=0.2, efficacy=0.3, parameters={"tau": 0.2})
    model = small("ReSuMe", max_iter=0, mismatch=chip, parameters={"tau": 8 * ms}, dt=0.5 * ms).fit(patterns, labels)
    model.weights_ = np.random.default_rng(0).normal(0.1, 0.1, (1, 12))
    nearness = nearness_of_all(model._lesson(patterns, labels), model.weights_[0])
    assert nearness.max() > 1  # which takes several spikes
    np.testing.assert_allclose(model.decision_function(patterns), nearness[:, 1] - nearness[:, 0], atol=1e-9)


def test_the_published_resume_rule_learns_to_fire_on_time():
    patterns, labels = db.random_latency(4, 200, 100 * ms)
    targets = [40, 80] * ms
    model = small("ReSuMe", target_times=targets, errors_only=False).fit(patterns, labels)
    np.testing.assert_allclose(model.simulate(patterns).spike_time[:, 0] / ms, targets[labels] / ms, atol=1.01)


def test_resume_has_the_papers_targets_by_default():
    model = small("ReSuMe", max_iter=0).fit(*db.random_latency(2, 10))
    np.testing.assert_allclose(model.target_times_ / ms, [450, 350])
    assert model.stored_bits_ == 640


def test_skim_equals_brian_and_a_plain_least_squares_fit():
    counts, patterns, labels = busy()
    model = small("SKIM", n_dendrites=5, ridge=1e-15).fit(patterns, labels)
    V = np.asarray(model.simulate(patterns).V)[:, 0]
    scaled = lags(V.shape[1]).clip(0) / np.asarray(model.time_constants_ / ms)[:, None, None]
    outputs = np.tanh(np.einsum("ja,pas,jst->ptj", model.input_weights_, counts, scaled * np.exp(-scaled)))
    np.testing.assert_allclose(V, outputs @ model.weights_[0], atol=1e-9)
    target = np.outer(labels, np.arange(V.shape[1]) > 40)
    np.testing.assert_allclose(model.weights_[0], np.linalg.lstsq(outputs.reshape(-1, 5), target.ravel())[0], rtol=1e-6)
    assert (model.n_synapses_, model.stored_bits_) == (13 * 5, 64 * 5)


def test_skims_kernel_equals_brian_on_a_chip():
    _, patterns, labels = busy()
    chip = db.Mismatch(gain=0.2, efficacy=0.3, parameters={"tau": 0.2})
    model = small("SKIM", n_dendrites=5, mismatch=chip).fit(patterns, labels)
    circuit = model.circuit()
    assert not np.allclose(circuit.parameter_factors["tau"], model._ideal_circuit().parameter_factors["tau"])
    drive = skim._drive(Inputs.of(patterns, circuit), 3, *skim._dendrites(circuit, 0))
    np.testing.assert_allclose(model.simulate(patterns).V[3, 0], np.tanh(drive) @ circuit.branch_gain[0], atol=1e-9)


def test_ders_cells_equal_brian_after_swaps_and_their_correlations_the_plain_sum():
    counts, patterns, labels = busy()
    model = small("DER", n_branches=4, max_iter=0, mismatch=CHIP, parameters={"x_sat": 1.5}).fit(patterns, labels)
    chip, steps = model.circuit(), np.rint(model.sample_times_ / ms).astype(int)
    lag = lags(chip.n_steps())
    psps = der._psps(Inputs.of(patterns, chip), psp(lag[0]), 12, steps)
    np.testing.assert_allclose(psps, np.hstack(counts @ psp(lag)[:, steps]), rtol=1e-6)
    before, rng = model.wiring_.copy(), np.random.default_rng(0)
    cells = der._Cells(psps, chip, 0, model.wiring_[0], labels == 1, np.ones(8))
    assert {cells.try_swap(rng) for _ in range(40)} == {True, False}
    assert not np.array_equal(model.wiring_, before)
    assert np.isclose(cells.outputs / chip.branch_gain.T, 1.5).any()
    np.testing.assert_allclose(cells.V, np.asarray(model.simulate(patterns).V)[:, 0, steps].ravel(), atol=1e-5)
    afferents, branches = np.array([3, 7, 3]), np.array([0, 1, 3])
    plain = (psps[afferents] * cells.outputs[branches]) @ (np.repeat(2 * labels - 1, len(steps)) - np.sign(cells.V))
    np.testing.assert_allclose(der._correlations(psps, afferents, cells.outputs, branches, cells.error), plain, 1e-4)


def test_der_counts_its_distinct_wirings():
    patterns = db.SpikePatterns.from_events([0, 1], [0, 2], [1, 1] * ms)
    model = small("DER", n_branches=4, synapses_per_branch=2, max_iter=0).fit(patterns, [0, 1])
    assert 2**model.stored_bits_ == pytest.approx(21**2)  # 6 kinds of branch, and 21 pairs of them in each cell


@pytest.mark.parametrize("name", ["ReSuMe", "DER", "SpikeProp", "Chronotron", "rate"])
def test_what_presumes_a_threshold_on_the_peak_is_refused(task, name, tmp_path):
    model = small(name, max_iter=0).fit(*task)
    with pytest.raises(db.InputError, match="cannot be exported"):
        model.export(tmp_path / "project")
    with pytest.raises(db.InputError, match="no threshold on V_max"):
        model.calibrate(*task)


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("ReSuMe", "target_times", [10, 20]),
        ("ReSuMe", "target_times", [10, 20, 30] * ms),
        ("ReSuMe", "target_times", [10, 10.1] * ms),
        ("ReSuMe", "target_times", [-1, 10] * ms),
        ("ReSuMe", "learning_rate", 0),
        ("SKIM", "n_dendrites", 0),
        ("SKIM", "n_dendrites", 10**6),
        ("SKIM", "tau", 40),
        ("SKIM", "ridge", -1),
        ("DER", "n_branches", 5),
        ("DER", "n_samples", 0),
        ("DER", "synapses_per_branch", 1.5),
        ("DER", "liquid", True),
        ("ReSuMe", "target_times", [[10, 20], [30, 40]] * ms),
        ("Chronotron", "target_times", [[20, 10], [30, 40]] * ms),
        ("Chronotron", "target_times", [[10, 20], [10, 20]] * ms),
        ("SpikeProp", "n_hidden", 0),
        ("SpikeProp", "n_hidden", 10**6),
        ("SpikeProp", "delay_step", 1),
        ("DELTRON", "max_delay", -5 * ms),
        ("DELTRON", "margin", -1),
        ("rate", "exponent", 11),
        ("rate", "margin", 0),
    ],
)
def test_a_bad_setting_is_named(task, name, setting, value):
    with pytest.raises(db.InputError, match=setting):
        small(name, **{setting: value}).fit(*task)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SMALL if name not in ("Chronotron", "liquid")])  # circuits of others
def test_each_answers_the_same_in_generated_cpp(name):
    task = task_for(SMALL[name])
    trained = small(name).fit(*task)
    expected = trained.decision_function(task[0])
    standalone = clone(trained).set_params(backend="standalone").fit(*task)
    np.testing.assert_allclose(standalone.decision_function(task[0]), expected, atol=1e-6)


@pytest.mark.slow
def test_skim_learns_the_papers_100_patterns_with_360_dendrites():
    task = db.random_latency(100)
    assert db.SKIMClassifier(progress=False).fit(*task).score(*task) == 1
