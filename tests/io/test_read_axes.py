"""What a file of arrays says about its own axes, times and ids, and lists of times in it."""

import struct

import h5py
import numpy as np
import pytest
from brian2 import ms, second
from spike_files import cells, save_matlab_5, save_matlab_73, spikes, structs

from dendritic_brian import InputError, read_spikes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAMES = np.random.default_rng(0).poisson(0.3, (4, 40, 6))  # trials, bins, afferents
RASTER = FRAMES.transpose(0, 2, 1)


@pytest.fixture
def read(tmp_path):
    def read(arrays, **options):
        np.savez(tmp_path / "a.npz", **arrays)
        return read_spikes(tmp_path / "a.npz", **options)[0]

    return read


@pytest.mark.parametrize(
    ("others", "options"),
    [
        ({"time_ms": np.arange(40)}, {}),
        ({"time_ms": np.arange(40)}, {"bin_width": ms}),
        ({"t": np.arange(40) / 1e3, "time_unit": "s"}, {}),
        ({"bin_edges_ms": np.arange(41)}, {}),
        ({"dt_ms": 1, "dims": ["trial", "time", "neuron"]}, {}),
        ({"dt_ms": 1, "dimord": "rpt_time_chan"}, {}),
    ],
)
def test_the_file_says_which_axis_is_time(read, others, options):
    patterns = read({"x": FRAMES, **others}, **options)
    assert (patterns.counts().tolist(), patterns.duration / ms) == (FRAMES.sum(axis=1).tolist(), pytest.approx(40))


def test_hdf5_attributes_and_axis_labels(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = FRAMES
        file["x"].attrs["bin_width_ms"] = 2
        for axis, label in zip(file["x"].dims, ["trial", "time", "unit"], strict=True):
            axis.label = label
    patterns, _ = read_spikes(tmp_path / "a.h5")
    assert (patterns.n_afferents, patterns.duration / ms) == (6, pytest.approx(80))


@pytest.mark.parametrize(
    "arrays",
    [
        {"x": FRAMES, "unit_ids": [3, 5, 8, 9, 11, 12]},
        {"x": FRAMES, "n_neurons": 6},
        {"x": FRAMES, "nBins": 40},
        {"x": FRAMES.T, "trial_ids": [1, 2, 3, 4]},
        {"x": FRAMES.transpose(1, 0, 2), "time_ms": np.arange(40)},
        {"x": RASTER[0], "unit_ids": [3, 5, 8, 9, 11, 12]},
    ],
)
def test_axes_that_the_file_contradicts_are_asked_for(read, arrays):
    with pytest.raises(InputError, match="--axes"):
        read(arrays, bin_width=ms)


@pytest.mark.parametrize(
    ("others", "options", "message"),
    [
        ({"duration_ms": 400}, {"bin_width": ms}, "steps of 10 ms, but steps of 1 ms"),
        ({"y": np.arange(6)}, {"bin_width": ms}, "'y' .* 6 entries, but 'x' was read as 4 trials"),
        ({"dt_ms": 5}, {"bin_width": ms}, "steps of 5 ms, but steps of 1 ms"),
        ({"dt_ms": 5, "time_ms": np.arange(40)}, {}, "steps of 5 ms, but steps of 1 ms"),
        ({"time_ms": np.arange(25)}, {"bin_width": ms}, "25 times, but .* 40 steps"),
        ({"time_ms": np.arange(40)}, {"bin_width": ms, "axes": "trials,bins,afferents"}, "40 times, but .* 6 steps"),
        ({"time_ms": np.arange(40)}, {"window": [-10, 20] * ms}, "reach outside what was recorded"),
        ({"dt_ms": 1, "quality": ["good"] * 5 + ["noise"]}, {}, "marked as noise: '5'"),
    ],
)
def test_other_contradictions_are_pointed_out(read, others, options, message):
    with pytest.warns(UserWarning, match=message):
        read({"x": RASTER, **others}, **options)


def test_times_with_an_entry_per_trial_are_no_axis(read):
    assert read({"x": RASTER[:, :3], "t": np.arange(4) * 10, "y": [0, 1, 0, 1]}, bin_width=ms).n_afferents == 3


def test_frames_of_an_event_camera(read):
    frames = np.random.default_rng(0).poisson(0.3, (4, 20, 2, 3, 3))
    for others, options in ({}, {"axes": "trials,bins,afferents"}), ({"t": np.arange(20)}, {}):
        patterns = read({"x": frames, **others}, bin_width=ms, **options)
        assert patterns.counts().tolist() == frames.sum(axis=1).reshape(4, 18).tolist()
        assert patterns.duration / ms == pytest.approx(20)


def test_ids_and_groups_beside_a_raster(read, tmp_path):
    arrays = {"x": RASTER[:2, :2], "dt_ms": 1, "unit_ids": [17, 4], "trial": [9, 3], "day": ["mon", "tue"]}
    (tmp_path / "labels.csv").write_text("trial,label\n3,b\n9,a\n")
    patterns = read(arrays, group_column="day")
    assert (patterns.afferent_names, patterns.groups.tolist()) == (("17", "4"), ["mon", "tue"])
    assert read_spikes(tmp_path / "a.npz", labels=tmp_path / "labels.csv")[1].tolist() == ["a", "b"]


def test_spike_times_are_not_taken_for_counts(tmp_path):
    times, window = [450, 1200, 30600, 32100], {"window": [0, 2] * second}
    for name in "spike_times", "unit7":
        np.save(path := tmp_path / f"{name}.npy", times)
        with pytest.raises(InputError, match="look like spike times"):
            read_spikes(path, axes="bins", bin_width=ms, **window)
        assert read_spikes(path, axes="spikes", time_unit="30kHz", **window)[0].n_spikes == 4
    patterns, _ = read_spikes(tmp_path / "spike_times.npy", time_unit="30kHz", **window)
    assert spikes(patterns) == [(0, 0, 15), (0, 0, 40), (0, 0, 1020), (0, 0, 1070)]
    with pytest.raises(InputError, match="look like spike times"):
        read_spikes(np.array([[[12, 80, 0], [7, 31, 95]]]), bin_width=ms)
    with pytest.raises(InputError, match="look like spike counts"):
        read_spikes(RASTER.tolist(), time_unit="ms")


def test_padding_with_nan(read):
    padded = RASTER.astype(float)
    padded[1, :, 25:] = padded[2, :, :3] = np.nan
    assert read({"x": padded, "dt_ms": 1}).counts().tolist() == np.nansum(padded, axis=2).tolist()
    padded[3, 2] = np.nan
    with pytest.raises(InputError, match="NaN inside trial 3, at afferent 2"):
        read({"x": padded, "dt_ms": 1})


def test_vectors_with_an_entry_per_spike_and_labels_per_trial(tmp_path):
    np.savez(tmp_path / "a.npz", trial=[0, 0, 0, 2], unit=[1, 0, 0, 1], time_ms=[5, 6, 7, 8], labels=["a", "b", "c"])
    with pytest.warns(UserWarning, match=r"1 trial.* have no spikes"):
        patterns, labels = read_spikes(tmp_path / "a.npz")
    assert (patterns.counts().tolist(), labels.tolist()) == ([[2, 1], [0, 0], [0, 1]], ["a", "b", "c"])


def matlab_string(name):
    """A variable of the class string, as version 5 stores it: its name, "MCOS", its class and a reference."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    reference = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24)))
    return matrix(17, *(element(1, text) for text in (name.encode(), b"MCOS", b"string")), reference)


def test_matlab_variables_that_cannot_be_read_do_no_harm(tmp_path):
    path, nothing = tmp_path / "a.mat", np.empty((0, 0), dtype=[("a", object)])
    save_matlab_5(path, r=RASTER, dt_ms=1, meta={}, none=nothing, deep={"inner": {}, "text": ""}, condition="awake")
    path.write_bytes(path.read_bytes() + matlab_string("note") + matlab_string("rig"))
    patterns, labels = read_spikes(path)
    assert (patterns.n_spikes, labels) == (RASTER.sum(), None)
    path.write_bytes(path.read_bytes() + matlab_string("labels") + matlab_string("who"))
    with pytest.warns(UserWarning, match=r"'labels' is a MATLAB object.*cellstr"):
        read_spikes(path)


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])
def test_cells_of_times_that_leave_a_doubt(save, tmp_path):
    path, times = tmp_path / "a.mat", [np.array([1.0, 2]), np.array([3.0]), np.empty(0)]
    for variables, options, message in [
        ({"st": cells(times * 2, (2, 3))}, {"time_unit": None}, "--time-unit"),
        ({"st": cells(times * 2, (2, 3)), "labels": np.arange(3)}, {}, "3 labels.*--axes"),
        ({"st": cells(times)}, {}, "Say what they are.*--axes"),
        ({"a": cells(times), "b": cells(times)}, {}, "could each hold the spikes"),
        ({"st": cells([cells(times), cells(times[:2])])}, {}, "different numbers of lists"),
    ]:
        save(path, **variables)
        with pytest.raises(InputError, match=message):
            read_spikes(path, **{"time_unit": "ms"} | options)
    save(path, st=cells(times * 2, (2, 3)), labels=np.arange(3), waveforms=np.ones((2, 3, 4)) / 3)
    patterns, _ = read_spikes(path, time_unit="ms", variable="st", axes="afferents,trials")
    assert patterns.counts().tolist() == [[2, 2], [1, 1], [0, 0]]
    save(path, units=structs([{"name": "b", "times": times[0]}, {"name": "a", "times": times[1]}]))
    assert spikes(read_spikes(path, time_unit="ms", window=[0, 9] * ms)[0]) == [(0, "a", 3), (0, "b", 1), (0, "b", 2)]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([], "empty"),
        ({"a": 1}, "not a dict"),
        ([[[1] * ms, [2]]], "others have none"),
        ([[["x"]]], "list of spike times"),
    ],
)
def test_bad_lists(source, message):
    with pytest.raises(InputError, match=message):
        read_spikes(source, time_unit="ms")
