"""Rasters of spike counts in NumPy, MATLAB and HDF5 files."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from brian2 import second

from .._support.checks import check_size, check_steps
from ..errors import InputError
from ..patterns import SpikePatterns
from ._arrays import Arrays, arranged, axis_order, open_arrays
from ._options import Options, option, time_text
from ._recording import Recording, Trials

_AXES = ("trials", "afferents", "bins")


def read_raster(path: Path, options: Options) -> Recording:
    with open_arrays(path) as arrays:
        name = arrays.main(options.variable)
        stored = arrays.variables[name]
        if stored.dtype.kind not in "biuf" and not stored.dtype.hasobject:
            raise InputError(f"{name!r} in {path} is not a raster of numbers. Name one with {option('variable')}.")
        shape = stored.shape
        if len(shape) > 3 and options.axes is None:  # such as (trials, taxels, polarities, bins)
            shape = shape[0], math.prod(shape[1:-1]), shape[-1]
        order = axis_order(options.axes or _default_axes(arrays, name, shape, options), _AXES, shape)
        n_trials, n_afferents, n_bins = (shape[order[axis]] if axis in order else 1 for axis in _AXES)
        first, width = arrays.time_axis(n_bins, options.bin_width, options, option("bin_width", "1*ms"))
        continuous = "trials" not in order
        check_size(n_afferents)
        if not continuous and options.window is None:
            check_steps(n_bins * width, width)
        labelled = not continuous and options.labels is None
        labels = arrays.labels(options.label_variable, n_trials, options.group_column) if labelled else None
        if labels is not None and len(labels) != n_trials:
            raise InputError(
                f"{path} has {len(labels)} labels, but {name!r} of shape {shape} was read as {n_trials} trials. "
                f"Give the order of its axes, as in {option('axes', repr('afferents,bins,trials'))}."
            )
        groups = None if continuous else arrays.groups(options.group_column, n_trials)
        facts = {"variable": f"{name} {stored.shape}", "axes": ",".join(order), "bin width": time_text(width)}
        counts = arranged(arrays.read(name).reshape(shape), order, _AXES)
    try:
        trial, afferent, time = SpikePatterns.from_raster(counts, width * second).to_events()
    except InputError as error:
        raise InputError(f"{name!r} in {path} is not a raster of spikes. {error} Encode analog data first.") from None
    if options.n_afferents is not None and options.n_afferents < n_afferents:
        raise InputError(f"{path} has {n_afferents} afferents, more than {option('n_afferents')} allows.")
    # Windows and onsets refer to the file's own time axis; without them a trial starts at its first bin.
    origin = first if options.window or options.onsets is not None else 0.0
    recording = Recording(path, afferent, np.asarray(time) + origin, options.n_afferents or n_afferents)
    recording = replace(recording, facts=facts | arrays.facts)
    if continuous:
        return recording
    return replace(
        recording, trial=trial, trials=Trials(n_trials, labels=labels, groups=groups), duration=n_bins * width
    )


def _default_axes(arrays: Arrays, name: str, shape: tuple[int, ...], options: Options) -> str:
    if len(shape) == 3:
        return ",".join(_AXES)
    if len(shape) == 2 and arrays.variables[name].dtype.kind != "O":
        per_row = any(each.is_vector and each.size == shape[0] > 1 for each in arrays.variables.values())
        if options.onsets is None and shape[0] < shape[1] and (per_row or options.labels is not None):
            return "trials,bins"
        raise InputError(
            f"{name!r} in {arrays.path} has only two axes, {shape}. Say which: "
            f"{option('axes', repr('trials,bins'))} for one afferent, or 'afferents,bins' for a continuous recording."
        )
    raise InputError(
        f"{name!r} in {arrays.path} is not a raster of numbers (trials, afferents, bins); it has the shape {shape}. "
        "Save spike times as a CSV with the columns trial,afferent,time_ms,label."
    )
