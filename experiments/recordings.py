"""Held-out accuracy on public recordings, beside other decoders. Every model's settings come from the training trials.

Spoken digits: the Free Spoken Digit Dataset by Zohar Jackson and contributors; its split, and two speakers held out.
Braille: Müller-Cleve et al. (2022), 27 classes, coded by changes, one 80/20 split.
EvTouch-Objects: Gu, Sng, Taunyazov and Soh (2020), 36 classes, their split.
Auditory cortex: Szabó and Barthó (2021), 18 sounds, their training trials against the rest.

Our neuron is run on every seed, and the other models and the neuron's variants on the first.
"""

import time
from importlib.util import find_spec

import _decoders
import click
import numpy as np
import pandas as pd
from _comparison import split
from _recordings import RECORDINGS, SIMULATED, synchrony
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import dendritic_brian as db
from dendritic_brian.sweeps import experiment, grid
from dendritic_brian.tuning import described

OURS, PAPERS, TEMPOTRON, PEER = "our neuron", "the paper's neuron", "Tempotron", "recurrent snnTorch network"
BINS = [2, 4, 8, 16, 25]
DECODERS = {
    "linear, counts": (_decoders.linear, [1]),
    "linear, time bins": (_decoders.linear, BINS),
    "RBF SVM, time bins": (_decoders.svm, BINS),
}
WITHOUT = {
    "without delays": {"max_delay": None},
    "without the mean readout": {"readout": "peak", "readout_window": None},
    "without depression": {"depression": 0, "recovery": None, "input_gain": None},
}
FEWER = [4, 10, 24]  # branches


def row(accuracy, bits, events, seconds, chosen):
    measures = {"held_out_accuracy": 100 * accuracy, "stored_bits": bits, "synaptic_events": events}
    return measures | {"cpu_seconds": seconds, "chosen": chosen}


def neuron_row(neuron, training, held_out, start):
    neuron.fit(*training)
    seconds = time.process_time() - start
    events = held_out[0].counts().mean(axis=0)[neuron.wiring_].sum()
    chosen = " ".join(f"{name}={value}" for name, value in described(neuron).items())
    return row(neuron.score(*held_out), neuron.stored_bits_, events, seconds, chosen)


def tuned(training, seed, quick, keep=()):
    neuron = db.DendriticClassifier(random_state=seed, progress=False)
    if quick:
        step = training[0].duration / 8
        neuron.set_params(parameters={"tau": 2 * step}, dt=step, n_branches=4, max_iter=20)
        keep = [*keep, "input_gain", "margin", "inhibitory_fraction", "synapses_per_branch"]
    return db.tune(neuron, *training, keep=keep, n_jobs=1)


def ours(seed, data, recording, quick):
    """On the first seed also with each change taken away, and with fewer branches. Those are not tuned again."""
    start, neuron = time.process_time(), tuned(recording[0], seed, quick)
    yield {"model": OURS, **neuron_row(neuron, *recording, start)}
    if seed == 0:
        per_branch = neuron.max_iter / neuron.n_branches
        fewer = {f"{n} branches": {"n_branches": n, "max_iter": round(per_branch * max(n, 10))} for n in FEWER}
        for name, change in list((WITHOUT | fewer).items())[:: 3 if quick else 1]:
            yield {"model": name, **neuron_row(clone(neuron).set_params(**change), *recording, time.process_time())}


def tempotron_row(training, held_out, seed, quick, start):
    patterns, labels = training
    taus = [patterns.duration * share for share in ([1] if quick else [1 / 64, 1 / 16, 1 / 4, 1])]
    timings = [{"parameters": [{"tau": tau}], "dt": [min(tau / 4, patterns.duration / 16)]} for tau in taus]
    tempotron = db.TempotronClassifier(margin=1e-3, random_state=seed, progress=False)
    for settings in timings, {"margin": [1e-4, 1e-3, 1e-2, 1e-1][: 1 if quick else 4]}:
        search = GridSearchCV(tempotron, settings, cv=[split(labels, 0.75, seed)], refit=False, error_score="raise")
        tempotron.set_params(**search.fit(patterns, labels).best_params_)
    weights, seconds = tempotron.fit(*training).weights_, time.process_time() - start
    events = held_out[0].n_spikes / len(held_out[0]) * len(weights)
    chosen = f"tau={float(tempotron.parameters['tau']) * 1e3:.0f}ms margin={tempotron.margin:g}"
    return row(tempotron.score(*held_out), _decoders.FLOAT_BITS * weights.size, events, seconds, chosen)


def other(seed, data, model, recording, quick):
    (training, held_out), start = recording, time.process_time()
    if model == PAPERS:
        return neuron_row(tuned(training, seed, quick, ["readout", "max_delay", "depression"]), *recording, start)
    if model == TEMPOTRON:
        return tempotron_row(training, held_out, seed, quick, start)
    if model == PEER:
        import _peer

        settings = _peer.search(*training, seed, 2 if quick else 200)
        peer = _peer.Peer(seed, 2 if quick else 1200, **settings).fit(*training)
        seconds, (accuracy, events) = time.process_time() - start, peer.judge(*held_out)
        return row(accuracy, peer.stored_bits, events, seconds, " ".join(f"{k}={v}" for k, v in settings.items()))
    make, bins = DECODERS[model]
    features, decoder, chosen = _decoders.fit_decoder(make, bins[: 1 if quick else None], *training)
    seconds, weights = time.process_time() - start, getattr(decoder[-1], "coef_", None)
    events = None if weights is None else held_out[0].n_spikes / len(held_out[0]) * len(weights)
    return row(
        decoder.score(features(held_out[0]), held_out[1]), _decoders.stored_bits(decoder), events, seconds, chosen
    )


def report(sweep, table, others):
    values = ["held_out_accuracy", "stored_bits", "synaptic_events", "cpu_seconds"]
    compared = table[table["model"].isin([OURS, *others])]
    sweep.summarize(compared, ["data", "model"], values, title="Held-out accuracy in %; CPU time includes the search")
    first = list(table[table["seed"] == 0].groupby("data", sort=False))
    with sweep.figure(2, 3, size=(11, 5), name="changes", sharey=True) as axes:
        for ax, (data, rows) in zip(axes.flat, first, strict=False):
            plot_changes(ax, data, rows.set_index("model"))
    with sweep.figure(2, 3, size=(11, 7), name="bits") as axes:
        for ax, (data, rows) in zip(axes.flat, first, strict=False):
            plot_bits(ax, data, rows.set_index("model"), others)
        axes[0, 0].figure.legend(
            *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
        )


def plot_changes(ax, data, rows):
    accuracy = rows["held_out_accuracy"].reindex([OURS, *WITHOUT, PAPERS]).fillna(0)
    ax.bar_label(ax.barh(accuracy.index, accuracy, color=["C0", *["C9"] * len(WITHOUT), "C7"]), fmt="%.1f", padding=2)
    ax.set(
        title=data,
        xlabel="Held-out accuracy (%)",
        xlim=(0, 119),
        xticks=range(0, 101, 25),
        ylim=(len(accuracy) - 0.5, -0.5),
    )


def plot_bits(ax, data, rows, others):
    own = rows[(rows.index == OURS) | rows.index.str.endswith("branches")].sort_values("stored_bits")
    ax.plot(own["stored_bits"], own["held_out_accuracy"], "o-", ms=4, label=f"{OURS}, by branches")
    for model, marker in zip(others, "sD^v<>", strict=False):
        ax.plot(rows.loc[model, "stored_bits"], rows.loc[model, "held_out_accuracy"], marker, label=model)
    ax.set(title=data, xscale="log", xlabel="Stored bits", ylabel="Held-out accuracy (%)")
    ax.grid(alpha=0.3)


def available(sweep):
    """Each recording's name and its two parts. A quick run takes a little of one."""
    for data, (load, download) in RECORDINGS.items():
        if (not sweep.quick or data == "Auditory cortex") and (parts := sweep.recording(load, data, download=download)):
            few = [np.flatnonzero(np.isin(labels, np.unique(labels)[:3]))[::8] for _, labels in parts]
            yield data, [(p[i], y[i]) for (p, y), i in zip(parts, few, strict=True)] if sweep.quick else parts
    if not sweep.quick:
        yield SIMULATED, synchrony()


@experiment(trials=3, data=True)
def main(sweep):
    others, tables = [PAPERS, TEMPOTRON, *DECODERS, PEER], []
    if not find_spec("snntorch"):
        click.echo(f'Skipping the {others.pop()}. Install it with: pip install ".[peer]"', err=True)
    recordings = dict(available(sweep))
    for trial, more, trials in (ours, {}, None), (other, {"model": others}, 1):
        for data, recording in recordings.items():
            name = f"{data.split()[0].strip(',').lower()}_{trial.__name__}"
            settings = {"recording": recording, "quick": sweep.quick}
            tables.append(sweep.run(trial, grid(data=[data], **more), settings=settings, name=name, trials=trials))
    if tables:
        report(sweep, pd.concat(tables), others)


if __name__ == "__main__":
    main()
