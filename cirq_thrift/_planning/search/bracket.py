"""The interval within which a search knows a threshold to lie."""

from __future__ import annotations

import dataclasses
import math


@dataclasses.dataclass
class Bracket:
    """A condition fails at `low` and holds at `high`, and changes once between them.

    The searches differ in how they guess the next point; this keeps what they have learnt.
    """

    low: float
    high: float

    @property
    def width(self) -> float:
        """The distance between the two ends. Whole numbers are settled when it is 1."""
        return self.high - self.low

    @property
    def middle(self) -> float:
        """The point halfway between the ends."""
        return (self.low + self.high) / 2

    def record(self, point: float, *, holds: bool) -> None:
        """Narrow the interval, given whether the condition `holds` at `point`."""
        if holds:
            self.high = min(self.high, point)
        else:
            self.low = point

    def whole_number_near(self, guess: float, above_low: int = 1) -> int:
        """Return the guess, rounded up, and moved to lie strictly between the ends."""
        return int(min(max(math.ceil(guess), self.low + above_low), self.high - 1))
