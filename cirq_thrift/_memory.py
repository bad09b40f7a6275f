"""How much memory this process may use: the machine's, or less in a container or a batch job."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def limit_bytes() -> int:
    """Return the least of the physical memory, the address-space limit and any cgroup's limit."""
    limits = [psutil.virtual_memory().total, *_control_group_limits()]
    if hasattr(psutil, "RLIMIT_AS"):  # Linux and FreeBSD.
        with contextlib.suppress(psutil.Error, OSError):
            limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _control_group_limits() -> Iterator[int]:
    """Yield the memory limits of this process's Linux control groups and their parents.

    psutil does not read these. Version 2 of cgroups lists its group under an empty controller name,
    and version 1 under "memory".
    """
    group_of = {"": "/", "memory": "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group_of |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):  # v2, v1
        group = PurePosixPath(group_of[controller].lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                yield int((_GROUPS / controller / folder / name).read_text())
