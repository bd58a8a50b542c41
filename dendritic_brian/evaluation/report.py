"""How well a trained neuron does: the held-out split, the figures that `train` prints, and the report's files."""

import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import confusion_matrix, recall_score

from .. import tuning
from .._support.files import csv_text
from ..baselines.counts import linear_answers
from ..classifier.dendritic import DendriticClassifier
from ..errors import InputError
from ..patterns import SpikePatterns
from ..plotting import plot_learning_curve, plot_wiring
from .folder import write_folder

Trials = tuple[SpikePatterns, np.ndarray]

_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.]+$)")


def split(patterns: SpikePatterns, labels: np.ndarray, fraction: float, seed: int) -> tuple[Trials, Trials]:
    """Training and held-out trials. Each class gives its share, and keeps at least one trial to train on."""
    rng, held_out = np.random.default_rng(seed), np.zeros(len(labels), bool)
    for label in np.unique(labels):
        members = rng.permutation(np.flatnonzero(labels == label))
        held_out[members[: min(round(fraction * len(members)), len(members) - 1)]] = True
    if not held_out.any():
        raise InputError(
            f"--test-fraction {fraction:g} holds out none of the {len(labels)} trials. Raise it, or add trials."
        )
    return (patterns[~held_out], labels[~held_out]), (patterns[held_out], labels[held_out])


def held_out_figures(train: Trials, test: Trials, predicted: np.ndarray) -> dict[str, Any]:
    """Chance is the accuracy of always answering the commonest class of the training trials."""
    (patterns, labels), (classes, sizes) = test, np.unique(train[1], return_counts=True)
    linear, binned, n_bins = linear_answers(train[0], np.searchsorted(classes, train[1]), patterns)
    index, answer = np.searchsorted(classes, labels), np.searchsorted(classes, predicted)
    return {
        "test_trials": len(labels),
        "test_accuracy": float(np.mean(index == answer)),
        "test_balanced_accuracy": float(recall_score(index, answer, labels=np.unique(index), average="macro")),
        "chance": float(np.mean(index == sizes.argmax())),
        "linear_accuracy": float(np.mean(linear == index)),
        "binned_linear_accuracy": float(np.mean(binned == index)),
        "linear_bins": n_bins,
    }


def fit_figures(neuron: Any, training: Trials, seconds: float, tuned: bool) -> dict[str, Any]:
    """What a comparison model does not have is None."""
    known = isinstance(neuron, DendriticClassifier) and neuron.jitter is None
    return {
        "train_accuracy": neuron.train_accuracy_ if known else neuron.score(*training),
        "train_trials": len(training[1]),
        "iterations": neuron.n_iter_,
        "brian_runs": getattr(neuron, "n_runs_", None),
        "seconds": seconds,
        "shape": neuron.wiring_.shape if isinstance(neuron, DendriticClassifier) else None,
        "stored_bits": neuron.stored_bits_,
        "reduction": getattr(neuron, "reduction_", None),
        "tuned": tuning.described(neuron) if tuned else None,
        "interrupted": getattr(neuron, "interrupted_", False),
    }


def tuning_hint(neuron: Any, patterns: SpikePatterns, figures: dict[str, Any]) -> str | None:
    """Why tuning would probably help an untuned neuron, if there is a sign that it would."""
    if not isinstance(neuron, DendriticClassifier) or figures["interrupted"]:
        return None
    if "test_accuracy" in figures:
        gap = max(figures["linear_accuracy"], figures["binned_linear_accuracy"]) - figures["test_accuracy"]
        if gap > max(0.02, 0.5 / np.sqrt(figures["test_trials"])):  # more than a standard error
            return "A linear decoder does better on the held-out trials, so --tune would probably help."
        if figures["test_accuracy"] > 0.95:
            return None
    spikes = patterns.n_spikes / np.count_nonzero(patterns.counts())
    if spikes > 2 and neuron.readout == "peak" and not neuron.depression:
        return (
            f"An afferent that fires in a trial does so {spikes:.1f} times on average, and the defaults suit one "
            "spike each, so --tune would probably help."
        )
    return None


def summary_lines(figures: dict[str, Any]) -> list[str]:
    """The figures for a person."""
    bits, runs = f"{figures['stored_bits']:.0f} stored bits.", figures["brian_runs"]
    if figures["shape"]:
        n_neurons, n_branches, k = figures["shape"]
        bits = f"{n_neurons} neuron{'s' * (n_neurons > 1)} of {n_branches} branches x {k} contacts, {bits}"
    work = f"{figures['iterations']} iterations" + f" and {runs} Brian2 runs" * (runs is not None)
    lines = [bits, f"{work} in {figures['seconds']:.1f} s."]
    if figures["tuned"]:
        lines.append("Tuned: " + ", ".join(f"{name} = {value}" for name, value in figures["tuned"].items()) + ".")
    if figures["reduction"] and not figures["reduction"]["exact"]:
        lines.append(f"The reduced model follows Brian2's V with r = {figures['reduction']['correlation']:.3f}.")
    lines.append(f"Training accuracy: {figures['train_accuracy']:.2%} of {figures['train_trials']} trials.")
    if "test_accuracy" in figures:
        lines += [
            f"Held-out accuracy: {figures['test_accuracy']:.2%} of {figures['test_trials']} trials "
            f"({figures['test_balanced_accuracy']:.2%} with the classes weighted alike).",
            f"  Chance: {figures['chance']:.2%}. A linear decoder on spike counts: {figures['linear_accuracy']:.2%}; "
            f"on counts in time bins ({figures['linear_bins']}): {figures['binned_linear_accuracy']:.2%}.",
        ]
    return lines


def write_report(
    folder: Path, neuron: DendriticClassifier, figures: dict[str, Any], labels: np.ndarray, predicted: np.ndarray
) -> None:
    """`labels` and `predicted` are of the held-out trials if there are any, and else of the training trials."""
    classes = neuron.classes_.tolist()
    index, answer = ([classes.index(label) for label in values.tolist()] for values in (labels, predicted))
    confusion = confusion_matrix(index, answer, labels=range(len(classes)))
    title = "Held-out trials" if "test_accuracy" in figures else "Training trials"
    rows = [[label, *row] for label, row in zip(classes, confusion, strict=True)]
    side = float(np.clip(2 + 0.2 * len(classes), 4.5, 20))
    files = {
        "summary.txt": ("\n".join(summary_lines(figures)) + "\n").encode(),
        "summary.json": (json.dumps(figures, indent=1) + "\n").encode(),
        "confusion.csv": _table([["true \\ predicted", *classes], *rows]),
        "confusion.png": _drawn(lambda ax: _plot_confusion(ax, confusion, classes, title), (side + 1, side)),
        "learning_curve.png": _drawn(lambda ax: plot_learning_curve(neuron, ax), (6, 4)),
    }
    if isinstance(neuron, DendriticClassifier):
        owner = f"The neuron of class {neuron.firing_order()[-len(neuron.wiring_)]}"
        files["wiring.csv"] = _table(_wiring_rows(neuron))
        files["wiring.png"] = _drawn(lambda ax: plot_wiring(neuron, ax=ax).set_title(owner, parse_math=False), (7, 6))
    write_folder(folder, files)


def _wiring_rows(neuron: DendriticClassifier) -> Iterable[list[Any]]:
    names, delays = neuron.afferent_names_ or range(neuron.n_afferents_), np.asarray(neuron.delays_) * 1e3
    delayed = bool(delays.any())
    yield ["class", "branch", "sign", "afferent", "contacts", *["delay_ms"] * delayed]
    owners = neuron.firing_order()[-len(neuron.wiring_) :]
    for index, branch in np.ndindex(neuron.wiring_.shape[:2]):
        contacts = Counter(zip(neuron.wiring_[index, branch], delays[index, branch], strict=True))
        for (afferent, delay), count in sorted(contacts.items()):
            row = [owners[index], branch, neuron.branch_sign_[branch], names[afferent], count]
            yield row + [f"{delay:.10g}"] * delayed


def _plot_confusion(ax: Axes, confusion: np.ndarray, classes: list[Any], title: str) -> None:
    ax.figure.colorbar(ax.imshow(confusion, cmap="Blues", vmin=0), label="Trials", ticks=MaxNLocator(integer=True))
    names, crowded = list(map(str, classes)), len(classes) > 12
    style: dict[str, Any] = {"parse_math": False, "fontsize": "x-small" if crowded else "medium"}
    ax.set_xticks(range(len(names)), names, rotation=90 * (len("".join(names)) > 25), **style)
    ax.set_yticks(range(len(names)), names, **style)
    ax.set(xlabel="Predicted class", ylabel="True class", title=title)
    for row, column in np.argwhere(confusion):
        color = "white" if confusion[row, column] > confusion.max() / 2 else "black"
        ax.text(column, row, confusion[row, column], ha="center", va="center", color=color, **style)


def _drawn(plot: Callable[[Axes], object], size: tuple[float, float]) -> bytes:
    figure, file = Figure(figsize=size, layout="constrained"), io.BytesIO()
    plot(figure.subplots())
    figure.savefig(file, format="png", dpi=130)
    return file.getvalue()


def _table(rows: Iterable[Sequence[Any]]) -> bytes:
    """For a spreadsheet: a name that it would run as a formula gets the apostrophe that marks text."""
    return csv_text([("'" if _FORMULA.match(cell) else "") + cell for cell in map(str, row)] for row in rows).encode()
