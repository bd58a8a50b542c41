import numpy as np
import pytest
from brian2 import ms
from spike_files import spikes

from dendritic_brian import InputError, read_spikes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ONE, MANY = "unit,time_ms\n", "trial,unit,time_ms,label\n"


@pytest.fixture
def write(tmp_path):
    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content) if isinstance(content, str) else np.save(tmp_path / name, content)
        return [tmp_path / name for name in files]

    return write


def test_subfolders_are_labels_and_names_are_ids(write, tmp_path):
    write({"up/t10.csv": ONE + "ref,1\n01,2\n", "up/t2.csv": ONE + "01,3\n", "down/t1.csv": ONE})
    write({"README.txt": "Notes", "up/.DS_Store": "x"})
    patterns, labels = read_spikes(tmp_path)
    assert (patterns.trial_ids.tolist(), labels.tolist()) == (["t1", "t2", "t10"], ["down", "up", "up"])
    assert (spikes(patterns), patterns.n_afferents) == ([("t10", "01", 2), ("t10", "ref", 1), ("t2", "01", 3)], 2)
    assert spikes(read_spikes(tmp_path, keep_units="ref")[0]) == [("t10", "ref", 1)]
    write({"down/t2.csv": ONE + "ref,4\n", "down/plot.png": "x"})
    with pytest.warns(UserWarning, match="Skipped 'down/plot.png'"):
        assert read_spikes(tmp_path)[0].trial_ids.tolist() == ["down/t1", "down/t2", "up/t2", "up/t10"]


def test_labels_in_the_files_or_in_a_table(write, tmp_path):
    write({"d/10.csv": "unit,time_ms,label\n0,1,b\n", "d/2.csv": "unit,time_ms,label\n0,2,a\n"})
    patterns, labels = read_spikes(tmp_path / "d")
    assert (patterns.trial_ids.tolist(), labels.tolist()) == ([2, 10], ["a", "b"])
    for table in "trial,label\n10,y\n2,x\n", "filename,label\nd/10.csv,y\nd/2.csv,x\n":
        assert read_spikes(tmp_path / "d", labels=write({"y.csv": table})[0])[1].tolist() == ["x", "y"]


def test_a_window_may_empty_one_file_but_not_all(write, tmp_path):
    write({"a.csv": ONE + "0,-5\n", "b.csv": ONE + "0,5\n", "c.csv": ONE + "0,500\n"})
    assert spikes(read_spikes(tmp_path, window=[-10, 10] * ms)[0]) == [("a", 0, 5), ("b", 0, 15)]
    with pytest.raises(InputError, match="No spike"):
        read_spikes(tmp_path, window=[1000, 2000] * ms)


def test_arrays_with_three_axes_need_to_be_told_apart(write, tmp_path):
    write({"a/x.npy": np.ones((3, 2, 10)), "b/y.npy": np.ones((3, 2, 10))})
    with pytest.raises(InputError, match="if a file is one trial"):
        read_spikes(tmp_path, bin_width=ms)
    assert read_spikes(tmp_path, bin_width=ms, axes="afferents,bins")[0].counts().shape == (2, 6)
    assert read_spikes(tmp_path, bin_width=ms, axes="trials,afferents,bins")[1].tolist() == list("aaabbb")


def test_files_are_joined_by_the_names_of_afferents_and_labels(write):
    files = write({"mon.csv": MANY + "0,ref,1,1.0\n1,02,2,2.5\n", "tue.csv": MANY + "0,02,3,1.0\n1,01,4,1.0\n"})
    patterns, labels = read_spikes(files)
    assert spikes(patterns) == [("mon:0", "ref", 1), ("mon:1", "02", 2), ("tue:0", "02", 3), ("tue:1", "1", 4)]
    assert labels.tolist() == ["1.0", "2.5", "1.0", "1.0"]


def test_files_that_share_no_afferent(write):
    with pytest.warns(UserWarning, match="No afferent fires in more than one"):
        read_spikes(write({"a.csv": MANY + "0,a,1,x\n1,b,2,y\n", "b.csv": MANY + "0,A,3,x\n1,B,4,y\n"}))


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"README": "x"}, {}, "no files of spikes"),
        ({"train/a/1.csv": ONE}, {}, "two folders down"),
        ({"train/1.csv": ONE, "test/2.csv": ONE}, {}, "not classes"),
        ({"ks/spike_times.npy": [1]}, {}, "Give that folder itself"),
        ({"a.csv": MANY + "0,0,1,x\n", "b.csv": ONE + "0,1\n"}, {}, "b.csv has no labels"),
        ({"a.csv": ONE + "0,1\n", "b.csv": ONE + "0,soon\n"}, {}, "b.csv, line 2"),
        ({"a.npy": np.ones((2, 9)), "b.npy": np.ones((3, 9))}, {"bin_width": ms}, "different numbers of afferents"),
        ({"a.csv": ONE + "0,1\n", "b.csv": ONE + "0,2\n"}, {"onsets": [0] * ms, "window": [0, 9] * ms}, "fires in two"),
    ],
)
def test_bad_folders(write, tmp_path, files, options, message):
    write(files)
    with pytest.raises(InputError, match=message):
        read_spikes(tmp_path, **options)


def test_a_file_given_twice(write):
    with pytest.raises(InputError, match="given twice"):
        read_spikes(write({"a.csv": MANY + "0,0,1,x\n"}) * 2)
