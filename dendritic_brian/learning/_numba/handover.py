"""Handing half of a job to a second thread from inside a kernel, where a job takes too few microseconds for a lock.

The leader posts a job, does its own half, and does the other too unless the assistant has taken it. Both wait by
polling. On a busy machine one of them finds that it waits long, and the leader then goes on alone.
"""

from typing import Any

import numpy as np
from numba import types

from ..._support.kernels import inline
from .simd import intrinsic

_IDLE, _POSTED, _TAKEN, _CLOSED = range(4)
_PATIENCE = 1_000_000  # polls; about a millisecond


def new_baton() -> np.ndarray:
    return np.full(16, _IDLE, np.int64)  # the first entry, with a cache line to itself


def _first(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


@intrinsic
def _state(_: Any, baton: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_first(context, builder, signature, arguments), "acquire", 8)

    return types.int64(baton), generate


@intrinsic
def _change(_: Any, baton: Any, old: Any, new: Any) -> Any:
    """Set the state if it is `old`, and say whether it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _first(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, arguments[1], arguments[2], "seq_cst"), 1)

    return types.boolean(baton, types.int64, types.int64), generate


@inline
def post(baton: np.ndarray) -> None:
    _change(baton, _IDLE, _POSTED)


@inline
def is_left_over(baton: np.ndarray) -> bool:
    """Whether the second half falls to the leader. If not, it is done when this returns."""
    if _change(baton, _POSTED, _IDLE) or _state(baton) == _CLOSED:
        return True
    polls = 0
    while _state(baton) == _TAKEN:
        polls += 1
    if polls > _PATIENCE:
        close(baton)
    return False


@inline
def take(baton: np.ndarray) -> bool:
    """Wait for a job. False means that the assistant is to stop."""
    for _ in range(_PATIENCE):
        state = _state(baton)
        if state == _CLOSED:
            break
        if state == _POSTED and _change(baton, _POSTED, _TAKEN):
            return True
    return False


@inline
def hand_back(baton: np.ndarray) -> None:
    _change(baton, _TAKEN, _IDLE)


@inline
def close(baton: np.ndarray) -> None:
    """For the leader, between jobs."""
    _change(baton, _IDLE, _CLOSED)
