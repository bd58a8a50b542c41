"""The exported program's CSV reader, under the address and undefined-behaviour sanitizers."""

import csv
import io
import os
import re
import resource
import subprocess
from importlib.resources import files

import numpy as np
import pytest

import dendritic_brian as db
from dendritic_brian.patterns.matching import matched

pytestmark = pytest.mark.slow

# Prints the trials in order, and then the spikes. Given a neuron's size and names, it prints where the afferents go.
DUMP = r"""
#include <iostream>
#include "spikes.h"

int main(int argc, char** argv) {
    using namespace dendritic;
    try {
        const SpikeTable table = read_spikes(argv[1], 1000.0);
        if (argc > 2) {
            const std::vector<std::string_view> known(argv + 3, argv + argc);
            for (int32_t index : match_afferents(table.afferents, std::stoi(argv[2]), known)) std::cout << index << ' ';
            return 0;
        }
        std::cout.precision(17);
        for (const auto& trial : table.trials) std::cout << as_cell(trial) << '\n';
        for (const auto& row : table.spikes)
            std::cout << row.trial << ',' << as_cell(table.afferents.at(row.afferent)) << ',' << row.time << '\n';
        for (const auto& warning : table.warnings) std::cerr << warning << '\n';
    } catch (const std::runtime_error& error) {
        std::cerr << error.what() << '\n';
        return 2;
    }
}
"""
HEADER = "trial,afferent,time_ms\n"
# The leak checker cannot attach to its own process in many containers.
ENVIRONMENT = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0:hard_rss_limit_mb=500:max_allocation_size_mb=100"}


def cap():
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    (folder / "dump.cpp").write_text(DUMP)
    checks = "-Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS"
    headers = files("dendritic_brian.export") / "cpp"
    subprocess.run(["c++", "-std=c++17", *checks.split(), f"-I{headers}", "dump.cpp"], cwd=folder, check=True)
    return folder / "a.out"


@pytest.fixture
def read(reader, tmp_path):
    def read(content):
        """The trials and spikes, or None if the file is refused; and what went to stderr."""
        (tmp_path / "spikes.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        result = subprocess.run(
            [reader, "spikes.csv"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, preexec_fn=cap
        )
        errors = result.stderr.decode(errors="replace")
        assert result.returncode in (0, 2), (content, errors)
        if result.returncode:
            assert re.fullmatch(r"spikes\.csv, line \d+: .*\n", errors), errors
            return None, errors
        rows = list(csv.reader(io.StringIO(result.stdout.decode(errors="replace"), newline="")))
        spikes = sorted((int(row[0]), row[1], round(float(row[2]), 12)) for row in rows if len(row) == 3)
        return ([row[0] for row in rows if len(row) == 1], spikes), errors

    return read


def in_python(path):
    patterns = db.read_spikes(path)[0]
    names = patterns.afferent_names or [str(index) for index in range(patterns.n_afferents)]
    events = zip(*(np.asarray(column).tolist() for column in patterns.to_events()), strict=True)
    spikes = sorted((trial, names[afferent], round(time, 12)) for trial, afferent, time in events)
    return [str(trial) for trial in patterns.trial_ids], spikes


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "10,3,1.5\n2,0,7\n5,,\n10,0,0\n",
        HEADER + "10,3,1.5\n2,0,7\n5,,\n10,0,0",
        "\ufefftrial,afferent,time_ms\r\n10,3,1.5\r\n2,0,7\r\n5,,\r\n10,0,0\r\n",
        "trial,afferent,time_ms\r10,3,1.5\r2,0,7\r5,,\r10,0,0\r",
        '"trial","afferent","time_ms"\n"10","3","1.5"\n"2","0","7"\n"5","",""\n"10","0","0"\n',
        'Label,Time (ms),AFFERENT,Trial\n"a,""b""\nc",1.5,3,10\nx,7,0,2\ny,,,5\n,0,0,10\n',
        ",trial,afferent,time_ms\n0,10.0,3.0,15e-1\n1,2.0,0.0,+7.\n2,5.0,NaN,NaN\n3,1.0e+01,00,-0\n",
        "# a note\n\ntrial, afferent ,time_ms,\n10, 3 ,\xa01.5,\n\n,,,\n2,0,7\n# another\n5,NA,NA\n10,0,.0\n\n",
        "trial\tafferent\ttime_ms\n10\t3\t1.5\n2\t0\t7\n5\t\t\n10\t0\t0\n",
    ],
)
def test_forms_of_one_table(read, tmp_path, text):
    expected = ["2", "5", "10"], [(0, "0", 0.007), (2, "0", 0.0), (2, "3", 0.0015)]
    assert read(text) == (expected, "")
    assert in_python(tmp_path / "spikes.csv") == expected


@pytest.mark.parametrize(
    ("cells", "ids"),
    [
        (["3", "-1", "03", "+2", "3.00"], ["-1", "2", "3"]),
        (["b", "10", "2", "03", "3"], ["b", "10", "2", "03", "3"]),
        (["2", "1.5"], ["2", "1.5"]),
        (["2", "1E5"], ["2", "1E5"]),
        (["9223372036854775807", "1"], ["1", "9223372036854775807"]),
        (["9223372036854775808", "1"], ["9223372036854775808", "1"]),
        (["1.0e999", "0.0e999"], ["1.0e999", "0.0e999"]),
        (['"1,000"', "999"], ["999", "1000"]),
        (["\uff11\uff12", "\u22123", "1\u202f000", "12"], ["-3", "12", "1000"]),
        (["a", "Total"], ["a", "Total"]),
        (["NA", "é", '"#1"', 'a"b', '"c,\r\n""d"""'], ["NA", "é", "#1", 'a"b', 'c,\r\n"d"']),
    ],
)
def test_ids_are_those_of_the_python_reader(read, tmp_path, cells, ids):
    (trials, spikes), _ = read(HEADER + "".join(f"{cell},{cell},{time}.5\n" for time, cell in enumerate(cells)))
    assert trials == ids and all(afferent == ids[trial] for trial, afferent, _ in spikes)
    assert (trials, spikes) == in_python(tmp_path / "spikes.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: there is no header"),
        (HEADER, "line 2: there is a header but no rows"),
        ("0,1,2\n", "line 1: there is no column trial"),
        ("\ntrial,afferent,time_s\n0,1,2\n", "line 2: there is no column time_ms"),
        ("trial;afferent;time_ms\n0;1;2,5\n", "line 1: .* separated by commas"),
        ("trial,afferent,time_ms,Trial\n0,1,2,3\n", "line 1: two columns are trial"),
        (HEADER + "0,1,2\n0,1", "line 3: the row has 2 cells"),
        (HEADER + "0,1,2,5\n", "line 2: the row has 4 cells"),
        *(
            (HEADER + f"0,1,2\n{footer}\n\n", "line 3: this looks like a total or a note")
            for footer in ("Total,,", "Grand totals:,1,2", "Recorded on Monday,,")
        ),
        ("trial,afferent,time_ms,count\n0,1,2,1\n0,1,3,0\n", "line 3: 'count' may count spikes"),
        ("trial,Tetrode ID,afferent,time_ms\n0,1,1,2\n0,2,1,3\n", "line 3: .* several values for one afferent"),
        ("session,trial,afferent,time_ms\na,0,1,2\nb,0,2,3\n", "line 3: .* several values for one trial"),
        (HEADER + ",1,2\n", "line 2: the trial is empty"),
        (HEADER + "0,1,2\nNA,1,2\n", "line 3: the trial is missing"),
        (HEADER + "0,1,2\n0,NaN,2\n", "line 3: the afferent is missing"),
        (HEADER + "0,,2\n", "line 2: the spike's afferent is missing"),
        (HEADER + "0,1,nan\n", "line 2: the spike's time is missing"),
        (HEADER + "0,1,-0.1\n", "line 2: .* is negative"),
        (HEADER + "0,1,1700000000000\n", "line 2: .* Unix timestamps"),
        (HEADER + "0,1,1e999\n", "line 2: .* over the limit"),
        *((HEADER + f"0,1,{time}\n", "line 2: .* not a plain number") for time in ("inf", "0x10", "5 ms", "1e", ".")),
        (HEADER + '"a\r\nb",1,2\r\n0,1,"1,5"\r\n', "line 4: the time '1,5'"),
        (HEADER + '0,1,2\n0,"1,2\n0,1,2\n', "line 3: a quote is never closed"),
        (HEADER + '0,"1"x,2\n', "line 2: text follows a closing quote"),
        ("trial,afferent,time_ms,label\n1,1,2,a\n1,1,2,b\n", "line 3: trial '1' has two labels"),
        ("trial,afferent,time_ms,label\n1,1,2,a\n1.0,1,2,b\n", "line 3: trial '1' has two labels"),
        ((HEADER + "0,1,2\n").encode("utf-16"), "line 1: this is not UTF-8"),
        ((HEADER + "0,1,2\n0,é,2").encode("cp1252"), "line 3: this is not UTF-8"),
        (HEADER.encode() + b"0,1,\xe2\x80", "line 2: this is not UTF-8"),
        (HEADER + "0,1,2\0", "line 2: this is not UTF-8"),
    ],
)
def test_mistakes_get_their_line(read, content, message):
    table, errors = read(content)
    assert table is None and re.search(message, errors), errors


def test_a_comment_that_looks_like_a_row_gets_a_warning(read):
    table, errors = read(HEADER + "#1,2,3\n2,2,3\n")
    assert table[0] == ["2"] and "Line 2 was skipped as a comment" in errors


@pytest.mark.parametrize(
    ("name", "cells", "warning"),
    [
        ("quality", ["good", "noise"], "as noise"),
        ("V_m", [-70, -69], "encoded"),
        ("polarity", [0, 1], "several values"),
    ],
)
def test_doubtful_columns_get_a_warning(read, name, cells, warning):
    table, errors = read(f"trial,afferent,time_ms,{name}\n0,1,2,{cells[0]}\n0,1,3,{cells[1]}\n")
    assert len(table[1]) == 2 and warning in errors


def test_harmless_columns_get_none(read):
    assert read("trial,afferent,time_ms,day,shank,count,note\n0,1,2,a,4,1,x\n1,1,3,b,4.0,1,y\n")[1] == ""


@pytest.mark.filterwarnings("ignore:Ignoring")
@pytest.mark.parametrize(
    ("cells", "known", "expected"),
    [
        (["01", "02"], ["01", "02", "ref"], [0, 1]),
        (["02", "ref", "1.0"], [], [2, -1, 1]),
        (["01:02", "x:1"], ["x:01", "y", "1:2"], [2, 0]),
        (["1", "01", "x"], ["01", "001", "x"], [-1, 0, 2]),
        (["1", "2"], ["01", "001", "2"], [-1, 2]),
    ],
)
def test_afferents_are_matched_as_in_python(reader, tmp_path, cells, known, expected):
    path = tmp_path / "spikes.csv"
    path.write_text(HEADER + "".join(f"{trial},{cell},1\n" for trial, cell in enumerate(cells)))
    printed = subprocess.check_output([reader, path, "3", *known], env=ENVIRONMENT)
    assert list(map(int, printed.split())) == expected
    counts = matched(db.read_spikes(path)[0], 3, tuple(known) or None).counts()
    assert np.where(counts.any(axis=1), counts.argmax(axis=1), -1).tolist() == expected


def test_damaged_files_are_read_or_refused(read):
    rng = np.random.default_rng(0)
    sound = (
        '\ufefftrial,afferent,time_ms,label,day,n\r\n1,"a""é",2.5e+1,x,1:2,1\n"1,000",b,3,y\n# note\n7.0,,,z\n'.encode()
    )
    pieces = [b"", b'"', b",", b"\r", b"\n", b" ", b"\xc2\xa0", b"\xf0", b"-", b".", b"e", b"9" * 30, b"x" * 70_000]
    damaged = [sound[:cut] for cut in range(len(sound))]
    for _ in range(200):
        content = bytearray(sound)
        for place in rng.integers(30, len(sound), size=2):
            content[place : place + rng.integers(3)] = pieces[rng.integers(len(pieces))]
        damaged.append(bytes(content))
    assert {read(content)[0] is None for content in damaged} == {True, False}
