"""Whole commands beside the latest release, as ratios of time from one run. Run it on an idle machine, in a clone.

Both take turns, and the first turns warm their caches. A ratio under 1 means that this checkout is faster.
"""

import io
import shutil
import statistics
import subprocess
import tarfile
import tempfile
import zipfile
from pathlib import Path

import click
import numpy as np
import soundfile
from _recordings import digits, event_digits, file_in
from _waits import ROOT, command, in_own_process, python
from read_speed import write_sample

import dendritic_brian as db
from dendritic_brian.sweeps import experiment, grid

RELEASE = "3215b42"
FIT = """
import sys, time, dendritic_brian as db
task = db.random_latency(int(sys.argv[1]))
db.DendriticClassifier(max_iter=1).fit(*task)
start = time.perf_counter()
db.DendriticClassifier(progress=False).fit(*task)
print(time.perf_counter() - start)
"""
READ = """
import sys, timeit, dendritic_brian as db
print(min(timeit.repeat(lambda: db.read_spikes(sys.argv[1]), number=1, repeat=3)))
"""
TUNE = """
import json, sys, time
start = time.perf_counter()
from dendritic_brian.cli import main
main(["train", sys.argv[1], "--tune", "-o", sys.argv[2]], standalone_mode=False)
print(json.dumps({"seconds": time.perf_counter() - start, "peak_GB": peak_GB()}))
"""


def unpacked_release(folder):
    shutil.rmtree(folder, ignore_errors=True)
    packed = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    Path(folder, "models").rename(Path(folder, "dendritic_brian", "models"))
    return Path(folder)


# Each work prepares its files, and returns a function that times it for the package in a folder.


def fit(folder, data, quick):
    return lambda root: float(python(root, "-c", FIT, 40 if quick else 1000).stdout)


def reading(folder, data, quick):
    write_sample(folder / "spikes.csv", 10_000 if quick else 1_000_000)
    return lambda root: float(python(root, "-c", READ, folder / "spikes.csv").stdout)


def train(folder, data, quick):
    db.write_spikes(folder / "task.csv", *db.random_latency(1000))
    return lambda root: command(root, "train", folder / "task.csv", "-o", folder / f"{root.name}.npz")


def predict(folder, data, quick):
    patterns, labels = db.random_latency(100)
    db.write_spikes(folder / "all.csv", patterns, labels)
    db.write_spikes(folder / "five.csv", patterns[:5], labels[:5])

    def timed(root):
        if not (neuron := folder / f"{root.name}.npz").exists():
            command(root, "train", folder / "all.csv", "-o", neuron)
        return command(root, "predict", neuron, folder / "five.csv")

    return timed


def tuned_digits(folder, data, quick):
    db.write_spikes(folder / "digits.csv", *digits(data).as_spikes()[0])
    return lambda root: command(root, "train", folder / "digits.csv", "--tune", "-o", folder / f"{root.name}.npz")


def tuned_event_digits(folder, data, quick):
    db.write_spikes(folder / "events.csv", *event_digits(data).training)
    return lambda root: command(root, "train", folder / "events.csv", "--tune", "-o", folder / f"{root.name}.npz")


def speech_folder(folder, data):
    with zipfile.ZipFile(file_in(data, "speech-commands.zip")) as archive:
        archive.extractall(folder)
    return folder / "train"


def tuned_speech(folder, data, quick):
    """From the folder of sounds. The release encodes them first, and is told the readout."""
    sounds, spikes, neuron = speech_folder(folder, data), folder / "spikes.csv", folder / "neuron.npz"

    def timed(root):
        neuron.unlink(missing_ok=True)
        if root == ROOT:
            return command(root, "train", sounds, "--tune", "-o", neuron)
        encoding = command(root, "encode", sounds, "-o", spikes)
        return encoding + command(root, "train", spikes, "--tune", "--readout", "mean", "-o", neuron)

    return timed


# Each with its turns, and whether it needs the recordings.
WORKS = {
    "read a million rows": (reading, 7, False),
    "a default fit of 1000 patterns": (fit, 7, False),
    "train, 1000 patterns": (train, 5, False),
    "predict, five trials": (predict, 9, False),
    "train --tune, spoken digits": (tuned_digits, 3, True),
    "train --tune, event digits": (tuned_event_digits, 1, True),
    "from speech commands to a tuned neuron": (tuned_speech, 1, True),
}


def compare(seed, work, release, data, quick):
    prepare, turns, _ = WORKS[work]
    with tempfile.TemporaryDirectory() as folder:
        timed = prepare(Path(folder), data, quick)
        times = np.array([[timed(ROOT), timed(release)] for _ in range(1 if quick else turns + (turns > 1))])[-turns:]
    ours, theirs = map(statistics.median, times.T)
    return {"ratio": ours / theirs, "seconds": ours, "release_seconds": theirs}


def growth(seed, copies, data):
    """`train --tune` on the speech commands. Each further copy of a clip is shifted, fainter and noisy."""
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        sounds = speech_folder(Path(folder), data)
        for file in sorted(sounds.rglob("*.flac")):
            samples, rate = soundfile.read(file)
            for copy in range(1, copies):
                moved = np.roll(samples, rng.integers(-rate // 20, rate // 20))
                changed = rng.uniform(0.6, 1) * moved + rng.normal(0, 2e-4, len(samples))
                soundfile.write(file.with_stem(f"{file.stem}_{copy}"), changed.clip(-1, 1), rate)
        return in_own_process(TUNE, sounds, Path(folder, "neuron.npz"))


@experiment(trials=1, data=True)
def main(sweep):
    works = [name for name, (_, _, needs_data) in WORKS.items() if sweep.data or not needs_data]
    try:
        release = unpacked_release(sweep.out.absolute() / "release")
    except (OSError, subprocess.CalledProcessError):
        raise click.ClickException(f"This needs git, and a clone with the commit {RELEASE}.") from None
    settings = {"release": release, "data": sweep.data and sweep.data.absolute(), "quick": sweep.quick}
    table = sweep.run(compare, grid(work=works[: 1 if sweep.quick else None]), settings=settings)
    sweep.summarize(table, ["work"], ["ratio", "seconds", "release_seconds"], title=f"Beside {RELEASE}")
    if sweep.data and not sweep.quick:
        grown = sweep.run(growth, grid(copies=[1, 10]), settings={"data": settings["data"]}, name="growth")
        sweep.summarize(grown, ["copies"], ["seconds", "peak_GB"], title="More speech", name="growth_summary")


if __name__ == "__main__":
    main()
