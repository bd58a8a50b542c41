"""`tune`: the checks before a search, the judges that it gets, and what becomes of Ctrl-C."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._support.checks import whole_number
from .._support.cores import allowed_cores, on_cores, side_by_side
from .._support.files import StrPath
from .._support.progress import announcing_kernels, progress_bar
from ..classifier.dendritic import DendriticClassifier
from ..classifier.settings import Settings
from ..errors import InputError, Unresponsive, warn
from ..learning.checkpoint import fingerprint
from .inputs import inputs_of
from .judge import Judge, attempt
from .record import Record
from .rehearsal import in_brian, is_exact, on_reduced_model
from .search import best_choice
from .settings import Choice, Space, described

_Estimator = TypeVar("_Estimator")


def tune(
    neuron: _Estimator,
    patterns: Any,
    labels: ArrayLike,
    *,
    keep: Collection[str] = (),
    n_jobs: int | None = None,
    groups: ArrayLike | None = None,
    checkpoint: StrPath | None = None,
    max_bytes: int | None = None,
) -> _Estimator:
    """An unfitted copy of `neuron` with the settings that generalise best within these trials.

    Encoders and readouts first race on few trials and small neurons. The winner's settings are then changed one at a
    time. The paper's peak readout is kept where it does as well as another. Give training trials only. Ctrl-C ends the
    search with a warning, and gives the best settings so far.

    Parameters
    ----------
    neuron : DendriticClassifier or SignalClassifier
        A setting that it has at other than its default stays as it is, and so does an encoder that it was given.
    patterns : SpikePatterns, or the signals that a `SignalClassifier` takes
    keep : list of str
        Further settings that stay, of "readout", "tau", "dt", "max_delay", "n_delays", "readout_window", "depression",
        "recovery", "input_gain", "inhibitory_fraction", "margin", "n_branches", "synapses_per_branch", "fire_for" and
        "resampled_copies".
    n_jobs : int, optional
        Fits at a time; by default one for each core that the process may use. The result does not depend on it.
    groups : array, optional
        The speaker, animal or day of each trial. Settings are then judged on groups that a fit has not seen.
    checkpoint : path, optional
        The finished fits are kept in this file, and the same call goes on from there.
    max_bytes : int, optional
        Only neurons whose `table_bytes_` is at most this are tried.

    Examples
    --------
    >>> neuron = tune(DendriticClassifier(), patterns, labels).fit(patterns, labels)  # doctest: +SKIP
    """
    options: dict[str, Any] = {"n_jobs": n_jobs, "groups": groups, "checkpoint": checkpoint, "max_bytes": max_bytes}
    return tuned(neuron, patterns, labels, keep=keep, **options)[0]


def tuned(
    estimator: _Estimator,
    trials: Any,
    labels: ArrayLike,
    *,
    keep: Collection[str],
    n_jobs: int | None,
    groups: ArrayLike | None,
    checkpoint: StrPath | None = None,
    max_bytes: int | None = None,
) -> tuple[_Estimator, bool]:
    """As `tune`, and whether Ctrl-C ended the search."""
    inputs, classes = inputs_of(estimator, trials, labels, groups)
    n_jobs = allowed_cores() if n_jobs is None else whole_number(n_jobs, "n_jobs")
    progress, interrupted = inputs.neuron.progress, False
    quietly = warnings.catch_warnings(action="ignore", category=UserWarning)  # of settings on trial
    with quietly, announcing_kernels(progress), on_cores(n_jobs):
        space = Space(inputs, classes, keep, max_bytes)
        record = _record(checkpoint, space)
        try:
            best = best_choice(*_judges(space, record, n_jobs))
        except KeyboardInterrupt:
            if record.best is None:
                raise
            best, interrupted = record.best, True
        finally:
            record.close()
        result = inputs.estimator(best.encoder, space.configured(best, final=True))
    if interrupted:
        warn(f"Tuning was interrupted after {len(record.leads)} fits; the best settings so far are kept.")
    if progress:
        print(f"Tuned: {', '.join(f'{name} = {value}' for name, value in described(result).items())}.", file=sys.stderr)
    return result, interrupted


def _judges(space: Space, record: Record, n_jobs: int) -> tuple[Judge, Judge]:
    """The neuron's own judge, and a quick one: the same, or that of a stand-in where fits need many Brian2 runs."""
    duration = space.inputs.sample(space.inputs.recipes[0]).duration_seconds
    exact = is_exact(Settings.of(_workable(space), space.classes), duration)
    threads = partial(_on_threads, n_jobs)
    if exact:
        judge = Judge(space, on_reduced_model, threads, record)
        return judge, judge
    rough = Judge(space.stand_in(), on_reduced_model, threads, record)
    if space.anatomy.needs_compiler:  # every choice would be a program to build, so the stand-in decides alone
        return rough, rough
    return Judge(space, in_brian, partial(_in_processes, n_jobs), record), rough


def _workable(space: Space) -> DendriticClassifier:
    """A neuron that can be fitted. Trying one on a few trials, without iterations, shows any mistake at once."""
    recipe, errors = space.inputs.recipes[0], []
    patterns, label, _ = space.inputs.of_fold(recipe, 0)
    one_of_each_class = np.unique(label, return_index=True)[1]
    few = np.union1d(one_of_each_class, np.argsort(np.diff(patterns.offsets))[-20:])
    for tau in 1, 1 / 64:  # what the user fixed may need the finer
        try:
            neuron = space.configured(Choice(tau=tau, dt=1 / 4, encoder=recipe), any_size=True)
            with suppress(Unresponsive):
                clone(neuron).set_params(max_iter=0, progress=False).fit(patterns[few], space.classes[label[few]])
            return neuron
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _on_threads(n_jobs: int, calls: list[tuple[Any, ...]]) -> Iterator[Any]:
    """The kernels release Python's lock. A lone fit stays on this thread, where it shares the cores out itself."""
    with side_by_side(min(n_jobs, len(calls))) as run:
        yield from run(lambda call: attempt(*call), calls)


def _in_processes(n_jobs: int, calls: list[tuple[Any, ...]]) -> Iterator[Any]:
    """Brian2 runs one simulation at a time in a process."""
    return Parallel(n_jobs, return_as="generator")(delayed(attempt)(*call) for call in calls)


def _record(path: StrPath | None, space: Space) -> Record:
    inputs, file = space.inputs, None
    if path is not None:
        splits = [part for fold in inputs.folds for part in fold]
        trials = fingerprint(inputs.sample(inputs.recipes[0]), [inputs.label, *splits])
        file = space.neuron.checkpoint_at(path, trials, free=sorted(space.free), max_bytes=space.max_bytes)
    layout = "{desc}: {n_fmt} of about {total_fmt} fits, {elapsed} gone, about {remaining} left{postfix}"
    return Record(file, progress_bar(space.neuron.progress, desc="Tuning", total=1, smoothing=0.05, bar_format=layout))
