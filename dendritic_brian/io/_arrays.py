"""The named arrays of NumPy, MATLAB and HDF5 files, behind one interface."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from .._support.checks import MAX_TRAINING_BYTES
from ..errors import InputError
from ._ids import array_labels
from ._names import choose, listing, rank, unit_of
from ._options import Options, agreed_unit, option

SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf")
_USUAL_NAMES = {"x", "data", "spikes", "raster", "rasters", "counts", "trials", "signals"}


@dataclass(frozen=True)
class Stored:
    """An array whose size is known before it is read. The dtype of a MATLAB cell array is object."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.shape, default=1)


@dataclass(frozen=True)
class Arrays:
    path: Path
    variables: dict[str, Stored]
    facts: dict[str, str] = field(default_factory=dict)  # which variables have been used for what

    def read(self, name: str) -> np.ndarray:
        stored = self.variables[name]
        if stored.size * stored.dtype.itemsize > MAX_TRAINING_BYTES:
            raise InputError(
                f"{name!r} in {self.path} has the shape {stored.shape}, over the limit of "
                f"{MAX_TRAINING_BYTES >> 30} GiB. Use fewer trials or wider bins, or a table of spike times."
            )
        return np.asarray(stored.read())

    def main(self, wanted: str | None, *, cells: bool = False) -> str:
        """The name of the data: the user's choice, or the one array that has several long axes."""
        if wanted is not None:
            return self._named(wanted, "variable")
        numeric = {name: each for name, each in self.variables.items() if each.dtype.kind in "biuf"}
        found = [name for name, each in numeric.items() if len(each.shape) > 2]
        found = found or [name for name, each in numeric.items() if not each.is_vector]
        if cells:
            lists = [name for name, each in self.variables.items() if each.dtype.kind == "O"]
            found += [name for name in lists if all(np.ndim(cell) == 2 for cell in self.read(name).flat)]
        if len(found) > 1:
            found = [name for name in found if name.lower() in _USUAL_NAMES] or found
        if len(self.variables) == 1:
            found = list(self.variables)
        if len(found) != 1:
            raise InputError(
                f"{self.path} has {'several arrays' if found else 'no array'} that could hold the trials, among "
                f"{listing(list(self.variables))}. Name one with {option('variable')}."
            )
        return found[0]

    def groups(self, wanted: str | None, n_trials: int) -> np.ndarray | None:
        """None if there is no such variable, since a table of labels may have it."""
        if wanted is None or wanted not in self.variables:
            return None
        groups = array_labels(self.read(wanted), f"{wanted!r} in {self.path}")
        if len(groups) != n_trials:
            raise InputError(f"{self.path} has {n_trials} trials, but {wanted!r} has {len(groups)}. Give one each.")
        return groups

    def labels(self, wanted: str | None, n_trials: int, group: str | None = None) -> np.ndarray | None:
        vectors = [name for name, each in self.variables.items() if each.is_vector and name != group]
        if wanted is None:
            fitting = [name for name in vectors if self.variables[name].size == n_trials]
            names = [_last(name) for name in vectors]
            # A doubtful name such as "type" counts only if the length is right.
            best = choose(names, "label", self.path, "label_variable", worst=1)
            likely = [name for name in fitting if _last(name).lower() == "y" or rank(_last(name), "label") == 2]
            wanted = vectors[best] if best is not None else likely[0] if len(likely) == 1 else ""
            if not wanted and fitting and n_trials > 1:
                warnings.warn(
                    f"No labels were read from {self.path}. If {listing(fitting)} holds them, name it with "
                    f"{option('label_variable')}.",
                    stacklevel=2,
                )
        if not wanted:
            return None
        self.facts["label variable"] = wanted
        return array_labels(self.read(self._named(wanted, "label_variable")), f"{wanted!r} in {self.path}")

    def time_axis(self, length: int, given: float | None, options: Options, remedy: str) -> tuple[float, float]:
        """The time of the first bin or sample and the step to the next: as given, or from the file's own variables."""
        for name, stored in self.variables.items():
            is_axis = rank(_last(name), "time") in (0, 1) and stored.is_vector and stored.size == length > 1
            is_step = rank(_last(name), "bin_width") is not None and stored.size == 1 and given is None
            if stored.dtype.kind not in "iuf" or not (is_axis or is_step):
                continue
            self.facts["time variable"] = name
            values = self.read(name).astype(np.float64).ravel()
            first, step = (values[0], even_step(values, f"{name!r} in {self.path}")) if is_axis else (0, values[0])
            if given is not None:
                return first / step * given, given
            if not 0 < step < np.inf:
                raise InputError(f"{name!r} in {self.path} is {step}, which is no time step. Give {remedy}.")
            if not (unit_of(name) or options.time_unit):
                raise InputError(
                    f"{name!r} in {self.path} has no time unit. Give {option('time_unit', repr('ms'))}, or {remedy}."
                )
            unit = agreed_unit(unit_of(name), options.time_unit, f"{name!r} in {self.path}")
            return first * unit, step * unit
        if given is None:
            raise InputError(f"{self.path} does not say how far apart its steps in time are. Give {remedy}.")
        return 0.0, given

    def _named(self, wanted: str, remedy: str) -> str:
        if wanted not in self.variables:
            names = listing(list(self.variables))
            raise InputError(f"{self.path} has no variable {wanted!r}; it has {names}. Correct {option(remedy)}.")
        return wanted


def even_step(times: np.ndarray, source: str) -> float:
    step = float(times[-1] - times[0]) / (len(times) - 1)
    if not step > 0 or not np.allclose(np.diff(times), step, rtol=0.25, atol=0):
        raise InputError(f"The times of {source} do not rise in even steps. Resample the data.")
    return step


def axis_order(axes: str, allowed: tuple[str, ...], shape: tuple[int, ...]) -> dict[str, int]:
    """The position of each axis in text such as "trials,afferents,bins". The last of `allowed` is needed."""
    names = [name.strip().lower().removesuffix("s") + "s" for name in axes.split(",")]
    if len(names) != len(shape) or len(set(names)) < len(names) or not {allowed[-1]} <= set(names) <= set(allowed):
        raise InputError(
            f"{option('axes')} must name each axis of the shape {shape} once, from {', '.join(allowed)}, and "
            f"include {allowed[-1]}; got {axes!r}."
        )
    return {name: position for position, name in enumerate(names)}


def arranged(array: np.ndarray, order: dict[str, int], wanted: tuple[str, ...]) -> np.ndarray:
    """The array with the wanted axes in order. One that it lacks has length 1."""
    moved = array.transpose([order[name] for name in wanted if name in order])
    return np.expand_dims(moved, [position for position, name in enumerate(wanted) if name not in order])


@contextmanager
def open_arrays(path: Path) -> Iterator[Arrays]:
    with damage_reported(path), path.open("rb") as file:
        start = file.read(6)
        file.seek(0)
        if start == b"\x93NUMPY":
            yield Arrays(path, {path.stem: _npy(lambda: path.open("rb"), path)})
        elif start.startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                members = [name for name in archive.namelist() if name.endswith(".npy")]
                yield Arrays(path, {name[:-4]: _npy(partial(archive.open, name), path) for name in members})
        elif h5py.is_hdf5(path):
            with h5py.File(path, "r") as root:
                yield Arrays(path, dict(_hdf5_variables(root)))
        elif path.suffix.lower() == ".mat":
            contents = scipy.io.loadmat(file).items()
            yield Arrays(path, dict(pair for k, v in contents if k[0] != "_" for pair in _matlab_variables(k, v)))
        else:
            raise ValueError(f"it does not start like a {path.suffix} file")


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """The libraries raise errors of many types for a damaged file."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:160]
        raise InputError(f"{path} is damaged or of another format ({cause}). Save or fetch it again.") from error


def _last(name: str) -> str:
    return name.replace("/", ".").rpartition(".")[2]


def _npy(opener: Callable[[], IO[bytes]], path: Path) -> Stored:
    with opener() as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)

    def read() -> np.ndarray:
        if dtype.hasobject:
            raise InputError(
                f"{path} holds pickled Python objects, which are not opened. Save arrays of numbers or text, "
                "such as labels.astype(str)."
            )
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Stored(shape, dtype, read)


def _matlab_variables(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    if scipy.sparse.issparse(value):
        yield name, Stored(value.shape, value.dtype, value.toarray)
    elif value.dtype.names:
        for part in value.dtype.names if value.size == 1 else ():
            yield from _matlab_variables(f"{name}.{part}", value[part].item())
    else:
        if value.dtype.kind == "O":
            value = _cells([cell.item() if np.size(cell) == 1 else cell for cell in value.ravel(order="F")])
        elif value.dtype.kind == "U":
            value = np.char.rstrip(value)  # the rows of a character matrix are padded
        yield name, Stored(value.shape, value.dtype, lambda: value)


def _hdf5_variables(group: h5py.Group, prefix: str = "") -> Iterator[tuple[str, Stored]]:
    """The data sets of a file. MATLAB 7.3 marks its own with a class, and stores their axes in reverse."""
    for key, node in group.items():
        if key.startswith("#") or node is None:
            continue
        name, matlab = prefix + key, "MATLAB_class" in node.attrs
        if "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
            yield name, Stored(shape, np.dtype(float), partial(_sparse, node, shape))
        elif isinstance(node, h5py.Group):
            yield from _hdf5_variables(node, name + ("." if matlab else "/"))
        elif not matlab:
            yield name, Stored(node.shape or (), node.dtype, partial(node.__getitem__, ()))
        elif _matlab_class(node) == "char":
            yield name, Stored(node.shape[-1:], np.dtype(str), partial(_matlab_value, node))
        else:
            yield name, Stored(node.shape[::-1], node.dtype, partial(_matlab_value, node))


def _matlab_class(node: h5py.Dataset) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _matlab_value(node: h5py.Dataset) -> np.ndarray:
    if node.attrs.get("MATLAB_object_decode"):
        raise InputError(f"{node.name[1:]!r} is a MATLAB {_matlab_class(node)} object. Save it as cellstr or double.")
    if node.attrs.get("MATLAB_empty"):
        return np.zeros((0, 0))
    if _matlab_class(node) == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le").rstrip() for row in node[()].T])
    if _matlab_class(node) == "cell":
        values = [_matlab_value(node.file[reference]) for reference in node[()].ravel()]
        return _cells([value.item() if value.size == 1 else value for value in values])
    return node[()].T


def _sparse(node: h5py.Group, shape: tuple[int, int]) -> np.ndarray:
    if "data" not in node:
        return np.zeros(shape)
    matrix = scipy.sparse.csc_array((node["data"][()], node["ir"][()], node["jc"][()]), shape)
    matrix.check_format()
    return matrix.toarray()


def _cells(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items))
