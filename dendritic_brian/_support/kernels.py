"""How numba compiles the kernels, those of our neuron and those of the comparison models."""

from collections.abc import Callable
from functools import singledispatch, wraps
from inspect import unwrap
from typing import Any

from numba import njit
from numba.extending import overload, register_jitable

_OPTIONS: Any = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
inline: Callable[[Any], Any] = register_jitable(forceinline=True, **_OPTIONS)
# For the lines around a large kernel, which numba optimises once more for each function that leads to it.
pasted: Callable[[Any], Any] = njit(inline="always", **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compiled on first use, and cached on disk where numba finds a place to write.

    Only a call from Python gets the code that unpacks Python's objects, which is slow to compile.
    """
    options: Any = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    try:
        compiled = njit(cache=True, **options)(function)
    except RuntimeError:
        compiled = njit(**options)(function)

    @wraps(function)
    def called(*arguments: Any, **named: Any) -> Any:
        return compiled(*arguments, **named)

    # numba would otherwise paste a kernel into every inline function that calls it
    overload(called, jit_options=_OPTIONS | {"forceinline": False}, strict=False)(lambda *_, **__: function)
    return called


def by_first_type(function: Callable[..., Any]) -> Any:
    """A kernel that `register` gives another for each further class of its first argument, a named tuple."""
    called = singledispatch(kernel(function))

    @overload(called, jit_options=_OPTIONS, strict=False)
    def _(*arguments: Any) -> Any:
        return unwrap(called.dispatch(arguments[0].instance_class))

    return called
