"""Refuse work that cannot fit, before the operating system ends the process for it."""

import os
import sys
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> int:
    """Return the bytes that this process can have: the machine's, or its container's."""
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    texts = [Path(name).read_text() for name in _CONTAINER_LIMITS if os.access(name, os.R_OK)]
    limits += [int(text) for text in texts if text.strip().isdigit()]
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, work: str, cure: str) -> None:
    """Raise `MemoryError` if `work`, estimated at `size` bytes, cannot fit."""
    if size > (limit := memory_limit()):
        raise MemoryError(
            f"{work} needs about {size / 1e9:.3g} GB of memory, "
            f"but there are {limit / 1e9:.3g} GB. {cure}"
        )
