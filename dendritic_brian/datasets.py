"""Loaders of two public touch recordings. The data belongs to its authors and is not shipped."""

import gzip
import hashlib
import pickle
import re
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pooch
from brian2 import ms

from ._support.files import StrPath
from .errors import InputError
from .patterns import SpikePatterns

_BRAILLE_FILE = "tutorial5_braille_spiking_data.pkl.gz"
_BRAILLE_URL = (
    "https://raw.githubusercontent.com/fzenke/spytorch/d363dbf93a04bf97b4819f1a41579bbbec17b1d2/notebooks/data/"
    + _BRAILLE_FILE
)
_BRAILLE_SHA256 = "f48a449264a00ee665df62329f2364059e49d0d0faeee4993e595d08616e5a1c"
_EVTOUCH_SAMPLE = re.compile(r"(?:^|/)(train|test)/sample_(\d+)_label_(\d+)\.npy$")
_EVTOUCH_HINT = "Give Ev-Objects.zip from github.com/clear-nus/TactileSGNet, or the folder that it unpacks to."


def load_braille(path: StrPath | None = None) -> tuple[list[np.ndarray], np.ndarray]:
    """An iCub fingertip sliding over Braille letters (Müller-Cleve et al., Front. Neurosci. 16:951164, 2022).

    Parameters
    ----------
    path : path, optional
        The file ``tutorial5_braille_spiking_data.pkl.gz`` of SpyTorch, or its folder. By default it is downloaded
        once into the user's cache. It is a pickle, so it is opened only if its SHA-256 is the known one.

    Returns
    -------
    trials : list of ndarray
        1350 analog trials of shape (samples, 12 taxels), with a sample every 25 ms; 255 is no pressure.
    labels : ndarray of str
        "Space" and "A" to "Z", 50 of each.
    """
    file = _download_braille() if path is None else Path(path).expanduser()
    if file.is_dir():
        file /= _BRAILLE_FILE
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {file} ({error.strerror}). Leave out the path to download it.") from None
    if hashlib.sha256(content).hexdigest() != _BRAILLE_SHA256:
        raise InputError(
            f"{file} is not the published Braille file (its SHA-256 differs), so it was not opened. "
            "Leave out the path to download it."
        )
    records = pickle.loads(gzip.decompress(content))
    trials = [np.array(record["taxel_data"], dtype=np.float64) for record in records]
    return trials, np.array([record["letter"] for record in records])


def load_evtouch(path: StrPath) -> tuple[SpikePatterns, np.ndarray, SpikePatterns, np.ndarray]:
    """EvTouch-Objects: an event skin grasping 36 objects (Gu, Sng, Taunyazov and Soh, IROS 2020).

    Parameters
    ----------
    path : path
        ``Ev-Objects.zip`` of clear-nus/TactileSGNet, the folder that it unpacks to, or a folder that holds either.

    Returns
    -------
    train_patterns, train_labels, test_patterns, test_labels
        The authors' split. Afferent ``2*taxel + polarity`` has its spikes in bins of 20 ms.
    """
    source = Path(path).expanduser()
    if (source / "Ev-Objects.zip").is_file():
        source /= "Ev-Objects.zip"
    elif (source / "Ev-Objects").is_dir():
        source /= "Ev-Objects"
    try:
        with ExitStack() as stack:
            files: dict[str, Any]
            if source.is_dir():
                files = {file.as_posix(): file for file in source.glob("*/*.npy")}
            else:
                archive = stack.enter_context(zipfile.ZipFile(source))
                files = {name: zipfile.Path(archive, name) for name in archive.namelist()}
            return *_evtouch_part(files, "train"), *_evtouch_part(files, "test")
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read EvTouch-Objects from {source} ({error}). {_EVTOUCH_HINT}") from None


def _download_braille() -> Path:
    cache = pooch.os_cache("dendritic-brian")
    try:
        return Path(pooch.retrieve(_BRAILLE_URL, f"sha256:{_BRAILLE_SHA256}", _BRAILLE_FILE, cache, progressbar=True))
    except (OSError, ValueError) as error:
        cause = "its SHA-256 is not the published one" if "SHA256" in str(error) else type(error).__name__
        raise InputError(
            f"Could not download the Braille recording into {cache} ({cause}). Fetch {_BRAILLE_URL} and give its path."
        ) from error


def _evtouch_part(files: dict[str, Any], part: str) -> tuple[SpikePatterns, np.ndarray]:
    matches = (match for match in map(_EVTOUCH_SAMPLE.search, files) if match and match[1] == part)
    samples = sorted((int(match[2]), int(match[3]), match.string) for match in matches)
    if not samples:
        raise ValueError(f"it has no {part}/sample_<i>_label_<c>.npy")
    ids, labels, names = zip(*samples, strict=True)
    rasters = []
    for name in names:
        with files[name].open("rb") as file:
            rasters.append(np.lib.format.read_array(file, allow_pickle=False))
        if rasters[-1].ndim != 3:
            raise ValueError(f"{name} is not an array (taxels, polarities, bins)")
    counts = np.stack(rasters)
    patterns = SpikePatterns.from_raster(counts.reshape(len(counts), -1, counts.shape[-1]), 20 * ms)
    return replace(patterns, trial_ids=np.array(ids)), np.array(labels)
