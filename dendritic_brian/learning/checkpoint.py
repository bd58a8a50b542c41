"""The whole state of a fit on disk, so that it resumes to the result that it would have reached."""

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .._support.files import StrPath, check_writable, read_archive, write_archive
from ..errors import InputError

_INTERVAL = 2.0  # seconds between saves, at least
_BUDGET = 0.05  # the share of the time that saving may take


class Checkpoint:
    """A file that belongs to one fit, identified by its `settings` and `data`."""

    def __init__(self, path: StrPath, settings: str, data: list[np.ndarray]) -> None:
        check_writable(path)
        self._path, self._due = path, 0.0
        digest = hashlib.sha256(f"{__version__} {settings}".encode())
        for array in data:
            digest.update(np.ascontiguousarray(array).data)
        self._fingerprint = digest.hexdigest()
        self.saved = self._read() if Path(path).exists() else None

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def write(self, values: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        start = time.monotonic()
        write_archive(self._path, {"fingerprint": self._fingerprint, **values}, arrays)
        end = time.monotonic()
        self._due = end + max(_INTERVAL, (end - start) / _BUDGET)

    def _read(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        values, arrays = read_archive(self._path, "checkpoint")
        if values.pop("fingerprint", None) != self._fingerprint:
            raise InputError(
                f"{self._path} is not a checkpoint of this fit: the data, the settings or the version differ. "
                "Repeat the first command exactly, or name another file."
            )
        return values, arrays
