"""Borrowing Brian2's global state, and handing it back as it was."""

import gc
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
from brian2 import BrianObjectException, prefs
from brian2.devices.device import Device

from ..errors import InputError

_DEVICES: Any = import_module("brian2.devices.device")  # as an attribute, that name is the active device itself
_PREFERENCES = {
    "core.default_float_dtype": np.float64,
    # Otherwise Ctrl-C ends the run early without an error, and half a trace would pass for a whole one.
    "core.stop_on_keyboard_interrupt": False,
}
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def isolated(device: Device, preferences: Mapping[str, Any]) -> Iterator[None]:
    """Make `device` active with these preferences.

    `set_device` is avoided because it rebuilds the default clock and the build options of the user's device.
    """
    with _ONE_AT_A_TIME:
        wanted = {**_PREFERENCES, **preferences}
        previous = {name: prefs[name] for name in wanted}
        try:
            prefs.update(wanted)
            with replaced(_DEVICES, "active_device", device), _cheap_collection():
                yield
        except BrianObjectException as error:
            raise InputError(f"Brian2 cannot run this model: {' '.join(str(error.__cause__).split())}") from error
        finally:
            prefs.update(previous)


@contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    """For a global of Brian2's. Use it inside `isolated`, which keeps other threads out."""
    previous = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, previous)


@contextmanager
def _cheap_collection() -> Iterator[None]:
    """Every Brian2 run collects garbage, which takes 0.1 s unless the objects that exist already are set aside.

    Brian2's objects form cycles. One that is still in use at the end is set aside by later runs too, and so leaks.
    """
    if gc.get_freeze_count():
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.collect()
        gc.unfreeze()
