"""Where a circuit runs: its qubits, gateset and chip, and its preparation and measurement.

A `Backend` takes a routed schedule, and returns its depth, its noise or the finished circuit.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq

from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._hardware.noise import NoiseBudget
from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.moments import to_circuit
from cirq_thrift._synthesis.native import two_qubit_cost

MEASUREMENT_KEY = "result"
_LEAST_LOSS_PER_NS = 1e-8
"""The least loss that a search charges for run time, far below any real noise. On a noiseless
calibration it stops the search near an infidelity of 1e-5, which 100,000 shots could barely see."""


@dataclasses.dataclass(frozen=True)
class Backend:
    """Everything that turns a routed schedule into a circuit.

    Attributes:
        qubits: `qubits[i]` carries index i.
        gateset: The native gates, or None for arbitrary two-qubit gates.
        chip: The device, if there is one.
        ends: What is prepared and measured.
        borrowed: The spare qubits that routed schedules pass through.
        reads_borrowed: Whether a measurement reads those too, after the indices.
    """

    qubits: Sequence[cirq.Qid]
    gateset: Gateset | None
    chip: Chip | None
    ends: Ends
    borrowed: Sequence[cirq.Qid] = ()
    reads_borrowed: bool = False

    @property
    def all_qubits(self) -> list[cirq.Qid]:
        """The qubits of a routed schedule, in its order."""
        return [*self.qubits, *self.borrowed]

    def measuring(self, basis: str | None) -> Backend:
        """Return the backend whose circuits end with a measurement in this basis, or with none."""
        return dataclasses.replace(self, ends=dataclasses.replace(self.ends, basis=basis))

    def depth(self, routed: Schedule) -> int:
        """Return the two-qubit depth of the schedule's circuit."""
        return two_qubit_cost(self.with_ends(routed), self.gateset)[0]

    def noise(self, routed: Schedule) -> NoiseBudget | None:
        """Return the predicted noise of the circuit, or None without a calibrated device."""
        if self.chip is None or self.chip.rates is None:
            return None
        return self.chip.rates.budget(self.with_ends(routed), self.all_qubits, self.chip.gateset)

    def noise_cost(self, routed: Schedule) -> float:
        """Return the circuit's loss, but at least `_LEAST_LOSS_PER_NS` times its duration."""
        budget = self.noise(routed)
        assert budget is not None
        return max(budget.loss, _LEAST_LOSS_PER_NS * budget.duration_ns)

    def circuit(self, routed: Schedule) -> cirq.Circuit:
        """Return the circuit of a schedule, with its preparation and measurement."""
        return self.finished(
            to_circuit(self.with_ends(routed), self.all_qubits, self.gateset), routed
        )

    def finished(self, circuit: cirq.Circuit, routed: Schedule) -> cirq.Circuit:
        """Append the measurement to `circuit`, check its size for a device, and return it."""
        if self.ends.basis is not None:
            read = [self.all_qubits[k] for k in self.read(routed)]
            circuit.append(cirq.Moment(cirq.measure(*read, key=MEASUREMENT_KEY)))
        if self.chip is not None:
            limits.check_message(circuit)
        return circuit

    def read(self, routed: Schedule) -> list[int]:
        """Return the position in `all_qubits` of the qubit behind each measured bit."""
        read = list(routed.outputs or range(len(self.qubits)))
        if self.reads_borrowed:
            read += sorted(set(range(routed.size)).difference(read))
        return read

    def with_ends(self, routed: Schedule) -> Schedule:
        """Return the schedule with its preparation before it and its change of basis after it."""
        return self.ends.around(routed, len(self.qubits))
