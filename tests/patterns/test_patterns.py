import pickle

import numpy as np
import pytest
from brian2 import ms, mV, second
from closed_form import poisson_patterns
from sklearn.model_selection import train_test_split

from dendritic_brian import InputError, SpikePatterns


def raster_of(patterns):
    counts = np.zeros((len(patterns), patterns.n_afferents, 7), dtype=int)
    np.add.at(counts, (*patterns.to_events()[:2], patterns.spike_steps(0.002)), 1)
    return counts.tolist()


@pytest.fixture(params=range(3))
def raster(request):
    counts = np.random.default_rng(request.param).poisson(0.4, (5, 3, 7))
    counts[[1, 4]] = 0
    return counts


def test_a_raster_keeps_empty_trials_and_repeated_spikes(raster):
    patterns = SpikePatterns.from_raster(raster, 2 * ms)
    assert raster_of(patterns) == raster.tolist()
    assert patterns.counts().tolist() == raster.sum(axis=2).tolist()
    assert patterns.duration / ms == pytest.approx(14)


def test_events_may_come_in_any_order(raster):
    events = SpikePatterns.from_raster(raster, 2 * ms).to_events()
    order = np.random.default_rng(0).permutation(raster.sum())
    assert raster_of(SpikePatterns.from_events(*(each[order] for each in events), 3, n_trials=5)) == raster.tolist()


@pytest.mark.parametrize("n_trials", [256, 257, 70_000])
def test_large_trial_numbers_sort(n_trials):
    patterns = SpikePatterns.from_events([n_trials - 1, 0, 255], [2, 0, 1], [1, 2, 3] * ms)
    assert patterns[[0, -1]].counts()[:, [0, 2]].tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("key", [2, -1, slice(1, 4), slice(None, None, -1), [3, 0, 3], [], np.arange(5) % 2 == 0])
def test_indexing_is_that_of_an_array(raster, key):
    chosen = SpikePatterns.from_raster(raster, 2 * ms)[key]
    assert raster_of(chosen) == raster[key].reshape(-1, 3, 7).tolist()
    assert chosen.trial_ids.tolist() == np.atleast_1d(np.arange(5)[key]).tolist()


def test_scikit_learn_splits_and_pickle_copies(raster):
    patterns = pickle.loads(pickle.dumps(SpikePatterns.from_raster(raster, 2 * ms)))
    train, _, expected, _ = train_test_split(patterns, raster, random_state=0)
    assert raster_of(train) == expected.tolist()


def test_halves_of_a_step_go_up():
    patterns = SpikePatterns.from_events([0] * 4, [0] * 4, [0.04, 0.05, 0.15, 0.35] * ms)
    assert patterns.spike_steps(1e-4).tolist() == [0, 1, 2, 4]


def test_the_callers_arrays_are_not_shared():
    afferent, time = np.array([1], np.int32), [5.0] * ms
    patterns = SpikePatterns.from_events([0], afferent, time)
    afferent[0], time[0] = 0, 0 * ms
    assert (patterns.to_events()[1][0], patterns.to_events()[2][0]) == (1, 5 * ms)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [1, 2]}, "unit of time"),
        ({"time": [1, 2] * mV}, "unit of time"),
        ({"time": [1, np.nan] * ms}, "trial 1 is NaN"),
        ({"time": [-1, 2] * ms}, "negative"),
        ({"time": [1] * ms}, "one entry per spike"),
        ({"afferent": [0, 1.5]}, "whole number"),
        ({"afferent": [0, 1e30]}, "far too large"),
        ({"afferent": np.array([0, 2**63], np.uint64)}, "far too large"),
        ({"afferent": [0, 10**7]}, "limit"),
        ({"trial": [0, 1_700_000_000]}, "trials are more than the limit"),
        ({"n_afferents": 1}, "out of range"),
        ({"duration": 1 * ms}, "after the duration"),
        ({"afferent_names": "aa"}, "twice"),
    ],
)
def test_bad_events(change, message):
    with pytest.raises(InputError, match=message):
        SpikePatterns.from_events(**{"trial": [0, 1], "afferent": [0, 1], "time": [1, 2] * ms} | change)


@pytest.mark.parametrize(
    ("counts", "message"), [([[1]], "shape"), ([[[-1]]], "whole number"), ([[[1e12]]], "limit"), ([[["a"]]], "number")]
)
def test_bad_rasters(counts, message):
    with pytest.raises(InputError, match=message):
        SpikePatterns.from_raster(counts, 1 * ms)


def test_timestamps_are_refused_as_too_many_steps():
    with pytest.raises(InputError, match="Unix timestamps"):
        SpikePatterns.from_events([0], [0], [1.7e9] * second).spike_steps(1e-3)


def test_recombined_patterns_fire_like_the_data():
    patterns = poisson_patterns(0)
    drawn = patterns.recombined(3000, np.random.default_rng(0))
    np.testing.assert_allclose(drawn.counts().mean(axis=0), patterns.counts().mean(axis=0), rtol=0.08)
