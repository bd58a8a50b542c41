"""Class labels: any values, one per pattern."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError


def check_labels(labels: ArrayLike | None, n_patterns: int) -> np.ndarray:
    if labels is None:
        raise InputError("The data has no labels. Give one per trial; in a file, add a column named label.")
    array = np.asarray(labels)
    if array.shape == (n_patterns, 1):
        array = array[:, 0]
    if array.shape != (n_patterns,):
        found = f"{len(array)} labels" if array.ndim == 1 else f"labels of shape {array.shape}"
        raise InputError(f"There are {n_patterns} patterns but {found}; give one label per pattern.")
    for index, label in enumerate(array.tolist() if array.dtype.kind in "fO" else ()):
        if label is None or str(label == label) != "True":  # NaN is unequal to itself, and pandas' NA is undecided
            raise InputError(f"The label of pattern {index} is missing ({label}). Label it, or leave the pattern out.")
    return array


def encode_labels(labels: np.ndarray, last: object = None) -> tuple[np.ndarray, np.ndarray]:
    """The classes in order, and each label's index among them. Of two classes, `last` may name the second."""
    try:
        classes, index = np.unique(labels, return_inverse=True)
    except TypeError:
        raise InputError(
            "The labels mix kinds that cannot be ordered, such as text and numbers. Use one kind."
        ) from None
    if len(classes) < 2:
        raise InputError(
            f"All the patterns are of one class, {classes.tolist()[0]!r}; learning needs at least two classes."
        )
    if last is None:
        return classes, index
    named = [label == last or str(label) == str(last) for label in classes.tolist()]  # a command line gives text
    if len(classes) > 2:
        raise InputError(f"With {len(classes)} classes each has a neuron that fires for it; leave out fire_for.")
    if not any(named):
        raise InputError(
            f"fire_for must be one of the labels, {' or '.join(map(repr, classes.tolist()))}; got {last!r}."
        )
    return (classes, index) if named[1] else (classes[::-1].copy(), 1 - index)


def comparable(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Labels comparable with `classes`. A file's are numbers or text according to what it happens to hold."""
    if isinstance(classes[0], str):
        return labels.astype(str)
    if isinstance(labels[0], str):
        by_text = {str(label): label for label in classes.tolist()}
        return np.array([by_text.get(label, label) for label in labels.tolist()], dtype=object)
    return labels
