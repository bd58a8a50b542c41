"""Held-out accuracy against the bytes that are stored, beside rounded linear decoders, a small network and trees.

Each model is searched anew for each budget, on the training trials. The others get binned counts of the same spikes as
our neuron, or of the recording's usual encoder if that suits them better. No model's encoder or code is counted.
Our tuned neurons are kept in the folder neurons/ of the results. recordings.py credits the recordings.
"""

from importlib.util import find_spec

import click
import pandas as pd
from _recordings import RECORDINGS
from _small_models import MODELS, TREES, Contest
from _tuned import stored_neuron

from dendritic_brian.signals.classifier import neuron_of
from dendritic_brian.signals.kinds import encoder_fact
from dendritic_brian.sweeps import experiment, grid
from dendritic_brian.tuning import described

OURS = "our neuron"
CHOSEN = "Speech commands", "EMG gestures", "Heartbeats", "Auditory cortex"
BUDGETS = 128, 512, None
LEAST_WITHOUT_BUDGET = 2048  # that the others get, or as much as our neuron took


def row(model, max_bytes, accuracy, n_bytes, operations, settings):
    measures = {"held_out_accuracy": 100 * accuracy, "bytes": n_bytes, "operations": operations}
    chosen = " ".join(f"{name}={value}" for name, value in settings.items())
    return {"model": model, "max_bytes": max_bytes, **measures, "chosen": chosen}


def contest(seed, data, recording, others, folder, quick):
    allowed, spikes = {}, {}
    for max_bytes in BUDGETS[: 1 if quick else None]:
        ours = stored_neuron(folder, data, recording, max_bytes, quick)
        neuron = neuron_of(ours)
        allowed[max_bytes] = max_bytes or max(neuron.table_bytes_, LEAST_WITHOUT_BUDGET)
        for encoder in recording.encoder, getattr(ours, "encoder_", None):
            if (name := encoder_fact(encoder) if encoder else "spikes") not in spikes:
                spikes[name] = recording.as_spikes(encoder)
        additions = neuron.wiring_.size * neuron.circuit().n_steps()
        yield row(OURS, max_bytes, ours.score(*recording.held_out), neuron.table_bytes_, additions, described(ours))
    patterns = {encoder: [trials for trials, _ in parts] for encoder, parts in spikes.items()}
    rivals = Contest(patterns, recording.training[1], recording.held_out[1], quick)
    for max_bytes, n_bytes in allowed.items():
        for model in others:
            if found := rivals.best(model, n_bytes):
                small, accuracy, settings = found
                yield row(model, max_bytes, accuracy, small.n_bytes, small.operations, settings)


def plot(ax, data, rows):
    for (model, own), marker in zip(rows.groupby("model", sort=False), "osD^v<", strict=False):
        points, width = own.sort_values("bytes"), 2.5 if model == OURS else 1
        ax.plot(points["bytes"], points["held_out_accuracy"], marker=marker, ms=4, lw=width, label=model)
    ax.set(title=data, xscale="log", xlabel="Stored bytes", ylabel="Held-out accuracy (%)")
    ticks = [tick for tick in (8, 32, 128, 512, 2048, 8192) if ax.get_xlim()[0] <= tick <= ax.get_xlim()[1]]
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
    ax.grid(alpha=0.3)


@experiment(trials=1, data=True)
def main(sweep):
    others, tables = list(MODELS), []
    if not find_spec("emlearn"):
        others.remove(TREES)
        click.echo(f'Skipping {TREES}. Install emlearn with: pip install ".[peer]"', err=True)
    for data in ["Heartbeats"] if sweep.quick else CHOSEN:
        if recording := sweep.recording(RECORDINGS[data][0], data):
            recording = recording.little() if sweep.quick else recording
            settings = {"recording": recording, "others": others, "folder": sweep.out / "neurons", "quick": sweep.quick}
            tables.append(
                sweep.run(contest, grid(data=[data]), settings=settings, name=data.split()[0].lower(), trials=1)
            )
    if not tables:
        return
    table = pd.concat(tables)
    values = ["held_out_accuracy", "bytes", "operations"]
    sweep.summarize(table, ["data", "max_bytes", "model"], values, title="Accuracy in %, and operations in a trial")
    with sweep.figure(2, 2, size=(9, 7)) as axes:
        for ax, (data, rows) in zip(axes.flat, table.groupby("data", sort=False), strict=False):
            plot(ax, data, rows)
        axes[0, 0].figure.legend(
            *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
        )


if __name__ == "__main__":
    main()
