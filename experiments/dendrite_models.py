"""Each built-in branch's response to coincident inputs, and its Task I accuracy against the number of patterns."""

import numpy as np
from brian2 import ms

import dendritic_brian as db
from dendritic_brian.model import built_in_models
from dendritic_brian.simulation.probe import measure
from dendritic_brian.sweeps import experiment, grid, plot_means

N_BRANCHES, SYNAPSES_PER_BRANCH = 100, 5
# At its own gain an NMDA spike takes three inputs, which few moments of a Task I pattern bring to one branch.
VARIANTS = {"nmda, input gain 2.5": {"model": "nmda", "input_gain": 2.5}}


def summation(seed, model):
    """The soma's peak response to 1..k spikes at once on one branch, in units of its response to one."""
    neuron = db.Model.from_file(model)
    inputs = np.arange(SYNAPSES_PER_BRANCH + 1)
    response = measure(neuron, float(neuron.dt), round(float(200 * ms / neuron.dt)), N_BRANCHES, inputs.astype(float))
    peak = response.evoked.max(axis=1)
    return [{"expected": n, "measured": peak[n] / peak[1]} for n in inputs[1:]]


def capacity(seed, model, n_patterns, max_iter, max_runs, backend):
    patterns, labels = db.random_latency(n_patterns, seed=seed)
    neuron = db.DendriticClassifier(
        **VARIANTS.get(model, {"model": model}),
        backend=backend,
        n_branches=N_BRANCHES,
        synapses_per_branch=SYNAPSES_PER_BRANCH,
        max_iter=max_iter,
        max_runs=max_runs,
        random_state=seed,
        progress=False,
    ).fit(patterns, labels)
    return {
        "training_accuracy": 100 * neuron.score(patterns, labels),
        "brian_runs": neuron.n_runs_,
        "correlation": neuron.reduction_["correlation"],
    }


@experiment(trials=3)
def main(sweep):
    models = [name for name in built_in_models() if not db.Model.from_file(name).fires]
    # The same budget for all, and less than the defaults allow, so the highest load understates what a model can hold.
    loads, max_iter, max_runs = ([20], 200, 3) if sweep.quick else ([200, 500, 1000], 20_000, 30)
    responses = sweep.run(summation, grid(model=models), name="responses", trials=1)
    title = "Peak response of the soma to coincident spikes on one branch, over that to one spike"
    responses = sweep.summarize(responses, ["model", "expected"], ["measured"], title=title, name="summation")

    budget = {"max_iter": max_iter, "max_runs": max_runs, "backend": "runtime" if sweep.quick else "standalone"}
    conditions = grid(model=models, n_patterns=loads) + grid(model=VARIANTS, n_patterns=loads[-1:])
    table = sweep.run(capacity, conditions, settings=budget)
    title = (
        f"Task I (random labels), {N_BRANCHES} x {SYNAPSES_PER_BRANCH} contacts, "
        f"at most {max_iter:,} iterations and {max_runs} Brian2 runs. Accuracy in %"
    )
    values = ["training_accuracy", "brian_runs", "correlation"]
    summary = sweep.summarize(table, ["model", "n_patterns"], values, title=title)

    with sweep.figure(1, 2, size=(11, 4.2)) as (left, right):
        plot_means(left, responses, "expected", "measured", "model")
        left.set(
            title="Coincident spikes on one branch",
            xlabel="Expected from a linear sum (single responses)",
            ylabel="Measured peak at the soma (single responses)",
            xticks=responses["expected"].unique(),
        )
        plot_means(right, summary, "n_patterns", "training_accuracy", "model")
        right.set(title="Task I (random labels)", xlabel="Patterns", ylabel="Training accuracy (%)")


if __name__ == "__main__":
    main()
