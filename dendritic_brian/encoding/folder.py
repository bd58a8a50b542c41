"""The sound files of a folder, with the labels that its subfolders give them."""

import warnings
from pathlib import Path

import numpy as np

from ..errors import InputError
from .audio import SUFFIXES


def sound_files(source: Path) -> tuple[list[Path], np.ndarray, np.ndarray | None]:
    """The files in order of name, their paths within `source` as trial ids, and their labels if they have any."""
    if not source.is_dir():
        return [source], np.array([source.name]), None
    found = sorted(_visible_files(source, set()))
    files = [path for path in found if path.suffix.lower() in SUFFIXES]
    if not files:
        raise InputError(f"{source} holds no sound files ({', '.join(SUFFIXES)}). Give a folder of them, or one table.")
    if others := [str(path) for path in found if path.suffix.lower() not in SUFFIXES]:
        more = f" and {len(others) - 3} more" if len(others) > 3 else ""
        warnings.warn(f"Skipped what is not a sound file: {', '.join(others[:3])}{more}.", stacklevel=2)
    places = [path.relative_to(source) for path in files]
    depths = [len(place.parts) for place in places]
    if min(depths) == 1 < max(depths):
        raise InputError(
            f"{files[depths.index(1)]} is in no subfolder, so it has no label, but other files do. Move it into one."
        )
    if max(depths) > 2:
        deepest = places[depths.index(max(depths))]
        warnings.warn(
            f"The label of {source / deepest} is {deepest.parts[0]!r}, the first folder below {source}. If a deeper "
            "one names the class, give the folder above that.",
            stacklevel=2,
        )
    labels = np.array([place.parts[0] for place in places]) if max(depths) > 1 else None
    return files, np.array([place.as_posix() for place in places]), labels


def _visible_files(folder: Path, above: set[Path]) -> list[Path]:
    """Links to folders are followed, but not in a circle."""
    if folder.resolve() in above:
        return []
    entries = [each for each in folder.iterdir() if not each.name.startswith((".", "__MACOSX", "Thumbs.db"))]
    inside = above | {folder.resolve()}
    return [path for each in entries for path in (_visible_files(each, inside) if each.is_dir() else [each])]
