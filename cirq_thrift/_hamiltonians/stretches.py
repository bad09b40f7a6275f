"""The clock of a piecewise Hamiltonian, which is constant for one *stretch* after another.

    durations (0.3, 0.7), repeated      |-0-|---1---|-0-|---1---|
                                        0  0.3      1  1.3      2

Each distinct operator is a drive whose function is a `Switch`: one during its stretches, and zero
otherwise. So whatever evolves a driven Hamiltonian also evolves a piecewise one.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.curves import Curve, KnownFunction

_ROUNDING = 1e-13
"""A time counts as a boundary if it is this close to one, relative to its size or the period."""
_MOST_VISITS = 200_000
"""The most visits in one evolution, each of which is a piece of every curve."""


class Visit(NamedTuple):
    """The number of a stretch, and how long an evolution spends in it; negative if backward."""

    stretch: int
    duration: float


@dataclasses.dataclass(frozen=True)
class Clock:
    """The durations of the stretches, which begin at time zero and may repeat for ever."""

    durations: tuple[float, ...]
    repeat: bool

    @property
    def period(self) -> float:
        """The duration of all stretches together."""
        return float(self._boundaries[-1])

    def stretch_at(self, time: float) -> int | None:
        """Return the number of the stretch at this time, or None if there is none."""
        cycle, within = divmod(time + self._slack(time), self.period)
        if cycle and not self.repeat:
            return len(self.durations) - 1 if math.isclose(time, self.period) else None
        return int(np.searchsorted(self._boundaries[1:-1], within, "right"))

    def visits(self, begin: float, end: float) -> list[Visit]:
        """Return the stretches from `begin` to `end`. Whole ones have exactly their duration."""
        low, high = sorted((begin, end))
        self._check_size(high - low)
        slack, visits = self._slack(max(-low, high)), []
        cycles = range(math.floor(low / self.period), math.floor(high / self.period) + 1)
        for cycle in cycles if self.repeat else [0]:
            starts = (cycle * self.period + self._boundaries).tolist()
            for stretch, (start, duration) in enumerate(zip(starts, self.durations)):
                missed = (low - start, start + duration - high)
                duration -= sum(part for part in missed if part > slack)
                if duration > slack:
                    visits.append(Visit(stretch, duration))
        return visits if begin <= end else [Visit(k, -duration) for k, duration in visits[::-1]]

    def check_covers(self, low: float, high: float) -> None:
        """Refuse an evolution that leaves stretches which do not repeat."""
        slack = self._slack(self.period)
        if not self.repeat and (low < -slack or high > self.period + slack):
            raise ValueError(
                f"an evolution must stay within the stretches, from t = 0 to {self.period:.12g}, "
                f"got t = {low:.12g} to {high:.12g}; use a shorter time, or pass repeat=True"
            )
        self._check_size(high - low)

    def _check_size(self, duration: float) -> None:
        count = len(self.durations) * duration / self.period
        if self.repeat and count > _MOST_VISITS:
            raise ValueError(
                f"an evolution is limited to {_MOST_VISITS:,} stretches, got {count:,.0f}; use a "
                "shorter time, or repeat the circuit of a few cycles"
            )

    def _slack(self, time: float) -> float:
        return _ROUNDING * max(abs(time), self.period)

    @functools.cached_property
    def _boundaries(self) -> np.ndarray:
        return np.cumsum([0.0, *self.durations])


@dataclasses.dataclass(frozen=True)
class Switch(KnownFunction):
    """The function that is one during the stretches with the numbers `on`, and otherwise zero."""

    clock: Clock
    on: frozenset[int]

    def __call__(self, time: float) -> float:
        return float(self.clock.stretch_at(time) in self.on)

    def curve(self, start: float, first: float, last: float) -> Curve:
        visits = self.clock.visits(start + first, start + last)
        if not visits:
            return Curve(np.array([first, last]), np.array([[self(start + first)]]), 0.0)
        values = np.array([[float(visit.stretch in self.on)] for visit in visits])
        inner = first + np.cumsum([visit.duration for visit in visits[:-1]])
        knots = np.concatenate([[first], inner, [last]])
        return Curve(knots, values, float(np.diff(knots) @ values[:, 0]))
