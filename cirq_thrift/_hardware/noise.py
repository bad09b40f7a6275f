"""Calibrated error rates, and the infidelity that they predict for a schedule.

Errors are taken as independent, so fidelities multiply and losses add. A gate with the Pauli error
p has the loss -log(1 - p). A qubit also gains loss in every layer in which it waits, from its decay
times T1 and Tphi.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_google
import numpy as np

from cirq_thrift._hardware.timing import ROTATION, Timing, duration_of
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.critical_path import shallowest_times
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._synthesis.native import gate_counts

_READOUT_SHARE = 0.05
"""The weight of a readout error in placement, beside that of a gate error. Readout happens once,
against some twenty gates on each coupler in a typical circuit."""
_LEAST_FLIP = 1e-15
"""The least chance of misreading a one, since Cirq's readout channel divides by that chance."""


@dataclasses.dataclass(frozen=True)
class NoiseBudget:
    """Predicted infidelities of a circuit on a calibrated device, readout aside.

    Attributes:
        gates: From gate errors.
        idle: From qubits that wait while others are operated on.
        duration_ns: The run time of one shot's gates.
        loss: Minus the logarithm of the fidelity that the noise leaves.
        algorithmic: From the method, if the plan's metric is the infidelity; else None.
    """

    gates: float
    idle: float
    duration_ns: float
    loss: float = dataclasses.field(repr=False)
    algorithmic: float | None = None

    @property
    def hardware(self) -> float:
        """Gate and idle noise together."""
        return -math.expm1(-self.loss)

    @property
    def total(self) -> float | None:
        """Noise and algorithmic error together, where the second is known."""
        return (
            None if self.algorithmic is None else 1 - (1 - self.hardware) * (1 - self.algorithmic)
        )

    def __str__(self) -> str:
        text = f"gate noise {self.gates:.3g}, idle noise {self.idle:.3g}"
        if self.algorithmic is not None:
            text = f"{self.total:.3g} in all: algorithm {self.algorithmic:.3g}, {text}"
        return f"predicted infidelity (estimate): {text}; run time {self.duration_ns / 1000:.3g} us"


def calibrated_pairs(
    properties: cirq_google.GoogleNoiseProperties, gate: cirq.Gate
) -> dict[frozenset[cirq.Qid], float]:
    """Return the Pauli error of `gate` on each pair, or each qubit, that has one listed."""
    return {
        frozenset(key.qubits): error
        for key, error in properties.gate_pauli_errors.items()
        if isinstance(gate, key.gate_type) and len(key.qubits) == gate.num_qubits()
    }


class NoiseRates:
    """The errors that Cirq's noise model gives one native gate, one-qubit gates and waiting.

    Attributes:
        gate: Returns the Pauli error of the gate on one given qubit, or on two.
        timing: The durations of the moments.
        angle_errors: For each pair that has one, the unitary error that follows its gate.
    """

    def __init__(self, properties: cirq_google.GoogleNoiseProperties, gate: cirq.Gate) -> None:
        self.properties = properties
        self._errors = calibrated_pairs(properties, gate) | calibrated_pairs(properties, ROTATION)
        self.angle_errors = {
            frozenset(key.qubits): error
            for key, error in properties.fsim_errors.items()
            if isinstance(gate, key.gate_type)
        }
        self.timing = Timing.of(gate, properties.gate_times_ns)
        self.gate = functools.cache(self._gate)

    def covers(self, *qubits: cirq.Qid) -> bool:
        """Return whether the gate on these qubits is calibrated."""
        return frozenset(qubits) in self._errors

    def idle(self, qubit: cirq.Qid, nanoseconds: float) -> float:
        """Return the Pauli error of a qubit that waits for this long."""
        t1, tphi = self.properties.t1_ns[qubit], self.properties.tphi_ns[qubit]
        return cirq.qis.decoherence_pauli_error(t1, tphi, nanoseconds)

    def wait(self, qubit: cirq.Qid) -> float:
        """Return the Pauli error of waiting for one moment each of one- and two-qubit gates."""
        return self.idle(qubit, self.timing.one_ns + self.timing.two_ns)

    def _gate(self, *qubits: cirq.Qid) -> float:
        """Return a gate's Pauli error, which is at least that of its decay and wrong angles."""
        nanoseconds = self.timing.one_ns if len(qubits) == 1 else self.timing.two_ns
        included = sum(self.idle(qubit, nanoseconds) for qubit in qubits)
        coherent = 1 - abs(np.trace(self.miscalibration(*qubits))) ** 2 / 16
        return max(self._errors[frozenset(qubits)], included + coherent)

    def miscalibration(self, *qubits: cirq.Qid) -> np.ndarray:
        """Return the 4 x 4 unitary error that follows the gate; the identity if none is known."""
        error = self.angle_errors.get(frozenset(qubits))
        return np.eye(4) if error is None else cirq.unitary(error)

    def misread(self, qubit: cirq.Qid) -> float:
        """Return the chance of a readout error, averaged over 0 and 1."""
        return float(np.mean(self.properties.readout_errors.get(qubit, 0.0)))

    def qubit_cost(self, qubit: cirq.Qid) -> float:
        """Return the error that placement charges a qubit for each gate on its couplers."""
        return 2 * self.gate(qubit) + _READOUT_SHARE * self.misread(qubit)

    def budget(
        self, schedule: Schedule, qubits: Sequence[cirq.Qid], gateset: Gateset
    ) -> NoiseBudget:
        """Return the predicted noise of the schedule's circuit, whose index k is `qubits[k]`."""
        counts = gate_counts(schedule, gateset)
        rotation_losses = -np.log1p([-self.gate(qubit) for qubit in qubits])
        wait_losses = np.array([self.wait(qubit) for qubit in qubits])
        coupler_loss = functools.cache(lambda a, b: -math.log1p(-self.gate(qubits[a], qubits[b])))

        @functools.cache
        def losses(layer: Layer) -> np.ndarray:
            """Return the layer's gate loss, and the idle loss that its busy qubits avoid."""
            busy = np.bincount(layer.pairs.ravel(), counts[layer].repeat(2), len(qubits))
            pairs = zip(layer.pairs.tolist(), counts[layer].tolist())
            on_couplers = sum(count * coupler_loss(*pair) for pair, count in pairs if count)
            return np.array([on_couplers + busy @ rotation_losses, busy @ wait_losses])

        depth = shallowest_times(schedule, counts).depth
        gates, not_waiting = np.zeros(2) + schedule.total(losses)
        idle = max(0.0, depth * wait_losses.sum() - not_waiting)
        duration = self.timing.duration_ns(depth)
        gates += rotation_losses.sum()
        return NoiseBudget(-math.expm1(-gates), -math.expm1(-idle), duration, float(gates + idle))

    def model(self, qubits: Sequence[cirq.Qid]) -> cirq.NoiseModel:
        """Return the virtual machine's noise model, cut down to `qubits` to make it quicker."""
        properties, used = self.properties, set(qubits)
        per_qubit: dict[str, Any] = {
            name: {
                qubit: value for qubit, value in getattr(properties, name).items() if qubit in used
            }
            for name in ("t1_ns", "tphi_ns", "readout_errors")
        }
        per_gate: dict[str, Any] = {
            name: {
                key: value
                for key, value in getattr(properties, name).items()
                if used >= set(key.qubits)
            }
            for name in ("gate_pauli_errors", "fsim_errors")
        }
        per_qubit["readout_errors"] = {
            qubit: [zero, max(one, _LEAST_FLIP)]
            for qubit, (zero, one) in per_qubit["readout_errors"].items()
            if zero or one
        }
        # Cirq times a gate by the first class that it belongs to, so narrow ones go first.
        kinds = {
            *properties.gate_times_ns,
            *(key.gate_type for key in properties.gate_pauli_errors),
        }
        narrow_first = sorted(kinds, key=lambda kind: (-len(kind.__mro__), kind.__name__))
        times = {kind: duration_of(kind, properties.gate_times_ns) for kind in narrow_first}
        restricted = cirq_google.GoogleNoiseProperties(times, **per_qubit, **per_gate)
        return cirq_google.NoiseModelFromGoogleNoiseProperties(restricted)
