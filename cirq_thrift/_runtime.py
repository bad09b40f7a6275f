"""How long work runs: progress bars and threads."""

from __future__ import annotations

import contextlib
import functools
import sys
import warnings
from typing import Any

import threadpoolctl


def progress(description: str, iterable: Any = None, total: float | None = None) -> Any:
    """A tqdm bar for a terminal or a notebook; silent when output is redirected."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets tqdm warns, then draws text.
        from tqdm.auto import tqdm

    disable = False if "ipykernel" in sys.modules else None
    return tqdm(iterable, description, total, leave=False, delay=1.0, disable=disable)


def one_thread(wanted: bool = True) -> contextlib.AbstractContextManager[Any]:
    """Keep BLAS to one thread, which is faster for many small products."""
    return _controller().limit(limits=1, user_api="blas") if wanted else contextlib.nullcontext()


@functools.cache
def _controller() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
