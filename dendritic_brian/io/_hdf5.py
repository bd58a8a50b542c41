"""Spike times in HDF5: Neurodata Without Borders, and the layout of the Spiking Heidelberg Digits."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from .._support.checks import check_size
from ..errors import InputError
from ._arrays import damage_reported
from ._ids import Coded, array_labels, number_afferents
from ._names import choose, listing
from ._options import WINDOW, Options, agreed_unit, option, time_text
from ._recording import Recording, Trials

_TRIALS_PER_READ = 256


def hdf5_layout(path: Path) -> str | None:
    """Which layout a file has: "nwb", "shd", "arrays" for any other HDF5, or None."""
    with damage_reported(path):
        if not h5py.is_hdf5(path):
            return None
        with h5py.File(path, "r") as file:
            if "nwb_version" in file.attrs or "nwb_version" in file:
                return "nwb"
            spikes = file.get("spikes")
            return "shd" if isinstance(spikes, h5py.Group) and {"times", "units"} <= set(spikes) else "arrays"


def read_shd(path: Path, options: Options) -> Recording:
    """spikes/times and spikes/units hold an array per trial. The layout's unit is the second."""
    times, total = [], 0
    with damage_reported(path), h5py.File(path, "r") as file:
        for start in range(0, len(file["spikes/times"]), _TRIALS_PER_READ):
            block = list(file["spikes/times"][start : start + _TRIALS_PER_READ])
            total += sum(map(len, block))
            check_size(n_spikes=total)
            times += block
        units = list(file["spikes/units"][()])
        sizes = [len(each) for each in times]
        if not sizes or sizes != [len(each) for each in units]:
            raise InputError(f"In {path}, spikes/times and spikes/units must have one entry per spike of each trial.")
        name = "labels" if options.label_variable is None and "labels" in file else options.label_variable
        if name and name not in file:
            raise InputError(f"{path} has no data set {name!r}. Correct {option('label_variable')}.")
        labels = array_labels(file[name][()], f"{name!r} in {path}") if name else None
        if labels is not None and len(labels) != len(sizes):
            raise InputError(f"{path} has {len(sizes)} trials but {len(labels)} labels. Give one each.")
        group = options.group_column
        found = [each for each in (group, f"extra/{group}") if group and isinstance(file.get(each), h5py.Dataset)]
        groups = array_labels(file[found[0]][()], f"{found[0]!r} in {path}") if found else None
        if groups is not None and len(groups) != len(sizes):
            raise InputError(f"{path} has {len(sizes)} trials, but {found[0]!r} has {len(groups)}. Give one each.")
        # The times are float16, which would round or overflow if scaled as they are.
        time = np.concatenate(times).astype(np.float64) * (options.time_unit or 1.0)
        codes, ids = pd.factorize(np.concatenate(units), use_na_sentinel=False)
        if (ids != np.floor(ids)).any():
            raise InputError(f"In {path}, spikes/units must hold whole numbers.")
    afferent, n_afferents, names = number_afferents(Coded(codes, [int(each) for each in ids]), options.n_afferents)
    trial = np.repeat(np.arange(len(sizes)), sizes)
    facts = {"time unit": time_text(options.time_unit or 1.0)} | ({"label variable": name} if name else {})
    trials = Trials(len(sizes), labels=labels, groups=groups)
    return Recording(path, afferent, time, n_afferents, names, trial, trials, facts=facts)


def read_nwb(path: Path, options: Options) -> Recording:
    try:
        import pynwb
    except ImportError:
        raise InputError(f"Reading {path} needs pynwb. Install it with: pip install 'pynwb>=2.8'") from None
    agreed_unit(1.0, options.time_unit if options.onsets is None else None, f"The NWB file {path}")
    with damage_reported(path), pynwb.NWBHDF5IO(str(path), "r", load_namespaces=True) as reader:
        file = reader.read()
        if file.units is None or "spike_times" not in file.units.colnames:
            raise InputError(f"{path} has no units table with spike times. Sort the spikes and add them as units.")
        index = file.units["spike_times"]
        check_size(len(file.units), len(index.target.data))
        sizes = np.diff(np.asarray(index.data[:], dtype=np.int64), prepend=0)
        ids = np.asarray(file.units.id.data[:]).tolist()
        if len(set(ids)) < len(ids):
            raise InputError(f"Two units of {path} have the same id. Give each its own.")
        units = Coded(np.repeat(np.arange(len(ids)), sizes), ids)
        afferent, n_afferents, names = number_afferents(units, options.n_afferents, complete=True)
        time = np.asarray(index.target.data[:], dtype=np.float64)
        trials = _nwb_trials(file, path, options) if options.onsets is None else None
    return Recording(path, afferent, time, n_afferents, names, trials=trials, facts=trials.facts if trials else {})


def _nwb_trials(file: Any, path: Path, options: Options) -> Trials | None:
    tables = dict(file.intervals or {}) | ({} if file.trials is None else {"trials": file.trials})
    name = options.variable or "trials"
    if name not in tables:
        if options.variable or (tables and options.window is None):
            n_spikes = len(file.units["spike_times"].target.data)
            raise InputError(
                f"{path} has {n_spikes:,} spikes but no {name} table. Give {option('onsets', repr('onsets.csv'))} and "
                f"{WINDOW}, or name one of its intervals, {listing(list(tables))}, with {option('variable')}."
            )
        return None
    table, source = tables[name], f"the table {name!r} of {path}"
    columns = list(table.colnames)
    if not len(table):
        return None

    def read(column: str, remedy: str) -> np.ndarray:
        if column not in columns or hasattr(table[column], "target"):
            raise InputError(
                f"There is no column {column!r} with one value per trial in {source}; it has {listing(columns)}. "
                f"Correct {option(remedy)}."
            )
        return np.asarray(table[column].data[:])

    label, group = options.label_column, options.group_column or ""
    if label is None and (best := choose(columns, "label", source, "label_column")) is not None:
        label = columns[best]
    return Trials(
        len(table),
        np.asarray(table.id.data[:]),
        array_labels(read(label, "label_column"), f"{label!r} in {source}") if label else None,
        read(options.onset_column or "start_time", "onset_column").astype(np.float64),
        read("stop_time", "window").astype(np.float64),
        array_labels(read(group, "group_column"), f"{group!r} in {source}") if group in columns else None,
        {"trials": name, "onset column": options.onset_column or "start_time"}
        | ({"label column": label} if label else {}),
    )
