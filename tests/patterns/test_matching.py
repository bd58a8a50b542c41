"""Names and labels mean the same whatever else their file held."""

from dataclasses import replace

import numpy as np
import pytest
from brian2 import ms

from dendritic_brian import InputError, SpikePatterns
from dendritic_brian.patterns.labels import comparable, encode_labels
from dendritic_brian.patterns.matching import matched

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def one_each(afferents, names=None, **more):
    """A trial for each afferent, with one spike."""
    count = len(afferents)
    return SpikePatterns.from_events(range(count), afferents, np.arange(count) * ms, afferent_names=names, **more)


@pytest.mark.parametrize(
    ("patterns", "known", "expected"),
    [
        (one_each([1, 2]), ("01", "02", "ref"), [0, 1]),
        (one_each([0, 1], ["02", "1.0"]), None, [2, 1]),
        (one_each([0, 1], ["01", "1"]), ("1", "01", "x"), [1, 0]),
        (one_each([0], ["3:1"]), ("a:1", "03:1", "x"), [1]),
    ],
)
def test_numbers_find_their_names(patterns, known, expected):
    found = matched(patterns, 3, known)
    assert (found.spike_afferents.tolist(), found.n_afferents, found.afferent_names) == (expected, 3, known)


def test_a_number_that_fits_two_names_finds_neither():
    with pytest.warns(UserWarning, match=r"Ignoring 1 of 2 spikes.*'1'"):
        assert matched(one_each([1, 2]), 3, ("01", "001", "2")).spike_afferents.tolist() == [2]


def test_an_array_keeps_its_order_where_only_one_side_has_names():
    array = replace(one_each([0, 1, 2], ["1", "2", "3"]), afferents_ordered=True)
    assert matched(array, 3, None).spike_afferents.tolist() == [0, 1, 2]
    assert matched(array, 3, ("3", "2", "1")).spike_afferents.tolist() == [2, 1, 0]
    with pytest.warns(UserWarning, match="in the order of training"):
        assert matched(replace(array, afferent_names=None), 3, ("1", "2", "3")).spike_afferents.tolist() == [0, 1, 2]


def test_concatenate():
    first, second = one_each([0, 1], ["b", "01"], groups=["x", "y"]), one_each([1, 10, 1], groups=[1, 1, 2])
    joined = SpikePatterns.concatenate([first, second])
    assert [joined.afferent_names[index] for index in joined.spike_afferents] == ["b", "01", "01", "10", "01"]
    assert (joined.n_afferents, joined.duration / ms, joined[[4, 0]].groups.tolist()) == (3, 2, ["2", "x"])
    assert SpikePatterns.concatenate([one_each([0]), one_each([4])]).counts().shape == (2, 5)
    with pytest.raises(InputError, match="others have none"):
        SpikePatterns.concatenate([first, one_each([0])])
    with pytest.raises(InputError, match="groups of shape"):
        one_each([0], groups=[1, 2])


@pytest.mark.parametrize(
    ("labels", "classes", "expected"),
    [
        ([1, 2], ["1.0", "2.0", "2.5"], ["1.0", "2.0"]),
        (["1.0", "other"], [1, 2], [1, "other"]),
        (["0.50", "1"], [0.5, 1.0], [0.5, 1.0]),
        (["é x", "1.0"], ["e\u0301\xa0x", "1"], ["e\u0301\xa0x", "1.0"]),
        ([7], ["007", "a"], ["7"]),
        (["True"], [False, True], [True]),
    ],
)
def test_labels_find_their_classes(labels, classes, expected):
    assert comparable(np.array(labels), np.array(classes)).tolist() == expected


@pytest.mark.parametrize(
    "labels",
    [
        np.linspace(0.1, 1, 40),
        np.linspace(0.1, 1, 3000).astype(str),
        np.arange(3000),
        np.random.default_rng(0).normal(0.4, 0.05, 3000).round(3),
    ],
)
def test_continuous_labels_are_refused(labels):
    with pytest.raises(InputError, match="labels look continuous"):
        encode_labels(labels)


def test_labels_that_never_repeat_get_a_warning():
    with pytest.warns(UserWarning, match="like ids: 40 trials have 40"):
        encode_labels(np.arange(40))
    assert len(encode_labels(np.tile(np.arange(16) * 22.5, 2))[0]) == 16
