"""Running the commands as a process of their own, which can skip work that a library must not."""

import gc
import sys
from importlib import import_module

from .group import main

_UNUSED = ("pylab", "pytest")  # Brian2 imports these where they are installed, and does without them otherwise
_LITTER = 50_000  # new objects between collections; Python's 700 spend a quarter of the time of imports


def run() -> None:
    gc.set_threshold(_LITTER)
    try:
        main(prog_name="dendritic-brian", obj=_import_brian2_alone)
    finally:
        gc.freeze()  # or Python inspects every object once more as it ends


def _import_brian2_alone() -> None:
    hidden = [name for name in _UNUSED if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None makes an import fail
    try:
        import_module("brian2")
    finally:
        for name in hidden:
            del sys.modules[name]
