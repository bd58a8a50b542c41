"""Tables with a row per spike, and tables with a row per trial."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ._ids import Coded, number_afferents, order_trials
from ._names import listing, named, words
from ._options import Options, option, time_text
from ._recording import Recording, Trials
from ._table import Table
from ._text import MISSING

_NEST_2 = (".gdf", ".spikes")  # no header; the sender's id and the time in ms
_ID_NAMES = ("id", "sample", "sampleid")  # the trial in a table of labels, though not in one of spikes or onsets


def read_spike_table(path: Path, options: Options) -> Recording:
    roles = {role: getattr(options, f"{role}_column") for role in ("trial", "afferent", "time", "label")}
    header = options.header or ("sender,time_ms" if path.name.lower().removesuffix(".gz").endswith(_NEST_2) else None)
    table = Table(path, roles, options, header)
    (time_column,) = table.find("time", required=True)
    afferent_columns = table.find("afferent", required=options.afferent_column != "")
    # Without a trial column the labels would be lost, so a table with labels must have one.
    trial_columns = table.find("trial", required=bool(table.find("label", worst=1)) and options.onsets is None)
    label_columns = table.find("label") if trial_columns else []
    unit = table.unit(time_column, options.time_unit)
    table.load([time_column], [*trial_columns, *afferent_columns, *label_columns, *table.group_columns])
    facts = table.facts(trial=trial_columns, afferent=afferent_columns, time=[time_column], label=label_columns)
    facts["time unit"] = time_text(unit)

    time = table.numbers(time_column, allow_empty=True)
    time *= unit
    no_spike = np.isnan(time)
    senders = table.ids(afferent_columns, allow_empty=True) if afferent_columns else Coded(-no_spike.astype("i2"), [0])
    if no_spike.any():
        # Programs write the empty afferent of a trial without spikes as NA or the like.
        firing = set(np.unique(senders.codes[~no_spike]).tolist()) if set(senders.values) & set(MISSING) else None
        values = enumerate(senders.values)
        senders = senders.merged([v if firing is None or c in firing or v not in MISSING else None for c, v in values])
    if (half := no_spike != (senders.codes < 0)).any():
        lacking = "time is empty or NaN" if no_spike[half.argmax()] else "afferent is empty"
        table.fail(half, f"the spike's {lacking}. A trial without spikes leaves both afferent and time empty.")
    afferent, n_afferents, names = number_afferents(senders, options.n_afferents)
    spikes = ~no_spike if no_spike.any() else slice(None)
    if not trial_columns:
        return Recording(path, afferent[spikes], time[spikes], n_afferents, names, facts=facts)
    trial, ids = order_trials(table.ids(trial_columns))
    trials = Trials(len(ids), ids, table.labels(label_columns, trial, ids), groups=table.groups(trial, ids))
    return Recording(path, afferent[spikes], time[spikes], n_afferents, names, trial[spikes], trials, facts=facts)


def read_trial_table(path: Path, options: Options, *, onsets: bool) -> Trials:
    """A table of onsets, with labels and stops if it has them; or a table of labels."""
    roles = {"trial": None, "label": options.label_column}
    roles |= {"onset": options.onset_column, "stop": None} if onsets else {}
    table = Table(path, roles, options, lone="onset" if onsets else "label")
    trial_columns = named(table.names, options.trial_column or "") or table.find("trial", worst=1)
    if not trial_columns and not onsets:
        trial_columns = [column for column, name in enumerate(table.names) if "".join(words(name)) in _ID_NAMES][:1]
    label_columns = table.find("label", required=not onsets)
    time_columns = table.find("onset", required=True) if onsets else []
    time_columns += table.find("stop") if onsets and options.window is None else []
    units = []
    for column in time_columns:
        fallback = None if table.stated_unit(column) else options.time_unit
        units.append(table.unit(column, options.onset_unit or fallback, "onset_unit"))
    table.load(time_columns, [*trial_columns, *label_columns, *table.group_columns])

    trial = ids = np.arange(table.n_rows)
    if trial_columns:
        trial, ids = order_trials(table.ids(trial_columns))
        if len(ids) < table.n_rows:
            again = np.ones(table.n_rows, dtype=bool)
            again[np.unique(trial, return_index=True)[1]] = False
            table.fail(again, f"trial {ids[trial[again.argmax()]]} is listed twice. Give each trial one row and id.")
    labels = table.labels(label_columns, trial, ids)
    if labels is None and not onsets:
        raise InputError(f"{path} has no labels; its columns are {listing(table.names)}. See {option('label_column')}.")
    times = [table.numbers(c)[np.argsort(trial)] * unit for c, unit in zip(time_columns, units, strict=True)]
    facts = table.facts(label=label_columns, onset=time_columns[:1], stop=time_columns[1:])
    facts = {role: f"{name} of {path}" for role, name in facts.items()}
    facts |= {"onset unit": time_text(units[0])} if onsets else {}
    starts, stops = [*times, None, None][:2]
    return Trials(len(ids), ids if trial_columns else None, labels, starts, stops, table.groups(trial, ids), facts)
