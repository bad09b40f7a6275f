"""Lists `[H_const, (H_1, f_1), ...]`, with coefficients in the forms that QuTiP takes.

Write an operator as A + iB and its function as u + iv, with A and B Hermitian. Its Hermitian part
is uA - vB, which makes one channel, or two if B is not zero. The rest, vA + uB, has to cancel
against other entries at every time, as it does in a conjugate pair.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.drives import Drive, Drives
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.sources import Source

_DUST = 1e-10
"""An imaginary part this small beside the strongest term is rounding, whatever its own term."""

Sum = dict[pauli.String, complex]


class Entry(NamedTuple):
    """An operator, its position in the list, and its function; None if it is constant."""

    operator: Any
    position: int
    function: Callable[..., Any] | None


def split(operator: Any) -> list[Entry]:
    """The entries of a list, or the one entry of a plain operator."""
    if not isinstance(operator, list | tuple) or not operator:
        return [Entry(operator, 0, None)]
    entries = []
    for position, entry in enumerate(operator):
        function = None
        if isinstance(entry, list | tuple) and len(entry) == 2 and not np.isscalar(entry[0]):
            entry, function = entry
            _check_function(function, position)
        entries.append(Entry(entry, position, function))
    return entries


def _check_function(function: Any, position: int) -> None:
    if callable(function):
        return
    if isinstance(function, str):
        fix = "strings are never evaluated, so write one such as lambda t: np.cos(2 * t)"
    elif np.iterable(function):
        fix = "interpolate the samples, as with scipy.interpolate.CubicSpline(times, values)"
    else:
        fix = "multiply the operator by a constant factor, and list it alone"
    raise TypeError(
        f"the coefficient of list entry {position} must be a function of time, got "
        f"{_checks.show(function)}; {fix}"
    )


def find_drives(entries: Sequence[Entry], args: Mapping[str, Any] | None) -> Drives | None:
    """One drive for each distinct function. Each entry's operator must be a `Source`."""
    first: dict[int, Entry] = {}
    for entry in entries:
        if entry.function is not None:
            first.setdefault(id(entry.function), entry)
    if not first:
        return None
    drives, parts = [], []
    for source, position, function in first.values():
        assert function is not None
        total = _total([entry.operator for entry in entries if entry.function is function])
        name = f"list entry {position} (term {source.label(min(source.terms, default=()))})"
        hermitian = not any(value.imag for value in total.values())
        drives.append(Drive(function, of_time(function, args or {}), name, hermitian))
        parts.append(total)
    strings = set().union(*parts)
    table = np.array([[part.get(s, 0j) for part in parts] for s in sorted(strings) or [()]])
    imbalance = np.linalg.qr(np.hstack([table.imag, table.real]), mode="r")
    return Drives(tuple(drives), np.asarray(imbalance))


def stack(entries: Sequence[Entry], drives: Drives | None) -> pauli.Terms:
    """One row of real coefficients for each string, sorted so that input order cannot matter."""
    constant = [entry.operator for entry in entries if entry.function is None]
    channels = [_real(_total(constant), constant)]
    for drive in drives.drives if drives else ():
        sources = [entry.operator for entry in entries if entry.function is drive.function]
        total = _total(sources)
        if drive.hermitian:
            channels.append(_real(total, sources))
        else:
            channels.append({string: value.real for string, value in total.items()})
            channels.append({string: -value.imag for string, value in total.items()})
    row = {string: i for i, string in enumerate(sorted(set().union(*channels)))}
    table = np.zeros((len(row), len(channels)))
    for channel, terms in enumerate(channels):
        table[[row[string] for string in terms], channel] += list(terms.values())
    table.flags.writeable = False
    return {s: values for s, values, size in zip(row, table, abs(table).max(axis=1)) if size}


def _total(sources: Sequence[Source]) -> Sum:
    """The sum, without the imaginary parts that are only rounding."""
    total: Sum = {}
    for source in sources:
        for string, value in source.terms.items():
            total[string] = total.get(string, 0) + value
    dust = _DUST * max((abs(value) for string, value in total.items() if string), default=0.0)
    for string, value in total.items():
        if value.imag:
            summed = (source.image.summed.get(string, 0.0) for source in sources if source.image)
            if abs(value.imag) <= max(dust, _checks.IMAGINARY * max([abs(value), *summed])):
                total[string] = complex(value.real)
    return total


def _real(total: Sum, sources: Sequence[Source]) -> dict[pauli.String, float]:
    for string, value in total.items():
        if value.imag:
            author = next(source for source in sources if string in source.terms)
            raise ValueError(
                f"the Hamiltonian must be Hermitian, but the term {author.label(string)} has the "
                f"coefficient {value:.6g}; make it real or add its Hermitian conjugate"
            )
    return {string: value.real for string, value in total.items()}


def of_time(function: Callable[..., Any], args: Mapping[str, Any]) -> Callable[[float], Any]:
    """f(t), from f(t), f(t, args), or f(t, name, ...) with those names in `args`."""
    try:
        later = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # Compiled functions may not say.
        return function
    if isinstance(function, np.ufunc) or not later:
        return function
    second = later[0]
    by_position = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    wants_dictionary = second.default is second.empty or (args and second.name == "args")
    if by_position and wants_dictionary and second.name not in args:
        return functools.partial(_with_dictionary, function, dict(args))
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in later)
    names = {parameter.name for parameter in later}
    return functools.partial(function, **{k: args[k] for k in args if takes_any or k in names})


def _with_dictionary(function: Callable[..., Any], args: dict[str, Any], time: float) -> Any:
    return function(time, args)
