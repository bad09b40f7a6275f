"""What is to be evolved, and what a circuit for it costs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq

from cirq_thrift._formulas.methods import Method
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._formulas.scheduler import Scheduler
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.moments import to_circuit
from cirq_thrift._synthesis.native import two_qubit_cost


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A checked request, apart from its target."""

    partition: Partition
    time: float
    qubits: Sequence[cirq.Qid]
    gateset: Gateset | None = None
    blocks: str | None = None

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The operator."""
        return self.partition.hamiltonian

    @functools.cached_property
    def scheduler(self) -> Scheduler:
        """What builds the schedules."""
        return Scheduler(self.partition)

    def schedule(self, method: Method, steps: int, piece: Partition | None = None) -> Schedule:
        """The evolution of the whole system, or of a piece of it."""
        return self.scheduler.on(piece or self.partition).schedule(method, self.time, steps)

    def depth(self, schedule: Schedule) -> int:
        """The two-qubit depth of the circuit for an evolution."""
        return two_qubit_cost(schedule, self.gateset)[0]

    def circuit(self, schedule: Schedule) -> cirq.Circuit:
        """The circuit for an evolution."""
        return to_circuit(schedule, self.qubits, self.gateset)
