"""Compiling inner loops with Numba."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Compile the function with Numba so that it releases the GIL, cached on disk if possible."""
    try:
        dispatcher: Any = numba.njit(function, cache=True, nogil=True)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(function, nogil=True)
    # Numba lets a full disk, or a damaged cache, end the call. It has no public hook for that.
    cache = getattr(dispatcher, "_cache", None)
    for name in ("load_overload", "save_overload"):
        if hasattr(cache, name):
            setattr(cache, name, _ignoring_failure(getattr(cache, name)))
    return dispatcher


def _ignoring_failure(access: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an access to the cache so that a failure returns None, as a cache miss does."""

    def attempt(*arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return access(*arguments)
        return None

    return attempt
