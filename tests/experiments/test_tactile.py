"""The simulated taxel array and the touch data of the experiments."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import dendritic_brian as db
from dendritic_brian.baselines.counts import binned_counts, fit_count_decoder


@pytest.fixture
def touch(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    return import_module("_touch")


@pytest.mark.parametrize("seed", range(3))
def test_the_pressure_adds_up_to_the_force_and_fits_the_indentation(touch, seed):
    force, diameter = np.random.default_rng(seed).uniform([0.5, 40], [8, 120])
    r = np.linspace(0, 25, 200_001)
    pressure = touch.hertz_pressure(r, force, diameter)
    assert np.trapezoid(2 * np.pi * r * pressure, r) == pytest.approx(force, rel=1e-4)
    # Boussinesq's displacement under the centre must be the depth at which the sphere has this contact radius.
    depth = 2 * np.trapezoid(pressure, r) / touch.MODULUS
    assert depth == pytest.approx(r[pressure > 0].max() ** 2 / (diameter / 2), rel=1e-3)


def test_presses_start_untouched_and_the_larger_sphere_presses_wider_and_softer(touch):
    readings, diameter = touch.simulate_presses(0, noise_sd=0)
    assert readings.shape == (200, 40, 65)
    assert not readings[:, 0].any()
    small, large = (readings[diameter == size, -1] for size in (65, 105))
    assert len(small) == len(large) == 100
    assert (large > 0).sum() > (small > 0).sum()
    assert large.max(axis=1).mean() < small.max(axis=1).mean()


def test_the_seed_fixes_the_presses_and_their_split(touch):
    first, again, other = (touch.draw_touch(touch.SPHERES, seed)[:2] for seed in (0, 0, 1))
    assert [np.unique(labels, return_counts=True)[1].tolist() for _, labels in first] == [[60, 60], [40, 40]]
    assert first[0][0].n_afferents == 130
    assert np.array_equal(first[0][0].counts(), again[0][0].counts())
    assert not np.array_equal(first[0][0].counts(), other[0][0].counts())
    assert len(np.unique(np.vstack([patterns.counts() for patterns, _ in first]), axis=0)) == 200


def test_the_noise_leaves_a_linear_decoder_at_about_the_papers_best_row(touch):
    scores = []
    for seed in range(100, 103):
        (training, labels), (held_out, answers), _ = touch.draw_touch(touch.SPHERES, seed)
        scores.append(fit_count_decoder(binned_counts(training), labels).score(binned_counts(held_out), answers))
    assert np.mean(scores) == pytest.approx(0.97, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("pair", ["A/Y", "D/F", "H/J"])
def test_each_braille_pair_is_told_apart_on_held_out_trials(touch, recordings, pair):
    letters = touch.letter_pairs(db.load_braille(recordings))
    rows = [import_module("braille").trial(seed, pair, letters) for seed in range(10)]
    assert {(row["afferents"], row["contacts"]) for row in rows} == {(130, 130)}
    assert np.mean([row["held_out_accuracy"] for row in rows]) >= 97
