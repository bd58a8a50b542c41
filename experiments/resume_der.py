"""ReSuMe and DER on Tasks I and II. tasks.py has the dendritic neuron on the same patterns."""

from functools import partial

from _comparison import TASK_TITLES, draw_task, measure, report_tasks

import dendritic_brian as db
from dendritic_brian.sweeps import experiment, grid, plot_means

RESUME = "ReSuMe, our variant"
MODELS = {
    RESUME: db.ReSuMeClassifier,
    "ReSuMe, published rule": partial(db.ReSuMeClassifier, errors_only=False),
    "DER, no liquid": db.DERClassifier,
}
PAPER = {
    ("I", 500, RESUME): (89.58, 1.24),
    ("I", 1000, RESUME): (82.65, 2.22),
    ("II", 500, RESUME): (96.74, 0.8467),
    ("II", 1000, RESUME): (92.12, 1.1654),
}


def trial(seed, task, n_patterns, model):
    return measure(MODELS[model](random_state=seed, progress=False), *draw_task(task, n_patterns, seed))


def report(sweep, table):
    summary = report_tasks(sweep, table, PAPER)
    with sweep.figure(1, 2, size=(10, 4), sharey=True) as axes:
        for ax, (task, rows) in zip(axes, summary.groupby("task"), strict=True):
            ax.plot(rows["n_patterns"], rows["paper"], "kx", markersize=9, label="ReSuMe, in the paper")
            plot_means(ax, rows, "n_patterns", "training_accuracy", "model")
            ax.set(xlabel="Training patterns", ylabel="Training accuracy (%)", title=TASK_TITLES[task], ylim=(45, 102))
            ax.set_xticks(rows["n_patterns"].unique())


@experiment
def main(sweep):
    loads = [40] if sweep.quick else [500, 1000]
    report(sweep, sweep.run(trial, grid(task=TASK_TITLES, n_patterns=loads, model=MODELS)))


if __name__ == "__main__":
    main()
