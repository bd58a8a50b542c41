"""Checks of values at the boundary. Inside the package, times are plain floats in seconds."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from brian2 import Quantity, have_same_dimensions, second

from ..errors import InputError, spare_brian_the_blame

spare_brian_the_blame()  # here, because whatever imports Brian2 also imports these checks

MAX_AFFERENTS = 1_000_000
MAX_STEPS = 1_000_000
MAX_SPIKES = 200_000_000
MAX_TRAINING_BYTES = 16 * 2**30
TIMESTAMP_HINT = "Times count from the start of each trial; the usual cause is Unix timestamps taken for trial times."


def seconds(value: Any, name: str) -> np.ndarray:
    """Strip the unit from a time or an array of times, and refuse anything else."""
    if isinstance(value, list | tuple) and all(isinstance(item, Quantity) for item in value):
        return np.array([seconds(item, name) for item in value], dtype=np.float64)
    if not isinstance(value, Quantity) or not have_same_dimensions(value, second):
        example = "400*ms" if np.ndim(value) == 0 else "[5, 12.5]*ms"
        raise InputError(f"{name} needs a unit of time, such as {name}={example} (from brian2 import ms).")
    return np.asarray(value, dtype=np.float64)


def time_span(value: Any, name: str, *, allow_zero: bool = False) -> float:
    """One finite, positive time, in seconds."""
    span = seconds(value, name)
    if span.ndim or not np.isfinite(span) or span < 0 or (span == 0 and not allow_zero):
        raise InputError(f"{name} must be one positive, finite time; got {value}.")
    return float(span)


def whole_number(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def number(value: Any, name: str, low: float = 0.0, high: float = np.inf, *, above: bool = False) -> float:
    """A finite number from `low` to `high`; with `above`, `low` itself is refused."""
    valid = isinstance(value, Real) and np.isfinite(float(value)) and low <= float(value) <= high
    if not valid or (above and value == low):
        limits = f"{'above' if above else 'at least'} {low:g}" + (f" and at most {high:g}" if high < np.inf else "")
        raise InputError(f"{name} must be a number {limits}; got {value!r}.")
    return float(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_size(n_afferents: int = 0, n_spikes: int = 0) -> None:
    if n_afferents > MAX_AFFERENTS:
        raise InputError(
            f"{n_afferents:,} afferents are more than the limit of {MAX_AFFERENTS:,}. "
            "Number the afferents from 0 without large gaps, or pool them."
        )
    if n_spikes > MAX_SPIKES:
        raise InputError(f"{n_spikes:,} spikes are more than the limit of {MAX_SPIKES:,}. Use fewer or shorter trials.")


def check_steps(duration: float, dt: float) -> None:
    if duration / dt > MAX_STEPS:
        raise InputError(
            f"A trial of {duration:g} s is {duration / dt:.3g} steps of {dt * 1e3:g} ms, over the limit of "
            f"{MAX_STEPS:,}. {TIMESTAMP_HINT} Otherwise check the time unit, or raise dt."
        )
