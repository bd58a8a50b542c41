"""Sorted units, with what NWB and Phy say about them."""

import numpy as np
import pytest
from brian2 import ms, second
from spike_files import new_nwb, save_nwb, save_phy, spikes

from dendritic_brian import InputError, read_spikes

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:EnumData is experimental")

LABELS = ["a", "a", "b", "b"]
CUT = {"onsets": [0, 1] * second, "window": [0, 100] * ms}


def with_trials(file, **column):
    file.add_trial_column("condition", "what was shown", **column)
    for start, label in enumerate(LABELS):
        file.add_trial(
            start_time=float(start), stop_time=start + 0.5, condition=[label] if "index" in column else label
        )
    return file


@pytest.mark.parametrize("column", [{"enum": True}, {"index": True}])
def test_labels_behind_codes_or_in_lists_of_one(column, tmp_path):
    file = with_trials(new_nwb(), **column)
    file.add_unit(spike_times=np.arange(4) + 0.1)
    patterns, labels = read_spikes(save_nwb(tmp_path / "a.nwb", file), group_column="condition")
    assert labels.tolist() == patterns.groups.tolist() == LABELS


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    file = with_trials(new_nwb())
    file.add_unit_column("quality", "as curated")
    for unit, quality, intervals in [
        (7, "good", [[0.0, 1.2], [1.2, 4.0]]),
        (3, "good", [[0.0, 2.0]]),
        (5, "noise", [[0.0, 4.0]]),
        (4, "mua", [[start, start + 0.5] for start in np.arange(4.0)]),
    ]:
        times = np.arange(int(intervals[-1][1] + 0.5)) + unit / 100
        file.add_unit(id=unit, spike_times=times, quality=quality, obs_intervals=intervals)
    file.add_invalid_time_interval(1.4, 1.6)
    file.add_invalid_time_interval(2.5, 3.0)
    return save_nwb(tmp_path_factory.mktemp("nwb") / "a.nwb", file)


def test_what_is_not_to_be_trusted_is_pointed_out(marked):
    with pytest.warns(UserWarning, match="--untrusted drop") as caught:
        assert read_spikes(marked)[0].counts().shape == (4, 4)
    found = [str(each.message) for each in caught if each.category is UserWarning]
    for message, words in zip(found, ["invalid times: '1'.", "noise: '5'.", "label away: '3'."], strict=True):
        assert words in message


@pytest.mark.parametrize(
    ("options", "units", "trials"),
    [
        ({"untrusted": "keep"}, "3457", [0, 1, 2, 3]),
        ({"untrusted": "drop"}, "47", [0, 2, 3]),
        ({"untrusted": "keep", "keep_units": "good"}, "37", [0, 1, 2, 3]),
        ({"keep_units": "mua,3", **CUT}, "34", [0, 1]),
    ],
)
def test_units_and_trials_are_left_out_on_request(marked, options, units, trials):
    patterns, labels = read_spikes(marked, **options)
    assert (patterns.afferent_names, patterns.trial_ids.tolist()) == (tuple(units), trials)
    assert all(time == 10 * int(unit) for _, unit, time in spikes(patterns))
    assert "onsets" in options or labels.tolist() == [LABELS[trial] for trial in trials]


def test_an_unknown_unit_or_quality(marked):
    with pytest.raises(InputError, match=r"no unit or quality 'god'.*'good', 'mua', 'noise'"):
        read_spikes(marked, keep_units="god")


@pytest.mark.parametrize("places", [["acquisition"], ["ecephys"], ["first", "second"]])
def test_units_elsewhere_in_the_file(places, tmp_path):
    file = with_trials(new_nwb())
    for index, place in enumerate(places):
        units = pytest.importorskip("pynwb.misc").Units(name="sorted")
        units.add_unit(spike_times=np.arange(4) + (index + 1) / 10)
        (file.add_acquisition if place == "acquisition" else file.create_processing_module(place, "units").add)(units)
    path = save_nwb(tmp_path / "a.nwb", file)
    if len(places) > 1:
        with pytest.raises(
            InputError, match=r"several tables of units, 'first/sorted', 'second/sorted'|'second/sorted', 'f"
        ):
            read_spikes(path)
    patterns, _ = read_spikes(path, variable="second/sorted" if len(places) > 1 else None)
    assert spikes(patterns) == [(trial, 0, 100 * len(places)) for trial in range(4)]


def test_an_aborted_trial_is_left_out(tmp_path):
    file = new_nwb()
    file.add_unit(spike_times=np.arange(3) + 0.25)
    for name in "go_time", "stimulus":
        file.add_trial_column(name, name)
    for start, go, stimulus in (0.0, 0.2, 1.0), (1.0, np.nan, np.nan), (2.0, 2.1, 2.0):
        file.add_trial(start_time=start, stop_time=start + 1, go_time=go, stimulus=stimulus)
    with pytest.warns(UserWarning, match=r"Left out 1 trial.*'1'"):
        patterns, labels = read_spikes(save_nwb(tmp_path / "a.nwb", file), onset_column="go_time", window=[0, 200] * ms)
    assert (spikes(patterns), labels.tolist()) == ([(0, 0, 50), (2, 0, 150)], [1, 2])


SAMPLES, CLUSTERS = [450, 1200, 30600, 32100], [12, 3, 12, 40]
PHY = [(0, "12", 15), (0, "3", 40), (1, "12", 20), (1, "40", 70)]


@pytest.mark.parametrize(
    ("params", "options"),
    [
        ("sample_rate = 3e4  # Hz\r\noffset = 0\r\n", {}),
        ("open('ran', 'w')\n# sample_rate = 1\nsample_rate=30000.000000", {}),
        ("sample_rate = np.float64(30000.0)\n", {}),
        ("sample_rate = rate_of(rig)\n", {"time_unit": "30kHz"}),
    ],
)
def test_the_parameters_of_phy_are_read_and_not_run(params, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert spikes(read_spikes(save_phy(tmp_path / "ks", SAMPLES, CLUSTERS, params), **CUT, **options)[0]) == PHY
    assert not list(tmp_path.rglob("ran"))


def test_the_marks_of_a_person_come_before_those_of_kilosort(tmp_path):
    save_phy(tmp_path, SAMPLES, CLUSTERS, cluster_KSLabel="cluster_id\tKSLabel\n3\tgood\n12\tmua\n40\tgood\n")
    assert read_spikes(tmp_path, keep_units="good", **CUT)[0].afferent_names == ("3", "40")
    save_phy(tmp_path, SAMPLES, CLUSTERS, cluster_group="cluster_id\tgroup\n3\tnoise\n12\tgood\n99\tgood\n")
    assert read_spikes(tmp_path, keep_units="good", **CUT)[0].afferent_names == ("12",)
    assert read_spikes(tmp_path, untrusted="drop", **CUT)[0].afferent_names == ("12", "40")
    with pytest.warns(UserWarning, match="marked as noise: '3'"):
        assert spikes(read_spikes(tmp_path, **CUT)[0]) == PHY


def test_incomplete_phy_folders(tmp_path):
    def refused(message, path=tmp_path, **options):
        with pytest.raises(InputError, match=message):
            read_spikes(path, **options)

    save_phy(tmp_path, SAMPLES, CLUSTERS)
    refused("4 spikes but no trials.*--onsets")
    refused("Give the folder", tmp_path / "spike_times.npy")
    refused("but time_unit", time_unit="20kHz")
    (tmp_path / "spike_clusters.npy").rename(tmp_path / "spike_templates.npy")
    assert spikes(read_spikes(tmp_path, **CUT)[0]) == PHY
    np.save(tmp_path / "spike_times.npy", np.divide(SAMPLES, 3e4))
    refused("Is it in seconds", **CUT)
    save_phy(tmp_path, SAMPLES, CLUSTERS[:3])
    refused("4 spike times, but spike_clusters.npy has 3", **CUT)
    (tmp_path / "params.py").unlink()
    refused("--time-unit 30kHz", **CUT)
