"""The errors that a user can mend. The command line prints them without a traceback."""

import sys
from types import TracebackType


class InputError(ValueError):
    """Data, a setting or a model is wrong. The message names the cause and the remedy."""


class BuildError(RuntimeError):
    """Generated C++ could not be compiled or run."""


def spare_brian_the_blame() -> None:
    """Importing Brian2 makes every uncaught error ask for a bug report to Brian2. Call this after it to exempt ours."""
    brians = sys.excepthook
    if not getattr(brians, "__module__", "").startswith("brian2"):
        return

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        (sys.__excepthook__ if isinstance(error, InputError | BuildError) else brians)(kind, error, traceback)

    sys.excepthook = hook


class Diverged(InputError):
    """A simulation ran away."""
