"""Small files that could give a wrong answer without a word, and a machine that could give a traceback."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms
from click.testing import CliRunner

import dendritic_brian as db
from dendritic_brian.cli import main

HEADER = "trial,afferent,time_ms,label\n"


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture(scope="module", autouse=True)
def trained(tmp_path_factory):
    """The class is 1 where the afferents 01 and 02 both fire."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("awkward"))
        rows = "0,ref,90,0\n0,01,50,0\n1,ref,90,0\n1,02,50,0\n2,ref,90,1\n2,01,50,1\n2,02,50,1\n"
        Path("trials.csv").write_text(HEADER + rows)
        db.DendriticClassifier(n_branches=6, max_iter=100).fit(*db.read_spikes("trials.csv")).save("neuron.npz")
        yield


def test_names_are_matched_whatever_else_the_file_holds():
    Path("new.csv").write_text("trial,afferent,time_ms\na,01,50\nb,01,50\nb,02,50\n")
    result = run("predict neuron.npz new.csv")
    assert result.stdout.split() == ["trial,label", "a,0", "b,1"] and "Warning" not in result.stderr


def test_trials_on_another_time_scale_are_pointed_out():
    patterns, _ = db.read_spikes("trials.csv")
    db.write_spikes("short.csv", replace(patterns, spike_seconds=patterns.spike_seconds / 1000))
    assert "Check the time unit" in run("predict neuron.npz short.csv").stderr


@pytest.mark.parametrize("n_trials", [40, 3000])
@pytest.mark.parametrize("command", ["train angles.csv -o new.npz", "evaluate angles.csv"])
def test_continuous_labels_are_refused(command, n_trials):
    Path("angles.csv").write_text(HEADER + "".join(f"{i},{i % 3},5,{i / 7:.3f}\n" for i in range(n_trials)))
    result = run(command)
    assert result.exit_code == 2 and "continuous" in result.stderr


@pytest.mark.slow
def test_training_is_never_under_a_constant_answer_without_a_warning():
    labels = np.array(["a", "b"] * 4)
    times = np.where(labels[:, None] == "a", 100, 20 + 60 * np.arange(5))
    patterns = db.SpikePatterns.from_events(*np.indices(times.shape).reshape(2, -1), times.ravel() * ms)
    db.write_spikes("together.csv", patterns, labels)
    result = run("train together.csv -o together.npz --max-iter 200")
    assert db.load("together.npz").score(patterns, labels) > 0.5 or "commonest class" in result.stderr


@pytest.mark.slow
def test_kernels_work_where_no_cache_can_be_written():
    """Permissions do not stop root, so numba is made to find every folder read-only."""
    script = """
from numba.core import caching
def refuse(_):
    raise PermissionError
(getattr(caching, "_CacheLocator", None) or caching.CacheLocator).ensure_cache_path = refuse
import dendritic_brian as db
from dendritic_brian.learning.mean import search as mean_search
from dendritic_brian._support.kernels import kernel
db.DendriticClassifier(), db.TempotronClassifier()
assert kernel(lambda x: x + 1)(1) == 2
"""
    Path("script.py").write_text(script)
    subprocess.run([sys.executable, "script.py"], check=True)
