"""The exported program's CSV reader, under the address and undefined-behaviour sanitizers."""

import csv
import io
import os
import re
import subprocess
from importlib.resources import files

import numpy as np
import pytest

import dendritic_brian as db

pytestmark = pytest.mark.slow

# Prints the trials in order, and then the spikes.
DUMP = r"""
#include <iostream>
#include "spikes.h"

int main(int, char** argv) {
    using namespace dendritic;
    try {
        const SpikeTable table = read_spikes(argv[1], 1000.0);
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
        # The leak checker cannot attach to its own process in many containers.
        environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
        result = subprocess.run([reader, "spikes.csv"], cwd=tmp_path, env=environment, capture_output=True)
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


def test_damaged_files_are_read_or_refused(read):
    rng = np.random.default_rng(0)
    sound = '\ufefftrial,afferent,time_ms,label\r\n1,"a""é",2.5e+1,x\n"1,000",b,3,y\n# note\n7.0,,,z\n'.encode()
    pieces = [b"", b'"', b",", b"\r", b"\n", b" ", b"\xc2\xa0", b"\xf0", b"-", b".", b"e", b"9" * 30, b"x" * 70_000]
    damaged = [sound[:cut] for cut in range(len(sound))]
    for _ in range(200):
        content = bytearray(sound)
        for place in rng.integers(30, len(sound), size=2):
            content[place : place + rng.integers(3)] = pieces[rng.integers(len(pieces))]
        damaged.append(bytes(content))
    assert {read(content)[0] is None for content in damaged} == {True, False}
