"""What a user waits for: whole commands, a fit beside the peer's, and a large data set."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from sklearn.base import clone

import dendritic_brian as db

ROOT = Path(__file__).resolve().parents[1]
# The start of a script that runs in a process of its own, so that its peak memory is that of its work.
PEAK_MEMORY = """
import pathlib, re, resource
def peak_GB():
    # Linux counts the parent's peak in ru_maxrss; macOS, which has no /proc, gives that in bytes.
    status = pathlib.Path("/proc/self/status")
    own = status.exists() and 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
    return (own or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) / 1e9
"""
LARGE_FIT = """
import json, sys, time
start = time.perf_counter()
from brian2 import ms
import dendritic_brian as db
patterns, labels = db.read_spikes(sys.argv[1])
timing = {"parameters": {"tau": 25 * ms}, "dt": 25 * ms, "max_delay": 350 * ms, "readout": "mean", "depression": 2}
neuron = db.DendriticClassifier(inhibitory_fraction=0.5, progress=False, **timing).fit(patterns, labels)
seconds, peak = time.perf_counter() - start, peak_GB()
print(json.dumps({"seconds": seconds, "peak_GB": peak, "accuracy": 100 * neuron.score(*db.read_spikes(sys.argv[2]))}))
"""


def in_own_process(script, *arguments):
    """The JSON that a script prints last. It can call `peak_GB()`."""
    words = [sys.executable, "-c", PEAK_MEMORY + script, *map(str, arguments)]
    return json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def python(root, *arguments, **variables):
    """A finished process of Python that has the package in `root`."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"} | variables
    words = [sys.executable, *map(str, arguments)]
    done = subprocess.run(words, cwd=root, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done


def command(root, *arguments, **variables):
    """The wall time of a whole `dendritic-brian` process."""
    start = time.perf_counter()
    python(root, "-m", "dendritic_brian", *arguments, **variables)
    return time.perf_counter() - start


def first_demo():
    """Both numba's cache and Brian2's are empty."""
    with tempfile.TemporaryDirectory() as home:
        caches = dict.fromkeys(["HOME", "CYTHON_CACHE_DIR", "NUMBA_CACHE_DIR"], home)
        return {"work": "the first demo", "seconds": command(ROOT, "demo", "--out", Path(home, "demo"), **caches)}


def compared(work, ours, yardstick, theirs):
    row = {"work": work, "yardstick": yardstick, "ratio": ours["seconds"] / theirs["seconds"]}
    return row | ours | {f"its_{name}": value for name, value in theirs.items()}


def beside_peer(recording):
    """CPU time of one fit and held-out accuracy, as means of 3 seeds. Each has the settings that its search found."""
    import _peer

    training, held_out = recording
    neuron, settings = db.tune(db.DendriticClassifier(progress=False), *training), _peer.search(*training, 0, 200)

    def measured(make, score):
        rows = []
        for seed in range(3):
            start = time.process_time()
            model = make(seed).fit(*training)
            rows.append((time.process_time() - start, 100 * score(model)))
        return dict(zip(("seconds", "accuracy"), np.mean(rows, axis=0).tolist(), strict=True))

    neuron.fit(*training)
    ours = measured(lambda seed: clone(neuron).set_params(random_state=seed), lambda model: model.score(*held_out))
    theirs = measured(lambda seed: _peer.Peer(seed, 1200, **settings), lambda model: model.score(*held_out))
    return compared("one fit in CPU time, spoken digits", ours, "snnTorch", theirs)


def write_stand_in(path, n_trials, n_spikes, seed, n_classes=20, n_afferents=700):
    """Simulated words in the layout of the Spiking Heidelberg Digits: three ridges that wander over the afferents."""
    ridges, rng = np.random.default_rng(0).uniform(0.1, 0.9, (n_classes, 3, 5)), np.random.default_rng(seed + 1)
    labels = np.arange(n_trials) % n_classes
    with h5py.File(path, "w") as file:
        times = file.create_dataset("spikes/times", (n_trials,), h5py.vlen_dtype(np.float32))
        units = file.create_dataset("spikes/units", (n_trials,), h5py.vlen_dtype(np.uint16))
        file["labels"] = labels.astype(np.uint16)
        for trial, label in enumerate(labels):
            phase, own = np.sort(rng.random(n_spikes)), ridges[label] + rng.normal(0, 0.12, ridges.shape[1:])
            places = np.array([np.interp(phase, np.linspace(0, 1, 5), ridge) for ridge in own])
            place = places[rng.integers(3, size=n_spikes), np.arange(n_spikes)] + rng.normal(0, 0.05, n_spikes)
            times[trial] = rng.uniform(0, 0.1) + rng.uniform(0.6, 0.9) * phase
            units[trial] = (place % 1 * n_afferents).astype(int) % n_afferents


def large_data(n_trials, n_spikes, **sizes):
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "train.h5"), Path(folder, "test.h5")
        write_stand_in(files[0], n_trials, n_spikes, 0, **sizes)
        write_stand_in(files[1], max(n_trials // 20, 20), n_spikes, 1, **sizes)
        found = in_own_process(LARGE_FIT, *files)
    return {"work": f"read and fit {n_trials} trials of {n_spikes} spikes", **found}


def exported(name, neuron, patterns):
    """The exported program's speed with the reading of its CSV, and its size."""
    with tempfile.TemporaryDirectory() as folder:
        neuron.export(Path(folder, "program"))
        subprocess.run(["make", "-j2"], cwd=Path(folder, "program"), capture_output=True, check=True)
        program, spikes = Path(folder, "program", "classify"), Path(folder, "spikes.csv")
        db.write_spikes(spikes, patterns)
        start = time.perf_counter()
        subprocess.run([program, spikes], capture_output=True, check=True)
        speed = len(patterns) / (time.perf_counter() - start)
        return {"neuron": name, "trials_per_second": speed, "size_kB": program.stat().st_size / 1e3}
