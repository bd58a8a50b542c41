"""What every reader hands over, and how it is cut into trials."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from brian2 import Quantity, second

from .._support.checks import TIMESTAMP_HINT, check_size, seconds
from ..errors import InputError
from ..patterns import SpikePatterns, concatenated_ranges
from ._options import WINDOW, option

MAX_TRIAL_SECONDS = 86_400.0


@dataclass(frozen=True)
class Trials:
    """A list of trials, with whatever is known about them. Times are in seconds."""

    count: int
    ids: np.ndarray | None = None
    labels: np.ndarray | None = None
    onsets: np.ndarray | None = None
    stops: np.ndarray | None = None
    groups: np.ndarray | None = None
    facts: dict[str, str] = field(default_factory=dict)  # as in a Recording

    @classmethod
    def at(cls, onsets: Any) -> "Trials":
        times = np.atleast_1d(seconds(onsets, "onsets"))
        if times.ndim != 1 or not times.size or not np.isfinite(times).all():
            raise InputError(f"onsets must be a flat list of finite times, one per trial; got {onsets}.")
        return cls(len(times), onsets=times)


@dataclass(frozen=True)
class Recording:
    """Spikes with times in seconds. `trial` is None for one continuous recording."""

    source: object
    afferent: np.ndarray
    time: np.ndarray
    n_afferents: int
    afferent_names: tuple[str, ...] | None = None
    trial: np.ndarray | None = None
    trials: Trials | None = None
    duration: float | None = None
    facts: dict[str, str] = field(default_factory=dict)  # what of the source was used, in words

    def described_by(self, listed: Trials, source: object) -> "Recording":
        """With the onsets or labels of another list, matched by id where both have ids and otherwise in order."""
        own, trial = self.trials, self.trial
        if own is None or (trial is None and listed.onsets is not None):
            return replace(self, trials=listed)
        if own.ids is not None and listed.ids is not None:
            index = {str(name): position for position, name in enumerate(listed.ids.tolist())}
            place = np.array([index.get(str(name), -1) for name in own.ids.tolist()])
            if (place < 0).any():
                raise InputError(f"Trial {own.ids[place.argmin()]} of {self.source} is not in {source}. Add it there.")
            if listed.count > own.count:
                if trial is None or own.onsets is not None or _only_in(own, listed):
                    listed = _reordered(listed, place)
                    return self.described_by(listed, source)
                warnings.warn(
                    f"{listed.count - own.count} trial(s) of {source} are not in {self.source}, and have no spikes.",
                    stacklevel=2,
                )
                return replace(self, trial=place[trial], trials=listed)
            listed = _reordered(listed, place)
        elif own.count != listed.count:
            raise InputError(f"{self.source} has {own.count} trials, but {source} has {listed.count}. Give one each.")
        return replace(self, trials=replace(own, **{k: v for k, v in vars(listed).items() if v is not None}))

    def cut(self, window: tuple[float, float] | None) -> "Recording":
        """Trials whose times count from the start of the window round each onset. The window's stop is left out."""
        if not np.isfinite(self.time).all():
            raise InputError(f"{self.source} has a spike time that is NaN or infinite. Remove that spike.")
        trials = self.trials or Trials(1)
        if window is None and trials.stops is None:
            if trials.onsets is not None:
                raise InputError(f"Say how much to cut out round each onset, with {WINDOW}.")
            if self.trial is None:
                raise InputError(
                    f"{self.source} has {len(self.time):,} spikes but no trials. Give a table of onset_s and label "
                    f"as {option('onsets', repr('onsets.csv'))}, and {WINDOW}; a window alone cuts one trial."
                )
            return self
        onsets = np.zeros(trials.count) if trials.onsets is None else trials.onsets
        starts = onsets + (window[0] if window else 0)
        stops = onsets + window[1] if window else np.asarray(trials.stops)
        if not (valid := np.isfinite(starts) & np.isfinite(stops) & (stops > starts)).all():
            name = valid.argmin() if trials.ids is None else trials.ids[valid.argmin()]
            raise InputError(f"Trial {name} of {self.source} lacks an onset, or a later stop. Correct or remove it.")
        # A spike exactly on an edge must not change sides through the rounding of a sum.
        slack = max(1e-10, 4 * np.spacing(max(np.abs(starts).max(), np.abs(stops).max())))
        if self.trial is None:
            order = np.argsort(self.time, kind="stable")
            first, last = np.searchsorted(self.time[order], [starts - slack, stops - slack])
            check_size(n_spikes=int((last - first).sum()))
            spikes = order[concatenated_ranges(first, last - first)]
            trial = np.repeat(np.arange(trials.count), last - first)
        else:
            inside = (self.time >= starts[self.trial] - slack) & (self.time < stops[self.trial] - slack)
            spikes, trial = np.flatnonzero(inside), self.trial[inside]
        if len(self.time) and not len(spikes):
            raise InputError(
                f"No spike of {self.source} ({self.time.min():g} to {self.time.max():g} s) falls in a trial "
                f"({starts.min():g} to {stops.max():g} s). Check the time units and {option('window')}."
            )
        duration = window[1] - window[0] if window else float(np.round((stops - starts).max(), 9))
        time = np.clip(np.round(self.time[spikes] - starts[trial], 9), 0, duration)
        return replace(self, afferent=self.afferent[spikes], time=time, trial=trial, trials=trials, duration=duration)

    def patterns(self, duration: float | None = None) -> SpikePatterns:
        assert self.trial is not None and self.trials is not None
        duration = duration or self.duration
        last = duration or self.time.max(initial=0)
        if max(last, self.time.max(initial=0)) > MAX_TRIAL_SECONDS:
            raise InputError(
                f"A trial of {self.source} lasts {max(last, self.time.max(initial=0)):.3g} s, over the limit of a day. "
                f"{TIMESTAMP_HINT} Give {option('onsets')} and {option('window')}, or check {option('time_unit')}."
            )
        for spike, bad, problem in (
            (np.argmin, self.time.min(initial=0) < 0, f"is negative. To keep spikes from before 0, give {WINDOW}"),
            (np.argmax, self.time.max(initial=0) > last * (1 + 1e-9), f"is after the end. Raise {option('duration')}"),
        ):
            if bad:
                trial = self.trial[spike(self.time)]
                raise InputError(
                    f"In trial {trial if self.trials.ids is None else self.trials.ids[trial]} of {self.source}, "
                    f"the spike time {self.time[spike(self.time)] * 1e3:g} ms {problem}."
                )
        return SpikePatterns.from_events(
            self.trial,
            self.afferent,
            Quantity(self.time, dim=second.dim),
            self.n_afferents,
            duration * second if duration else None,
            n_trials=self.trials.count,
            afferent_names=self.afferent_names,
            trial_ids=self.trials.ids,
            groups=self.trials.groups,
        )


def _only_in(own: Trials, listed: Trials) -> bool:
    return (own.labels is not None and listed.labels is None) or (own.groups is not None and listed.groups is None)


def _reordered(trials: Trials, order: np.ndarray) -> Trials:
    columns = {name: value[order] for name, value in vars(trials).items() if isinstance(value, np.ndarray)}
    return replace(trials, count=len(order), **columns)
