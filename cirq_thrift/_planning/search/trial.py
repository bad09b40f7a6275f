"""One evaluated option of a search."""

from __future__ import annotations

import dataclasses

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.noise.expected_error import ExpectedError


@dataclasses.dataclass(frozen=True)
class Trial:
    """One method at one step count, with its depth and error.

    Attributes:
        score: What the search ranks by. Lower is better, and later entries break ties.
        meets: Whether the error meets the target, if there is one.
    """

    method: Method
    steps: int
    depth: int
    error: Accuracy
    score: tuple[float, ...]
    meets: bool = True

    def loss(self, expected: ExpectedError) -> float:
        """Return the method's error and the device's noise together."""
        return expected.total(expected.noise(self.method, self.steps), self.error)

    def scored(self, *score: float) -> Trial:
        """Return the trial with another score."""
        return dataclasses.replace(self, score=score)
