"""Writing files so that a crash never leaves half of one, and reading them back."""

import csv
import io
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_write(path: StrPath) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is complete."""
    target = Path(path)
    check_writable(target)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def check_writable(path: StrPath) -> None:
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file.")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: the folder {target.parent} is missing or read-only.")


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV, each ending in a line feed. Python's `csv` reads every cell back whole; None is an empty cell.

    Write it as bytes, or to a file opened with ``newline=""``.
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\r\n")  # which makes it quote a cell that has either of the two
    lines = []
    for row in rows:
        writer.writerow(row)
        lines.append(buffer.getvalue()[:-2] + "\n")
        buffer.seek(0)
        buffer.truncate()
    return "".join(lines)


def write_archive(path: StrPath, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """An .npz without pickles: a JSON header and named arrays."""
    contents: dict[str, Any] = {"header": np.array(json.dumps(header)), **arrays}
    with atomic_write(path) as file:
        np.savez(file, allow_pickle=False, **contents)


def read_archive(path: StrPath, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays of `write_archive`. `kind` says in an error what the file should have been."""
    if not Path(path).is_file():
        raise InputError(f"There is no {kind} at {path}.")
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = dict(json.loads(str(arrays.pop("header"))))
    except (ValueError, TypeError, KeyError, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or is not a {kind} ({error}). Restore it or make it again.") from None
    return header, arrays
