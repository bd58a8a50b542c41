"""The C export of tuned neurons: how often it gives Brian2's answer, its speed here, and its needs on a Cortex-M0.

The chip is emulated by QEMU. Trials are held out, and are given as spikes and, where there is an encoder, as samples.
The tuned neurons are kept in the folder neurons/ of the results. recordings.py credits the recordings.
"""

import resource
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import _emulator
import click
import numpy as np
import pandas as pd
from _recordings import RECORDINGS
from _tuned import stored_neuron

from dendritic_brian.export import targets
from dendritic_brian.signals.classifier import neuron_of
from dendritic_brian.sweeps import experiment

# The recording, and the budget of bytes if it has one.
NEURONS = [*((data, None) for data in RECORDINGS), ("Speech commands", 512)]
TIMED = "Spoken digits"  # beside Brian2's export
N_EMULATED, N_TIMINGS = 100, 5


def built(classifier, folder, target):
    project = targets.export(classifier.exported(), folder, target)
    targets.build(folder)
    return project


def cpu_seconds(*command):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def speed_ratio(neuron, patterns, folder):
    """Of the two whole programs, which take turns at reading one file."""
    (file,) = built(neuron, folder / "brian", "brian").write_trials(patterns, folder)
    turns = [
        [cpu_seconds(folder / each / "classify", folder / file) for each in ("brian", "spikes")]
        for _ in range(N_TIMINGS)
    ]
    return np.divide(*np.median(turns, axis=0))


def on_chip(project, folder, trials, answers):
    """Trials from all over the held-out part."""
    step = -(-len(trials) // N_EMULATED)
    chip = _emulator.emulate(folder, project.rows(trials[::step]))
    return {
        "chip_as_host": 100 * np.mean(project.neuron.classes[chip.answers] == answers[::step]),
        "flash_bytes": chip.flash_bytes,
        "RAM_bytes": chip.state_bytes + chip.stack_bytes,
        "instructions": chip.instructions.mean(),
    }


def measured(classifier, folder, trials, labels, expected):
    project = built(classifier, folder, "c")
    answers = targets.program_answers(project, folder, trials)
    return {
        "agreement": 100 * np.mean(answers == expected),
        "accuracy": 100 * np.mean(answers == labels),
        "Brian2_accuracy": 100 * np.mean(expected == labels),
        "table_bytes": project.sizes()["table_bytes"],
    } | (on_chip(project, folder, trials, answers) if _emulator.is_installed() else {})


def exported(seed, data, max_bytes, recording, folder, quick):
    classifier, (trials, labels) = stored_neuron(folder, data, recording, max_bytes, quick), recording.held_out
    neuron = neuron_of(classifier)
    patterns = trials if neuron is classifier else classifier.transform(trials)
    expected = neuron.predict(patterns)
    with TemporaryDirectory() as work:
        row = {"input": "spikes", **measured(neuron, Path(work, "spikes"), patterns, labels, expected)}
        yield row | ({"speed_ratio": speed_ratio(neuron, patterns, Path(work))} if data == TIMED else {})
        if neuron is not classifier:
            yield {"input": "samples", **measured(classifier, Path(work, "samples"), trials, labels, expected)}


@experiment(trials=1, data=True)
def main(sweep):
    if not _emulator.is_installed():
        click.echo(f"No chip is emulated. For that: {_emulator.INSTALL}", err=True)
    tables = []
    for data, max_bytes in [("Heartbeats", None)] if sweep.quick else NEURONS:
        load, download = RECORDINGS[data]
        if recording := sweep.recording(load, data, download=download):
            recording = recording.little() if sweep.quick else recording
            settings = {"recording": recording, "folder": sweep.out / "neurons", "quick": sweep.quick}
            condition, name = (
                {"data": data, "max_bytes": max_bytes},
                f"{data.lower().replace(' ', '_')}{max_bytes or ''}",
            )
            tables.append(sweep.run(exported, [condition], settings=settings, name=name, trials=1))
    if tables:
        table, by = pd.concat(tables), ["data", "max_bytes", "input"]
        values = [column for column in table if column not in (*by, "seed")]
        sweep.summarize(table, by, values, title="Shares in %, and instructions in a trial")


if __name__ == "__main__":
    main()
