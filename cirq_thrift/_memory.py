"""How much memory this process may use: the machine's, or less in a container or a batch job."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def limit_bytes() -> int:
    """The least of the physical memory, the limit on the address space, and any cgroup's."""
    limits = [psutil.virtual_memory().total, *_control_group_limits()]
    if hasattr(psutil, "RLIMIT_AS"):  # Linux and FreeBSD.
        with contextlib.suppress(psutil.Error, OSError):
            limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def _control_group_limits() -> Iterator[int]:
    """The limits of our own Linux control groups and their parents, which psutil does not read."""
    own = {"": "/", "memory": "/"}
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), path)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):  # v2, v1
        group = PurePosixPath(own[controller].lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                yield int((_GROUPS / controller / folder / name).read_text())
