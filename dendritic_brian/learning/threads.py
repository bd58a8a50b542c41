"""Sharing kernels between the cores. A result never depends on how many there are."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from joblib import cpu_count

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


def allowed_cores() -> int:
    """Those that the process may use. The workers of joblib and Dask state their share in OMP_NUM_THREADS."""
    if threading.current_thread() is not threading.main_thread():
        return 1  # whoever started this thread has others
    share = os.environ.get("OMP_NUM_THREADS", "")
    return min(cpu_count(), int(share)) if share.isdecimal() and int(share) else cpu_count()


@contextmanager
def side_by_side(n_threads: int) -> Iterator[Map]:
    """A `map` on this many threads."""
    if n_threads < 2:
        yield map
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
