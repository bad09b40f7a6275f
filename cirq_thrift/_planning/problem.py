"""What is to be evolved and where, and what a circuit for it costs."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq

from cirq_thrift._compression.compressor import Compressor
from cirq_thrift._formulas import endpoints, reordering, zigzag
from cirq_thrift._formulas.methods import Compression, Method
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._formulas.scheduler import Scheduler
from cirq_thrift._hamiltonians.free_fermions import find_free_chain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._hardware.noise import NoiseBudget
from cirq_thrift._hardware.placement import Placement, Routing
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.moments import to_circuit
from cirq_thrift._synthesis.native import two_qubit_cost

MEASUREMENT_KEY = "result"
_LEAST_LOSS_PER_NS = 1e-8
"""Far below any real noise. On a noiseless calibration it stops the search near an infidelity of
1e-5, which 100,000 shots could barely see."""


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
    outer: Hamiltonian | None = None
    """The caller's operator, if `partition` holds it in another Jordan-Wigner order."""
    remembered: dict[str, float] = dataclasses.field(default_factory=dict)
    """Findings that hold at every time, shared by copies of the problem at other times."""

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The operator that schedules evolve and engines judge."""
        return self.partition.hamiltonian

    @functools.cached_property
    def scheduler(self) -> Scheduler:
        """What builds the schedules."""
        if self.placement is None:
            return Scheduler(self.partition)
        if self.placement.routing is Routing.DIRECT:
            return Scheduler(self.partition, self.placement.couplers)
        return Scheduler(self.partition, staggered=self.partition.ladder is not None)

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

    def routes(self, schedule: Schedule) -> list[Schedule]:
        """The ways to run an evolution, with the swaps and the change of order that it needs."""
        routing = self.placement and self.placement.routing
        if routing is Routing.STRING:
            return [reordering.along_the_line(schedule)]
        if routing is Routing.ZIGZAG and self.partition.ladder:
            schedule = zigzag.route(schedule, self.partition.ladder)
        if self.outer is None:
            return [schedule]
        ends = reordering.at_the_ends(schedule, self.bits, self.basis == "Z")
        return [ends] if self.placement else [ends, reordering.along_the_line(schedule)]

    def routed(self, schedule: Schedule) -> Schedule:
        """The shallowest of the `routes`."""
        routes = self.routes(schedule)
        if len(routes) == 1:
            return routes[0]
        return min(routes, key=lambda route: two_qubit_cost(route, self.gateset))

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

    def noise_cost(self, schedule: Schedule) -> float:
        """What a search for the least error holds against that circuit: minus its log fidelity."""
        budget = self.noise(schedule)
        assert budget is not None
        return max(budget.loss, _LEAST_LOSS_PER_NS * budget.duration_ns)

    def circuit(self, schedule: Schedule) -> cirq.Circuit:
        """The circuit for an evolution."""
        circuit = to_circuit(self.finished(schedule), self.qubits, self.gateset)
        if self.basis is not None:
            circuit.append(cirq.Moment(cirq.measure(*self.qubits, key=MEASUREMENT_KEY)))
        if self.chip is not None:
            limits.check_message(circuit)
        return circuit
