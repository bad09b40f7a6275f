"""One evaluated option of a search."""

from __future__ import annotations

import dataclasses

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._formulas.methods import Method
from cirq_thrift._formulas.schedule import Schedule


@dataclasses.dataclass(frozen=True)
class Trial:
    """One method at one step count. Lower scores are better.

    `tuned` holds the schedule if its gates were optimised, starting from that method.
    """

    method: Method
    steps: int
    depth: int
    error: Accuracy
    score: tuple[float, ...]
    meets: bool = True
    tuned: Schedule | None = None

    @property
    def name(self) -> str:
        """What to call it."""
        return self.method.name if self.tuned is None else f"optimised {self.method.name}"

    def scored(self, *score: float) -> Trial:
        """The trial with another score."""
        return dataclasses.replace(self, score=score)
