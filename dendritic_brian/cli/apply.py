"""The commands that use a saved neuron."""

import csv
import sys
from pathlib import Path
from typing import Any

import click

from .common import PATH, backend_option, load_classifier
from .reading import data_options, read_data


@click.command()
@click.argument("neuron", type=PATH)
@click.argument("data", type=PATH)
@backend_option
@data_options
def predict(neuron: Path, data: Path, backend: str, **options: Any) -> None:
    """Print a CSV of trial,label for the trials in DATA.

    If DATA has labels, the accuracy goes to stderr.
    """
    from ..patterns.labels import comparable

    classifier = load_classifier(neuron).set_params(backend=backend)
    patterns, labels = read_data(data, **options)
    predicted = classifier.predict(patterns)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    rows = zip(patterns.trial_ids.tolist(), predicted.tolist(), strict=True)
    csv.writer(sys.stdout, lineterminator="\n").writerows([("trial", "label"), *rows])
    sys.stdout.flush()
    if labels is not None:
        right = predicted == comparable(labels, classifier.classes_)
        click.echo(f"{right.sum()} of {len(right)} agree with the labels in {data} ({right.mean():.2%}).", err=True)


@click.command()
@click.argument("neuron", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
def export(neuron: Path, folder: Path) -> None:
    """Write a C++ project that classifies spike files without Python."""
    load_classifier(neuron).export(folder)
    click.echo(f"Wrote {folder}. Run make there, and then ./classify spikes.csv.")
