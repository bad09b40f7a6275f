"""Turn a list `[H_const, (H_1, f_1), ...]` into real channels and their drives.

The functions may take any of the forms that QuTiP accepts for Python functions.

Write an operator as A + iB and its function as u + iv, with A and B Hermitian. The Hermitian part
of their product is uA - vB, which makes one channel, or two if B is not zero. The rest, i(vA + uB),
has to cancel against other entries at every time, as it does in a conjugate pair.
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
from cirq_thrift._hamiltonians.stretches import Switch

_NEGLIGIBLE_IMAGINARY = 1e-10
"""An imaginary part below this fraction of the strongest term is dropped as rounding."""

Sum = dict[pauli.String, complex]


class Entry(NamedTuple):
    """One entry of the list: an operator, its position, and its function or None if constant."""

    operator: Any
    position: int
    function: Callable[..., Any] | None


def split(operator: Any) -> list[Entry]:
    """Return the entries of a list, or a single constant entry for a plain operator."""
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
    """Return one drive for each distinct function, or None if every entry is constant.

    Each entry's operator must be a `Source`. `args` holds the parameters of the functions.
    """
    first: dict[int, Entry] = {}
    for entry in entries:
        if entry.function is not None:
            first.setdefault(id(entry.function), entry)
    if not first:
        return None
    clocks = {e.function.clock if isinstance(e.function, Switch) else None for e in first.values()}
    if len(clocks) > 1:
        raise ValueError(
            "a piecewise Hamiltonian can be added only to a constant one, or to one with the same "
            "durations and repeat, got another drive; pass the sum of each stretch to piecewise, "
            "or write the whole as [H_const, (H_1, f_1), ...]"
        )
    drives, operators = [], []
    for source, position, function in first.values():
        assert function is not None
        terms = total([entry.operator for entry in entries if entry.function is function])
        name = f"list entry {position} (term {source.label(min(source.terms, default=()))})"
        hermitian = not any(value.imag for value in terms.values())
        drives.append(Drive(function, of_time(function, args or {}), name, hermitian))
        operators.append(terms)
    strings = set().union(*operators)
    table = np.array(
        [[operator.get(s, 0j) for operator in operators] for s in sorted(strings) or [()]]
    )
    # The anti-Hermitian part is [B | A] times (u, v). R has the same norms in fewer rows.
    imbalance = np.linalg.qr(np.hstack([table.imag, table.real]), mode="r")
    return Drives(tuple(drives), np.asarray(imbalance))


def stack(entries: Sequence[Entry], drives: Drives | None) -> pauli.Terms:
    """Return the sum of the entries, with one real coefficient for each string and channel.

    The strings are sorted, so the order of the input cannot affect a circuit. Those whose
    coefficients are all zero are left out.
    """
    constant = [entry.operator for entry in entries if entry.function is None]
    channels = [real_coefficients(total(constant), constant)]
    for drive in drives.drives if drives else ():
        sources = [entry.operator for entry in entries if entry.function is drive.function]
        terms = total(sources)
        if drive.hermitian:
            channels.append(real_coefficients(terms, sources))
        else:
            channels.append({string: value.real for string, value in terms.items()})
            channels.append({string: -value.imag for string, value in terms.items()})
    row = {string: i for i, string in enumerate(sorted(set().union(*channels)))}
    table = np.zeros((len(row), len(channels)))
    for channel, reals in enumerate(channels):
        table[[row[string] for string in reals], channel] += list(reals.values())
    table.flags.writeable = False
    return {s: values for s, values, size in zip(row, table, abs(table).max(axis=1)) if size}


def total(sources: Sequence[Source]) -> Sum:
    """Return the sum of the sources, without the imaginary parts that are only rounding."""
    terms: Sum = {}
    for source in sources:
        for string, value in source.terms.items():
            terms[string] = terms.get(string, 0) + value
    negligible = _NEGLIGIBLE_IMAGINARY * max(
        (abs(value) for string, value in terms.items() if string), default=0.0
    )
    for string, value in terms.items():
        if value.imag:
            summed = (source.image.summed.get(string, 0.0) for source in sources if source.image)
            if abs(value.imag) <= max(negligible, _checks.IMAGINARY * max([abs(value), *summed])):
                terms[string] = complex(value.real)
    return terms


def real_coefficients(terms: Sum, sources: Sequence[Source]) -> dict[pauli.String, float]:
    """Return the real coefficients of `terms`, or raise an error that names a complex term."""
    for string, value in terms.items():
        if value.imag:
            author = next(source for source in sources if string in source.terms)
            raise ValueError(
                f"the Hamiltonian must be Hermitian, but the term {author.label(string)} has the "
                f"coefficient {value:.6g}; make it real or add its Hermitian conjugate"
            )
    return {string: value.real for string, value in terms.items()}


def of_time(function: Callable[..., Any], args: Mapping[str, Any]) -> Callable[[float], Any]:
    """Return `function` as a function of the time alone.

    It may be written f(t), f(t, args), or f(t, name, ...) with those names among the keys of
    `args`.
    """
    try:
        after_time = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # Compiled functions may not say.
        return function
    if isinstance(function, np.ufunc) or not after_time:
        return function
    second = after_time[0]
    by_position = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    wants_dictionary = second.default is second.empty or (args and second.name == "args")
    if by_position and wants_dictionary and second.name not in args:
        return functools.partial(_with_dictionary, function, dict(args))
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in after_time)
    names = {parameter.name for parameter in after_time}
    return functools.partial(function, **{k: args[k] for k in args if takes_any or k in names})


def _with_dictionary(function: Callable[..., Any], args: dict[str, Any], time: float) -> Any:
    return function(time, args)
