"""Compiling inner loops with Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

from cirq_thrift._runtime import interruptible


class _Compiled:
    """A compiled function from which Ctrl-C comes out as a `KeyboardInterrupt`.

    Numba runs Python code to return an array. A signal that is waiting raises its exception there,
    which Numba overlooks, so that Python reports it as the cause of a `SystemError`. Compiling
    can lose that exception altogether, so the first call runs in a thread, which no signal reaches.
    """

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def __call__(self, *arguments: Any) -> Any:
        if not getattr(self.dispatcher, "overloads", True):  # NUMBA_DISABLE_JIT leaves none.
            return interruptible(lambda: self.dispatcher(*arguments))
        try:
            return self.dispatcher(*arguments)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None


@numba.extending.typeof_impl.register(_Compiled)
def _type_for_compiled_callers(function: _Compiled, _: Any) -> Any:
    return numba.typeof(function.dispatcher)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile the function with Numba so that it releases the GIL, cached on disk if possible."""
    try:
        return _Compiled(numba.njit(function, cache=True, nogil=True))
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return _Compiled(numba.njit(function, nogil=True))
