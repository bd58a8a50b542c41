"""Writing an exported project without losing anything of the user's.

A manifest lists the hash of every file that an export wrote. A later export replaces only files that still match.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .._support.files import atomic_write
from ..errors import InputError

_MANIFEST, _PROGRAM = ".dendritic-brian-export", "classify"
_SIGNATURE = b"A neuron exported by dendritic-brian."  # in the program's usage text
_Entries = set[tuple[str, str]]


def check_folder(folder: Path) -> _Entries:
    """Refuse a folder that holds something and is no export. Returns its manifest: pairs of path and hash."""
    try:
        if not folder.exists() or not any(folder.iterdir()):
            return set()
        return {(str(name), str(digest)) for name, digest in json.loads((folder / _MANIFEST).read_bytes())}
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        raise InputError(f"{folder} exists and is not an earlier export. Give a new or an empty folder.") from None
    except OSError as error:
        raise InputError(f"Cannot export to {folder}: {error.strerror}. Give another folder.") from None


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace the earlier export, if there is one, and the program that was built from it."""
    earlier, entries = check_folder(folder), {(name, _digest(content)) for name, content in files.items()}
    try:
        ours = _unchanged(folder, earlier)
        for name in [*files, _PROGRAM]:
            if name not in ours and (obstacle := _obstacle(folder, name)):
                raise InputError(
                    f"{obstacle} was changed or added since the last export, and would be overwritten. "
                    "Move it, or export to a new folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
        _write_manifest(folder, earlier | entries)  # so that an export which is cut short can be repeated
        for name in sorted(ours):
            (folder / name).unlink()
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(folder / name) as file:
                file.write(content)
        _write_manifest(folder, entries)
    except OSError as error:
        raise InputError(f"Cannot export to {folder}: {error.strerror}. Give another folder.") from None


def _unchanged(folder: Path, entries: _Entries) -> set[str]:
    """The files that an export or its Makefile made. Only files really inside the folder count."""
    listed, ours = {name for name, _ in entries}, set()
    for name in listed | {_PROGRAM}:
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            path = folder.resolve() / name
            if path.resolve() == path and path.is_relative_to(folder.resolve()):
                content = path.read_bytes()
                if (name, _digest(content)) in entries or (name == _PROGRAM and _SIGNATURE in content):
                    ours.add(name)
    return ours


def _obstacle(folder: Path, name: str) -> Path | None:
    """What stands where this file, or a folder above it, is to go."""
    for parent in PurePosixPath(name).parents[:-1]:
        path = folder / parent
        if path.is_symlink() or path.is_file():
            return path
    path = folder / name
    return path if path.is_symlink() or path.exists() else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _write_manifest(folder: Path, entries: _Entries) -> None:
    with atomic_write(folder / _MANIFEST) as file:
        file.write(json.dumps(sorted(entries), indent=0).encode())
