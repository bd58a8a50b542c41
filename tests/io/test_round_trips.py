"""Random trials, written in each form that is read, come back the same and without a warning."""

from dataclasses import dataclass

import h5py
import numpy as np
import pandas as pd
import pytest
from brian2 import ms
from spike_files import cells, new_nwb, save_matlab_5, save_matlab_73, save_nwb, save_phy, structs

from dendritic_brian import from_event_arrays, from_neo, read_spikes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N_BINS, PERIOD = 40, 100  # ms
MS, CUT = {"time_unit": "ms"}, {"window": [0, N_BINS] * ms}
FORMS = {}


@dataclass
class Sample:
    counts: np.ndarray  # (trials, afferents, bins of 1 ms)
    labels: list[str]

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng(seed)
        counts = rng.poisson(0.06, (rng.integers(4, 8), rng.integers(2, 6), N_BINS))
        counts[0, :, rng.integers(N_BINS)] += 1  # so that a table shows every afferent
        counts[rng.integers(1, len(counts) - 1)] = 0  # not the last, which would look as if the recording had ended
        counts[rng.integers(1, len(counts)), 0] = 0
        return cls(counts, sorted(["left", "right", *rng.choice(["left", "right", "é x"], len(counts) - 2).tolist()]))

    @property
    def times(self):
        return [[np.repeat(np.arange(float(N_BINS)), row) for row in trial] for trial in self.counts]

    @property
    def events(self):
        """The trial, afferent and time of each spike."""
        where = np.nonzero(self.counts)
        return [np.repeat(index, self.counts[where]) for index in where]

    @property
    def onsets(self):
        return pd.DataFrame({"onset_ms": PERIOD * np.arange(len(self.labels)), "label": self.labels})

    @property
    def long(self):
        frame = pd.DataFrame(dict(zip(["trial", "afferent", "time_ms"], self.events, strict=True)))
        return frame.merge(pd.DataFrame({"trial": range(len(self.labels)), "label": self.labels}), how="right")

    @property
    def rows(self):
        return [
            (t, a, self.labels[t], times.tolist())
            for t, trial in enumerate(self.times)
            for a, times in enumerate(trial)
        ]

    @property
    def continuous(self):
        trial, afferent, time = self.events
        order = np.argsort(trial * PERIOD + time)
        return afferent[order], (trial * PERIOD + time)[order]


def form(*variants):
    """Registers a writer, once for each of its variants."""

    def register(write):
        for variant in variants or [None]:
            name = f"{write.__name__} {getattr(variant, '__name__', variant)}"
            FORMS[name] = lambda *given, variant=variant: write(*given, *[variant] * bool(variants))

    return register


def save_table(frame, path):
    if path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
    writer = {".parquet": frame.to_parquet, ".xlsx": frame.to_excel}.get(path.suffix, frame.to_csv)
    writer(path, index=False)
    return path


TABLES = "csv", "csv.gz", "xlsx", "parquet"
MATLAB = save_matlab_5, save_matlab_73


@form(*TABLES)
def long_table(sample, folder, suffix):
    return read_spikes(save_table(sample.long, folder / f"a.{suffix}"))


@form("plain", "indexed", "durations", "categories", "nullable", "text")
def data_frame(sample, folder, kind):
    frame = sample.long
    frames = {
        "indexed": frame.set_index(["trial", "label"]),
        "durations": frame.assign(time=pd.to_timedelta(frame.time_ms, "ms")).drop(columns="time_ms"),
        "categories": frame.astype({"label": "category", "trial": "category"}),
        "nullable": frame.convert_dtypes(),
        "text": frame.map(lambda cell: "" if pd.isna(cell) else str(cell)),
    }
    return read_spikes(frames.get(kind, frame))


@form(*TABLES, "frame")
def labels_and_onsets(sample, folder, suffix):
    def given(frame, name):
        frame = frame.assign(trial=range(len(frame)))[::-1]
        return frame if suffix == "frame" else save_table(frame, folder / f"{name}.{suffix}")

    onsets, labels = given(sample.onsets[["onset_ms"]], "onsets"), given(sample.onsets[["label"]], "labels")
    spikes = pd.DataFrame(dict(zip(["unit", "time_ms"], sample.continuous, strict=True)))
    return read_spikes(spikes, onsets=onsets, labels=labels, **CUT)


@form("all", "filled")
def table_of_counts(sample, folder, which):
    index = pd.MultiIndex.from_product(map(range, sample.counts.shape), names=["trial", "neuron", "time_ms"])
    frame = pd.DataFrame({"count": sample.counts.ravel()}, index).reset_index()
    frame = frame if which == "all" else frame[(frame["count"] > 0) | (frame.time_ms == 0)]
    return read_spikes(save_table(frame, folder / "a.csv"), labels=sample.labels)


@form(",", "\t", ";")
def ragged_rows(sample, folder, delimiter):
    rows = [("trial", "unit", "label", "times_ms"), *((*row[:3], *row[3]) for row in sample.rows)]
    (folder / "a.csv").write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return read_spikes(folder / "a.csv")


@form("spike_{}_ms.csv", "t{}.xlsx", "{}.parquet", "Time {} (ms).csv")
def numbered_columns(sample, folder, name):
    times = pd.DataFrame([row[3] for row in sample.rows]).rename(columns=name.rpartition(".")[0].format)
    frame = pd.DataFrame([row[:3] for row in sample.rows], columns=["trial", "unit", "label"]).join(times)
    return read_spikes(save_table(frame, folder / name), **MS)


@form("csv", "parquet", " ", ";", ", ")
def lists_in_cells(sample, folder, kind):
    frame = pd.DataFrame(sample.rows, columns=["trial", "unit", "label", "spike_times_ms"])
    if kind not in TABLES:
        frame["spike_times_ms"] = [kind.join(map(str, times)) for times in frame.spike_times_ms]
    return read_spikes(save_table(frame, folder / f"a.{kind if kind in TABLES else 'csv'}"))


@form("lists", "arrays", "quantities")
def nested_lists(sample, folder, kind):
    convert = {"lists": list, "arrays": np.array, "quantities": lambda times: times * ms}[kind]
    lists = [[convert(times) for times in trial] for trial in sample.times]
    return read_spikes(lists, labels=sample.labels, **({} if kind == "quantities" else MS))


@form("by class", "flat", "rasters")
def file_per_trial(sample, folder, kind):
    for trial, label in enumerate(sample.labels):
        place = folder if kind == "flat" else folder / label
        place.mkdir(exist_ok=True)
        if kind == "rasters":
            np.save(place / f"trial{trial}.npy", sample.counts[trial])
        else:
            rows = sample.long.query(f"trial == {trial}").dropna()
            save_table(rows[["afferent", "time_ms"]], place / f"trial{trial}.csv")
    if kind == "flat":
        files = [f"trial{trial}.csv" for trial in range(len(sample.labels))]
        save_table(pd.DataFrame({"file": files, "label": sample.labels})[::-1], folder / "labels.csv")
    return read_spikes(folder, **({"bin_width": ms} if kind == "rasters" else {}))


@form()
def several_files(sample, folder):
    halves = sample.long.groupby(sample.long.trial > 1)
    return read_spikes([save_table(half, folder / f"{name}.csv") for name, half in halves])


@form()
def nest_threads(sample, folder):
    for thread in range(2):
        rows = [f"{unit}\t{time:.3f}\n" for unit, time in zip(*sample.continuous, strict=True) if unit % 2 == thread]
        (folder / f"spikes-7-{thread}.dat").write_text("# NEST version: 3.8\nsender\ttime_ms\n" + "".join(rows))
    return read_spikes(sorted(folder.iterdir()), onsets=sample.onsets, **CUT)


@form()
def nest_in_steps(sample, folder):
    rows = [f"{unit}\t{10 * time + 7}\t0.700\n" for unit, time in zip(*sample.continuous, strict=True)]
    (folder / "a.dat").write_text("sender\ttime_step\ttime_offset\n" + "".join(rows))
    return read_spikes(folder / "a.dat", time_unit="0.1ms", onsets=sample.onsets, **CUT)


@form()
def phy(sample, folder):
    afferent, time = sample.continuous
    return read_spikes(save_phy(folder, time * 30, afferent), onsets=sample.onsets, **CUT)


@form((0, 1, 2), (0, 2, 1), (2, 0, 1))
def raster(sample, folder, order):
    counts = sample.counts.transpose(order)
    told = {"axes": "bins,trials,afferents"} if order[0] and len(set(counts.shape)) < 3 else {}
    np.savez(folder / "a.npz", x=counts, time_ms=np.arange(N_BINS), y=sample.labels)
    return read_spikes(folder / "a.npz", **told)


@form()
def padded_times(sample, folder):
    padded = pd.DataFrame([row[3] for row in sample.rows]).to_numpy().reshape(*sample.counts.shape[:2], -1)
    return read_spikes(padded, axes="trials,afferents,spikes", labels=sample.labels, **MS)


@form()
def vectors(sample, folder):
    np.savez(
        folder / "a.npz",
        **dict(zip(["unit", "t_ms"], sample.continuous, strict=True)),
        **sample.onsets.astype({"label": "U9"}).to_dict("list"),
    )
    return read_spikes(folder / "a.npz", onsets=folder / "a.npz", **CUT)


def read_matlab(save, folder, options=MS, **variables):
    save(folder / "a.mat", **variables)
    return read_spikes(folder / "a.mat", **options)


@form(*MATLAB)
def cell_matrix(sample, folder, save):
    matrix = cells((times for trial in sample.times for times in trial), sample.counts.shape[:2])
    return read_matlab(save, folder, st=matrix, labels=cells(sample.labels))


@form(*MATLAB)
def cells_of_cells(sample, folder, save):
    return read_matlab(save, folder, data={"spikes": cells(map(cells, sample.times)), "cond": cells(sample.labels)})


@form(*MATLAB)
def struct_per_trial(sample, folder, save):
    entries = [
        {"spikes": cells(trial), "label": label} for trial, label in zip(sample.times, sample.labels, strict=True)
    ]
    return read_matlab(save, folder, trials=structs(entries))


@form(*MATLAB)
def structs_in_structs(sample, folder, save):
    units = [structs([{"times": times} for times in trial]) for trial in sample.times]
    entries = [{"unit": unit, "label": label} for unit, label in zip(units, sample.labels, strict=True)]
    return read_matlab(save, folder, trials=structs(entries))


@form(*MATLAB)
def struct_per_trial_and_unit(sample, folder, save):
    entries = [{"trial": t, "unit": a, "label": label, "times": np.array(times)} for t, a, label, times in sample.rows]
    return read_matlab(save, folder, s=structs(entries))


@form(*MATLAB)
def struct_of_vectors_per_trial(sample, folder, save):
    trial, afferent, time = sample.events
    entries = [
        {"times": time[trial == n], "units": afferent[trial == n], "class": c} for n, c in enumerate(sample.labels)
    ]
    return read_matlab(save, folder, s=structs(entries))


@form(*MATLAB)
def struct_of_rasters(sample, folder, save):
    entries = [{"spikes": counts, "label": label} for counts, label in zip(sample.counts, sample.labels, strict=True)]
    return read_matlab(save, folder, {"bin_width": ms}, dat=structs(entries))


@form(*MATLAB)
def struct_per_unit(sample, folder, save):
    afferent, time = sample.continuous
    entries = [{"times": time[afferent == unit], "depth": 1.5} for unit in range(sample.counts.shape[1])]
    return read_matlab(save, folder, MS | CUT | {"onsets": sample.onsets}, units=structs(entries))


@form()
def shd(sample, folder):
    trial, afferent, time = sample.events
    with h5py.File(folder / "a.h5", "w") as file:
        for name, values in ("times", time / 1e3), ("units", afferent):
            column = file.create_dataset(f"spikes/{name}", (len(sample.labels),), h5py.vlen_dtype(values.dtype))
            for index in range(len(column)):
                column[index] = values[trial == index]
        file["labels"] = sample.labels
    return read_spikes(folder / "a.h5")


@form()
def nwb(sample, folder):
    file, (afferent, time) = new_nwb(), sample.continuous
    for unit in range(sample.counts.shape[1]):
        file.add_unit(spike_times=time[afferent == unit] / 1e3)
    file.add_trial_column("condition", "what was shown")
    for onset, label in sample.onsets.to_numpy():
        file.add_trial(start_time=onset / 1e3, stop_time=(onset + N_BINS) / 1e3, condition=label)
    return read_spikes(save_nwb(folder / "a.nwb", file))


@form()
def neo_trains(sample, folder):
    neo = pytest.importorskip("neo")
    trials = [
        [neo.SpikeTrain(each + n * PERIOD, (n + 1) * PERIOD, "ms", t_start=n * PERIOD) for each in trial]
        for n, trial in enumerate(sample.times)
    ]
    return from_neo(trials, **CUT), np.array(sample.labels)


@form()
def tonic_events(sample, folder):
    trial, *fields = sample.events
    events = np.rec.fromarrays(fields, names="x,t")
    trials = [events[trial == index] for index in range(len(sample.labels))]
    return from_event_arrays(trials, sensor_size=(sample.counts.shape[1], 1, 1), **MS), np.array(sample.labels)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 10))])
@pytest.mark.parametrize("name", FORMS)
def test_trials_come_back(name, seed, tmp_path):
    sample = Sample.random(seed)
    patterns, labels = FORMS[name](sample, tmp_path)
    assert (len(patterns), patterns.n_afferents, patterns.afferent_names) == (*sample.counts.shape[:2], None)
    assert labels.tolist() == sample.labels
    trial, afferent, time = patterns.to_events()
    order = np.lexsort([time / ms, afferent, trial])
    np.testing.assert_allclose([trial[order], afferent[order], time[order] / ms], sample.events, atol=1e-6)
