"""What is to be evolved and where, and what a circuit for it costs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq

from cirq_thrift._compression.compressor import Compressor
from cirq_thrift._formulas import endpoints, zigzag
from cirq_thrift._formulas.methods import Compression, Method
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._formulas.scheduler import Scheduler
from cirq_thrift._hamiltonians.free_fermions import find_free_chain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._hardware.noise import NoiseBudget
from cirq_thrift._hardware.placement import Placement
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.moments import to_circuit
from cirq_thrift._synthesis.native import two_qubit_cost

MEASUREMENT_KEY = "result"


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """A checked request, apart from its goal."""

    partition: Partition
    time: float
    qubits: Sequence[cirq.Qid]
    gateset: Gateset | None = None
    blocks: str | None = None
    chip: Chip | None = None
    placement: Placement | None = None
    bits: tuple[int, ...] | None = None
    basis: str | None = None

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The operator."""
        return self.partition.hamiltonian

    @functools.cached_property
    def scheduler(self) -> Scheduler:
        """What builds the schedules."""
        if self.placement is None:
            return Scheduler(self.partition)
        if self.placement.zigzag:
            return Scheduler(self.partition, staggered=True)
        return Scheduler(self.partition, self.placement.couplers)

    @functools.cached_property
    def compressor(self) -> Compressor:
        """What builds the free-fermion schedules, for a Hamiltonian that has them."""
        chain = find_free_chain(self.hamiltonian)
        assert chain is not None
        return Compressor(chain, self.time, signed=self.gateset is None)

    def schedule(self, method: Method, steps: int, piece: Partition | None = None) -> Schedule:
        """The evolution of the whole system, or of a piece of it."""
        if isinstance(method, Compression):
            return self.compressor.schedule(method.width)
        return self.scheduler.on(piece or self.partition).schedule(method, self.time, steps)

    def routed(self, schedule: Schedule) -> Schedule:
        """An evolution with any swaps that the placement needs."""
        if self.placement and self.placement.zigzag and self.partition.ladder:
            return zigzag.route(schedule, self.partition.ladder)
        return schedule

    def finished(self, schedule: Schedule) -> Schedule:
        """An evolution as it is run: routed, prepared and turned into the measured basis."""
        schedule = self.routed(schedule)
        if self.bits is not None:
            schedule = endpoints.prepared(schedule, self.bits)
        return schedule if self.basis is None else endpoints.measured(schedule, self.basis)

    def depth(self, schedule: Schedule) -> int:
        """The two-qubit depth of the circuit for an evolution."""
        return two_qubit_cost(self.finished(schedule), self.gateset)[0]

    def noise(self, schedule: Schedule) -> NoiseBudget | None:
        """The predicted noise of that circuit, on a calibrated device."""
        if self.chip is None or self.chip.rates is None:
            return None
        return self.chip.rates.budget(self.finished(schedule), self.qubits, self.chip.gateset)

    def circuit(self, schedule: Schedule) -> cirq.Circuit:
        """The circuit for an evolution."""
        finished = self.finished(schedule)
        if self.chip is not None:
            limits.check_depth(two_qubit_cost(finished, self.gateset)[0])
        circuit = to_circuit(finished, self.qubits, self.gateset)
        if self.basis is not None:
            circuit.append(cirq.Moment(cirq.measure(*self.qubits, key=MEASUREMENT_KEY)))
        if self.chip is not None:
            limits.check_message(circuit)
        return circuit
