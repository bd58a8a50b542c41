"""SpikeProp, the Chronotron, DER on a liquid, rate-coded dendrites and the DELTRON, each on its source's task."""

import numpy as np
from _comparison import split
from brian2 import ms
from sklearn.datasets import load_iris

import dendritic_brian as db
from dendritic_brian.sweeps import experiment, grid, plot_means

N_FIELDS = 12


def spikes_at(milliseconds, duration):
    """From the times of single spikes, as (trials, afferents), with NaN for none."""
    trial, afferent = np.nonzero(~np.isnan(milliseconds))
    times = milliseconds[trial, afferent] * ms
    return db.SpikePatterns.from_events(trial, afferent, times, milliseconds.shape[1], duration * ms)


def xor(seed, model):
    patterns, labels = spikes_at(np.array([[0, 0], [0, 6], [6, 0], [6, 6.0]]), 6), np.array([0, 1, 1, 0])
    network = db.SpikePropClassifier(5, seed, progress=False).fit(patterns, labels)
    miss = network.simulate(patterns).spike_time[:, 0] / ms - np.where(labels, 10, 16)
    return {"accuracy": 100 * np.mean(np.abs(miss) < 1), "worst_miss_ms": np.abs(miss).max()}


def iris(seed, model):
    """Each measurement drives 12 Gaussian receptive fields, which fire the earlier the more they are driven."""
    values, labels = load_iris(return_X_y=True)
    training, held_out = split(labels, 75, seed)
    place = (values - values[training].min(axis=0)) / np.ptp(values[training], axis=0) * (N_FIELDS - 2)
    drive = np.exp(-((1.5 * (place[:, :, None] - np.arange(N_FIELDS) + 0.5)) ** 2) / 2).reshape(len(labels), -1)
    patterns = spikes_at(np.where(drive > 0.1, 6 * (1 - drive), np.nan), 6)
    network = db.SpikePropClassifier(10, seed, progress=False).fit(patterns[training], labels[training])
    return {"accuracy": 100 * network.score(patterns[held_out], labels[held_out])}


def chronotron(seed, n_patterns):
    """Gardner and Grüning's task: a pattern is right if the neuron fires once, within 1 ms of its class's time."""
    rng = np.random.default_rng(seed)
    patterns, labels = spikes_at(rng.uniform(0, 200, (n_patterns, 200)), 200), np.arange(n_patterns) % 5
    targets = 40 + np.sort(rng.uniform(0, 160 - 4 * 7, 5)) + 7 * np.arange(5)  # at least 7 ms apart
    settings = {"parameters": {"tau": 10 * ms, "tau_s": 5 * ms}, "dt": 0.1 * ms, "progress": False}
    result = db.ChronotronClassifier(targets * ms, seed, **settings).fit(patterns, labels).simulate(patterns)
    once = np.sum(result.V[:, 0] > 1, axis=1) == 1
    return {"accuracy": 100 * np.mean(once & (np.abs(result.spike_time[:, 0] / ms - targets[labels]) <= 1))}


def liquid(seed, n_afferents, model):
    """Two templates of Poisson trains, 20 Hz for 0.5 s, with 4 ms of jitter: 100 copies to learn and 100 to test."""
    rng = np.random.default_rng(seed)
    labels, spikes = np.arange(200) % 2, rng.random((2, n_afferents, 500)) < 0.02
    trial, afferent, time = np.nonzero(spikes[labels])
    time = rng.normal(time, 4).clip(0, 500)
    patterns = db.SpikePatterns.from_events(trial, afferent, time * ms, n_afferents, 500 * ms, n_trials=200)
    size = 140 if model == "DER, liquid of 140" else None
    readout = db.DERClassifier(random_state=seed, liquid=size, progress=False)
    return {"accuracy": 100 * readout.fit(patterns[:100], labels[:100]).score(patterns[100:], labels[100:])}


def rates(seed, exponent, n_patterns, n_contacts=1000):
    """40 of 400 inputs are active, one in each group of ten. At most 3000 of the patterns are simulated."""
    active = np.random.default_rng(seed).integers(10, size=(n_patterns, 40, 1)) == np.arange(10)
    patterns = db.SpikePatterns.from_raster(active.reshape(n_patterns, 400, 1), 1 * ms)
    labels = np.arange(n_patterns) % 2
    margin = {1: 0.3, 2: 1.2, 4: 0.5, 10: 0.03}[exponent]  # chosen by training accuracy, with 1000 contacts
    settings = {"exponent": exponent, "margin": margin, "max_iter": max(50_000, 20 * n_contacts), "progress": False}
    cells = db.RateDendriteClassifier(n_contacts // 10, 10, seed, **settings).fit(patterns, labels)
    return {"accuracy": 100 * cells.score(patterns[:3000], labels[:3000])}


def deltron(seed, n_patterns):
    task, neuron = db.random_latency(n_patterns, 100, seed=seed), db.DeltronClassifier(None, seed, margin=0.3)
    return {"accuracy": 100 * neuron.set_params(progress=False).fit(*task).score(*task)}


def check(sweep, trial, conditions, title, trials=None, values=("accuracy",), name=None):
    name = name or trial.__name__
    table = sweep.run(trial, conditions, name=f"{name}_trials", trials=trials)
    return sweep.summarize(table, list(conditions[0]), values, title=title, name=name)


@experiment
def main(sweep):
    def levels(*values):
        return values[:1] if sweep.quick else values

    title = "XOR: % of the training patterns answered within 1 ms of the target"
    check(sweep, xor, grid(model=["SpikeProp, 3-5-1"]), title, values=["accuracy", "worst_miss_ms"])
    check(sweep, iris, grid(model=["SpikeProp, 49-10-3"]), "Iris: % of 75 held-out flowers")
    readouts = grid(n_afferents=levels(1, 4), model=levels("DER, no liquid", "DER, liquid of 140"))
    check(sweep, liquid, readouts, "Two jittered Poisson templates: % held out", 5)
    cells = grid(exponent=[1], n_patterns=levels(400, 500, 600))
    cells += grid(exponent=levels(2, 10), n_patterns=levels(1000, 1500, 2000))
    capacities = [
        (chronotron, grid(n_patterns=levels(20, 30, 35, 40, 45, 50)), "Chronotron, 200 synapses, to within 1 ms", 5),
        (deltron, grid(n_patterns=levels(100, 200, 300, 400)), "DELTRON, 100 delays", 5),
        (rates, cells, "Rate-coded dendrites, 1000 contacts", 3),
    ]
    with sweep.figure(1, 3, size=(12, 3.6), sharey=True) as axes:
        for ax, (trial, conditions, title, trials) in zip(axes, capacities, strict=True):
            summary = check(sweep, trial, conditions, f"{title}: % of random training patterns", trials)
            plot_means(ax, summary, "n_patterns", "accuracy", "exponent" if trial is rates else None)
            ax.set(title=title, xlabel="Random patterns", ylabel="Training accuracy (%)")
        axes[-1].get_legend().set_title("exponent")
    if not sweep.quick:
        cells = grid(exponent=[1], n_patterns=[600, 700], n_contacts=[10_000])
        cells += grid(exponent=[2], n_patterns=[15_000, 27_400], n_contacts=[10_000])
        cells += grid(exponent=[4], n_patterns=[27_400], n_contacts=[10_000])
        title = "Rate-coded dendrites at the published size: % of random training patterns"
        check(sweep, rates, cells, title, 1, name="rates_full_size")


if __name__ == "__main__":
    main()
