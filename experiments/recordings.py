"""Held-out accuracy on public recordings, beside other decoders. Every model's settings come from the training trials.

docs/results.md names the authors of each recording, and says where to get it.

Our neuron gets the raw trials, on every seed. The other models and the neuron's variants are run on the first.
"""

import time
from functools import partial
from importlib.util import find_spec

import _decoders
import click
import pandas as pd
from _comparison import split
from _recordings import RECORDINGS, SIMULATED, synchrony
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import dendritic_brian as db
from dendritic_brian.signals.classifier import neuron_of
from dendritic_brian.sweeps import experiment, grid
from dendritic_brian.tuning import described

OURS, PAPERS = "our neuron", "the paper's neuron"
BINS = [2, 4, 8, 16, 25]
WITHOUT = {
    "without delays": {"max_delay": None},
    "with the peak readout": {"readout": "peak", "readout_window": None},
    "without depression": {"depression": 0, "recovery": None, "input_gain": None},
}


def in_words(settings):
    return " ".join(f"{name}={value}" for name, value in settings.items())


def tuned(make, training, seed, quick, keep=()):
    """`make` turns a neuron into the classifier that takes these trials."""
    neuron = db.DendriticClassifier(random_state=seed, progress=False)
    if quick:
        step = training[0].duration / 8
        neuron.set_params(parameters={"tau": 2 * step}, dt=step, n_branches=4, max_iter=20)
        keep = [*keep, "input_gain", "margin", "inhibitory_fraction", "synapses_per_branch"]
    return db.tune(make(neuron), *training, keep=keep, n_jobs=1).fit(*training)


def ours(seed, data, recording, quick):
    """On the first seed also with each change to the paper's neuron taken away. Those are not tuned again."""
    start = time.process_time()
    classifier = tuned(recording.classifier, recording.training, seed, quick)
    yield {"model": OURS, **row(start, classifier.score(*recording.held_out), in_words(described(classifier)))}
    if seed == 0:
        yield from variants(classifier, recording)


def variants(classifier, recording):
    training, held_out = recording.as_spikes(getattr(classifier, "encoder_", None))
    for name, change in WITHOUT.items():
        start, neuron = time.process_time(), clone(neuron_of(classifier)).set_params(**change)
        yield {"model": name, **row(start, neuron.fit(*training).score(*held_out), "")}


def row(start, accuracy, chosen):
    return {"held_out_accuracy": 100 * accuracy, "cpu_seconds": time.process_time() - start, "chosen": chosen}


# Each of the other models returns its held-out accuracy, and the settings that it chose.


def papers_neuron(recording, seed, quick):
    training, held_out = recording.as_spikes()
    neuron = tuned(clone, training, seed, quick, ["readout", "max_delay", "depression", "resampled_copies"])
    return neuron.score(*held_out), in_words(described(neuron))


def tempotron(recording, seed, quick):
    (patterns, labels), held_out = recording.as_spikes()
    taus = [patterns.duration * share for share in ([1] if quick else [1 / 64, 1 / 16, 1 / 4, 1])]
    timings = [{"parameters": [{"tau": tau}], "dt": [min(tau / 4, patterns.duration / 16)]} for tau in taus]
    neuron = db.TempotronClassifier(margin=1e-3, random_state=seed, progress=False)
    for settings in timings, {"margin": [1e-4, 1e-3, 1e-2, 1e-1][: 1 if quick else 4]}:
        search = GridSearchCV(neuron, settings, cv=[split(labels, 0.75, seed)], refit=False, error_score="raise")
        neuron.set_params(**search.fit(patterns, labels).best_params_)
    chosen = f"tau={float(neuron.parameters['tau']) * 1e3:.0f}ms margin={neuron.margin:g}"
    return neuron.fit(patterns, labels).score(*held_out), chosen


def binned_decoder(make, bins, recording, seed, quick):
    training, (patterns, labels) = recording.as_spikes()
    features, decoder, chosen = _decoders.fit_decoder(make, bins[: 1 if quick else None], *training)
    return decoder.score(features(patterns), labels), chosen


def recurrent_network(recording, seed, quick):
    import _peer

    training, held_out = recording.as_spikes()
    settings = _peer.search(*training, seed, 2 if quick else 200)
    peer = _peer.Peer(seed, 2 if quick else 1200, **settings).fit(*training)
    return peer.score(*held_out), in_words(settings)


def minirocket(recording, seed, quick):
    import _rocket

    return _rocket.judged(recording, seed, 84 if quick else 5000)


# Each with the package of the extra "peer" that it needs.
OTHERS = {
    PAPERS: (papers_neuron, None),
    "Tempotron": (tempotron, None),
    "linear, counts": (partial(binned_decoder, _decoders.linear, [1]), None),
    "linear, time bins": (partial(binned_decoder, _decoders.linear, BINS), None),
    "RBF SVM, time bins": (partial(binned_decoder, _decoders.svm, BINS), None),
    "recurrent snnTorch network": (recurrent_network, "snntorch"),
    "MiniRocket": (minirocket, "aeon"),
}


def other(seed, data, model, recording, quick):
    start, (judged, _) = time.process_time(), OTHERS[model]
    return row(start, *judged(recording, seed, quick))


def report(sweep, table):
    compared, values = table[~table["model"].isin(WITHOUT)], ["held_out_accuracy", "cpu_seconds"]
    sweep.summarize(compared, ["data", "model"], values, title="Held-out accuracy in %; CPU time includes the search")
    with sweep.figure(2, 5, size=(12, 4), name="changes", sharey=True) as axes:
        for ax, (data, rows) in zip(axes.flat, table[table["seed"] == 0].groupby("data", sort=False), strict=False):
            plot_changes(ax, data, rows.set_index("model"))


def plot_changes(ax, data, rows):
    accuracy = rows["held_out_accuracy"].reindex([OURS, *WITHOUT, PAPERS]).fillna(0)
    ax.bar_label(ax.barh(accuracy.index, accuracy, color=["C0", *["C9"] * len(WITHOUT), "C7"]), fmt="%.1f", padding=2)
    ax.set(title=data, xlabel="Held-out accuracy (%)", xticks=range(0, 101, 50))
    ax.set(xlim=(0, 130), ylim=(len(accuracy) - 0.5, -0.5))


def available(sweep):
    """Each recording with its name. A quick run takes a little of one."""
    for data, (load, download) in RECORDINGS.items():
        if (not sweep.quick or data == "Auditory cortex") and (found := sweep.recording(load, data, download=download)):
            yield data, found.little() if sweep.quick else found
    if not sweep.quick:
        yield SIMULATED, synchrony()


def installed_models():
    for model, (_, package) in OTHERS.items():
        if package is None or find_spec(package):
            yield model
        else:
            click.echo(f'Skipping the model "{model}". Install it with: pip install ".[peer]"', err=True)


@experiment(trials=3, data=True)
def main(sweep):
    recordings, tables = dict(available(sweep)), []
    for trial, more, trials in (ours, {}, None), (other, {"model": list(installed_models())}, 1):
        for data, recording in recordings.items():
            name = f"{data.split()[0].lower()}_{trial.__name__}"
            settings = {"recording": recording, "quick": sweep.quick}
            tables.append(sweep.run(trial, grid(data=[data], **more), settings=settings, name=name, trials=trials))
    if tables:
        report(sweep, pd.concat(tables))


if __name__ == "__main__":
    main()
