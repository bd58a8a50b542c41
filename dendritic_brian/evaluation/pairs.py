"""The pairs of afferents, and the lags between them, that a wiring listens for and that tell a class from the rest.

Two contacts of a branch add up when their spikes arrive together, so they listen for a lag: the difference of their
delays, give or take a PSP. Most such pairs are accidents of the wiring, and the data says which are not.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from brian2 import have_same_dimensions, second
from scipy import sparse, stats
from scipy.ndimage import gaussian_filter1d

from ..classifier.dendritic import DendriticClassifier
from ..patterns import SpikePatterns
from ..patterns.spikes import concatenated_ranges
from .design import Design

COLUMNS = ["class", "first", "then", "lag_ms", "wired_lag_ms", "branch", "excess", "t", "fits"]
_MOST_PER_CLASS = 50
_LEAST_BINS, _MOST_BINS = 20, 400  # of a trial
_BATCH = 4_000_000  # numbers held at once


@dataclass(frozen=True)
class _Finding:
    label: int
    sign: int
    first: int
    then: int
    shift: int  # in bins
    excess: float
    t: float


def wired_pairs(neuron: DendriticClassifier, classes: np.ndarray) -> dict[str, Any]:
    """Each (class, branch's sign, afferent, no lower afferent, lag in s) that shares a branch, as JSON holds it."""
    owners = np.searchsorted(classes, neuron.firing_order()[-len(neuron.wiring_) :]).tolist()
    delays, found = np.asarray(neuron.delays_), set()
    for index, branch in np.ndindex(neuron.wiring_.shape[:2]):
        contacts = set(zip(neuron.wiring_[index, branch].tolist(), (-delays[index, branch]).tolist(), strict=True))
        for (a, due_a), (b, due_b) in combinations(sorted(contacts), 2):
            found.add((owners[index], int(neuron.branch_sign_[branch]), a, b, round(due_b - due_a, 9)))
    tau = neuron.model_.parameters.get("tau", 0)
    return {"reach": float(tau if have_same_dimensions(tau, second) else 15 * neuron.dt_), "pairs": sorted(found)}


def pair_table(
    wirings: Sequence[dict[str, Any]], patterns: SpikePatterns, design: Design, classes: np.ndarray
) -> pd.DataFrame:
    """The wired pairs whose coincidences mark a class beyond what their counts explain, the clearest first.

    The wirings were chosen on these same trials. The bar is therefore set for every pair and lag that could have
    been wired, so that on noise the table is nearly always empty.
    """
    duration = patterns.duration_seconds
    if not (duration and any(wiring["pairs"] for wiring in wirings)):
        return pd.DataFrame(columns=COLUMNS)
    reach = float(np.median([wiring["reach"] for wiring in wirings]))
    width = float(np.clip(reach, duration / _MOST_BINS, duration / _LEAST_BINS))
    listeners = _listeners(wirings, width)
    best: dict[tuple[int, ...], _Finding] = {}
    for found in _findings(listeners, patterns, design, width):
        pair = found.label, found.sign, found.first, found.then
        best[pair] = max(best.get(pair, found), found, key=lambda each: abs(each.t))
    rows: dict[int, list[Any]] = defaultdict(list)
    names = patterns.afferent_names or range(patterns.n_afferents)
    for found in sorted(best.values(), key=lambda each: -abs(each.t)):
        if len(rows[found.label]) < _MOST_PER_CLASS:
            lag = _lag(found, patterns, design.label == found.label, width)
            fits = listeners[found.shift][found.first, found.then][found.label, found.sign]
            wired, way = min(fits.values(), key=lambda each: abs(each - lag)), -1 if lag < 0 else 1
            pair_names = (names[found.first], names[found.then])[::way]
            lags = [float(f"{way * each * 1e3:.3g}") + 0.0 for each in (lag, wired)]
            kind = "excitatory" if found.sign > 0 else "inhibitory"
            rows[found.label].append([classes[found.label], *pair_names, *lags, kind, found.excess, found.t, len(fits)])
    table = pd.DataFrame([row for own in rows.values() for row in own], columns=COLUMNS)
    return table.sort_values("t", key=abs, ascending=False, ignore_index=True)


def _listeners(wirings: Sequence[dict[str, Any]], width: float) -> dict[int, Any]:
    """By shift in bins, pair, (class, sign) and fit: the wired lag that is within a PSP of that shift."""
    listeners: dict[int, Any] = defaultdict(lambda: defaultdict(lambda: defaultdict(dict)))
    for fit, wiring in enumerate(wirings):
        slack = min(max(wiring["reach"] / width, 1), _LEAST_BINS / 2)
        for label, sign, a, b, lag in wiring["pairs"]:
            for shift in range(int(np.ceil(lag / width - slack)), int(np.floor(lag / width + slack)) + 1):
                if a != b or shift > 1:  # or a spike would coincide with itself
                    listeners[shift][a, b][label, sign][fit] = lag
    return listeners


def _findings(listeners: dict[int, Any], patterns: SpikePatterns, design: Design, width: float) -> Iterator[_Finding]:
    """Bonferroni's bar of 5 %, over all pairs, shifts and classes."""
    counts, n_classes = patterns.counts().T.astype(float), design.label.max() + 1
    n_tests = patterns.n_afferents * (patterns.n_afferents + 1) / 2 * len(listeners) * (n_classes - (n_classes == 2))
    firsts = _binned(patterns, width, 0)
    size = max(1, int(_BATCH / (len(patterns) + 3 * patterns.n_spikes / patterns.n_afferents)))
    for shift, wired in listeners.items():
        thens = _binned(patterns, width, shift) + sum(_binned(patterns, width, shift + side) for side in (-1, 1)) / 2
        every = np.array(list(wired))
        for pairs in np.split(every, range(size, len(every), size)):
            a, b = pairs.T
            met = firsts[a].multiply(thens[b]).tocoo()
            cells = met.row.astype(np.int64) * len(patterns) + met.col // (firsts.shape[1] // len(patterns))
            seen = np.bincount(cells, met.data, len(pairs) * len(patterns)).reshape(len(pairs), -1)
            # Busier afferents coincide more often at any lag, which is no timing.
            chances = counts[a] * (counts[b] - (a == b)[:, None])
            rate = seen.sum(axis=1, keepdims=True) / np.maximum(chances.sum(axis=1, keepdims=True), 1)
            excess, t, freedom = _contrast(seen - rate * chances, design)
            for row, label in np.argwhere(np.abs(t) > stats.t.isf(0.025 / n_tests, freedom)).tolist():
                sign, pair = int(np.sign(t[row, label])), pairs[row].tolist()
                if (label, sign) in wired[pair[0], pair[1]]:
                    yield _Finding(label, sign, pair[0], pair[1], shift, excess[row, label], t[row, label])


def _binned(patterns: SpikePatterns, width: float, shift: int) -> sparse.csr_array:
    """Counts of shape (afferents, trials * bins), moved `shift` bins earlier within each trial."""
    n_bins = int(patterns.duration_seconds / width) + 2
    step = (patterns.spike_seconds / width).astype(np.int64) - shift
    inside = (step >= 0) & (step < n_bins)
    cells = patterns.spike_afferents[inside], (patterns.spike_trials() * n_bins + step)[inside]
    return sparse.csr_array((np.ones(inside.sum()), cells), shape=(patterns.n_afferents, len(patterns) * n_bins))


def _contrast(values: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For rows of a value per trial: each class's mean less that of the rest, its t, and the degrees of freedom."""
    member = np.eye(design.label.max() + 1)[design.label]
    if design.group is not None:  # what marks a subject must not pass for what marks a class
        of_group = sparse.csr_array((np.ones(len(member)), (np.arange(len(member)), design.group)))
        means = values @ of_group / np.bincount(design.group)
        if design.labels_are_of_groups:
            values, member = means, member[np.unique(design.group, return_index=True)[1]]
        else:
            values = values - means[:, design.group]
    sides = member, 1 - member
    n = np.array([side.sum(axis=0) for side in sides])[:, None]
    mean = np.array([values @ side for side in sides]) / n
    squares = np.maximum(np.array([values**2 @ side for side in sides]) - n * mean**2, 0)
    # Coincidences are rare events: a small class may have none, and so no variance. The larger error is the safe one.
    apart = (squares / np.maximum(n - 1, 1) / n).sum(axis=0)
    pooled = squares.sum(axis=0) / max(len(member) - 2, 1) * (1 / n).sum(axis=0)
    excess = mean[0] - mean[1]
    return excess, excess / np.sqrt(np.maximum(np.maximum(apart, pooled), 1e-6)), np.maximum(n.min(axis=0) - 1, 1)


def _lag(found: _Finding, patterns: SpikePatterns, own: np.ndarray, width: float) -> float:
    """Where, near the finding's bin, the class's cross-correlogram stands out most from that of the other trials."""
    spikes = [patterns.with_spikes(patterns.spike_afferents == each) for each in (found.first, found.then)]
    # With the trials laid far apart on one axis, a search finds each spike's partners.
    first, then = (each.spike_seconds + each.spike_trials() * 8 * patterns.duration_seconds for each in spikes)
    then, edges = np.sort(then), (found.shift + np.arange(-40.5, 41) / 20) * width
    start, stop = (np.searchsorted(then, first + edge) for edge in edges[[0, -1]])
    lags = then[concatenated_ranges(start, stop - start)] - np.repeat(first, stop - start)
    weight = np.repeat(np.where(own, 1 / own.sum(), -1 / (~own).sum())[spikes[0].spike_trials()], stop - start)
    if found.first == found.then:
        weight[lags == 0] = 0
    standing = gaussian_filter1d(found.sign * np.histogram(lags, edges, weights=weight)[0], 4, mode="constant")
    return (found.shift + (int(standing.argmax()) - 40) / 20) * width
