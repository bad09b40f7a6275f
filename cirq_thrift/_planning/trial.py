"""One evaluated option of a search."""

from __future__ import annotations

import dataclasses

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._accuracy.windows import extensive
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.problem import Problem


@dataclasses.dataclass(frozen=True)
class Trial:
    """One method at one step count. Lower scores are better."""

    method: Method
    steps: int
    depth: int
    error: Accuracy
    score: tuple[float, ...]
    meets: bool = True

    def loss(self, problem: Problem) -> float:
        """Its infidelity and the device's noise together, as minus the logarithm of a fidelity."""
        noise = problem.backend.noise_cost(problem.routed(self.method, self.steps))
        return noise + extensive(self.error.value, "infidelity")

    def scored(self, *score: float) -> Trial:
        """The trial with another score."""
        return dataclasses.replace(self, score=score)
