"""Progress bars and notices, on stderr."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


def progress_bar(show: bool, **options: Any) -> tqdm:
    """Quick work shows nothing, and a log file gets fewer updates than a terminal."""
    interval = 0.2 if getattr(sys.stderr, "isatty", bool)() else 2.0
    return tqdm(disable=not show, delay=0.5, mininterval=interval, miniters=0, dynamic_ncols=True, **options)


@contextmanager
def announcing_kernels(show: bool) -> Iterator[None]:
    """Say so, once, if numba finds a kernel missing from its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        due = show

        def on_start(self, _: event.Event) -> None:
            if self.due:
                tqdm.write("Compiling the learning kernels, about half a minute. Later runs reuse them.", sys.stderr)
            self.due = False

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
