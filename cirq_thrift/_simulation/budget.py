"""The time that simulations may take together, and the progress bars that show it passing."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from cirq_thrift._runtime import (
    Deadline,
    OutOfTime,
    checkpoint,
    interruptible,
    progress,
    time_limit,
)

T = TypeVar("T")

SECONDS = 60.0
"""The default budget."""
_QUICK_WORK_FACTOR, _LEAST_FOR_QUICK_WORK = 10, 30.0
"""One evolution of a small system may be predicted to take so many budgets, or so many seconds."""
_OVERRUN, _GRACE_SECONDS = 1.25, 1.0
"""Work is cut off at this multiple of a caller's budget, plus these seconds. That leaves room to
return within 1.5 times the budget plus two seconds."""
_WARMED_UP = 1.0
"""The seconds after which the pace of a task tells whether it can finish."""


class OutOfReach(ValueError):
    """A simulator or an engine does not apply to this Hamiltonian or circuit, or would not end."""


class Budget:
    """A number of predicted seconds, which are counted as the work is done.

    It never reads the clock, so every machine gets equally far and returns the same result.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.renew()

    def renew(self) -> None:
        """Set what has been spent back to zero."""
        self._predicted = 0.0

    @property
    def spent(self) -> float:
        """The seconds that have been used."""
        return self._predicted

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return max(0.0, self.seconds - self.spent)

    def part(self, seconds: float) -> Budget:
        """Return a new budget of so many seconds, which are measured as this one's are."""
        return type(self)(seconds)

    def enforce(self, job: Callable[[], T]) -> T:
        """Return the result of a job, or raise `OutOfReach` if it overruns by the clock.

        That also ends work which is not charged, is far slower than predicted, or is slow to reach
        a checkpoint. A counted budget only runs the job.
        """
        return job()

    def for_quick_work(self) -> Budget:
        """Return the budget of a small exact simulation, which is not charged to this one.

        It refuses only a single evolution that would take many times this whole budget.
        """
        return _Unlimited(max(_LEAST_FOR_QUICK_WORK, _QUICK_WORK_FACTOR * self.seconds))

    @contextlib.contextmanager
    def task(self, name: str, total: float) -> Iterator[Callable[..., None]]:
        """Run a task of `total` units of work, giving up as soon as its pace is too slow.

        It yields a function `done(seconds, units=1)`, to be called after each piece of work with
        its predicted seconds. That raises `OutOfReach` if the task cannot end within the budget.
        The pace is taken from the end of the first piece, which may include compiling.
        """
        bar, units_done = progress(name, total=total), 0.0
        first: tuple[float, float] | None = None

        def done(seconds: float, units: float = 1.0) -> None:
            nonlocal units_done, first
            checkpoint()
            self._predicted, units_done = self._predicted + seconds, units_done + units
            bar.update(units)
            first = first or (self.spent, units_done)
            timed_seconds, timed_units = self.spent - first[0], units_done - first[1]
            if units_done < total:
                pace = (
                    timed_seconds / timed_units if timed_seconds > _WARMED_UP and timed_units else 0
                )
                self.require(name, pace * (total - units_done))
            elif units_done > total:  # The task has turned out larger than expected.
                self.require(name, 0.0)

        try:
            checkpoint()
            if total:
                self.require(name, 0.0)
            yield done
        finally:
            bar.close()

    def require(self, name: str, seconds: float) -> None:
        """Raise `OutOfReach` unless more than so many seconds remain."""
        checkpoint()
        if seconds >= self.left:
            raise OutOfReach(f"the {name} gets no further within {self.seconds:.3g} s")


class _ByClock(Budget):
    """A number of seconds on the clock, which start to run now."""

    def renew(self) -> None:
        super().renew()
        self._clock = Deadline(self.seconds)

    @property
    def spent(self) -> float:
        return self._clock.spent

    def enforce(self, job: Callable[[], T]) -> T:
        with time_limit(_OVERRUN * self.seconds + _GRACE_SECONDS - self.spent) as limit:
            try:
                return interruptible(job)
            except OutOfTime:
                if not limit.cut_short:  # The limit is that of some larger work.
                    raise
                raise OutOfReach(f"the budget of {self.seconds:.3g} s has run out") from None


class _Unlimited(Budget):
    """The budget of work that is part of something larger, which shows no progress of its own.

    Nothing is ever spent, so its seconds limit only what a single piece of work may `require`.
    """

    @contextlib.contextmanager
    def task(self, name: str, total: float) -> Iterator[Callable[..., None]]:
        checkpoint()
        yield lambda *_: checkpoint()


UNLIMITED: Budget = _Unlimited(math.inf)


def of_caller(time_budget: float | None) -> Budget:
    """Return the counted default for None, and otherwise a budget that runs by the clock."""
    return Budget(SECONDS) if time_budget is None else _ByClock(time_budget)
