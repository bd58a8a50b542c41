"""What `dendritic-brian demo` trains and draws."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.base import clone

from .._support.files import atomic_write
from ..classifier.dendritic import DendriticClassifier
from ..patterns import SpikePatterns
from ..plotting import plot_learning_curve, plot_peaks, plot_trial, plot_wiring
from ..tasks import random_latency

_PATTERNS = 500
_PAPER_ACCURACY = 0.9558  # of Roy et al. on as many patterns of Task I


def run_demo(out: Path) -> list[str]:
    """Train, write the neuron and the figure into `out`, and return the lines to print."""
    patterns, labels = random_latency(n_patterns=_PATTERNS, seed=0)
    neuron = DendriticClassifier().fit(patterns, labels)
    with atomic_write(out / "demo.png") as file:
        _figure(neuron, patterns, labels).savefig(file, format="png", dpi=110)
    neuron.save(out / "neuron.npz")
    return [
        f"Task I: {_PATTERNS} simulated spike patterns with random labels, so accuracy is memory of the training set.",
        f"Training accuracy in Brian2: {neuron.train_accuracy_:.2%} with the margin rule. "
        f"The paper reports {_PAPER_ACCURACY:.2%} with its own.",
        f"{neuron.wiring_.size} one-bit contacts, {neuron.n_iter_} iterations, {neuron.n_runs_} Brian2 runs.",
        f"Wrote {out / 'demo.png'} and {out / 'neuron.npz'}.",
    ]


def _figure(neuron: DendriticClassifier, patterns: SpikePatterns, labels: np.ndarray) -> Figure:
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    axes = figure.subplot_mosaic("abc;dfw;egw", height_ratios=[1.7, 1, 1])
    untrained = clone(neuron).set_params(max_iter=0).fit(patterns, labels)
    for key, state, title in ("a", untrained, "Before training"), ("b", neuron, "After training"):
        plot_peaks(state.simulate(patterns).peak, labels, state.threshold_, axes[key]).set_title(title)
    plot_learning_curve(neuron, axes["c"]).set_title("Learning curve")
    for keys, label, task in zip(("de", "fg"), neuron.classes_, ("stay silent", "fire"), strict=True):
        raster, _ = plot_trial(neuron, patterns[int(np.argmax(labels == label))], [axes[key] for key in keys])
        raster.set_title(f"A pattern of class {label}: the neuron should {task}", fontsize="medium")
    plot_wiring(neuron, ax=axes["w"]).set_title("Learnt wiring")
    return figure
