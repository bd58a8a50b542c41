"""Task I with somata that spike, with noise, and with Dendrify's models."""

from importlib.util import find_spec

import _cells
import click
import numpy as np
from brian2 import ms

import dendritic_brian as db
from dendritic_brian.sweeps import experiment, grid

FRESH_DRAWS, MAX_RUNS = 5, 40


def task(seed, n_patterns, quick):
    small = {"n_afferents": 60, "duration": 40 * ms} if quick else {}
    return db.random_latency(n_patterns, seed=seed, **small)


def trained(model, data, seed, quick):
    settings = {"max_runs": 2, "n_branches": 12} if quick else {"max_runs": MAX_RUNS, "backend": "standalone"}
    return db.DendriticClassifier(model, random_state=seed, progress=False, **settings).fit(*data)


def spiking(seed, soma, n_patterns, quick):
    patterns, labels = data = task(seed, n_patterns, quick)
    neuron = trained(_cells.izhikevich() if soma == "Izhikevich" else soma, data, seed, quick)
    fired = np.isfinite(neuron.simulate(patterns).spike_time[:, 0])
    return {"training_accuracy": 100 * np.mean(fired == (labels == neuron.fires_for_)), "brian_runs": neuron.n_runs_}


def noise(seed, share, n_patterns, quick):
    """The noise is measured against the peaks of a neuron that was trained without it."""
    patterns, labels = data = task(seed, n_patterns, quick)
    spread = trained("square_law", data, seed, quick).simulate(patterns).peak.std()
    neuron = trained(_cells.noisy(share * spread), data, seed, quick)
    scores = [neuron.set_params(random_state=1000 + draw).score(patterns, labels) for draw in range(FRESH_DRAWS)]
    return {"accuracy_under_fresh_noise": 100 * np.mean(scores)}


def dendrify(seed, branch, n_patterns, quick):
    ours, theirs, _ = _cells.beside_dendrify(branch, seed)
    cell, on_spike = _cells.dendrify_cell(branch)
    data = task(seed, n_patterns, quick)
    neuron = trained(db.Model.from_dendrify(cell, on_spike=on_spike, dt=_cells.STEP), data, seed, quick)
    return {
        "training_accuracy": 100 * neuron.score(*data),
        "difference_of_V": 100 * np.abs(ours - theirs).max() / np.ptp(theirs),
        "brian_runs": neuron.n_runs_,
    }


@experiment(trials=3)
def main(sweep):
    many, few = ({"n_patterns": 8 if sweep.quick else n, "quick": sweep.quick} for n in (300, 100))
    somata = ["lif"] if sweep.quick else ["lif", "adex", "Izhikevich", "hodgkin_huxley"]
    table = sweep.run(spiking, grid(soma=somata), settings=many, name="somata")
    title = f"{many['n_patterns']} Task I patterns, judged by the soma's spikes. Accuracy in %"
    summary = sweep.summarize(table, ["soma"], ["training_accuracy", "brian_runs"], title=title)
    with sweep.figure() as ax:
        ax.bar(summary["soma"], summary["training_accuracy"], yerr=summary["training_accuracy_sd"].fillna(0))
        ax.set(title="Task I (random labels)", ylabel="Training accuracy (%)", ylim=(50, 101))

    table = sweep.run(noise, grid(share=[0.2]), settings=many, name="noise")
    title = f"{many['n_patterns']} patterns, with noise on V whose SD is a share of that of the peaks. Accuracy in %"
    sweep.summarize(table, ["share"], ["accuracy_under_fresh_noise"], title=title, name="noise_summary")

    if find_spec("dendrify") is None:
        click.echo("Skipping Dendrify's models: pip install dendrify.", err=True)
        return
    kinds = _cells.DENDRIFY_KINDS[:1] if sweep.quick else _cells.DENDRIFY_KINDS
    table = sweep.run(dendrify, grid(branch=kinds), settings=few, name="dendrify", trials=1)
    title = f"Dendrify's models on {few['n_patterns']} patterns, and one branch's V against Dendrify's own. In %"
    values = ["training_accuracy", "difference_of_V", "brian_runs"]
    sweep.summarize(table, ["branch"], values, title=title, name="dendrify_summary")


if __name__ == "__main__":
    main()
