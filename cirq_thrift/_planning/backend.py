"""Where a circuit runs, and what a routed schedule costs and becomes there."""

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
"""Far below any real noise. On a noiseless calibration it stops the search near an infidelity of
1e-5, which 100,000 shots could barely see."""


@dataclasses.dataclass(frozen=True)
class Backend:
    """The qubits in index order, their gates, their chip if any, and the circuit's two ends.

    `borrowed` are the spare qubits that routed schedules pass through.
    """

    qubits: Sequence[cirq.Qid]
    gateset: Gateset | None
    chip: Chip | None
    ends: Ends
    borrowed: Sequence[cirq.Qid] = ()

    @property
    def all_qubits(self) -> list[cirq.Qid]:
        """The qubits of a routed schedule, in its order."""
        return [*self.qubits, *self.borrowed]

    def depth(self, routed: Schedule) -> int:
        """The two-qubit depth of the circuit."""
        return two_qubit_cost(self.whole(routed), self.gateset)[0]

    def noise(self, routed: Schedule) -> NoiseBudget | None:
        """The predicted noise of the circuit, on a calibrated device."""
        if self.chip is None or self.chip.rates is None:
            return None
        return self.chip.rates.budget(self.whole(routed), self.all_qubits, self.chip.gateset)

    def noise_cost(self, routed: Schedule) -> float:
        """What a search for the least error holds against the circuit: minus its log fidelity."""
        budget = self.noise(routed)
        assert budget is not None
        return max(budget.loss, _LEAST_LOSS_PER_NS * budget.duration_ns)

    def circuit(self, routed: Schedule) -> cirq.Circuit:
        """The circuit, with its preparation and measurement."""
        return self.finished(to_circuit(self.whole(routed), self.all_qubits, self.gateset), routed)

    def finished(self, circuit: cirq.Circuit, routed: Schedule) -> cirq.Circuit:
        """Add the measurement to the circuit of a schedule, and see that the engine takes it."""
        if self.ends.basis is not None:
            read = [self.all_qubits[k] for k in routed.outputs or range(len(self.qubits))]
            circuit.append(cirq.Moment(cirq.measure(*read, key=MEASUREMENT_KEY)))
        if self.chip is not None:
            limits.check_message(circuit)
        return circuit

    def whole(self, routed: Schedule) -> Schedule:
        """The schedule with its preparation and its change of basis."""
        return self.ends.around(routed, len(self.qubits))
