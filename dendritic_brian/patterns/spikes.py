"""The container of spike trials."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from brian2 import Quantity, second
from numpy.typing import ArrayLike

from .._support.checks import MAX_SPIKES, check_size, check_steps, seconds, time_span, whole_number
from ..errors import InputError
from .dependence import joined_cuts
from .labels import joined_labels
from .names import natural, places

SLACK = 1e-9  # relative; keeps the rounding of a unit conversion from moving a spike
_PICKLED_AS = {  # by the first release
    "_offsets": "offsets",
    "_afferent": "spike_afferents",
    "_time": "spike_seconds",
    "_duration": "duration_seconds",
}
_TELLING = 10  # spikes
_BLOCK = 2**18  # spikes


@dataclass(frozen=True, eq=False, repr=False)
class SpikePatterns:
    """Trials of spikes on a common set of afferents. Make them with `from_events` or `from_raster`.

    Indexing by a number, slice, mask or list of numbers gives another `SpikePatterns`.

    Attributes
    ----------
    n_afferents, n_spikes : int
    duration : Quantity
        The length of the longest trial.
    afferent_names : tuple of str, or None
        Where the data names its afferents. A trained neuron finds its inputs by these names.
    trial_ids : ndarray
        What the source called each trial; 0, 1, 2, ... by default.
    groups : ndarray or None
        Each trial's speaker, animal or day, so that a test can hold out whole groups.

    Examples
    --------
    >>> from brian2 import ms
    >>> patterns = SpikePatterns.from_events([0, 0, 1], [2, 0, 1], [5, 12, 7]*ms)
    >>> len(patterns), patterns.n_afferents
    (2, 3)
    """

    # The first four are internal, and read-only to the rest of the package.
    offsets: np.ndarray  # the spikes of trial p are at offsets[p]:offsets[p + 1]
    spike_afferents: np.ndarray  # (spikes,) int32
    spike_seconds: np.ndarray  # (spikes,) from the start of the trial
    duration_seconds: float
    n_afferents: int
    afferent_names: tuple[str, ...] | None
    trial_ids: np.ndarray
    # The defaults also serve pickles of the first release.
    groups: np.ndarray | None = None
    afferents_ordered: bool = False  # internal: the source lists all afferents in its own order, as an array does
    cuts: np.ndarray | None = None  # internal: (trials,) of dependence.CUT, where each trial was cut from

    @classmethod
    def from_events(
        cls,
        trial: ArrayLike,
        afferent: ArrayLike,
        time: Quantity,
        n_afferents: int | None = None,
        duration: Quantity | None = None,
        *,
        n_trials: int | None = None,
        afferent_names: Sequence[str] | None = None,
        trial_ids: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> SpikePatterns:
        """One entry per spike, in any order. Trials and afferents count from 0, and `time` has a unit.

        Sizes that are left out are the smallest that hold the spikes, so give `n_trials` if the last are empty.
        """
        times = seconds(time, "time")
        check_size(n_spikes=times.size)
        trials, afferents = _indices(trial, "trial"), _indices(afferent, "afferent")
        if times.ndim != 1 or not len(trials) == len(afferents) == len(times):
            raise InputError(
                f"trial, afferent and time need one entry per spike; got {len(trials)}, {len(afferents)} "
                f"and {times.size}."
            )
        names = None if afferent_names is None else tuple(map(str, afferent_names))
        ids = None if trial_ids is None else np.asarray(trial_ids)
        n_afferents = _extent(afferents, n_afferents, names, "afferent")
        n_trials = _extent(trials, n_trials, ids, "trial")
        check_size(n_afferents)
        if n_trials > MAX_SPIKES:
            raise InputError(f"{n_trials:,} trials are more than the limit of {MAX_SPIKES:,}. Number them from 0.")
        if names is not None and len(set(names)) < len(names):
            raise InputError("afferent_names has a name twice; give each afferent its own.")
        if groups is not None and np.shape(groups) != (n_trials,):
            raise InputError(f"There are {n_trials} trials but groups of shape {np.shape(groups)}; give one each.")
        length = _check_times(times, trials, duration)
        keys = trials.astype(np.min_scalar_type(n_trials))  # NumPy sorts integers of up to 16 bits in linear time
        order = slice(None) if np.all(keys[1:] >= keys[:-1]) else np.argsort(keys, kind="stable")
        return cls(
            np.searchsorted(keys[order], np.arange(n_trials + 1, dtype=keys.dtype)).astype(np.int64),
            afferents[order].astype(np.int32),
            times[order].copy(),
            length,
            n_afferents,
            names,
            np.arange(n_trials) if ids is None else ids,
            None if groups is None else np.asarray(groups),
        )

    @classmethod
    def from_raster(
        cls, counts: ArrayLike, dt: Quantity, *, afferent_names: Sequence[str] | None = None
    ) -> SpikePatterns:
        """Spike counts of shape (trials, afferents, bins). The spikes of bin n are at n*dt."""
        width, raster = time_span(dt, "dt"), np.asarray(counts)
        if raster.ndim != 3:
            raise InputError(f"A raster has the shape (trials, afferents, bins); got {raster.shape}.")
        check_size(raster.shape[1], int(np.count_nonzero(raster)))
        trial, afferent, step = np.nonzero(raster)
        repeats = _indices(raster[trial, afferent, step], "spike count")
        check_size(raster.shape[1], int(repeats.sum(dtype=np.float64)))
        return cls.from_events(
            np.repeat(trial, repeats),
            np.repeat(afferent, repeats),
            np.repeat(step, repeats) * width * second,
            raster.shape[1],
            raster.shape[2] * width * second,
            n_trials=len(raster),
            afferent_names=afferent_names,
        )

    @classmethod
    def concatenate(cls, parts: Sequence[SpikePatterns]) -> SpikePatterns:
        """The trials of several `SpikePatterns`, end to end. Afferents are matched by name, or else by index."""
        parts = [parts] if isinstance(parts, SpikePatterns) else list(parts)
        if not parts or not all(isinstance(part, SpikePatterns) for part in parts):
            raise InputError("concatenate needs a list of SpikePatterns, such as [first, second].")
        groups = [part.groups for part in parts if part.groups is not None]
        if 0 < len(groups) < len(parts):
            raise InputError("Some of the patterns to join have groups and others have none. Give groups to all.")
        names, afferents = _common_afferents(parts)
        n_afferents = max(part.n_afferents for part in parts) if names is None else len(names)
        check_size(n_afferents, sum(part.n_spikes for part in parts))
        return cls(
            _offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate(afferents).astype(np.int32),
            np.concatenate([part.spike_seconds for part in parts]),
            max(part.duration_seconds for part in parts),
            n_afferents,
            names,
            joined_labels([part.trial_ids for part in parts]),
            joined_labels(groups) if groups else None,
            all(part.afferents_ordered and part.afferent_names == names for part in parts),
            joined_cuts([part.cuts for part in parts], [len(part) for part in parts]),
        )

    @property
    def duration(self) -> Quantity:
        return self.duration_seconds * second

    @property
    def n_spikes(self) -> int:
        return len(self.spike_seconds)

    @property
    def shape(self) -> tuple[int]:
        """(trials,), by which scikit-learn knows that it may index this like an array."""
        return (len(self),)

    def to_events(self) -> tuple[np.ndarray, np.ndarray, Quantity]:
        """The trial, afferent and time of every spike, ordered by trial."""
        return self.spike_trials(), self.spike_afferents.astype(np.int64), self.spike_seconds * second

    def counts(self) -> np.ndarray:
        """The number of spikes, of shape (trials, afferents)."""
        cells = self.spike_trials() * self.n_afferents + self.spike_afferents
        return np.bincount(cells, minlength=len(self) * self.n_afferents).reshape(len(self), self.n_afferents)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[SpikePatterns]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> SpikePatterns:
        if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:
            key = key[0]
        chosen = np.atleast_1d(np.arange(len(self))[key])
        sizes = self.offsets[chosen + 1] - self.offsets[chosen]
        spikes = concatenated_ranges(self.offsets[chosen], sizes)
        return replace(
            self,
            offsets=_offsets_of(sizes),
            spike_afferents=self.spike_afferents[spikes],
            spike_seconds=self.spike_seconds[spikes],
            trial_ids=self.trial_ids[chosen],
            groups=None if self.groups is None else self.groups[chosen],
            cuts=None if self.cuts is None else self.cuts[chosen],
        )

    def __repr__(self) -> str:
        return (
            f"SpikePatterns({len(self)} trials, {self.n_afferents} afferents, {self.n_spikes} spikes, "
            f"{self.duration_seconds * 1e3:g} ms)"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({_PICKLED_AS.get(name, name): value for name, value in state.items()})

    def spike_trials(self) -> np.ndarray:
        """The trial of every spike."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def spike_steps(self, dt: float) -> np.ndarray:
        """The step of every spike."""
        check_steps(self.duration_seconds, dt)
        steps = np.empty(self.n_spikes, np.int32)
        for start in range(0, len(steps), _BLOCK):  # in blocks, so that no copy of all the times is made
            steps[start : start + _BLOCK] = nearest_step(self.spike_seconds[start : start + _BLOCK], dt)
        return steps

    def contents(self) -> list[int | None]:
        """A hash of each trial. It is None for one with so few spikes that another may equal it by chance."""
        spans = zip(self.offsets[:-1], self.offsets[1:], strict=True)
        times, afferents = self.spike_seconds, self.spike_afferents
        return [hash(times[a:b].tobytes() + afferents[a:b].tobytes()) if b - a >= _TELLING else None for a, b in spans]

    def last_spikes(self) -> np.ndarray:
        """The time of the last spike of each trial that has one."""
        starts = self.offsets[:-1][np.diff(self.offsets) > 0]
        return np.maximum.reduceat(self.spike_seconds, starts) if len(starts) else np.zeros(1)

    def with_spikes(self, spikes: np.ndarray) -> SpikePatterns:
        """The same trials with only the spikes of a mask."""
        offsets = _offsets_of(spikes)[self.offsets]
        return replace(
            self,
            offsets=offsets,
            spike_afferents=self.spike_afferents[spikes],
            spike_seconds=self.spike_seconds[spikes],
        )

    def jittered(self, sd: float, rng: np.random.Generator) -> SpikePatterns:
        """Every spike moved by Gaussian noise, and kept inside the trial."""
        return replace(
            self, spike_seconds=np.clip(self.spike_seconds + rng.normal(0, sd, self.n_spikes), 0, self.duration_seconds)
        )

    def resampled(self, rng: np.random.Generator) -> SpikePatterns:
        """In each trial, every afferent's spikes count 0, 1 or 2 times, at random."""
        repeats = rng.integers(3, size=(len(self), self.n_afferents), dtype=np.int8)
        repeats = repeats[self.spike_trials(), self.spike_afferents]
        return replace(
            self,
            offsets=_offsets_of(repeats)[self.offsets],
            spike_afferents=np.repeat(self.spike_afferents, repeats),
            spike_seconds=np.repeat(self.spike_seconds, repeats),
        )

    def recombined(self, n_trials: int, rng: np.random.Generator) -> SpikePatterns:
        """New trials in which each afferent's train is from a trial of its own drawing: like firing, and no pattern."""
        n_afferents = self.n_afferents
        counts = self.counts().ravel()  # of each train, which is one afferent in one trial
        by_train = np.argsort(self.spike_trials() * n_afferents + self.spike_afferents, kind="stable")
        donors = rng.integers(len(self), size=(n_trials, n_afferents))
        trains = (donors * n_afferents + np.arange(n_afferents)).ravel()
        spikes = by_train[concatenated_ranges(_offsets_of(counts)[trains], counts[trains])]
        offsets = _offsets_of(counts[trains].reshape(n_trials, -1).sum(axis=1))
        events = self.spike_afferents[spikes], self.spike_seconds[spikes]
        return SpikePatterns(offsets, *events, self.duration_seconds, n_afferents, None, np.arange(n_trials))


def nearest_step(time: ArrayLike, dt: float) -> np.ndarray:
    """Round seconds to steps; halves go up."""
    return np.floor(np.asarray(time) / dt + (0.5 + SLACK)).astype(np.int32)


def concatenated_ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """arange(start, start + size) for each pair, end to end."""
    offsets = _offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def _common_afferents(parts: Sequence[SpikePatterns]) -> tuple[tuple[str, ...] | None, list[np.ndarray]]:
    """The names of all afferents, and for each part the afferent of every spike among them."""
    if all(part.afferent_names == parts[0].afferent_names for part in parts):
        return parts[0].afferent_names, [part.spike_afferents for part in parts]
    # Among names, an index that never fires is only a gap in the numbering.
    own = [
        dict(enumerate(part.afferent_names or ())) or {i: str(i) for i in np.unique(part.spike_afferents).tolist()}
        for part in parts
    ]
    known: list[str] = []
    for index in sorted(range(len(parts)), key=lambda index: parts[index].afferent_names is None):
        names = list(own[index].values())
        known += [name for name, place in zip(names, places(names, known), strict=True) if place < 0]
    known.sort(key=natural)
    afferents = []
    for part, named in zip(parts, own, strict=True):
        position = np.full(part.n_afferents, -1)
        position[list(named)] = places(named.values(), known)
        if (position[list(named)] < 0).any():
            name = named[next(index for index in named if position[index] < 0)]
            raise InputError(f"The afferent {name!r} fits several names, as 1 fits 01 and 001. Spell them alike.")
        afferents.append(position[part.spike_afferents])
    return tuple(known), afferents


def _offsets_of(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def _indices(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        raise InputError(f"Each {name} must be a whole number, in a flat array; got {array.dtype} {array.shape}.")
    bad = array < 0
    if array.dtype.kind == "f":
        bad |= ~np.isfinite(array) | (array != np.floor(array))
    if bad.any():
        raise InputError(f"Each {name} must be a whole number from 0 up; got {array[bad][0]}.")
    if array.size and float(array.max()) >= 2.0**63:
        raise InputError(f"The {name} {array.max()} is far too large. Count from 0 without large gaps.")
    return array if array.dtype.kind == "i" else array.astype(np.int64, copy=False)


def _extent(indices: np.ndarray, stated: int | None, names: Any, kind: str) -> int:
    """How many trials or afferents there are."""
    needed = int(indices.max(initial=-1)) + 1
    if stated is None:
        stated = max(needed, int(kind == "afferent")) if names is None else len(names)
    size = whole_number(stated, f"n_{kind}s", int(kind == "afferent"))
    if names is not None and len(names) != size:
        raise InputError(f"There are {size} {kind}s but {len(names)} names for them; give one each.")
    if needed > size:
        raise InputError(f"{kind} {needed - 1} is out of range for n_{kind}s={size}; {kind}s count from 0.")
    return size


def _check_times(times: np.ndarray, trials: np.ndarray, duration: Quantity | None) -> float:
    for bad, problem, remedy in (
        (~np.isfinite(times), "NaN or infinite", "Remove that spike."),
        (times < 0, "negative", "Count times from the start of the trial."),
    ):
        if bad.any():
            raise InputError(f"A spike time in trial {trials[bad][0]} is {problem} ({times[bad][0]:g} s). {remedy}")
    last = float(times.max(initial=0))
    if duration is None:
        return last
    length = time_span(duration, "duration")
    if last > length * (1 + SLACK):
        raise InputError(
            f"A spike at {last * 1e3:g} ms in trial {trials[times.argmax()]} is after the duration of "
            f"{length * 1e3:g} ms. Raise the duration, or leave it out."
        )
    return length
