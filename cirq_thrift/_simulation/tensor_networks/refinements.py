"""What the simulators of tensor networks share: a state for each refinement, carried on in time."""

from __future__ import annotations

import abc
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.echo import echo, pauli_gates
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import unrouting
from cirq_thrift._simulation.interface import (
    ApproximateSimulator,
    Approximation,
    OutOfReach,
    RefinableState,
    SimulatedState,
    Workload,
)
from cirq_thrift._simulation.stepping import Stepper

Network = TypeVar("Network")
Geometry = TypeVar("Geometry")


class NetworkSimulator(ApproximateSimulator, Generic[Geometry, Network]):
    """Applies gates to a `Network` of tensors, which are arranged in a `Geometry`."""

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        self._latest: dict[int, tuple[float, Network]] = {}

    def evolved(self, time: float) -> SimulatedState:
        """Return the state at `time`. Each refinement is carried on from its latest time."""
        if self.workload.butterfly:
            return RefinableState(functools.partial(self._echoed, time))

        def compute(refinement: int, strings: Sequence[pauli.String]) -> Approximation:
            stepper = self._stepper
            if refinement not in self._latest:
                self._latest[refinement] = 0.0, self._start(refinement)
            since, network = self._latest.pop(refinement)  # If the gates are given up, it is lost.
            slices = stepper.slices(since, time, refinement)
            count = sum(len(stepper.parts[piece.part]) for piece in slices)
            self._apply(network, stepper.gates(slices), count)
            self._latest[refinement] = time, network
            return self._read_evolved(network, refinement, strings)

        return RefinableState(compute)

    def after(self, schedule: Schedule) -> SimulatedState:
        """Return the state after a schedule on qubits, or a finished circuit."""
        if schedule.on_modes:
            raise OutOfReach(f"a {self.name} runs gates on qubits, not on modes")
        if self.workload.butterfly:
            schedule = echo(schedule, self.workload.butterfly)
        gates = [*self.preparation(), *schedule.gates()]
        if all(len(qubits) <= 2 for qubits, _ in gates):
            gates = unrouting.merged(schedule.size, gates)
            if self.workload.hamiltonian is None:
                gates = unrouting.merged(schedule.size, unrouting.unrouted(schedule.size, gates))
        geometry = self._geometry(schedule.size, [qubits for qubits, _ in gates])

        def compute(refinement: int, strings: Sequence[pauli.String]) -> Approximation:
            network = self._zeros(geometry, refinement)
            self._apply(network, gates, len(gates))
            return self._read(network, refinement, strings)

        return RefinableState(compute)

    def _echoed(
        self, time: float, refinement: int, strings: Sequence[pauli.String]
    ) -> Approximation:
        """Return the means after the echo, whose second half undoes the steps of the first."""
        slices = self._stepper.slices(0.0, time, refinement)
        back = [piece._replace(duration=-piece.duration) for piece in reversed(slices)]
        butterfly = pauli_gates(self._as_evolved(self.workload.butterfly))
        count = 2 * sum(len(self._stepper.parts[piece.part]) for piece in slices) + len(butterfly)
        gates = itertools.chain(self._stepper.gates(slices), butterfly, self._stepper.gates(back))
        self._apply(network := self._start(refinement), gates, count)
        return self._read_evolved(network, refinement, strings)

    def _as_evolved(self, string: pauli.String) -> pauli.String:
        """Return a string, up to its sign, as it acts on a state that came from `_start`."""
        return string

    @functools.cached_property
    @abc.abstractmethod
    def _stepper(self) -> Stepper:
        """Makes the gates of the evolution."""

    @abc.abstractmethod
    def _geometry(self, size: int, couplings: Sequence[Sequence[int]]) -> Geometry:
        """Return the arrangement for gates on these groups of qubits, or raise `OutOfReach`."""

    @abc.abstractmethod
    def _zeros(self, geometry: Geometry, refinement: int) -> Network:
        """Return the state of all zeros."""

    @abc.abstractmethod
    def _start(self, refinement: int) -> Network:
        """Return the initial state of the evolution."""

    @abc.abstractmethod
    def _apply(self, network: Network, gates: Iterable[Gate], count: int) -> None:
        """Apply `count` gates within the budget."""

    @abc.abstractmethod
    def _read(
        self, network: Network, refinement: int, strings: Sequence[pauli.String]
    ) -> Approximation:
        """Return the means of the strings."""

    def _read_evolved(
        self, network: Network, refinement: int, strings: Sequence[pauli.String]
    ) -> Approximation:
        """Return the means of the strings in a state that came from `_start`."""
        return self._read(network, refinement, strings)
