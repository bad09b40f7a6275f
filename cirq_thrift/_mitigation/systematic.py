"""Turn the systematic errors of Pauli strings into those of the observables.

An error whose sign is known adds up over the strings of an observable, and any other in squares.
The errors are rough, so each is blurred with those of its family.

A chip has one set of wrong angles, which moves all means of a circuit at once. So if that set is
unknown, the typical shift is no error bar: on one placement in twenty, many means would miss it
together. Two bars are made to hold the largest shift of all the random sets instead. If the chip's
set is like those, it is no more likely than any of them to give the largest.
"""

from __future__ import annotations

import collections
import math

import numpy as np

from cirq_thrift._hamiltonians.states.observables import Observable, Observables

_SIZE_DECIMALS = 9
"""Observables whose summed weights agree to this many decimals have the same size."""


def squared_errors(
    bias: np.ndarray, unsigned: np.ndarray, shifts: np.ndarray, wanted: Observables
) -> np.ndarray:
    """Return the squared systematic error of each wanted observable.

    `bias` and `unsigned` are the errors of the observables' Pauli strings. `shifts` are the changes
    that wrong angles cause in them, with one row if those are known, or else one for each draw.
    """
    if len(shifts) == 1:
        turned = blurred(wanted.weights @ shifts[0], wanted)
    else:  # The worst draw moves a mean the same way as the damping does, so the two add up.
        largest = np.abs(wanted.weights @ (shifts + bias).T).max(axis=1) / 2
        turned = np.maximum(largest, blurred(largest, wanted))
    return np.asarray(
        blurred(wanted.weights @ bias, wanted) ** 2
        + turned**2
        + wanted.weights.power(2) @ unsigned**2
    )


def blurred(errors: np.ndarray, observables: Observables) -> np.ndarray:
    """Return the root mean square of each observable's error and its family's typical one.

    The errors are rough, and this keeps any of them from being small by chance.
    """
    typical = _typical_errors(errors, observables)
    return np.hypot(errors, [typical[_family(o)] for o in observables.listed]) / math.sqrt(2)


def shared_by_equal_rows(errors: np.ndarray, observables: Observables) -> np.ndarray:
    """Return for each observable the mean error of all that equal it, up to their signs."""
    numbers: dict[frozenset[object], int] = {}
    sizes = (
        {(s, round(abs(w), _SIZE_DECIMALS)) for s, w in o.terms.items()} for o in observables.listed
    )
    kinds = np.array([numbers.setdefault(frozenset(terms), len(numbers)) for terms in sizes])
    return np.asarray(np.bincount(kinds, errors) / np.bincount(kinds))[kinds]


def _family(observable: Observable) -> tuple[str, float]:
    """Return the name and the size by which observables with similar errors are grouped.

    The size is the sum of the absolute weights, the identity's aside. It is needed because a
    caller's list may hold operators of any size under one name.
    """
    size = sum(abs(weight) for string, weight in observable.terms.items() if string)
    return observable.name, round(size, _SIZE_DECIMALS)


def _typical_errors(errors: np.ndarray, observables: Observables) -> dict[tuple[str, float], float]:
    """Return the root mean square of the errors in each family of observables."""
    squares = collections.defaultdict(list)
    for observable, error in zip(observables.listed, errors):
        squares[_family(observable)].append(error**2)
    return {family: math.sqrt(np.mean(values)) for family, values in squares.items()}
