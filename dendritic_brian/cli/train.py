"""The `train` command."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import click

from .common import COUNT, PATH, SHARE, check_outputs, check_replaceable, check_report, input_files, make_folder
from .reading import data_argument, data_options, read_data
from .settings import classifier_from, classifier_options


@click.command()
@data_argument
@click.option("-o", "--out", required=True, type=PATH, help="The .npz file for the trained neuron.")
@click.option("--tune", is_flag=True, help="Choose what you do not set, by cross-validation on the training trials.")
@click.option("--jobs", type=COUNT, metavar="N", help="Processes for --tune; by default all allowed cores.")
@click.option("--test-fraction", type=SHARE, metavar="F", help="Hold out this share of each class, and score on it.")
@click.option("--report", type=PATH, metavar="DIR", help="Write the figures, confusion matrix and wiring here.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--checkpoint", type=PATH, metavar="FILE", help="Keep the state here; the same command resumes.")
@classifier_options
@data_options
def train(
    data: tuple[Path, ...],
    out: Path,
    tune: bool,
    jobs: int | None,
    test_fraction: float | None,
    report: Path | None,
    as_json: bool,
    checkpoint: Path | None,
    **options: Any,
) -> None:
    """Train a neuron on labelled spikes.

    DATA is a CSV with the columns trial,afferent,time_ms,label, or other files or folders of spikes. The options
    from --time-unit on say how to read it. Once rewiring has begun, Ctrl-C saves the best neuron so far.
    """
    tuning_state = Path(f"{checkpoint}.tuning") if tune and checkpoint else None
    outputs, inputs = [out, checkpoint, tuning_state], input_files(data, options)
    check_outputs(outputs, inputs)
    check_replaceable(out, "saved neuron")
    check_replaceable(checkpoint, "checkpoint")
    check_report(report, [*outputs, *inputs])
    neuron, keep = classifier_from(options, tune=tune, checkpoint=checkpoint)

    from .. import tuning
    from ..evaluation import report as reporting
    from ..patterns.labels import check_labels

    patterns, labels = read_data(data, **options)
    training, test = (patterns, check_labels(labels, len(patterns))), None
    if test_fraction:
        training, test = reporting.split(*training, test_fraction, neuron.random_state)
    if report:
        make_folder(report)
    start = time.perf_counter()
    if tune:
        neuron = tuning.tune(neuron, *training, keep=keep, n_jobs=jobs or 1)
    neuron.fit(*training, **({"checkpoint": checkpoint} if checkpoint else {})).save(out)
    figures = reporting.fit_figures(neuron, training, time.perf_counter() - start, tune)
    if test or report:
        judged, truth = test or training
        predicted = neuron.predict(judged)
        figures |= reporting.held_out_figures(training, test, predicted) if test else {}
        if report:
            reporting.write_report(report, neuron, figures, truth, predicted)
    click.echo(json.dumps(figures) if as_json else "\n".join(reporting.summary_lines(figures)))
    if not tune and (hint := reporting.tuning_hint(neuron, training[0], figures)):
        click.echo(hint, err=True)
    click.echo(f"Saved {out}" + f", and the report in {report}" * bool(report) + ".", err=True)
    if figures["interrupted"]:
        if checkpoint:
            click.echo(f"The same command resumes from {checkpoint}.", err=True)
        sys.exit(130)
