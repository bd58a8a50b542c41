import numpy as np
import pandas as pd
import pytest
from brian2 import mV
from closed_form import noisy_templates
from matplotlib import pyplot

import dendritic_brian as db
from dendritic_brian.plotting import plot_afferents, plot_pairs, plot_time_course

PATTERNS, LABELS = noisy_templates(n_classes=2)


@pytest.fixture(scope="module")
def neuron():
    yield db.DendriticClassifier(n_branches=6, max_iter=200, inhibitory_fraction=0.5).fit(PATTERNS, LABELS)
    pyplot.close("all")


def test_peaks_are_all_counted_in_their_unit_and_labels_stay_text():
    ax = db.plot_peaks(np.linspace(-60, -50, 24) * mV, np.array(["$a^$", "b"])[LABELS], -55 * mV)
    ax.figure.canvas.draw()
    assert sum(bar.get_height() for bar in ax.patches) == 24
    assert "(mV)" in ax.get_xlabel() and ax.lines[0].get_xdata()[0] == pytest.approx(-55)


def test_a_trial_shows_its_spikes_over_brian2s_v(neuron):
    raster, trace = db.plot_trial(neuron, PATTERNS[3])
    assert len(raster.lines[0].get_xdata()) == 30
    np.testing.assert_array_equal(trace.lines[0].get_ydata(), neuron.simulate(PATTERNS[3]).V[0, 0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("n_classes", "readout"), [(2, "mean"), (3, "peak")])
def test_a_soma_that_fires_shows_its_plain_v_and_its_answer(n_classes, readout):
    patterns, labels = noisy_templates(n_classes, 4)
    lif = db.DendriticClassifier("lif", n_branches=4, max_iter=20, max_runs=4, readout=readout).fit(patterns, labels)
    shown = db.plot_trial(lif, patterns[-1])[1].lines[-1]
    result, answer = lif.simulate(patterns[-1]), lif.predict(patterns[-1])[0]
    winner = answer * (n_classes > 2)
    np.testing.assert_allclose(shown.get_ydata(), result.V[0, winner] / mV)
    assert shown.get_label().startswith(f"{result.spike_count[0, winner]} spike")
    assert shown.get_label().endswith(f"class {answer}")


def test_the_wiring_shows_every_contact(neuron):
    shown = {tuple(dot) for dots in db.plot_wiring(neuron).collections for dot in dots.get_offsets().tolist()}
    assert shown == {(branch, afferent) for branch, row in enumerate(neuron.wiring_[0]) for afferent in row}


def test_the_learning_curve_ends_at_the_accuracy(neuron):
    assert db.plot_learning_curve(neuron).lines[-1].get_ydata()[-1] == 100 * neuron.train_accuracy_


def test_mistakes_name_the_cause(neuron):
    with pytest.raises(db.InputError, match="one pattern"):
        db.plot_trial(neuron, PATTERNS)
    with pytest.raises(db.InputError, match="one neuron"):
        db.plot_peaks(np.zeros((24, 3)), LABELS)
    with pytest.raises(db.InputError, match="number 1"):
        db.plot_wiring(neuron, 1)


def test_tables_of_what_was_learnt_are_drawn_in_their_order_and_names_stay_text():
    afferents = pd.DataFrame({"afferent": ["$a^$", "b"], "accuracy_lost": [0.3, 0.1], "standard_error": 0.02})
    pairs = pd.DataFrame({"class": ["y", "x"], "first": "$a^$", "then": "b", "lag_ms": [60, 5], "branch": "excitatory"})
    course = pd.DataFrame({"time_ms": [10, 20], "accuracy": [0.5, 0.9], "low": 0.4, "high": 1.0})
    bars, lags, curve = plot_afferents(afferents), plot_pairs(pairs), plot_time_course(course, 0.5)
    for ax in bars, lags, curve:
        ax.figure.canvas.draw()
    assert [bar.get_width() for bar in bars.patches] == pytest.approx([30, 10])
    redundant = plot_afferents(afferents.assign(accuracy_lost=0.0, margin_lost=[0.2, 0.05]))
    assert [bar.get_width() for bar in redundant.patches] == pytest.approx(
        [20, 5]
    ) and "Margin" in redundant.get_xlabel()
    assert lags.get_yticklabels()[0].get_text() == "Class x: $a^$, then b" and lags.lines[0].get_xdata()[0] == 5
    assert curve.lines[0].get_ydata().tolist() == [50, 90]
    with pytest.raises(db.InputError, match="explain=True"):
        plot_pairs(None)
