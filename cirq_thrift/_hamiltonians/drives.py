"""The functions of time in a time-dependent Hamiltonian.

H(t) is written as a sum of fixed Hermitian operators with real weights w_c(t). Each is a *channel*:
the constant part, and for each function its real part and, if that is needed, its imaginary part.

`Drives.at` evaluates the weights, and checks that H(t) is Hermitian. `Drives.knots` cuts time into
smooth pieces by bisection: on each piece a polynomial is put through every other sample, and the
piece is halved if that misses the samples in between.
"""

from __future__ import annotations

import cmath
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cirq_thrift import _checks

_DEGREE = 6
"""The degree of the polynomial that must fit every drive on a smooth piece."""
_NODES = (1 - np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))) / 2
"""The Chebyshev points of [0, 1] at which a piece is sampled."""
_INTERPOLATE = np.vander(_NODES[1::2], _DEGREE + 1) @ np.linalg.inv(np.vander(_NODES[::2]))
"""The matrix that predicts the samples at the odd nodes from those at the even nodes."""
_FIRST_PIECES = 64
"""The number of equal pieces to start from. More find narrower pulses, but call each drive more."""
_MAX_PIECES = 200_000
"""The number of pieces at which the bisection gives up, as it must for a noisy function."""
_MISFIT = 1e-11
"""The misfit that is allowed on any piece, relative to the largest value of the drive."""
_INTEGRATED_MISFIT = 1e-13
"""A larger misfit is allowed if, times the piece's share of the whole time, it is below this."""


@dataclasses.dataclass(frozen=True, eq=False)
class Drive:
    """One function of time.

    Attributes:
        function: The function as the caller gave it.
        call: The same function with its parameters bound, so that it takes the time alone.
        name: What messages call it.
        hermitian: Whether its operator is Hermitian. If not, its imaginary part is a channel too.
    """

    function: Callable[..., Any]
    call: Callable[[float], Any]
    name: str
    hermitian: bool


@dataclasses.dataclass(frozen=True, eq=False)
class Drives:
    """The functions f_k of H(t) = H_const + sum_k f_k(t) H_k.

    Attributes:
        imbalance: A matrix with two columns for each drive. Its product with the vector (Re f_1, Re
            f_2, ..., Im f_1, Im f_2, ...) has the norm of the coefficients of H's anti-Hermitian
            part.
        start: The time at which the evolution starts. The `at` and `knots` of this class count
            their times from it.
    """

    drives: tuple[Drive, ...]
    imbalance: np.ndarray
    start: float = 0.0
    _knots: dict[tuple[float, float], np.ndarray] = dataclasses.field(
        default_factory=dict, init=False
    )

    @property
    def channels(self) -> int:
        """The number of weights that `at` gives, the constant's included."""
        return 1 + sum(1 if drive.hermitian else 2 for drive in self.drives)

    def at(self, times: np.ndarray | float) -> np.ndarray:
        """Return the weight of each channel, with shape (*times.shape, channels)."""
        clock = (self.start + np.ravel(times)).tolist()
        values = np.array([[_call(drive, time) for time in clock] for drive in self.drives])
        if clock and (np.iscomplexobj(values) or not all(d.hermitian for d in self.drives)):
            self._check_hermitian(values, clock)
        columns = [np.ones(len(clock))]
        for drive, row in zip(self.drives, values):
            columns += [row.real] if drive.hermitian else [row.real, row.imag]
        return np.array(columns).T.reshape(*np.shape(times), len(columns))

    @functools.cached_property
    def _largest(self) -> np.ndarray:
        """Each function's largest value so far, against which rounding near a zero is judged."""
        return np.zeros(len(self.drives))

    def _check_hermitian(self, values: np.ndarray, clock: list[float]) -> None:
        """Raise an error if H is not Hermitian for `values`, of shape (drives, times)."""
        np.maximum(self._largest, np.abs(values).max(axis=1), out=self._largest)
        components = np.concatenate([values.real, values.imag])
        sizes = np.abs(self.imbalance).max(axis=0)
        allowed = _checks.IMAGINARY * sizes @ np.tile(self._largest, 2)
        excess = np.abs(self.imbalance @ components).max(axis=0) > allowed
        if excess.any():
            first = excess.argmax()
            worst = (sizes * np.abs(components[:, first])).argmax() % len(self.drives)
            raise ValueError(
                f"the Hamiltonian must be Hermitian at every time, but nothing balances "
                f"{self.drives[worst].name}, whose function is {values[worst, first]:.6g} at "
                f"t = {clock[first]:.6g}; give a Hermitian operator a real function, or add the "
                "conjugate operator with the conjugate function"
            )

    def knots(self, first: float, last: float) -> np.ndarray:
        """Return ascending times that cut [first, last] into pieces on which drives are smooth.

        Pieces are halved until degree six fits to eleven digits, so they crowd around a jump or
        a kink until it is too narrow to matter.
        """
        if (first, last) not in self._knots:
            self._knots[first, last] = self._bisect(first, last)
        return self._knots[first, last]

    def _bisect(self, first: float, last: float) -> np.ndarray:
        starts = np.linspace(first, last, _FIRST_PIECES, endpoint=False)
        width = (last - first) / _FIRST_PIECES
        knots, largest = [np.array([last])], np.zeros(1)
        while len(starts):
            if sum(map(len, knots)) + len(starts) > _MAX_PIECES:
                names = " or ".join(drive.name for drive in self.drives)
                raise ValueError(
                    f"the drives must be resolved by {_MAX_PIECES:,} smooth pieces, but "
                    f"{names} still varies within {width:.2g} near "
                    f"t = {self.start + starts[0]:.6g}; use a deterministic, piecewise smooth "
                    "function or a shorter time"
                )
            values = self.at(starts[:, None] + width * _NODES)
            largest = np.maximum(largest, np.abs(values).max(axis=(0, 1)))
            misfit = np.abs(_INTERPOLATE @ values[:, ::2] - values[:, 1::2]).max(axis=1)
            allowed = (
                largest * max(_MISFIT, _INTEGRATED_MISFIT * (last - first) / width)
                if width
                else np.inf
            )
            rough = (misfit > allowed).any(axis=1)
            knots.append(starts[~rough])
            width /= 2
            starts = np.concatenate([starts[rough], starts[rough] + width])
        return np.unique(np.concatenate(knots))


def _call(drive: Drive, time: float) -> complex:
    """Return the value of a drive at an absolute time, checked to be a finite number."""
    try:
        value = drive.call(time)
    except (ArithmeticError, LookupError, ValueError, TypeError) as error:
        raise ValueError(
            f"the function of {drive.name} must take a time and return a number, but at "
            f"t = {time:.6g} it raised {error!r}; define it there, and give any parameters with "
            "as_hamiltonian(H, args={...})"
        ) from error
    if isinstance(value, float) and math.isfinite(value):
        return value
    try:
        number = cmath.nan if isinstance(value, str | bytes) or np.ndim(value) else complex(value)
    except (TypeError, ValueError, OverflowError):
        number = cmath.nan
    if not cmath.isfinite(number):
        raise ValueError(
            f"the function of {drive.name} must return a finite number, got "
            f"{_checks.show(value)} at t = {time:.6g}; make it finite there"
        )
    return number if number.imag else number.real
