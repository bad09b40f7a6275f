"""`Accuracy`, which holds a computed error and its kind, and helpers for metrics and floors."""

from __future__ import annotations

import dataclasses
import math
from typing import SupportsFloat

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._schedule.schedule import Schedule

OBSERVABLES = "observables"
METRICS = {
    "spectral": "spectral error",
    "infidelity": "infidelity",
    OBSERVABLES: "largest error of an observable",
}
"""Each metric, and what its error is called."""
KINDS = ("exact", "sampled", "estimate", "bound")
"""The kinds of error, from the one that says most about the truth to the one that says least."""
LARGEST = {"spectral": 2.0, "infidelity": 1.0}
"""The limits of the metrics that have one."""
ROUNDING_PER_GATE = 4e-16
"""The distance that double precision adds for each gate, or each radian of exact evolution."""
_SOLVER_ERROR_PER_QUBIT = 1e-10
"""The distance that is allowed for integrating the drives, if H is driven."""


@dataclasses.dataclass(frozen=True)
class Accuracy:
    """How far a circuit is from the exact evolution.

    Attributes:
        value: The error.
        kind: "exact", "sampled", "estimate" or "bound".
        metric: "spectral", "infidelity" or "observables".
        engine: What produced the error.
        floor: The engine's precision; a smaller value cannot be told from zero.
        stderr: The standard error of a sampled error, else None.
        confirmed: Whether it is of the whole system, and does not rest on windows alone.
        states: What it is the error of: the "initial state", the "worst state", or a mean over
            "random states", "basis states", or the "initial states" of a mixture or a probe.
        applied: Each margin or uncertainty that the value includes, in words.
    """

    value: float
    kind: str
    metric: str
    engine: str
    floor: float = 0.0
    stderr: float | None = None
    confirmed: bool = True
    states: str = "worst state"
    applied: tuple[str, ...] = ()

    def __float__(self) -> float:
        return self.value

    def __lt__(self, other: SupportsFloat) -> bool:
        return self.value < float(other)

    def __le__(self, other: SupportsFloat) -> bool:
        return self.value <= float(other)

    def __gt__(self, other: SupportsFloat) -> bool:
        return self.value > float(other)

    def __ge__(self, other: SupportsFloat) -> bool:
        return self.value >= float(other)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        error = f"{self.value:.4g}"
        if self.kind == "bound":
            error = f"at most {error}"
        if self.stderr is not None:
            error += f" +/- {self.stderr:.2g}"
        if self.value < self.floor:
            error = f"below {self.floor:.1g}"
        name = METRICS.get(self.metric, self.metric)
        if self.metric != OBSERVABLES and self.states != "worst state":
            name += f" of {'the ' * (self.states == 'initial state')}{self.states}"
        kind = self.kind if self.confirmed else f"{self.kind}, not confirmed"
        floor = f", precision floor {self.floor:.1g}" if self.floor else ""
        return f"{name} {error} ({kind}; engine {self.engine}{floor})"


def check_metric(metric: str, initial_state: object, observables: object) -> str:
    """Return the metric, after checking that `initial_state` and `observables` suit it."""
    if _checks.choice("metric", metric, METRICS) == OBSERVABLES and initial_state is None:
        raise ValueError(
            "metric='observables' needs the state that they are measured from, got "
            "initial_state=None; pass one such as 'neel'"
        )
    if metric != OBSERVABLES and observables is not None:
        raise ValueError(
            f"observables are for metric='observables', got metric={metric!r}; pass that metric"
        )
    return metric


def times(accuracy: Accuracy, factor: float, reason: str) -> Accuracy:
    """Return the error multiplied by a factor, in its `extensive` form, with a record of why.

    One at the metric's limit stays there, since it may stand for any larger extensive error.
    """
    if factor == 1 or accuracy.value >= LARGEST.get(accuracy.metric, math.inf):
        return accuracy
    value = intensive(factor * extensive(accuracy.value, accuracy.metric), accuracy.metric)
    applied = (*accuracy.applied, f"times {factor:.3g} for {reason}")
    return dataclasses.replace(accuracy, value=value, applied=applied)


def plus(accuracy: Accuracy, amount: float, reason: str) -> Accuracy:
    """Return the error with an amount added, up to the metric's limit, and a record of why."""
    if not amount:
        return accuracy
    value = min(accuracy.value + amount, LARGEST.get(accuracy.metric, math.inf))
    applied = (*accuracy.applied, f"plus {amount:.2g} for {reason}")
    return dataclasses.replace(accuracy, value=value, applied=applied)


def extensive(value: float, metric: str) -> float:
    """Return the form of an error that adds up over distant pieces of a system.

    That is the largest eigenphase for the spectral error, and -log(fidelity) for the infidelity.
    """
    if metric == "spectral":
        return 2 * math.asin(min(1.0, value / 2))
    return -math.log1p(-min(value, 1 - 1e-15)) if metric == "infidelity" else value


def intensive(total: float, metric: str) -> float:
    """Return the error in the metric, given its extensive form. This inverts `extensive`."""
    if metric == "spectral":
        return 2 * math.sin(min(math.pi, total) / 2)
    return -math.expm1(-total) if metric == "infidelity" else total


def upper_value(accuracy: Accuracy) -> float:
    """Return the value to hold against a target: the error plus two stderr, or the floor."""
    return max(accuracy.value + 2 * (accuracy.stderr or 0.0), accuracy.floor)


def rounding(schedule: Schedule, hamiltonian: Hamiltonian, time: float) -> float:
    """Return the distance that rounding alone can put between a schedule and the evolution."""
    gates = schedule.total(lambda layer: len(layer.pairs)) + schedule.size
    angle = abs(time) * sum(abs(value[0]) for string, value in hamiltonian.terms.items() if string)
    driven = 0.0 if hamiltonian.drives is None else _SOLVER_ERROR_PER_QUBIT * schedule.size
    return ROUNDING_PER_GATE * float(gates + angle) + driven


def in_metric(distance: float, metric: str) -> float:
    """Return a small distance between states in the metric: squared for the infidelity."""
    return distance**2 if metric == "infidelity" else distance
