import inspect
import re
import subprocess
import sys
import warnings
from pathlib import Path

import click
import numpy as np
import pytest
import scipy.io
from brian2 import ms
from click.testing import CliRunner

from dendritic_brian import ChangeEncoder, InputError, LevelEncoder, read_spikes, write_spikes
from dendritic_brian.cli.encode import encode
from dendritic_brian.cli.reading import data_options, read_data

SIGNALS = np.round(np.random.default_rng(0).normal(size=(3, 6, 2)), 2)
LABELS = ["a", "b", "a"]
ROWS = [(t, 25 * s, LABELS[t], *SIGNALS[t, s]) for t in range(3) for s in range(6)]


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [[header], *rows])


WIDE = table("trial,time_ms,label,ch0,ch1", ROWS)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wide.csv").write_text(WIDE)


def run(arguments, warning=None):
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        result = CliRunner().invoke(encode, ["-o", "out.csv", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert re.search(warning, result.stderr) if warning else "Warning" not in result.stderr
    return Path("out.csv").read_text()


def expected(encoder, signals=SIGNALS):
    write_spikes("expected.csv", encoder.fit(SIGNALS).transform(signals), LABELS)
    return Path("expected.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "encoder"),
    [
        ("", LevelEncoder(25 * ms)),
        ("--levels 2,3 --spike-interval 40ms", LevelEncoder(25 * ms, levels=[2, 3], spike_interval=40 * ms)),
        ("--threshold 0.5 --no-inverse", LevelEncoder(25 * ms, thresholds=0.5, inverse=False)),
        ("--total-levels 5 --channels ch1", LevelEncoder(25 * ms, total_levels=5, channels=[1])),
        ("--by changes --step 0.5 --sample-interval 40Hz", ChangeEncoder(25 * ms, step=0.5)),
    ],
)
def test_flags_reach_the_encoder(flags, encoder):
    assert run(f"wide.csv {flags}") == expected(encoder)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (table("Trial,Time (ms),Class,ch0,ch1", ROWS[::-1]).replace(",", ";").replace(".", ","), ""),
        (table(",trial,time,label,ch0,ch1", [(i, *row) for i, row in enumerate(ROWS)]), "--time-unit ms"),
        (table("trial,gesture,ch0,ch1", [(row[0], *row[2:]) for row in ROWS]), "--sample-interval 25ms"),
        (table("trial,t_ms,label,channel,value", [(*row[:3], c, row[3 + c]) for c in (1, 0) for row in ROWS]), ""),
        (table("trial,time_ms,label,ch0,ch1,note", [(*row, "fine") for row in ROWS]), ""),
    ],
)
def test_forms_of_table(content, flags):
    Path("form.csv").write_text(content)
    assert run(f"form.csv {flags}", "Skipped 'note'" * ("note" in content)) == expected(LevelEncoder(25 * ms))


def test_groups_are_no_channel_and_are_kept_for_evaluation():
    Path("a.csv").write_text(table("trial,time_ms,label,ch0,ch1,subject", [(*row, 7 + row[0] // 2) for row in ROWS]))
    np.savez("a.npz", x=SIGNALS, labels=LABELS, dt_ms=25, subject=[7, 7, 8])
    for arguments in "a.npz", "a.csv --save-encoder levels.npz", "a.csv --encoder levels.npz":
        run(f"{arguments} --group-column subject")
        patterns, labels = read_spikes("out.csv", group_column="group")
        assert (patterns.groups.tolist(), labels.tolist()) == ([7, 7, 8], LABELS)
        assert patterns.n_spikes == LevelEncoder(25 * ms).fit_transform(SIGNALS).n_spikes


def test_array_files():
    np.save("x.npy", SIGNALS.T)
    np.save("y.npy", LABELS)
    np.savez("a.npz", x=SIGNALS, labels=LABELS, dt_ms=25)
    cells = np.fromiter(SIGNALS, dtype=object)
    scipy.io.savemat("a.mat", {"presses": cells, "labels": np.array(LABELS, object), "time_s": np.arange(6) * 0.025})
    for arguments in "x.npy --labels y.npy --axes channels,samples,trials --sample-interval 25ms", "a.npz", "a.mat":
        assert run(arguments) == expected(LevelEncoder(25 * ms))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("class_id", lambda trial, time: trial % 2),
        ("subject", lambda trial, time: 7),
        ("weight", lambda trial, time: 1.5 + trial),
        ("timestamp", lambda trial, time: 1000 * trial + time),
    ],
)
def test_columns_that_could_give_the_label_away_are_no_channels(name, value):
    Path("a.csv").write_text(table(f"trial,time_ms,label,ch0,ch1,{name}", [(*row, value(*row[:2])) for row in ROWS]))
    assert run("a.csv", f"Left out '{name}'.*--channels") == expected(LevelEncoder(25 * ms))
    assert f"{name}>" in run(f"a.csv --channels ch0,{name} --threshold 0.5")


def test_arrays_say_what_their_axes_and_channels_are():
    padded = np.pad(SIGNALS, [(0, 0), (0, 3), (0, 0)], constant_values=np.nan).transpose(0, 2, 1)
    np.savez("a.npz", x=padded, labels=LABELS, time_ms=np.arange(9) * 25)
    assert run("a.npz --save-encoder by_position.npz") == expected(LevelEncoder(25 * ms))
    np.savez("b.npz", x=SIGNALS, labels=LABELS, fs=40, channel_names=["force", "shear"])
    assert run("b.npz") == expected(LevelEncoder(25 * ms, channel_names=["force", "shear"]))
    assert run("b.npz --encoder by_position.npz") == expected(LevelEncoder(25 * ms))
    np.savez("c.npz", x=np.dstack([SIGNALS, np.ones((3, 6)) * [[0], [1], [0]]]), dt_ms=25)
    run("c.npz", "'ch2' .* constant within every trial")
    run("wide.csv --sample-interval 10ms", "has steps of 25 ms, but steps of 10 ms")


def test_trials_keep_their_ids_and_lengths():
    Path("a.csv").write_text("trial,sample,y\nlong,0,1\nlong,1,1\nshort,0,1\n")
    spikes = run("a.csv --threshold 0 --sample-interval 2ms")
    assert spikes == "trial,afferent,time_ms\nlong,y>0,2\nlong,y>0,4\nshort,y>0,2\n"


def test_a_saved_encoder_keeps_its_levels_and_finds_channels_by_name():
    run("wide.csv --save-encoder encoder.npz")
    rows = [(trial, label, 3 * second, 0, 3 * first) for trial, _, label, first, second in ROWS]
    Path("later.csv").write_text(table("trial,label,ch1,other,ch0", rows))
    assert run("later.csv --encoder encoder.npz") == expected(LevelEncoder(25 * ms), 3 * SIGNALS)
    with pytest.raises(InputError, match="fitted at 25 ms"):
        run("wide.csv --encoder encoder.npz --sample-interval 10ms")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (WIDE.replace("_ms", ""), "", "--time-unit"),
        ("trial,x\n0,1\n", "", "--sample-interval"),
        (WIDE + "2,300,a,1,1\n", "", "line 20: this sample comes 175 after"),
        (WIDE + "2,150,a,,1\n", "", "line 20: 'ch0' is empty"),
        (WIDE + "2,150,a,oops,1\n", "", "'oops'.*--channels"),
        ("day,trial,x\n1,0,1\n1,0,2\n2,0,3\n", "--sample-interval 1ms", r"--trial-column day\+trial"),
        (WIDE, "--channels force", "one channel 'force'"),
        (WIDE, "--sample-interval 25", "with its unit"),
        (WIDE, "--step 1", "--step does not go with --by levels"),
        (WIDE, "--levels 2 --threshold 1", "only one of"),
        (WIDE, "--encoder e.npz --levels 2", "does not go with --encoder"),
        (WIDE, "--encoder wide.csv", "not a saved encoder"),
        (WIDE, "-o bad.csv", "overwrite"),
    ],
)
def test_bad_input_writes_nothing(content, flags, message):
    Path("bad.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        run(f"bad.csv {flags}")
    assert not Path("out.csv").exists()


def test_every_reading_option_has_a_flag():
    @click.command()
    @data_options
    def show(**options):
        patterns, labels = read_data("spikes.csv", **options)
        click.echo(f"{patterns} {labels} {patterns.to_events()[2][0] / ms:g}")

    assert {option.name for option in show.params} == set(inspect.signature(read_spikes).parameters) - {
        "path",
        "group_column",
    }
    Path("spikes.csv").write_text("unit,time\n1,950\n")
    Path("onsets.csv").write_text("onset_s,label\n1,a\n")
    result = CliRunner().invoke(show, "--time-unit ms --onsets onsets.csv --window -0.1s 0 --n-afferents 4")
    assert result.output == "SpikePatterns(1 trials, 4 afferents, 1 spikes, 100 ms) ['a'] 50\n"


def test_the_module_loads_no_heavy_library():
    code = "import sys, dendritic_brian.cli.reading; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
