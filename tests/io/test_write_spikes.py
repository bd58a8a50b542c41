import csv

import numpy as np
import pytest
from brian2 import ms, second

from dendritic_brian import InputError, SpikePatterns, read_spikes, write_spikes
from dendritic_brian.io import writer

AWKWARD = [
    "NA",
    "None",
    "007",
    "a,b",
    'say "hi"',
    "#1",
    "é ü 猫",
    "two\n#lines",
    "x;y",
    "nan",
    "1.0",
    "Total",
    "%",
    "s",
]


def test_the_plain_file(tmp_path):
    patterns = SpikePatterns.from_events([0, 0, 2], [3, 1, 0], [5, 0.1, 12.5] * ms)
    write_spikes(tmp_path / "a.csv", patterns, ["A", "B", "A"])
    assert (tmp_path / "a.csv").read_text() == "trial,afferent,time_ms,label\n0,3,5,A\n0,1,0.1,A\n1,,,B\n2,0,12.5,A\n"
    write_spikes(tmp_path / "a.csv", patterns[1])
    assert (tmp_path / "a.csv").read_text() == "trial,afferent,time_ms\n1,,\n"
    back, labels = read_spikes(tmp_path / "a.csv")
    assert (back.trial_ids.tolist(), back.n_spikes, labels) == ([1], 0, None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_round_trip_is_exact(seed, tmp_path):
    rng = np.random.default_rng(seed)
    n_trials, n_spikes = rng.integers(1, 10), rng.integers(0, 30)
    names, ids, labels = (rng.permutation(AWKWARD)[:n] if rng.random() < 0.6 else None for n in (6, n_trials, n_trials))
    if n_trials == 1 or n_spikes < 10:  # alone, "007" or "1.0" is a number
        names = ids = None
    patterns = SpikePatterns.from_events(
        rng.integers(n_trials, size=n_spikes),
        rng.integers(6, size=n_spikes),
        np.round(rng.random(n_spikes) * 2000, rng.integers(0, 10)) * ms,
        n_trials=n_trials,
        afferent_names=names,
        trial_ids=ids,
    )
    write_spikes(tmp_path / "a.csv", patterns, labels)
    back, labels_back = read_spikes(tmp_path / "a.csv")

    def spikes(patterns):
        trial, afferent, time = patterns.to_events()
        names = patterns.afferent_names or range(6)
        return trial.tolist(), [names[each] for each in afferent], np.asarray(time).tolist()

    assert spikes(back) == spikes(patterns)
    assert back.trial_ids.tolist() == patterns.trial_ids.tolist()
    assert labels_back is None if labels is None else labels_back.tolist() == labels.tolist()


def test_any_time_keeps_fifteen_digits(tmp_path):
    time = 10 ** np.random.default_rng(0).uniform(-6, 3, 500)
    write_spikes(tmp_path / "a.csv", SpikePatterns.from_events([0] * 500, [0] * 500, time * second))
    np.testing.assert_allclose(read_spikes(tmp_path / "a.csv")[0].to_events()[2] / second, time, 1e-14, 1e-18)


def test_repeated_trials_stay_apart(tmp_path):
    patterns = SpikePatterns.from_events([0], [0], [1] * ms)[[0, 0]]
    with pytest.warns(UserWarning, match="share an id"):
        write_spikes(tmp_path / "a.csv", patterns, [1.0, 2.0])
    assert read_spikes(tmp_path / "a.csv")[1].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("labels", "message"), [([1], "2 trials but 1 labels"), (["a", ""], "empty"), ([1, np.nan], "no label")]
)
def test_bad_labels(labels, message, tmp_path):
    with pytest.raises(InputError, match=message):
        write_spikes(tmp_path / "a.csv", SpikePatterns.from_events([1], [0], [1] * ms), labels)


def test_an_interrupted_write_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupted(trials, *_):
        yield 0
        raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(writer, "passing", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_spikes(tmp_path / "a.csv", SpikePatterns.from_events([1], [0], [1] * ms))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.filterwarnings("ignore:.*white space at an end")
def test_names_read_back_whole_with_the_csv_module(tmp_path):
    names = [*AWKWARD, "a\rb", "a\r\nb", " lead", "trail\t", "a\x0bb\u2028c", '"', "\\"]
    index = np.arange(len(names))
    patterns = SpikePatterns.from_events(index, index, index * ms, afferent_names=names, trial_ids=names, groups=names)
    write_spikes(tmp_path / "a.csv", patterns, names)
    with open(tmp_path / "a.csv", newline="", encoding="utf-8") as file:
        assert list(csv.reader(file))[1:] == [[name, name, str(n), name, name] for n, name in enumerate(names)]
    with pytest.raises(InputError, match="two would become one"):
        write_spikes(tmp_path / "a.csv", patterns[:2], ["a", "a "])
