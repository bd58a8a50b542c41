"""What a table's further columns, and the tables beside it, say about its spikes."""

import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from brian2 import ms, second
from spike_files import spikes

from dendritic_brian import InputError, read_spikes, write_spikes
from dendritic_brian.io.readers import read_described

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLAIN = "trial,afferent,time_ms"
ONE_TRIAL = {"window": [0, 50] * ms}


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.mark.parametrize("column", ["tetrode", "Shank ID", "probe", "brain_area", "population"])
def test_units_that_are_numbered_within_another_column(read, column):
    content = lines(f"trial,{column},unit,time_ms / 0,1,1,3 / 0,1,2,4 / 0,2,1,5")
    with pytest.raises(InputError, match=rf"afferent_column='{column}\+unit'"):
        read(content)
    assert read(content, afferent_column=f"{column}+unit")[0].afferent_names == ("1:1", "1:2", "2:1")
    with pytest.warns(UserWarning, match="several values"):
        assert read(content, afferent_column="unit")[0].counts().tolist() == [[0, 2, 1]]


@pytest.mark.parametrize("column", ["session", "block", "Subject", "run"])
def test_trials_that_are_numbered_within_another_column(read, column):
    content = lines(f"{column},{PLAIN} / a,1,0,3 / a,2,0,4 / b,1,0,5")
    with pytest.raises(InputError, match=rf"trial_column='{column}\+trial'"):
        read(content)
    assert read(content, trial_column=f"{column}+trial")[0].trial_ids.tolist() == ["a:1", "a:2", "b:1"]


def test_an_id_column_of_any_name_shows_in_times_that_start_again(read):
    rows = "".join(f"{part},{trial},0,{time}\n" for part in "ab" for trial in (1, 2) for time in (3, 5, 8))
    with pytest.warns(UserWarning, match=r"start again where 'Sitzung' changes.*Sitzung\+trial"):
        read(f"Sitzung,{PLAIN}\n{rows}")
    with pytest.warns(UserWarning, match="start again where 'session' changes"):
        read(lines("session,unit,time_ms / a,1,3 / a,1,9 / b,1,5"), **ONE_TRIAL)


def test_labels_that_are_not_used_still_show_trials_that_share_an_id(read):
    with pytest.warns(UserWarning, match=r"condition\+trial"):
        read(lines(f"condition,{PLAIN} / a,1,0,3 / b,1,0,5"), label_column="")


@pytest.mark.parametrize(
    "content",
    [
        "trial,tetrode,unit,time_ms,session / 0,1,0,3,a / 0,1,0,4,a / 1,2,1,5,b / 1,1,0,6,b",
        f"{PLAIN},amplitude / 0,0,3,-80.5 / 0,0,4,-71.2 / 1,1,5,-64.0 / 1,0,6,-90.1",
        f"{PLAIN},phase / 0,0,3,early / 0,0,4,late / 1,1,5,early / 1,0,6,late",
        f"{PLAIN},spike / 0,0,3,1 / 0,0,4,2 / 1,1,5,1 / 1,0,6,1",
        f"{PLAIN},count / 0,0,3,0 / 0,0,4,1 / 1,1,5,2 / 1,0,6,3",
        f"{PLAIN},n_spikes / 0,0,3,3 / 0,0,4,3 / 1,1,5,1 / 1,0,6,3",
        f"{PLAIN},quality / 0,0,3,good / 0,0,4,good / 1,1,5,mua / 1,0,6,good",
    ],
)
def test_harmless_columns_change_nothing(read, content):
    assert spikes(read(lines(content))[0]) == [(0, 0, 3), (0, 0, 4), (1, 0, 6), (1, 1, 5)]


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("count", "0 3 1 0", [3, 1]),
        ("n_spikes", "2 3 1 1", [5, 2]),
        ("count", "1 2 1 2", [3, 3]),
        ("spike", "0 1 0 1", [1, 1]),
        ("Spikes", "0 3.0 1 0", [3, 1]),
        ("fired", "False True True True", [1, 2]),
    ],
)
def test_a_column_of_counts(read, name, cells, expected):
    content = lines("trial,neuron,time_ms,{} / 0,0,0,{} / 0,0,1,{} / 1,0,0,{} / 1,0,1,{}").format(name, *cells.split())
    assert read(content)[0].counts()[:, 0].tolist() == expected
    assert read(content, count_column="")[0].n_spikes == 4


def test_doubtful_counts(read):
    with pytest.warns(UserWarning, match=r"even steps.*count_column='Anzahl'"):
        read(lines(f"{PLAIN},Anzahl / 0,0,0,0 / 0,0,1,2 / 0,0,2,0 / 0,0,3,0"))
    content = lines(f"{PLAIN},n / 0,0,0,5 / 0,0,7,2")
    with pytest.warns(UserWarning, match="count_column='n'"):
        assert read(content)[0].n_spikes == 2
    assert read(content, count_column="n")[0].n_spikes == 7
    with pytest.raises(InputError, match="line 3: 'count' is no number of spikes"):
        read(lines(f"{PLAIN},count / 0,0,0,5 / 0,0,7,0.5"))
    with pytest.raises(InputError, match="limit"):
        read(lines(f"{PLAIN},count / 0,0,0,5000000000 / 0,0,7,1"))


@pytest.mark.parametrize(
    "content",
    [
        "sender time_ms V_m / 1 1.000 -70.0 / 1 2.000 -70.0",
        "sender time_ms Ca / 1 1.000 0.1 / 2 1.000 0.3 / 1 2.000 0.2 / 2 2.000 0.4",
        "trial,neuron,time_ms,rate / 0,1,0,5 / 0,1,10,7 / 0,1,20,0",
        "trial,channel,time_ms,Voltage (mV) / 0,1,0,-5.5 / 0,1,10,7.1 / 0,1,20,0.3",
    ],
)
def test_samples_are_not_spikes(read, content):
    with pytest.raises(InputError, match=r"samples of .* not spikes"):
        read(lines(content), **ONE_TRIAL)
    assert read(lines(content), count_column="", **ONE_TRIAL)[0].n_spikes == content.count("/")


def test_nest_files_without_a_header(read):
    with pytest.raises(InputError, match=r"look like times.*--header"):
        read(lines("10.2 0 / 20.5 1 / 30.5 2"), "a.spikes", **ONE_TRIAL)
    with pytest.warns(UserWarning, match="first column looks like the times"):
        read(lines("10 0 / 20 1 / 30 2"), "a.spikes", **ONE_TRIAL)
    with pytest.warns(UserWarning, match="look like times"):
        read(lines("10.2 0 / 20.5 1 / 30.5 2"), header="afferent,time_ms", **ONE_TRIAL)
    with pytest.raises(InputError, match="weight recorder"):
        read(lines("sender time_ms weights targets / 1 2.0 0.5 3"), **ONE_TRIAL)
    for content, options in [
        ("10.2 0 / 20.5 1", {"header": "time_ms,afferent"}),
        ("time_ms neuron / 10.2 0 / 20.5 1", {}),
        ("sender time / 0 10.2 / 1 20.5", {}),
    ]:
        assert spikes(read(lines(content), "a.spikes", **options, **ONE_TRIAL)[0]) == [(0, 0, 10.2), (0, 1, 20.5)]


def test_units_marked_as_noise_in_a_table(read):
    content = lines(f"{PLAIN},KSLabel / 0,0,1,good / 0,1,2,noise / 0,2,3,mua")
    with pytest.warns(UserWarning, match="marked as noise: '1'"):
        read(content)
    assert spikes(read(content, untrusted="drop")[0]) == [(0, "0", 1), (0, "2", 3)]
    assert spikes(read(content, keep_units=[2])[0]) == [(0, "2", 3)]


def test_one_id_in_two_spellings_is_pointed_out(read):
    with pytest.warns(UserWarning, match="'1' and '01' of 'afferent' were read as one"):
        read(lines(f"{PLAIN} / 0,1,1 / 0,01,2"))


@pytest.mark.parametrize(
    ("column", "ids", "labels"),
    [
        ("recording", ("r1", "r2"), "recording,label / r2,b / r1,a"),
        ("run", (1, 2), "label,Run / b,2 / a,1"),
        ("trial", ("r1", "r2"), "Aufnahme,label / r2,b / r1,a"),
        ("trial", (1, 2), "recording,label / 2,b / 1,a"),
        ("recording", (1, 2), "trial,recording,label / 1,2,b / 2,1,a"),
        ("trial", ("01", "02"), "trial,label / 02,b / 01,a"),
    ],
)
def test_labels_and_onsets_are_matched_by_the_column_that_has_the_ids(read, column, ids, labels):
    content = lines(f"{column},afferent,time_ms / {ids[0]},0,5 / {ids[1]},1,106")
    assert read(content, labels=lines(labels))[1].tolist() == ["a", "b"]
    onsets = "".join(f"{row},{onset}\n" for row, onset in zip(labels.split(" / "), ["onset_ms", 100, 0], strict=True))
    patterns, found = read(content, onsets=onsets, **ONE_TRIAL)
    assert ([spike[1:] for spike in spikes(patterns)], found.tolist()) == ([(0, 5), (1, 6)], ["a", "b"])


def test_other_ways_to_match_labels(read):
    content = lines(f"{PLAIN} / 1,0,5 / 2,1,6")
    assert read(content, labels=pd.Series(["b", "a"], pd.Index([2, 1], name="trial")))[1].tolist() == ["a", "b"]
    with pytest.warns(UserWarning, match="in order, but its column 'Nr' may hold trial ids"):
        read(content, labels=lines("Nr,label / 2,b / 1,a"))
    with pytest.raises(InputError, match=r"Trial r2 .* is not in"):
        read(lines(f"{PLAIN} / r1,0,5 / r2,1,6"), labels=lines("name,label / r3,b / r1,a"))
    lists = {"onsets": lines("clip,onset_ms / x,0 / y,100"), "labels": lines("clip,label / y,b / x,a")}
    assert read(lines("unit,time_ms / 0,5 / 0,105"), **lists, **ONE_TRIAL)[1].tolist() == ["a", "b"]


SESSION = pd.DataFrame({"unit": np.arange(1000) % 3, "time_s": np.arange(1000) / 100})


@pytest.mark.parametrize(
    ("frame", "onsets", "message"),
    [
        (SESSION, np.arange(10) * 1000, "9 of 10 trials lie outside"),
        (SESSION, np.arange(11), "1 of 11 trials lie outside"),
        (SESSION, np.arange(10) - 3, "3 of 10 trials lie outside"),
        (SESSION, np.arange(10) / 1000, "nearly the same stretch"),
        (SESSION.assign(time_s=SESSION.time_s * 1000), np.arange(10), "9 of 10 trials .* no spikes"),
        (SESSION, np.array([1, 2, 2]), "onset of another"),
        (SESSION.assign(trial=np.arange(1000) // 100), np.zeros(10), "9 of 10 trials .* outside the window"),
    ],
)
def test_onsets_on_another_clock(frame, onsets, message):
    with pytest.warns(UserWarning, match=message):
        read_spikes(frame, onsets=onsets * second, window=[0, 0.5] * second)


def test_trials_on_the_clock_of_the_session():
    with pytest.warns(UserWarning, match=r"session's clock.*--onsets"):
        read_spikes(SESSION.assign(trial=np.arange(1000) // 100))


@pytest.mark.parametrize("row", ["NaN,2", "n/a,", ",aborted"])
def test_a_trial_without_an_onset_is_left_out(read, row):
    onsets = lines(f"onset_ms,label / 0,1 / {row} / 100,2")
    with pytest.warns(UserWarning, match="Left out 1 trial"):
        patterns, labels = read(lines("unit,time_ms / 0,5 / 0,106"), onsets=onsets, **ONE_TRIAL)
    assert (spikes(patterns), labels.tolist()) == ([(0, 0, 5), (2, 0, 6)], [1, 2])


def test_groups(read, tmp_path):
    content = lines(f"{PLAIN},animal / 1,0,5,x / 2,0,6,y / 2,1,6,y")
    patterns, _ = read(content, group_column="animal")
    assert (patterns.groups.tolist(), read(content)[0].groups) == (["x", "y"], None)
    assert read(content, labels=lines("trial,label,day / 2,b,7 / 1,a,3"), group_column="day")[0].groups.tolist() == [
        3,
        7,
    ]
    write_spikes(tmp_path / "copy.csv", patterns)
    assert read_spikes(tmp_path / "copy.csv")[1] is None
    assert read_spikes(tmp_path / "copy.csv", group_column="group")[0].groups.tolist() == ["x", "y"]
    with pytest.raises(InputError, match="no column or variable 'day'"):
        read(content, group_column="day")
    with pytest.raises(InputError, match="line 4: trial 2 has two values of 'who'"):
        read(lines(f"{PLAIN},who / 1,0,5,x / 2,0,6,y / 2,1,6,z"), group_column="who")


def test_what_was_used_is_told():
    facts = read_described(pd.DataFrame({"Sweep": [0], "cell": [1], "t (s)": [0.1], "stim": ["a"]}))[2]
    assert list(facts.values()) == ["a table", "Sweep", "cell", "t (s)", "stim", "1 s"]


def test_wide_tables_that_hold_no_plain_times(read):
    with pytest.raises(InputError, match="look like spike counts"):
        read(lines("trial,unit,0,1,2,3 / 0,0,0,1,0,0 / 0,1,2,0,0,1"), time_unit="ms")
    with pytest.warns(UserWarning, match="go up and down"):
        read(lines("trial,unit,0,1,2,3 / 0,0,0.3,1.2,0.7,0.1 / 0,1,2.5,0.4,0.9,0.2"), time_unit="ms")
    assert read(lines("t2_ms,t1_ms,unit,trial / ms,ms,, / 9,4,0,0"))[0].n_spikes == 2
    with pytest.warns(UserWarning, match="taken for padding"):
        patterns, _ = read(lines("trial,unit,t1,t2,t3 / 0,0,12,30,0 / 0,1,0,0,0"), time_unit="ms")
    assert (spikes(patterns), patterns.n_afferents) == ([(0, 0, 12), (0, 0, 30)], 2)
    with pytest.raises(InputError, match=r"line 3: .*'soon'"):
        read(lines("trial,unit,t1,t2 / 0,0,1,2 / 0,1,3,soon"), time_unit="ms")
    with pytest.raises(InputError, match="more cells"):  # an unquoted decimal comma
        read(lines(f"{PLAIN} / 0,0,12,5 / 0,1,7"))
    assert read(lines(f"{PLAIN} / 0,0,12.5,20 / 0,1,7"))[0].n_spikes == 3
    assert read(lines(f"{PLAIN}, / 0,0,12,20 / 0,1,7,"))[0].n_spikes == 3
    with pytest.warns(UserWarning, match="R's row number"):
        read(lines("trial unit times_ms / 1 0 1 2 / 2 1 4 6"))
    assert read(lines("0,0,12,20 / 0,1,7"), header="trial,unit,times_ms")[0].n_spikes == 3


def test_a_workbook_with_a_title_merged_cells_and_several_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Recorded on Monday"])
    sheet = book.create_sheet("spikes")
    for row in (
        ["Rat 7"],
        [],
        [None, "Trial", "Unit", "Time (ms)"],
        [None, 1, 0, 1.234],
        [None, None, 1, 7],
        [None, 2, 0, 9],
    ):
        sheet.append(row)
    sheet.merge_cells("B4:B5")
    sheet = book.create_sheet("answers")
    for row in ["trial", "label"], [2, "007"], [1, "é"]:
        sheet.append(row)
    book.save(path)
    patterns, labels = read_spikes(path, labels=path)
    assert (spikes(patterns), labels.tolist()) == ([(1, 0, 1.234), (1, 1, 7), (2, 0, 9)], ["é", "007"])
    book.copy_worksheet(book["spikes"])["D6"] = "soon"
    book.save(path)
    with pytest.raises(InputError, match=r"could each be the table.*--variable"):
        read_spikes(path)
    with pytest.raises(InputError, match=r"line 6.*'soon'"):
        read_spikes(path, variable="spikes Copy")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_damaged_tables(read, suffix):
    pytest.importorskip("pyarrow")
    with pytest.raises(InputError, match="damaged"):
        read(PLAIN, f"a.{suffix}")


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="pip install 'pyarrow"):
        read("", "a.parquet")
