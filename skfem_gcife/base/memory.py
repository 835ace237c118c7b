"""Refuse work that cannot fit, before the operating system ends the process for it."""

import os
import sys
from functools import cache
from pathlib import Path

# Where Linux lists this process's control groups, and where it keeps their settings.
_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def _group_limits() -> list[int]:
    """Return the limits of this process's control groups and of all their ancestors.

    A container sets one at the root, and a batch system such as Slurm further down.
    """
    files = [_GROUPS / "memory.max", _GROUPS / "memory/memory.limit_in_bytes"]
    for line in _MEMBERSHIP.read_text().splitlines() if os.access(_MEMBERSHIP, os.R_OK) else []:
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:  # version 2 has one tree for all controllers
                files.append(_GROUPS / folder / "memory.max")
            elif "memory" in controllers.split(","):
                files.append(_GROUPS / "memory" / folder / "memory.limit_in_bytes")
    texts = [file.read_text().strip() for file in files if os.access(file, os.R_OK)]
    return [int(text) for text in texts if text.isdigit()]


@cache
def memory_limit() -> int:
    """Return the bytes that this process can have: the machine's, or its group's."""
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits + _group_limits() if limit > 0)


def require_memory(size: float, work: str, cure: str) -> None:
    """Raise `MemoryError` if `work`, estimated at `size` bytes, cannot fit."""
    if size > (limit := memory_limit()):
        raise MemoryError(
            f"{work} needs about {size / 1e9:.3g} GB of memory, "
            f"but there are {limit / 1e9:.3g} GB. {cure}"
        )
