"""Compiling inner loops with Numba."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """The function as machine code that releases the GIL, kept on disk where that is possible."""
    try:
        dispatcher: Any = numba.njit(function, cache=True, nogil=True)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(function, nogil=True)
    # Numba lets a full disk, or a damaged cache, end the call. It has no public hook for that.
    cache = getattr(dispatcher, "_cache", None)
    for name in ("load_overload", "save_overload"):
        if hasattr(cache, name):
            setattr(cache, name, _optional(getattr(cache, name)))
    return dispatcher


def _optional(access: Callable[..., Any]) -> Callable[..., Any]:
    """An access to the cache that gives None, as for a miss, if it fails."""

    def attempt(*arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return access(*arguments)
        return None

    return attempt
