"""How well a trained neuron does: the held-out split, the figures that `train` prints, and the report's files."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import confusion_matrix, recall_score

from .._support.files import atomic_write
from ..baselines.counts import binned_counts, fit_count_decoder
from ..classifier.dendritic import DendriticClassifier
from ..errors import InputError
from ..patterns import SpikePatterns
from ..plotting import plot_learning_curve, plot_wiring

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
    decoder = fit_count_decoder(binned_counts(train[0]), np.searchsorted(classes, train[1]))
    index, answer = np.searchsorted(classes, labels), np.searchsorted(classes, predicted)
    return {
        "test_trials": len(labels),
        "test_accuracy": float(np.mean(index == answer)),
        "test_balanced_accuracy": float(recall_score(index, answer, labels=np.unique(index), average="macro")),
        "chance": float(np.mean(index == sizes.argmax())),
        "linear_accuracy": float(np.mean(decoder.predict(binned_counts(patterns)) == index)),
    }


def summary_lines(figures: dict[str, Any]) -> list[str]:
    """The figures for a person."""
    n_neurons, n_branches, k = figures["shape"]
    lines = [
        f"{n_neurons} neuron{'s' * (n_neurons > 1)} of {n_branches} branches x {k} contacts, "
        f"{figures['stored_bits']:.0f} stored bits.",
        f"{figures['iterations']} iterations and {figures['brian_runs']} Brian2 runs in {figures['seconds']:.1f} s.",
    ]
    if figures["tuned"]:
        lines.append("Tuned: " + ", ".join(f"{name} = {value}" for name, value in figures["tuned"].items()) + ".")
    if not figures["reduction"]["exact"]:
        lines.append(f"The reduced model follows Brian2's V with r = {figures['reduction']['correlation']:.3f}.")
    lines.append(f"Training accuracy: {figures['train_accuracy']:.2%} of {figures['train_trials']} trials.")
    if "test_accuracy" in figures:
        lines += [
            f"Held-out accuracy: {figures['test_accuracy']:.2%} of {figures['test_trials']} trials "
            f"({figures['test_balanced_accuracy']:.2%} with the classes weighted alike).",
            f"  Chance: {figures['chance']:.2%}. A linear decoder on spike counts: {figures['linear_accuracy']:.2%}.",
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
    _write(folder / "summary.txt", "\n".join(summary_lines(figures)) + "\n")
    _write(folder / "summary.json", json.dumps(figures, indent=1) + "\n")
    rows = [[label, *row] for label, row in zip(classes, confusion, strict=True)]
    _write_table(folder / "confusion.csv", ["true \\ predicted", *classes], rows)
    _write_table(folder / "wiring.csv", ["class", "branch", "sign", "afferent", "contacts"], _wiring_rows(neuron))
    side = float(np.clip(2 + 0.2 * len(classes), 4.5, 20))
    _draw(folder / "confusion.png", lambda ax: _plot_confusion(ax, confusion, classes, title), (side + 1, side))
    _draw(folder / "learning_curve.png", lambda ax: plot_learning_curve(neuron, ax), (6, 4))
    owner = f"The neuron of class {classes[-len(neuron.wiring_)]}"
    _draw(folder / "wiring.png", lambda ax: plot_wiring(neuron, ax=ax).set_title(owner, parse_math=False), (7, 6))


def _wiring_rows(neuron: DendriticClassifier) -> Iterable[list[Any]]:
    names = neuron.afferent_names_ or range(neuron.n_afferents_)
    for label, wiring in zip(neuron.classes_[-len(neuron.wiring_) :], neuron.wiring_, strict=True):
        for branch, afferents in enumerate(wiring):
            for afferent, contacts in zip(*np.unique(afferents, return_counts=True), strict=True):
                yield [label, branch, neuron.branch_sign_[branch], names[afferent], contacts]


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


def _draw(path: Path, plot: Callable[[Axes], object], size: tuple[float, float]) -> None:
    figure = Figure(figsize=size, layout="constrained")
    plot(figure.subplots())
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=130)


def _write_table(path: Path, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """For a spreadsheet: a name that it would run as a formula gets the apostrophe that marks text."""
    text = io.StringIO()
    cells = ([("'" if _FORMULA.match(cell) else "") + cell for cell in map(str, row)] for row in (header, *rows))
    csv.writer(text, lineterminator="\n").writerows(cells)
    _write(path, text.getvalue())


def _write(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())
