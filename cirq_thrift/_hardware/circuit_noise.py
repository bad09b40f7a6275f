"""The part of a calibration that one finished circuit meets, as plain numbers.

They are saved with its shots, so that a later analysis needs no calibration.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq

from cirq_thrift._hardware.noise import NoiseRates

ANGLES = ("theta", "zeta", "chi", "gamma", "phi")
"""The angles of a `cirq.PhasedFSimGate`, in the order of its arguments."""
_DIGITS = 5
"""The significant digits that are saved."""
_TYPICAL_ONE_QUBIT, _TYPICAL_TWO_QUBIT = 0.0005, 0.005
"""Gate errors where there is no calibration. They give a pattern, which the shots then scale."""


class CircuitNoise(NamedTuple):
    """The noise of one circuit. Qubits are given by their positions in the list of its qubits.

    Attributes:
        couplers: For each coupler that it uses, its two qubits and the Pauli error of its gate.
        rotations: For each qubit, the Pauli error of a one-qubit gate.
        decay: For each qubit, 1 / T1 and 1 / Tphi in nanoseconds.
        moment_ns: The duration of a moment of one-qubit gates, and of one of two-qubit gates.
        misreads: For each qubit, the chances of misreading a zero and a one.
        angles: For each coupler, its two qubits and the `ANGLES` of the unitary error that follows
            its gate. Empty if there are known to be none; None if they are not known.
    """

    couplers: list[list[float]]
    rotations: list[float]
    decay: list[list[float]]
    moment_ns: list[float]
    misreads: list[list[float]]
    angles: list[list[float]] | None

    @property
    def summed_errors(self) -> float:
        """The sum of all its gates' errors, by which two calibrations are compared."""
        return sum(error for *_, error in self.couplers) + sum(self.rotations)


def circuit_noise(
    rates: NoiseRates, circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]
) -> CircuitNoise:
    """Return the noise of a measured native circuit.

    A gate that the calibration has since dropped counts as the worst of the others.
    """
    properties, pairs = rates.properties, _coupled(circuit, qubits)
    couplers = [(qubits[a], qubits[b]) for a, b in pairs]
    times = properties.t1_ns, properties.tphi_ns
    angles = [
        [*pair, *_rounded([getattr(error, name) for name in ANGLES])]
        for pair, coupler in zip(pairs, couplers)
        if (error := rates.angle_errors.get(frozenset(coupler))) is not None
    ]
    return CircuitNoise(
        couplers=[[*pair, error] for pair, error in zip(pairs, _gate_errors(rates, couplers))],
        rotations=_gate_errors(rates, [(qubit,) for qubit in qubits]),
        decay=[_rounded([1 / each.get(qubit, math.inf) for each in times]) for qubit in qubits],
        moment_ns=[rates.timing.one_ns, rates.timing.two_ns],
        misreads=[_rounded(properties.readout_errors.get(qubit, (0, 0))) for qubit in qubits],
        angles=angles if rates.angle_errors else None,
    )


def typical_noise(
    circuit: cirq.Circuit, qubits: Sequence[cirq.Qid], scale: float = 1.0
) -> CircuitNoise:
    """Return noise in which all gates depolarise alike, times `scale`, and nothing else errs."""
    couplers = [[*pair, scale * _TYPICAL_TWO_QUBIT] for pair in _coupled(circuit, qubits)]
    none = [[0.0, 0.0] for _ in qubits]
    return CircuitNoise(
        couplers, [scale * _TYPICAL_ONE_QUBIT] * len(qubits), none, [0.0, 0.0], none, []
    )


def _coupled(circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> list[tuple[int, ...]]:
    """Return the pairs that the circuit's gates act on, each with its lower position first."""
    index = {qubit: k for k, qubit in enumerate(qubits)}
    used = {op.qubits for op in circuit[:-1].all_operations() if len(op.qubits) == 2}
    return sorted({tuple(sorted(index[qubit] for qubit in pair)) for pair in used})


def _gate_errors(rates: NoiseRates, targets: Sequence[tuple[cirq.Qid, ...]]) -> list[float]:
    """Return the Pauli error of a gate on each qubit or pair; the worst known if uncalibrated."""
    known = {qubits: rates.gate(*qubits) for qubits in targets if rates.covers(*qubits)}
    worst = max(known.values(), default=0.0)
    return _rounded([known.get(qubits, worst) for qubits in targets])


def _rounded(numbers: Sequence[float]) -> list[float]:
    return [float(f"{number:.{_DIGITS}g}") for number in numbers]
