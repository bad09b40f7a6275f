"""An error figure, with what kind of figure it is."""

from __future__ import annotations

import dataclasses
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
"""Each metric, and what its figure is called."""
KINDS = ("exact", "sampled", "estimate", "bound")
"""The kinds of error, from the one that says most about the truth to the one that says least."""
LARGEST = {"spectral": 2.0, "infidelity": 1.0}
"""The limits of the metrics that have one."""


@dataclasses.dataclass(frozen=True)
class Accuracy:
    """How far a circuit is from the exact evolution.

    Attributes:
        value: The error.
        kind: "exact", "sampled", "estimate" or "bound".
        metric: "spectral", "infidelity" or "observables".
        engine: What produced the figure.
        floor: The engine's precision; a smaller value cannot be told from zero.
        stderr: The standard error of a sampled figure, else None.
    """

    value: float
    kind: str
    metric: str
    engine: str
    floor: float = 0.0
    stderr: float | None = None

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
        figure = f"{'at most ' * (self.kind == 'bound')}{self.value:.4g}"
        if self.stderr is not None:
            figure += f" +/- {self.stderr:.2g}"
        if self.value < self.floor:
            figure = f"below {self.floor:.1g}"
        name = METRICS.get(self.metric, self.metric)
        floor = f", precision floor {self.floor:.1g}" if self.floor else ""
        return f"{name} {figure} ({self.kind}; engine {self.engine}{floor})"


def check_metric(metric: str, initial_state: object, observables: object) -> str:
    """The metric, checked against the two arguments that go with one of them."""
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


def upper_value(accuracy: Accuracy) -> float:
    """The figure to hold against a target: above the floor, plus two standard errors."""
    return max(accuracy.value + 2 * (accuracy.stderr or 0.0), accuracy.floor)


def rounding(schedule: Schedule, hamiltonian: Hamiltonian, time: float) -> float:
    """The distance that double precision alone can put between the two evolutions."""
    gates = schedule.total(lambda layer: len(layer.pairs)) + schedule.size
    turns = abs(time) * sum(abs(value[0]) for string, value in hamiltonian.terms.items() if string)
    driven = 0.0 if hamiltonian.drives is None else 1e-10 * schedule.size
    return 4e-16 * float(gates + turns) + driven


def in_metric(distance: float, metric: str) -> float:
    """The size in `metric` of a small distance between states."""
    return distance**2 if metric == "infidelity" else distance
