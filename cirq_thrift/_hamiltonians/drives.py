"""The functions of time in a time-dependent Hamiltonian."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from cirq_thrift import _checks

_DEGREE = 6
_NODES = (1 - np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))) / 2
_INTERPOLATE = np.vander(_NODES[1::2], _DEGREE + 1) @ np.linalg.inv(np.vander(_NODES[::2]))
_FIRST_PIECES = 64
_MAX_PIECES = 200_000


@dataclasses.dataclass(frozen=True, eq=False)
class Drives:
    """The functions f_k of H(t) = H_const + sum_k f_k(t) H_k, on a clock that starts at `start`.

    Every time given to a method is counted from the start of the evolution.
    """

    functions: tuple[Callable[[float], float], ...]
    names: tuple[str, ...]
    start: float = 0.0
    _knots: dict[tuple[float, float], np.ndarray] = dataclasses.field(
        default_factory=dict, init=False
    )

    def at(self, times: np.ndarray | float) -> np.ndarray:
        """The weight of every channel at each time, along a new last axis."""
        clock = (self.start + np.ravel(times)).tolist()
        columns = [[1.0] * len(clock)] + [
            [_call(function, name, time) for time in clock]
            for function, name in zip(self.functions, self.names)
        ]
        return np.array(columns).T.reshape(*np.shape(times), len(columns))

    def knots(self, first: float, last: float) -> np.ndarray:
        """Ascending times that cut [first, last] into pieces where every drive is a polynomial.

        Pieces are halved until degree six fits to eleven digits, so they crowd around a jump or
        a kink until it is too narrow to matter.
        """
        if (first, last) not in self._knots:
            self._knots[first, last] = self._bisect(first, last)
        return self._knots[first, last]

    def _bisect(self, first: float, last: float) -> np.ndarray:
        starts = np.linspace(first, last, _FIRST_PIECES, endpoint=False)
        width = (last - first) / _FIRST_PIECES
        found, size = [np.array([last])], np.zeros(1)
        while len(starts):
            if sum(map(len, found)) + len(starts) > _MAX_PIECES:
                raise ValueError(
                    f"the drives must be resolved by {_MAX_PIECES:,} smooth pieces, but "
                    f"{' or '.join(self.names)} still varies within {width:.2g} near "
                    f"t = {self.start + starts[0]:.6g}; use a deterministic, piecewise smooth "
                    "function or a shorter time"
                )
            values = self.at(starts[:, None] + width * _NODES)
            size = np.maximum(size, np.abs(values).max(axis=(0, 1)))
            misfit = np.abs(_INTERPOLATE @ values[:, ::2] - values[:, 1::2]).max(axis=1)
            allowed = size * max(1e-11, 1e-13 * (last - first) / width) if width else np.inf
            rough = (misfit > allowed).any(axis=1)
            found.append(starts[~rough])
            width /= 2
            starts = np.concatenate([starts[rough], starts[rough] + width])
        return np.unique(np.concatenate(found))


def _call(function: Callable[[float], float], name: str, time: float) -> float:
    try:
        value = function(time)
    except (ArithmeticError, ValueError, TypeError) as error:
        raise ValueError(
            f"the function of {name} must take one time and return a real number, but at "
            f"t = {time:.6g} it raised {error!r}; define it there"
        ) from error
    if isinstance(value, float) and value - value == 0:
        return value
    try:
        return _checks.real("f", float(value) if isinstance(value, bool | np.bool_) else value)
    except (TypeError, ValueError):
        raise ValueError(
            f"the function of {name} must return a finite real number, got "
            f"{_checks.show(value)} at t = {time:.6g}; make it real and finite there"
        ) from None
