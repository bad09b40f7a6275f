"""One evaluated option of a search."""

from __future__ import annotations

import dataclasses

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._accuracy.windows import extensive
from cirq_thrift._formulas.methods import Method
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._planning.problem import Problem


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

    def schedule(self, problem: Problem) -> Schedule:
        """Its evolution: the tuned gates, or the method's own."""
        return self.tuned or problem.schedule(self.method, self.steps)

    def loss(self, problem: Problem) -> float:
        """Its infidelity and the device's noise together, as minus the logarithm of a fidelity."""
        noise = problem.noise_cost(self.schedule(problem))
        return noise + extensive(self.error.value, "infidelity")

    def scored(self, *score: float) -> Trial:
        """The trial with another score."""
        return dataclasses.replace(self, score=score)
