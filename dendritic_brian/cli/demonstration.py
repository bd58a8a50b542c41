"""What `dendritic-brian demo` trains and draws."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from brian2 import ms
from matplotlib.figure import Figure
from sklearn.base import clone

from .._support.files import atomic_write
from ..classifier.dendritic import DendriticClassifier
from ..errors import InputError
from ..io.writer import write_spikes
from ..patterns import SpikePatterns
from ..plotting import plot_learning_curve, plot_peaks, plot_trial, plot_wiring
from ..tasks import random_latency
from .common import check_replaceable

_PATTERNS = 500
_PAIRS = {"left": [(1, 2), (3, 4)], "right": [(5, 6), (7, 8)]}
_PAPER_ACCURACY = 0.9558  # of Roy et al. on as many patterns of Task I


def run_demo(out: Path) -> list[str]:
    """Train, write the neuron and the figure into `out`, and return the lines to print."""
    check_replaceable(out / "neuron.npz", "saved neuron")
    _write_trials(out / "trials.csv")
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
        f"{out / 'trials.csv'} is a simulated recording to try inspect, evaluate and train on.",
    ]


def _recording() -> tuple[SpikePatterns, np.ndarray]:
    """Twelve cells fire once, at random times. Only which of them follow each other by 8 ms tells the classes apart."""
    rng, label = np.random.default_rng(0), np.arange(120) % 2
    times = rng.uniform(0, 280, (len(label), 12))
    for index, pairs in enumerate(_PAIRS.values()):
        for first, then in pairs:
            times[label == index, then - 1] = times[label == index, first - 1] + rng.normal(8, 1, len(label) // 2)
    trial, cell = np.indices(times.shape).reshape(2, -1)
    names = [f"cell{number}" for number in range(1, 13)]
    patterns = SpikePatterns.from_events(trial, cell, times.round(1).ravel() * ms, afferent_names=names)
    return patterns, np.array(list(_PAIRS))[label]


def _write_trials(path: Path) -> None:
    """The name is a common one, so a file that holds anything else is the user's."""
    with TemporaryDirectory() as folder:
        write_spikes(Path(folder, path.name), *_recording())
        content = Path(folder, path.name).read_bytes()
    if path.exists() and path.read_bytes() != content:
        raise InputError(f"The demo would overwrite {path}, which holds other data. Name another folder with --out.")
    with atomic_write(path) as file:
        file.write(content)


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
