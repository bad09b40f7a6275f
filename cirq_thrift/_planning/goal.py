"""What the caller wants of a circuit."""

from __future__ import annotations

import dataclasses
import math

from cirq_thrift import _checks
from cirq_thrift._methods.method import Method
from cirq_thrift._mitigation.spending import Treatment
from cirq_thrift._planning import families
from cirq_thrift._planning.problem import Problem

_ROUNDING = 1e-9
"""A number of steps is whole if it is this close to a whole number."""


@dataclasses.dataclass(frozen=True)
class Goal:
    """The checked arguments that say which circuit is best; `build_circuit` documents them.

    At most one of `steps`, `error` and `max_depth` is set.

    Attributes:
        for_noise: Whether to minimise the method's error and the device's noise together.
        phase_blind: Whether the infidelity was asked for by name. Without an initial state it is
            then the mean over basis states, and not over random ones.
        treatment: How an experiment will mitigate that noise.
        dt: The length of a step. It sets `steps` anew at each time.
    """

    method: Method | None = None
    steps: int | None = None
    error: float | None = None
    max_depth: int | None = None
    metric: str = "spectral"
    certified: bool = False
    exclude: frozenset[str] = frozenset()
    for_noise: bool = False
    optimize: bool = False
    time_budget: float = math.inf
    seed: int = 0
    phase_blind: bool = False
    treatment: Treatment = dataclasses.field(default_factory=Treatment)
    dt: float | None = None

    @property
    def fixed(self) -> bool:
        """Whether the circuit follows from the goal without a search."""
        return (
            self.error is None and self.max_depth is None and not (self.for_noise or self.optimize)
        )

    def at(self, time: float) -> Goal:
        """Return the goal for this time, or refuse a time that is no multiple of `dt`."""
        if self.dt is None:
            return self
        count = min(abs(time) / self.dt, _checks.MAX_STEPS + 1.0)
        steps = _checks.whole("time / dt", round(count), least=0, most=_checks.MAX_STEPS)
        if not math.isclose(count, steps, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
            lower = math.copysign(math.floor(count) * self.dt, time)
            raise ValueError(
                f"each time must be a multiple of dt={self.dt:.12g}, got {time:.12g}, which is "
                f"{count:.10g} steps; use {lower:.12g} or "
                f"{lower + math.copysign(self.dt, time):.12g}, or give steps= in place of dt"
            )
        return dataclasses.replace(self, steps=max(1, steps))

    def method_for(self, problem: Problem) -> Method:
        """Return the named method, or else the default one, with its open choices made."""
        method = self.method or families.default_method(problem.partition, problem.options)
        return families.settle(method, problem.partition, problem.options)
