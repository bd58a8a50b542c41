"""Running trials: here, in joblib's processes, or on a Dask cluster.

Dask imports this module outside the main thread, where Brian2 cannot be imported, so it must not lead to Brian2.
"""

import pickle
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from types import ModuleType
from typing import Any

import joblib
import numpy as np

from .. import __version__
from ..errors import InputError

Row = dict[str, Any]
Trial = Callable[..., Any]
Finished = Generator[tuple[int, list[Row]], None, None]  # a trial's place among the calls, and its rows

_PATIENCE = 3.0  # seconds without a result before asking whether there are workers
_ONE_AT_A_TIME = threading.Lock()  # Brian2 is not thread-safe


def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    libraries = {name: version(name) for name in ("brian2", "numpy", "scipy", "numba", "scikit-learn")}
    return {"python": "{}.{}".format(*sys.version_info), "dendritic-brian": __version__, **libraries}


def plain(row: object, what: str) -> Row:
    """The same row as JSON and CSV hold it."""
    if not isinstance(row, Mapping):
        raise InputError(f"{what} must be a dict, such as {{'accuracy': 97.5}}; got {type(row).__name__}.")
    result = {name: value.item() if isinstance(value, np.generic) else value for name, value in row.items()}
    for name, value in result.items():
        if not isinstance(name, str) or not isinstance(value, str | int | float | None):
            raise InputError(f"{what} can hold only named numbers, text and None; {name!r} is {value!r}.")
    return result


def locally(trial: Trial, calls: Sequence[Row], jobs: int) -> Finished:
    """With one job, joblib stays in this process."""
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    yield from parallel(joblib.delayed(_run)(trial, index, call) for index, call in enumerate(calls))


def on_dask(trial: Trial, calls: Sequence[Row], address: str, modules: Sequence[ModuleType]) -> Finished:
    """The trial travels by value, with the script's own `modules`, so workers need the package and no shared disk."""
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None

    class ImportBrian(distributed.WorkerPlugin):
        """Brian2 sets a signal handler on import. Only the main thread may, and a plugin is set up there."""

        name, idempotent = "dendritic-brian", True

        def setup(self, worker: object) -> None:
            import_module("brian2")

    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = cloudpickle.dumps(trial)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running.") from None
    with client:
        client.register_plugin(ImportBrian())
        # As a task and not scattered, the trial and its data are sent once and outlive the worker that holds them.
        shared = client.submit(bytes, packed, pure=False)
        futures = [client.submit(_run_packed, shared, versions(), *each, pure=False) for each in enumerate(calls)]
        for future in _as_completed(futures, client, address):
            yield future.result()
            future.release()  # or Dask would compute it again if its worker died


def _as_completed(futures: Sequence[Any], client: Any, address: str) -> Iterator[Any]:
    """Workers may still be in a batch queue, so the wait goes on without them, but not in silence."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    remaining, had_workers = len(futures), True
    while remaining:
        try:
            future = done.get(timeout=_PATIENCE)
        except queue.Empty:
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                warnings.warn(
                    f"The Dask scheduler at {address} has no workers, so nothing runs until one joins. Start one "
                    f"with: dask worker {address}",
                    stacklevel=2,
                )
            had_workers = has_workers
        else:
            remaining -= 1
            yield future


def _run_packed(packed: bytes, expected: dict[str, str], index: int, call: Row) -> tuple[int, list[Row]]:
    for name, found in versions().items():
        if found != expected[name]:
            raise InputError(f"A worker has {name} {found}, and this machine {expected[name]}. Install the same.")
    with _ONE_AT_A_TIME:
        return _run(pickle.loads(packed), index, call)


def _run(trial: Trial, index: int, call: Row) -> tuple[int, list[Row]]:
    try:
        with _abort_on_interrupt():
            result = trial(**call)
            rows = list(result) if isinstance(result, list | tuple | Iterator) else [result]
        rows = [plain(row, "A trial's result") for row in rows]
        if clashes := {name for row in rows for name in row if name in call}:
            raise InputError(f"A trial's result and its condition both have {min(clashes)!r}. Rename one.")
    except Exception as error:
        error.add_note(f"In the trial {call}.")
        raise
    return index, rows


@contextmanager
def _abort_on_interrupt() -> Iterator[None]:
    """A fit survives Ctrl-C with a warning, but the trial of a half-trained neuron must not pass for a whole one."""
    show, handler, interrupts = warnings.showwarning, signal.getsignal(signal.SIGINT), []

    def abort_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message).startswith("Interrupted after"):
            raise KeyboardInterrupt
        show(message, *details, **more)

    def note(*details: Any) -> None:  # for a trial that silences warnings
        interrupts.append(details)
        raise KeyboardInterrupt

    watching = callable(handler) and threading.current_thread() is threading.main_thread()
    with warnings.catch_warnings():
        warnings.filterwarnings("always", "Interrupted after")
        warnings.showwarning = abort_or_show
        if watching:
            signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            if watching:
                signal.signal(signal.SIGINT, handler)
    if interrupts:
        raise KeyboardInterrupt
