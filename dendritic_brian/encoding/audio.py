"""One sound, from a file or from memory, as checked mono samples."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from brian2 import Hz, get_dimensions

from .._support.checks import number
from ..errors import InputError

SUFFIXES = (".wav", ".wave", ".flac", ".aif", ".aiff", ".ogg", ".mp3")
_CUT_OFF = re.compile(r"^ *(?:data|SSND) *: (\d+) \(should be (\d+)\)", re.MULTILINE)  # in libsndfile's log
_UNKNOWN_LENGTH = 0x7FFF0000  # programs that write to a pipe state this or more


class Sound(NamedTuple):
    samples: np.ndarray  # mono, without an offset, and at most 1 in size
    rate: float
    name: str  # for messages


def as_sound(item: Any, index: int) -> Sound:
    """`item` is a path, or samples of shape (samples,) or (samples, channels) with their rate."""
    rate: float
    if isinstance(item, str | os.PathLike):
        (samples, rate), name = read_audio(Path(item).expanduser(), str(item)), str(item)
    else:
        rate, name = sample_rate(item, index), f"Sound {index}"
        try:
            samples = np.asarray(item[0]).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"{name} must have real numbers as samples; give a pair (samples, rate).") from None
    if not samples.size:
        raise InputError(f"{name} is empty: it has no samples. Record it again, or leave it out.")
    if samples.ndim not in (1, 2) or (samples.ndim == 2 and samples.shape[1] > max(len(samples), 8)):
        raise InputError(f"{name} has the shape {samples.shape}; give (samples,) or (samples, channels).")
    if not np.isfinite(samples).all():
        raise InputError(f"{name} has samples that are NaN or infinite. Mend it, or leave it out.")
    channels = samples.reshape(len(samples), -1)
    channels = (channels - channels.mean(axis=0)) * (np.ptp(channels, axis=0) > 0)
    mono = channels.mean(axis=1)
    if mono.std() < 0.1 * channels.std(axis=0).mean():  # wired in opposite phase, they would cancel
        mono = channels[:, channels.std(axis=0).argmax()]
    return Sound(mono / (np.abs(mono).max() or 1), rate, name)


def sample_rate(item: Any, index: int) -> float:
    """In Hz. Of a file, only the header is read."""
    if isinstance(item, str | os.PathLike):
        with _opened(Path(item).expanduser(), str(item)) as file:
            return float(file.samplerate)
    if not isinstance(item, tuple | list) or len(item) != 2 or np.ndim(item[1]):
        raise InputError(f"Sound {index} must be a file's path or a pair (samples, rate), in that order.")
    rate: Any = float(item[1]) if get_dimensions(item[1]) == Hz.dim else item[1]
    return number(rate, f"The rate of sound {index}, in Hz,", 200, 1e7)


def read_audio(source: Path | IO[bytes], name: str) -> tuple[np.ndarray, int]:
    """Samples from -1 to 1, of shape (samples,) or (samples, channels), and their rate in Hz."""
    with _opened(source, name) as file:
        lengths = _CUT_OFF.search(file.extra_info)
        samples = file.read()
        if len(samples) < file.frames or (lengths and int(lengths[2]) < int(lengths[1]) < _UNKNOWN_LENGTH):
            raise InputError(f"{name} is damaged: it ends before the length that it states. Copy it again.")
        return samples, file.samplerate


@contextmanager
def _opened(source: Path | IO[bytes], name: str) -> Iterator[Any]:
    import soundfile

    if isinstance(source, Path) and not source.is_file():
        raise InputError(f"There is no file {name}.")
    if isinstance(source, Path) and not source.stat().st_size:
        raise InputError(f"{name} is empty. Record it again, or leave it out.")
    try:
        with soundfile.SoundFile(source) as file:
            yield file
    except (soundfile.SoundFileError, ValueError, TypeError) as error:
        cause = getattr(error, "error_string", str(error)).rstrip(".")
        raise InputError(
            f"{name} is damaged or is not WAV or FLAC ({cause}). Save it again, or leave it out."
        ) from None
