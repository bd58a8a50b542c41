"""Reading spikes from a file of any supported format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import Quantity

from .._support.files import StrPath
from ..errors import InputError
from ..patterns import SpikePatterns
from ._arrays import SUFFIXES, open_arrays
from ._hdf5 import hdf5_layout, read_nwb, read_shd
from ._ids import array_labels
from ._joining import joined
from ._options import Options, option
from ._raster import read_raster
from ._recording import Recording, Trials
from ._spike_table import read_spike_table, read_trial_table

# Each format's reader, what to call it, and the options that only it takes.
_FORMATS = {
    "table": (read_spike_table, "a table", {"afferent_column", "time_column", "header"}),
    "arrays": (read_raster, "a raster", {"variable", "label_variable", "bin_width", "axes"}),
    "shd": (read_shd, "HDF5 with spike times", {"label_variable"}),
    "nwb": (read_nwb, "an NWB file", {"variable"}),
}


def read_spikes(
    path: StrPath | Sequence[StrPath],
    *,
    time_unit: str | Quantity | None = None,
    onsets: StrPath | Quantity | None = None,
    onset_unit: str | Quantity | None = None,
    window: tuple[Quantity, Quantity] | Quantity | None = None,
    labels: Any = None,
    n_afferents: int | None = None,
    duration: Quantity | None = None,
    trial_column: str | None = None,
    afferent_column: str | None = None,
    time_column: str | None = None,
    label_column: str | None = None,
    onset_column: str | None = None,
    group_column: str | None = None,
    header: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
    label_variable: str | None = None,
    bin_width: Quantity | None = None,
    axes: str | None = None,
) -> tuple[SpikePatterns, np.ndarray | None]:
    """Read trials of spikes from a table, NEST text, a NumPy or MATLAB raster, NWB, or SHD-style HDF5.

    A CSV with the columns ``trial,afferent,time_ms,label`` needs no option. For other files, an error names the
    option that is missing.

    Parameters
    ----------
    path : path or list of paths
        The trials of several files are joined, with afferents matched by name.
    time_unit : str or Quantity, optional
        The unit of times where the file states none: "s", "ms", "us", a sampling rate such as "30kHz", or a time.
    onsets : path or Quantity, optional
        Cut the recording into trials at these times, or at those of a table with an onset and perhaps a trial,
        label and stop column.
    onset_unit : str or Quantity, optional
        The unit of that table if it states none; `time_unit` by default.
    window : (Quantity, Quantity), optional
        The start and stop of a trial relative to its onset, or to time 0. The start may be negative.
    labels : path or array, optional
        The trials' labels, or a table or array file with them. They replace those of the data.
    n_afferents, duration : optional
        By default the smallest that hold the spikes.
    trial_column, afferent_column, time_column, label_column, onset_column : str, optional
        Columns with unusual names. "session+trial" makes one id of two columns; ``label_column=""`` reads no labels.
    group_column : str, optional
        The column or variable with each trial's speaker, animal or day. It becomes ``patterns.groups``.
    header : str, optional
        The column names of a table that has none, such as "trial,afferent,time_ms".
    decimal, encoding : str, optional
        The decimal mark and the text encoding, where a table leaves them in doubt.
    variable, label_variable : str, optional
        The raster and its labels in a file of several arrays. For NWB, `variable` is the table of trials.
    bin_width : Quantity, optional
        The width of a raster's bins.
    axes : str, optional
        The order of a raster's axes, if not "trials,afferents,bins".

    Returns
    -------
    patterns : SpikePatterns
        Trials are in numeric order if all their ids are whole numbers, and otherwise in order of appearance.
    labels : ndarray or None
        One per trial; None if the data has none.
    """
    given = dict(locals())
    return read_described(given.pop("path"), **given)[:2]


def read_described(source: Any, **given: Any) -> tuple[SpikePatterns, np.ndarray | None, dict[str, str]]:
    """What `read_spikes` returns, and in words what it used: the format, columns, variables, axes and units."""
    options = Options.checked(**given)
    files = [existing_file(each) for each in (source if isinstance(source, list | tuple) and source else [source])]
    labels, onsets = options.labels, options.onsets

    # Labels come from the first of these that has them: `labels`, the table of onsets, the data.
    lists = []
    if labels is not None:
        lists.append((read_labels(labels, options), labels if _is_path(labels) else option("labels")))
        options = replace(options, label_column="", label_variable="")
    if _is_path(onsets):
        lists.append((read_trial_table(existing_file(onsets), options, onsets=True), onsets))
        options = options if lists[-1][0].labels is None else replace(options, label_column="", label_variable="")
    elif onsets is not None:
        lists.append((Trials.at(onsets), option("onsets")))
    if len(files) == 1:
        recording = _read_file(files[0], options)
    elif onsets is not None:
        raise InputError(f"{option('onsets')} cuts one recording. Read each file with its own onsets.")
    else:
        recording = joined([_read_file(file, options).cut(options.window) for file in files], "the files")
        options = replace(options, window=None)
    facts = dict(recording.facts)
    for listed, origin in reversed(lists):
        if recording.trials is None and listed.onsets is None:
            recording = recording.cut(options.window)
            options = replace(options, window=None)
        recording = recording.described_by(listed, origin)
        facts |= listed.facts
    recording = recording.cut(options.window)
    patterns = recording.patterns(options.duration)
    if options.group_column:
        if patterns.groups is None:
            raise InputError(
                f"{recording.source} has no column or variable {options.group_column!r} with a value for each "
                f"trial. Correct {option('group_column')}."
            )
        facts["group column"] = options.group_column
    return patterns, recording.trials.labels if recording.trials else None, facts


def _read_file(file: Path, options: Options) -> Recording:
    kind = hdf5_layout(file) or ("arrays" if file.suffix.lower() in (*SUFFIXES, ".nwb") else "table")
    reader, description, own = _FORMATS[kind]
    for name in sorted({name for _, _, names in _FORMATS.values() for name in names} - own):
        if getattr(options, name) is not None and (name, options.label_variable) != ("label_variable", ""):
            raise InputError(f"{file} is {description}, to which {option(name)} does not apply. Leave it out.")
    if options.label_column and kind in ("arrays", "shd"):
        raise InputError(f"{file} has no columns. Name its labels with {option('label_variable')}.")
    recording = reader(file, options)
    return replace(recording, facts={"format": description} | recording.facts)


def read_labels(labels: Any, options: Options) -> Trials:
    """Labels given apart from the data: an array, a file of arrays, or a table."""
    if not _is_path(labels):
        values = array_labels(labels, "labels")
    elif (file := existing_file(labels)).suffix.lower() not in SUFFIXES:
        return read_trial_table(file, options, onsets=False)
    else:
        with open_arrays(file) as arrays:
            only = next(iter(arrays.variables)) if len(arrays.variables) == 1 else None
            found = arrays.labels(options.label_variable or only, -1, options.group_column)
            if found is None:
                raise InputError(f"Say which variable of {file} holds the labels, with {option('label_variable')}.")
            return Trials(len(found), labels=found, groups=arrays.groups(options.group_column, len(found)))
    return Trials(len(values), labels=values)


def existing_file(path: Any) -> Path:
    if not _is_path(path):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{file} is a folder; give a file in it." if file.is_dir() else f"There is no file {file}.")
    return file


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)
