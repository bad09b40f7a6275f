"""Argument checks and size limits. Every message gives the rule, the value and the fix."""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

from cirq_thrift import _memory

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MAX_QUBITS = 100_000
MAX_STEPS = 10**7
MAX_MOMENTS = 10**7
MAX_OPERATIONS = 2 * 10**9
MAX_DISTINCT_GATES = 5 * 10**6
MAX_FILE_BYTES = 256 * 2**20
MAX_PHASE = 1e12
MAX_VALUE = 1e300
"""The largest coefficient. Sums of coefficients below this cannot overflow."""
IMAGINARY = 1e-8
"""An imaginary part this small beside its number is rounding, as in files with nine digits."""
_MEMORY_SHARE = 0.7
"""The share of memory that one piece of work may take. The rest is left for Python itself, and for
what the estimates of sizes miss."""
_ALWAYS_FITS = 2**24
"""Fewer bytes than this are not checked, since importing Cirq takes more."""
_LONGEST_SHOWN = 80
"""The most characters of a value that a message shows."""


def show(value: object) -> str:
    """Return a one-line repr, short enough for an error message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - len("...")] + "..."


def real(name: str, value: Any) -> float:
    """Return `value` as a finite float, or raise an error that calls it `name`."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    constant = getattr(value, "is_number", False) is True  # Such as sympy.pi / 2.
    if isinstance(value, bool) or not (isinstance(value, numbers.Number) or constant):
        raise TypeError(
            f"{name} must be a real number, got {show(value)}; pass a number such as 1.0"
        )
    try:
        number = complex(value)
    except OverflowError:
        number = complex(math.inf)
    if not (math.isfinite(number.real) and abs(number.imag) <= IMAGINARY * abs(number.real)):
        raise ValueError(
            f"{name} must be a finite real number, got {show(value)}; pass one such as 1.0"
        )
    return number.real


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero, or raise an error."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above zero, got {number:g}; pass a positive number")
    return number


def whole(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int from `least` to `most` inclusive, or raise an error."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {show(value)}; pass an int")
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {number}; pass a larger number")
    if most is not None and number > most:
        raise ValueError(f"{name} is limited to {most:,}, got {number:,}; pass a smaller number")
    return number


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text such as "no" is refused, since it would count as true."""
    if isinstance(value, str) or value not in (True, False):
        raise TypeError(f"{name} must be True or False, got {show(value)}; pass a bool")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`, or raise an error that lists them."""
    if isinstance(value, str) and value in options:
        return value
    raise not_among(name, value, options)


def not_among(name: str, value: Any, options: Collection[str]) -> ValueError:
    """Return the error for a bad choice, which lists the options and suggests the nearest."""
    near = difflib.get_close_matches(str(value).lower(), list(options), n=1)
    fix = f"did you mean {near[0]!r}?" if near else "choose one of those"
    return ValueError(f"{name} must be one of {', '.join(options)}, got {show(value)}; {fix}")


def known_arguments(
    function: Callable[Arguments, Result], options: Collection[str] = ()
) -> Callable[Arguments, Result]:
    """Return a public function that answers a mistyped argument with the nearest right name.

    `options` are the names that it takes through `**options`.
    """
    parameters = inspect.signature(function).parameters.values()
    known = [*(p.name for p in parameters if p.kind != p.VAR_KEYWORD), *options]
    title = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        if unknown := [name for name in named if name not in known]:
            (nearest,) = difflib.get_close_matches(unknown[0].lower(), known, n=1, cutoff=0)
            raise TypeError(
                f"the arguments of {title} must be among those that its help lists, "
                f"got {unknown[0]}=; the nearest is {nearest}="
            )
        return function(*arguments, **named)

    return checked


def fits_in_memory(what: str, needed_bytes: float, fix: str) -> None:
    """Refuse work that needs most of this machine's memory, before it is allocated."""
    if needed_bytes < _ALWAYS_FITS:
        return
    allowed = _MEMORY_SHARE * _memory.limit_bytes()
    if needed_bytes > allowed:
        raise ValueError(
            f"{what} must fit in memory ({allowed / 2**30:.1f} GiB here), "
            f"but needs about {needed_bytes / 2**30:.3g} GiB; {fix}"
        )
