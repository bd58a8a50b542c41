"""How much memory a fit may take."""

import os
from contextlib import suppress
from pathlib import Path

from . import checks


def memory_limit() -> int:
    """The toolkit's own limit, or what the machine, the container or `ulimit -v` allows if that is less."""
    limits = [checks.MAX_TRAINING_BYTES]
    with suppress(OSError, ValueError, AttributeError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
