"""What one time of a series hands on to the next.

The times are planned from the shortest to the longest, and each takes from its *neighbour*, the one
before it:

    the references    the simulations of the exact evolution, which carry on from there
    the ranking       its best formulas are screened first, and so rule the others out sooner
    the tuned gates   where tuning starts, and at what depth (tuned/warm_starts.py)

A circuit can therefore depend on the other times. Its error is never taken from them.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence

from cirq_thrift._accuracy.questions import References
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.search.trial import Trial
from cirq_thrift._runtime import progress
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.method import TunedGates


@dataclasses.dataclass
class Neighbour:
    """The time that was last planned. At first it is time zero.

    Attributes:
        trials: Its circuits, with the best first.
        gates: For each number of layers, the last time that was tuned with so many, and its gates.
    """

    time: float = 0.0
    trials: Sequence[Trial] = ()
    references: References = dataclasses.field(default_factory=dict)
    gates: dict[int, tuple[float, Schedule]] = dataclasses.field(default_factory=dict)

    def move_to(self, time: float, trials: Sequence[Trial]) -> None:
        """Become this time, which has been planned with these ranked trials."""
        self.time, self.trials = time, trials
        for trial in reversed(trials):
            if isinstance(trial.method, TunedGates):
                self.gates[trial.method.tuned.layers] = time, trial.method.tuned

    @property
    def formulas(self) -> list[Method]:
        """Its methods that have steps, with the best first."""
        return [trial.method for trial in self.trials if trial.method.stepped]

    @property
    def best_tuned(self) -> Trial | None:
        """Its best tuned circuit that met its target, if any did."""
        return next((t for t in self.trials if t.meets and isinstance(t.method, TunedGates)), None)


def in_series(times: Iterable[float]) -> Iterator[tuple[float, Neighbour]]:
    """Yield each distinct time with its neighbour. Negative times are a series of their own.

    The neighbour is one object, which the planner moves on to each time that it has planned.
    """
    neighbour, is_backward = Neighbour(), False
    for time in progress("planning", sorted(set(times), key=lambda t: (t < 0, abs(t)))):
        if time < 0 and not is_backward:
            neighbour, is_backward = Neighbour(), True
        yield time, neighbour
