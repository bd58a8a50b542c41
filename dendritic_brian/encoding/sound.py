"""Sounds to spikes, through a bank of filters spaced as in the ear."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from brian2 import Hz, Quantity, have_same_dimensions, ms
from scipy.fft import next_fast_len, rfft
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._support.checks import check_size, number, whole_number
from .._support.files import StrPath, write_archive
from .._support.progress import progress_bar
from ..errors import InputError
from ..patterns import SpikePatterns
from .audio import Sound, as_sound, sample_rate
from .samples import emitter

FORMAT = 2
_LOWEST, _HIGHEST = 80.0, 7800.0  # Hz
_USABLE = 0.4875  # of a sampling rate; recorders filter what lies just under the half
_WINDOW, _HOP = 0.025, 0.010  # seconds
_RESOLUTION = 16.0  # Hz between the lines of a spectrum, so that the narrowest band has several
_REACH = 2  # bands to either side; narrower filters pick out a voice's harmonics, which differ between speakers
_MOST_CHANNELS = 512
_FRAMES_AT_ONCE = 500


class SoundEncoder(TransformerMixin, BaseEstimator):
    """Sounds to spikes: mel bands, each driving an integrate-and-fire neuron by its level in decibels.

    Levels count from each recording's own loudest, so its volume does not matter. An afferent is named after the
    centre of its band, as in ``"1032 Hz"``.

    Parameters
    ----------
    n_channels : int
        Bands from 80 Hz up to 7800 Hz, or as far as the lowest sampling rate of the training sounds allows.
    dynamic_range : float
        A band is silent this many decibels under the loudest.
    max_rate : Quantity
        The firing rate at the loudest level.

    Attributes
    ----------
    frequencies_ : Quantity
        The centre of each band.
    afferent_names_ : tuple of str

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.sin(2 * np.pi * 1000 * np.arange(4000) / 8000)
    >>> patterns = SoundEncoder(n_channels=8).fit_transform([(tone, 8000)])
    >>> patterns.afferent_names[patterns.counts().argmax()]
    '1016 Hz'
    """

    __metadata_request__fit = __metadata_request__transform = {"sounds": UNUSED}  # noqa: RUF012

    def __init__(self, n_channels: int = 32, *, dynamic_range: float = 50.0, max_rate: Quantity = 200 * Hz) -> None:
        self.n_channels = n_channels
        self.dynamic_range = dynamic_range
        self.max_rate = max_rate

    def fit(self, sounds: Any, y: Any = None) -> Self:
        """Settle the bands. `sounds` is a list of file paths, or of (samples, rate) pairs with the rate in Hz."""
        self._check_settings()
        rates = [sample_rate(sound, index) for index, sound in enumerate(_listed(sounds))]
        if (highest := min(_USABLE * min(rates), _HIGHEST)) < 2 * _LOWEST:
            raise InputError(
                f"A sampling rate of {min(rates):g} Hz is too low for sound. Give it in Hz, such as 16000."
            )
        mels = np.linspace(np.log1p(_LOWEST / 700), np.log1p(highest / 700), self.n_channels + 2)
        self._edges = 700 * np.expm1(mels)
        return self

    def transform(self, sounds: Any) -> SpikePatterns:
        """A trial for each sound. Several channels of one recording are averaged."""
        check_is_fitted(self)
        self._check_settings()
        items, emit, parts, silent, narrow, longest = _listed(sounds), emitter(), [], [], [], 0
        with progress_bar(True, total=len(items), desc="Encoding", unit="sound", leave=False) as bar:
            for index, item in enumerate(items):
                sound = as_sound(item, index)
                power = self._band_power(sound)
                longest = max(longest, len(power))
                silent += [sound.name] * (not power.any())
                narrow += [sound.name] * bool(sound.rate / 2 < self._edges[-2])
                parts.append(emit(*self._runs(power, index)))
                bar.update()
        _remark(silent, "silent, and gave no spikes. Check the recording, or leave it out")
        _remark(narrow, "sampled too slowly for the highest bands, which stay silent. Fit the encoder on all the rates")
        trial, afferent, frame = map(np.concatenate, zip(*parts, strict=True))
        time, duration = (np.round(value * _HOP * 1e3, 3) * ms for value in (frame, longest))
        return SpikePatterns.from_events(
            trial, afferent, time, duration=duration, n_trials=len(items), afferent_names=self.afferent_names_
        )

    @property
    def frequencies_(self) -> Quantity:
        check_is_fitted(self)
        return self._edges[1:-1] * Hz

    @property
    def afferent_names_(self) -> tuple[str, ...]:
        centres = np.asarray(self.frequencies_)
        return tuple(f"{centre:.{0 if np.diff(centres).min(initial=2) > 1 else 2}f} Hz" for centre in centres)

    def save(self, path: StrPath) -> None:
        """Write the fitted encoder to an .npz without pickles. `load` reads it."""
        check_is_fitted(self)
        self._check_settings()
        settings = {name: np.asarray(value).item() for name, value in self.get_params().items()}
        write_archive(path, {"format": FORMAT, "kind": "SoundEncoder", "settings": settings}, {"edges": self._edges})

    def restore(self, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        """Take over the fitted state that `save` wrote. A ValueError says that its parts do not fit."""
        self.max_rate = self.max_rate * Hz
        self._check_settings()
        self._edges = arrays["edges"].astype(np.float64, casting="safe")
        if self._edges.ndim != 1 or len(self._edges) < 3 or not (np.diff(self._edges, prepend=0) > 0).all():
            raise ValueError("its bands do not rise")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_edges")

    def _check_settings(self) -> None:
        number(whole_number(self.n_channels, "n_channels"), "n_channels", 1, _MOST_CHANNELS)
        number(self.dynamic_range, "dynamic_range", high=200, above=True)
        if not isinstance(self.max_rate, Quantity) or not have_same_dimensions(self.max_rate, Hz):
            raise InputError("max_rate needs a unit, such as max_rate=200*Hz (from brian2 import Hz).")
        number(np.asarray(self.max_rate)[()], "max_rate", above=True)

    def _band_power(self, sound: Sound) -> np.ndarray:
        """(frames, bands). Frame n is centred on the middle of the n-th hop."""
        width, n_frames = round(_WINDOW * sound.rate), int(np.ceil(len(sound.samples) / sound.rate / _HOP - 1e-9))
        check_size(n_spikes=n_frames * (len(self._edges) - 2))
        size = next_fast_len(int(sound.rate / _RESOLUTION), real=True)
        lines = np.fft.rfftfreq(size, 1 / sound.rate)
        low, centre, high = self._edges[:-2, None], self._edges[1:-1, None], self._edges[2:, None]
        reach = [np.maximum(_REACH * side, _RESOLUTION) for side in (centre - low, high - centre)]
        filters = np.clip(1 - np.maximum((centre - lines) / reach[0], (lines - centre) / reach[1]), 0, None)
        filters /= np.maximum(filters.sum(axis=1, keepdims=True), 1)  # so that white noise drives all alike
        padded = np.pad(sound.samples, (width // 2, 2 * width))
        starts = np.rint((np.arange(n_frames) + 0.5) * _HOP * sound.rate).astype(np.int64)
        windows, taper = np.lib.stride_tricks.sliding_window_view(padded, width), np.hanning(width)
        blocks = np.split(starts, range(_FRAMES_AT_ONCE, n_frames, _FRAMES_AT_ONCE))
        return np.vstack([np.abs(rfft(windows[block] * taper, size)) ** 2 @ filters.T for block in blocks])

    def _runs(self, power: np.ndarray, trial: int) -> tuple[np.ndarray, ...]:
        """The spikes of neurons without leak, as runs of evenly spaced ones. Times are in frames."""
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(power / (power.max() or 1))
        charge = np.clip(1 + decibels / self.dynamic_range, 0, 1) * float(self.max_rate) * _HOP
        reached = np.cumsum(charge, axis=0)
        before = np.vstack([np.zeros_like(reached[:1]), reached[:-1]])
        counts = np.floor(reached + 0.5) - np.floor(before + 0.5)  # each starts half charged, which rounds evenly
        frame, band = at = np.nonzero(counts)
        first = frame + (np.floor(before[at] + 0.5) + 0.5 - before[at]) / charge[at]
        return np.full(len(band), trial), band, counts[at], first, 1 / charge[at]


def _listed(sounds: Any) -> list[Any]:
    single = isinstance(sounds, tuple) and len(sounds) == 2 and isinstance(sounds[1], int | float | np.number)
    if single or isinstance(sounds, str | os.PathLike) or not np.iterable(sounds):
        raise InputError("Give a list of sounds, each a file's path or a pair (samples, rate); for one, give [sound].")
    if not (items := list(sounds)):
        raise InputError("There are no sounds to encode.")
    return items


def _remark(names: list[str], problem: str) -> None:
    if names:
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        warnings.warn(f"{', '.join(names[:5])}{more} {'is' if len(names) == 1 else 'are'} {problem}.", stacklevel=4)
