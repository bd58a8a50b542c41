"""The commands that use a saved neuron."""

import sys
from pathlib import Path
from typing import Any

import click

from .common import PATH, backend_option, load_classifier
from .reading import data_argument, data_options, read_data


@click.command()
@click.argument("neuron", type=PATH)
@data_argument
@backend_option
@data_options
def predict(neuron: Path, data: tuple[Path, ...], backend: str, **options: Any) -> None:
    """Print a CSV of trial,label for the trials in DATA.

    If DATA has labels, the accuracy goes to stderr.
    """
    from .._support.files import csv_text
    from ..patterns.labels import comparable

    classifier = load_classifier(neuron).set_params(backend=backend)
    patterns, labels = read_data(data, **options)
    predicted = classifier.predict(patterns)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    rows = zip(patterns.trial_ids.tolist(), predicted.tolist(), strict=True)
    sys.stdout.write(csv_text([("trial", "label"), *rows]))
    sys.stdout.flush()
    if labels is not None:
        right = predicted == comparable(labels, classifier.classes_)
        source = data[0] if len(data) == 1 else "the files"
        click.echo(f"{right.sum()} of {len(right)} agree with the labels in {source} ({right.mean():.2%}).", err=True)


@click.command()
@click.argument("neuron", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
def export(neuron: Path, folder: Path) -> None:
    """Write a C++ project that classifies spike files without Python."""
    load_classifier(neuron).export(folder)
    click.echo(f"Wrote {folder}. Run make there, and then ./classify spikes.csv.")
