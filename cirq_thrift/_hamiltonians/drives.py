"""The functions of time in a time-dependent Hamiltonian.

H(t) is written as a sum of fixed Hermitian operators with real weights w_c(t). Each is a *channel*:
the constant part, and for each function its real part and, if that is needed, its imaginary part.

The caller's functions are read once, over the whole interval of a call, and each is replaced by a
piecewise polynomial (see `curves`). Gates, exact evolutions and the fingerprints of saved work all
come from those polynomials. A formula that steps outside the interval has them extended.
"""

from __future__ import annotations

import cmath
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.curves import CELLS, Curve, Fitter, KnownFunction, Samples
from cirq_thrift._hamiltonians.stretches import Clock, Switch, Visit
from cirq_thrift._runtime import checkpoint

_SAMPLES = 32
"""The times at which a polynomial piece is read, to find its mean size."""
_OVERSHOOT = 1e-12
"""A time that lies outside the interval by this share of it is there only by rounding."""
_CALLS_PER_CHECKPOINT = 64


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

    def values(self, start: float, times: np.ndarray) -> np.ndarray:
        """Return the function's own values at these times after `start`, checked to be numbers."""
        clock, values = (start + times.ravel()).tolist(), []
        for first in range(0, len(clock), _CALLS_PER_CHECKPOINT):
            checkpoint()
            values += [_call(self, time) for time in clock[first : first + _CALLS_PER_CHECKPOINT]]
        return np.array(values).reshape(times.shape)

    def curve(self, start: float, grid: Samples, area: float = 0.0) -> Curve:
        """Return the curve through its samples; `area` is that of a curve which it continues."""
        return Fitter(functools.partial(self.values, start), self.name, start, area).curve(grid)


@dataclasses.dataclass(frozen=True, eq=False)
class Drives:
    """The functions f_k of H(t) = H_const + sum_k f_k(t) H_k.

    Attributes:
        imbalance: A matrix with two columns for each drive. Its product with the vector (Re f_1, Re
            f_2, ..., Im f_1, Im f_2, ...) has the norm of the coefficients of H's anti-Hermitian
            part.
        start: The time at which the evolution starts. The methods count their times from it.
    """

    drives: tuple[Drive, ...]
    imbalance: np.ndarray
    start: float = 0.0
    _curves: list[Curve] = dataclasses.field(default_factory=list, init=False)

    @property
    def channels(self) -> int:
        """The number of weights that `at` gives, the constant's included."""
        return 1 + sum(1 if drive.hermitian else 2 for drive in self.drives)

    @property
    def is_resolved(self) -> bool:
        """Whether the functions have been read over some interval."""
        return bool(self._curves)

    @property
    def clock(self) -> Clock | None:
        """The clock of the stretches, if the Hamiltonian is piecewise."""
        first = self.drives[0].call
        return first.clock if isinstance(first, Switch) else None

    def visits(self, time: float) -> list[Visit]:
        """Return the stretches that an evolution of a piecewise Hamiltonian passes through."""
        assert self.clock is not None
        return self.clock.visits(self.start, self.start + time)

    def during(self, stretch: int) -> np.ndarray:
        """Return the weight of each channel during a stretch of a piecewise Hamiltonian."""
        switches = [drive.call for drive in self.drives if isinstance(drive.call, Switch)]
        return np.array([1.0, *(stretch in switch.on for switch in switches)])

    def resolve(self, first: float, last: float) -> None:
        """Read the functions over all times of a call, and refuse one that is never seen to act."""
        if self.clock is not None:
            self.clock.check_covers(self.start + first, self.start + last)
        if first == last:
            return
        for drive, curve in zip(self.drives, self.curves(first, last)):
            if not (curve.coefficients.any() or isinstance(drive.call, KnownFunction)):
                raise ValueError(
                    f"a drive must act at some time, but the function of {drive.name} is zero at "
                    f"all {CELLS + 1:,} times sampled from t = {self.start + first:.6g} to "
                    f"{self.start + last:.6g}; leave it out if it is meant to be off, and evolve a "
                    f"pulse narrower than {(last - first) / CELLS:.2g} in a call of its own"
                )

    def curves(self, first: float, last: float) -> list[Curve]:
        """Return each function's curve, reading only the part of [first, last] that is new."""
        # Threads share `_curves`, so it is copied and replaced whole.
        if not (curves := list(self._curves)):
            self._curves[:] = curves = self._read(first, last, CELLS, [0.0] * len(self.drives))
        low, high = curves[0].knots[[0, -1]].tolist()
        length = max(last, high) - min(first, low)

        def beside(first: float, last: float) -> list[Curve]:
            cells = math.ceil(CELLS * (last - first) / length)
            return self._read(first, last, cells, [curve.area for curve in curves])

        if first < low - _OVERSHOOT * length:
            self._curves[:] = curves = list(map(Curve.then, beside(first, low), curves))
        if last > high + _OVERSHOOT * length:
            self._curves[:] = curves = list(map(Curve.then, curves, beside(high, last)))
        return curves

    def knots(self, first: float, last: float) -> np.ndarray:
        """Return ascending times that cut [first, last] into pieces with polynomial weights."""
        if first == last:
            return np.array([first])
        knots = np.concatenate([curve.knots[1:-1] for curve in self.curves(first, last)])
        return np.union1d([first, last], knots[(first < knots) & (knots < last)])

    def mean_sizes(self, first: float | None = None, last: float | None = None) -> np.ndarray:
        """Return each channel's mean absolute weight, by default over all that has been read."""
        if first is None or last is None:
            first, last = self._curves[0].knots[[0, -1]].tolist() if self._curves else (0.0, 0.0)
        if first == last:
            return np.ones(self.channels)
        knots, shares = self.knots(first, last), (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        sizes = np.abs(self.at(knots[:-1, None] + np.outer(np.diff(knots), shares))).mean(axis=1)
        return np.asarray(np.diff(knots) @ sizes / (last - first))

    def sampled(self, times: np.ndarray | float) -> np.ndarray:
        """Return the weights as `at` does, but from the caller's functions themselves."""
        values = self._values(np.ravel(times))
        return self._by_channel(1.0, [row.reshape(np.shape(times)) for row in values])

    def at(self, times: np.ndarray | float) -> np.ndarray:
        """Return the weight of each channel, with shape (*times.shape, channels)."""
        times = np.asarray(times)
        if (first := times.min()) == (last := times.max()):
            return self.sampled(times)
        return self._by_channel(1.0, [curve(times) for curve in self.curves(first, last)])

    def integrals(self, starts: np.ndarray | float, ends: np.ndarray | float) -> np.ndarray:
        """Return the integral of each weight between the times: (*starts.shape, channels)."""
        times = np.array([starts, ends])
        if not (times[0] != times[1]).any():
            return np.zeros((*times.shape[1:], self.channels))
        running = [curve.integral(times) for curve in self.curves(times.min(), times.max())]
        at_starts, at_ends = self._by_channel(times, running)
        return np.asarray(at_ends - at_starts)

    def taylor(self, starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Return `Curve.taylor` for the weights, with shape (intervals, degree + 1, channels)."""
        ends = np.concatenate([starts, starts + widths])
        series = [curve.taylor(starts, widths) for curve in self.curves(ends.min(), ends.max())]
        padded = np.zeros((len(series), len(starts), max(s.shape[1] for s in series)), complex)
        for table, own in zip(padded, series):
            table[:, : own.shape[1]] = own
        return self._by_channel(np.eye(1, padded.shape[2]), list(padded))

    def _by_channel(self, constant: Any, of_drives: Sequence[np.ndarray]) -> np.ndarray:
        """Stack a quantity of the constant and of each function, with the channels last."""
        columns = [np.broadcast_to(constant, of_drives[0].shape)]
        for drive, row in zip(self.drives, of_drives):
            columns += [row.real] if drive.hermitian else [row.real, row.imag]
        return np.stack(columns, axis=-1)

    def _read(self, first: float, last: float, cells: int, areas: list[float]) -> list[Curve]:
        known = [drive.call for drive in self.drives if isinstance(drive.call, KnownFunction)]
        if len(known) == len(self.drives):
            return [function.curve(self.start, first, last) for function in known]
        times = np.linspace(first, last, cells + 1)
        return [
            drive.curve(self.start, Samples(times, values), area)
            for drive, values, area in zip(self.drives, self._values(times), areas)
        ]

    def _values(self, times: np.ndarray) -> np.ndarray:
        """Return the functions' own values, of shape (drives, times), if they keep H Hermitian."""
        values = np.array([drive.values(self.start, times) for drive in self.drives])
        if np.iscomplexobj(values) or not all(drive.hermitian for drive in self.drives):
            self._check_hermitian(values, self.start + times)
        return values

    @functools.cached_property
    def _largest(self) -> np.ndarray:
        """Each function's largest value so far, against which rounding near a zero is judged."""
        return np.zeros(len(self.drives))

    def _check_hermitian(self, values: np.ndarray, clock: np.ndarray) -> None:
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
