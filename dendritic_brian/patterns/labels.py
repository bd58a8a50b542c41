"""Class labels: any values, one per pattern."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .._support.numerals import plain_number, whole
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


def encode_labels(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The classes in order, and each label's index among them."""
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
    _check_repeats(classes, np.bincount(index))
    return classes, index


def comparable(labels: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Labels comparable with `classes`. A file's are numbers or text according to what it happens to hold."""
    if not isinstance(classes[0], str) and not isinstance(labels[0], str):
        return labels
    by_text = {as_typed(str(each)): each for each in classes.tolist()} | {str(each): each for each in classes.tolist()}
    if isinstance(classes[0], str) and isinstance(labels[0], str):
        return np.array([by_text.get(label, by_text.get(as_typed(label), label)) for label in labels.astype(str)])
    values = [_value(each) for each in classes.tolist()]
    uses = Counter(values)
    by_value = {value: each for value, each in zip(values, classes.tolist(), strict=True) if uses[value] == 1}
    found = [by_text.get(str(label), by_value.get(_value(label), label)) for label in labels.tolist()]
    return np.array(list(map(str, found))) if isinstance(classes[0], str) else np.array(found, dtype=object)


def as_typed(label: str) -> str:
    """Without the differences that nobody sees: accents are composed, and no-break spaces are spaces."""
    return re.sub("[\xa0\u2007\u202f]", " ", unicodedata.normalize("NFC", label))


def joined_labels(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Labels, groups or ids end to end. If some are text, the numbers become the text that spells them."""
    parts = [part for part in parts if len(part)] or parts[:1]
    texts = [part.astype(str) for part in parts if len(part) and isinstance(part[0], str)]
    if not texts:
        return np.concatenate(parts)
    spelled = np.unique(np.concatenate(texts))
    return np.concatenate([comparable(part, spelled) for part in parts])


def _check_repeats(classes: np.ndarray, sizes: np.ndarray) -> None:
    """Measurements and trial ids make nearly as many classes as there are trials, and a neuron for each."""
    count, mostly_single = len(classes), 2 * np.sum(sizes == 1) > len(classes)
    values = [_value(label) for label in classes.tolist()]
    decimal = all(isinstance(value, int | float) for value in values) and any(
        cast(float, value) % 1 for value in values
    )
    if not (count >= 5 and mostly_single) and not (decimal and count > 50 and sizes.min() <= 2):
        return
    problem = (
        f"The labels look {'continuous' if decimal else 'continuous, or like ids'}: {sizes.sum()} trials have {count} "
        f"different ones, such as {classes.tolist()[0]!r} and {classes.tolist()[1]!r}. A classifier needs classes that "
        "come again. Check which column is the label, or put the values into a few bins."
    )
    if count >= (20 if decimal else 500):
        raise InputError(problem)
    warnings.warn(problem, stacklevel=2)


def _value(label: object) -> object:
    """The number that a label such as "2.0" spells. One such as "007" is a name."""
    if not isinstance(label, str) or re.match(r"[+-]?0\d", label):
        return label
    text = plain_number(label, ".") or plain_number(label, ",")
    if text is None:
        return label
    return float(text) if (number := whole(text)) is None else number
