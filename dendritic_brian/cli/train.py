"""The `train` command."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from .common import COUNT, PATH, SHARE, backend_option, check_outputs, make_folder
from .reading import data_options, read_data, time_option


@click.command()
@click.argument("data", type=PATH)
@click.option("-o", "--out", required=True, type=PATH, help="The .npz file for the trained neuron.")
@click.option("--model", default="square_law", show_default=True, help="A name from `models`, or a .toml file.")
@click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help="A model parameter, as in tau=40ms.")
@click.option("--rule", type=click.Choice(["margin", "paper"]), default="margin", show_default=True)
@backend_option
@click.option("--branches", "n_branches", type=COUNT, metavar="N", help="Of each neuron; by default to suit the data.")
@click.option("--synapses-per-branch", type=COUNT, default=5, metavar="N", show_default=True)
@click.option("--max-iter", type=click.IntRange(min=0), metavar="N", help="The most swaps to try on each neuron.")
@click.option("--seed", "random_state", type=click.IntRange(min=0), default=0, metavar="N", show_default=True)
@click.option("--tune", is_flag=True, help="Choose what you do not set, by cross-validation on the training trials.")
@click.option("--jobs", type=COUNT, default=1, metavar="N", show_default=True, help="Processes for --tune.")
@click.option("--test-fraction", type=SHARE, metavar="F", help="Hold out this share of each class, and score on it.")
@click.option("--report", type=PATH, metavar="DIR", help="Write the figures, confusion matrix and wiring here.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--checkpoint", type=PATH, metavar="FILE", help="Keep the state here; the same command resumes.")
@click.option("--fire-for", metavar="LABEL", help="Of two classes, the one that fires; best the one with more spikes.")
@click.option("--dt", metavar="TIME", help="The time step, such as 2ms.")
@click.option("--input-gain", type=float, metavar="X", help="The size of one spike; by default from the data.")
@click.option("--inhibitory-fraction", type=float, metavar="F", help="The share of inhibitory branches.")
@click.option("--margin", type=float, metavar="X", help="The margin rule's width, in SDs of the first V_max.")
@click.option("--jitter", metavar="TIME", help="Also train on copies with this SD of noise on every spike time.")
@click.option("--threads", type=COUNT, default=1, metavar="N", show_default=True, help="For the standalone backend.")
@data_options
def train(
    data: Path,
    out: Path,
    tune: bool,
    jobs: int,
    test_fraction: float | None,
    report: Path | None,
    as_json: bool,
    checkpoint: Path | None,
    **options: Any,
) -> None:
    """Train a neuron on labelled spikes.

    DATA is a CSV with the columns trial,afferent,time_ms,label, or another table, raster, NWB, HDF5 or NEST file.
    The options from --time-unit on say how to read it. Once rewiring has begun, Ctrl-C saves the best neuron so far.
    """
    from .. import tuning
    from ..evaluation import report as reporting
    from ..patterns.labels import check_labels

    check_outputs([out, checkpoint], [data, options["model"], options["labels"], options["onsets"]])
    neuron, fixed = _classifier(options)
    patterns, labels = read_data(data, **options)
    training, test = (patterns, check_labels(labels, len(patterns))), None
    if test_fraction:
        training, test = reporting.split(*training, test_fraction, neuron.random_state)
    if report:
        make_folder(report)
    start = time.perf_counter()
    if tune:
        neuron = tuning.tune(neuron, *training, keep=fixed, n_jobs=jobs)
    neuron.fit(*training, checkpoint=checkpoint).save(out)
    figures = {
        "train_accuracy": neuron.score(*training) if neuron.jitter is not None else neuron.train_accuracy_,
        "train_trials": len(training[1]),
        "iterations": neuron.n_iter_,
        "brian_runs": neuron.n_runs_,
        "seconds": time.perf_counter() - start,
        "shape": neuron.wiring_.shape,
        "stored_bits": neuron.stored_bits_,
        "reduction": neuron.reduction_,
        "tuned": tuning.described(neuron) if tune else None,
        "interrupted": neuron.interrupted_,
    }
    if test or report:
        judged, truth = test or training
        predicted = neuron.predict(judged)
        figures |= reporting.held_out_figures(training, test, predicted) if test else {}
        if report:
            reporting.write_report(report, neuron, figures, truth, predicted)
    click.echo(json.dumps(figures) if as_json else "\n".join(reporting.summary_lines(figures)))
    click.echo(f"Saved {out}" + f", and the report in {report}" * bool(report) + ".", err=True)
    if neuron.interrupted_:
        if checkpoint:
            click.echo(f"The same command resumes from {checkpoint}.", err=True)
        sys.exit(130)


def _classifier(options: dict[str, Any]) -> tuple[Any, list[str]]:
    """The neuron that `train` was asked for, and the tunable settings that were given. Takes its options out."""
    from ..classifier.dendritic import DendriticClassifier
    from ..learning.rules import MarginRule
    from ..model import as_model

    parameters = {}
    for assignment in options.pop("assignments"):
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals and value):
            raise InputError(f"--set takes NAME=VALUE, such as tau=40ms; got {assignment!r}.")
        parameters[name] = value
    as_model(options["model"], parameters)  # a mistake here should not wait for a large file to be read
    fixed = [name for name in ("inhibitory_fraction", "margin") if options[name] is not None]
    if (width := options.pop("margin")) is not None:
        if options["rule"] != "margin":
            raise InputError("--margin belongs to the margin rule; drop it or --rule paper.")
        options["rule"] = MarginRule(width=width)
    for name in "dt", "jitter":
        options[name] = time_option(options[name], name)
    given = {name: options.pop(name) for name in DendriticClassifier().get_params() if name in options}
    settings = {name: value for name, value in given.items() if value is not None}
    return DendriticClassifier(parameters=parameters or None, **settings), fixed
