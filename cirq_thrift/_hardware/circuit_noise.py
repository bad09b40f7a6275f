"""Summarise a calibration for one finished circuit, as plain numbers to save with its shots.

The saved numbers let a later analysis compute systematic errors without the calibration.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._hardware.noise import NoiseRates

ANGLES = ("theta", "zeta", "chi", "gamma", "phi")
"""The angles of a `cirq.PhasedFSimGate`, in the order of its arguments."""
_DIGITS = 7
"""The decimals that are saved."""


class CircuitNoise(NamedTuple):
    """The noise of one circuit. Qubits are given by their positions in the list of its qubits.

    Attributes:
        loss: For each qubit, its share of minus the logarithm of the circuit's fidelity.
        misreads: For each qubit, the chances of misreading a zero and a one.
        angles: For each coupler, its two qubits and the `ANGLES` of the unitary error that follows
            its gate. Empty if there are known to be none; None if they are not known.
    """

    loss: list[float]
    misreads: list[list[float]]
    angles: list[list[float]] | None


def circuit_noise(
    rates: NoiseRates, circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]
) -> CircuitNoise:
    """Return the noise of a native circuit, counted as in `NoiseRates.budget`.

    A qubit's loss is half that of each of its two-qubit gates, plus that of its one-qubit gates and
    of the layers in which it waits. A gate that the calibration has since dropped counts as the
    worst of the others.
    """
    index = {qubit: k for k, qubit in enumerate(qubits)}
    layers = [
        [op.qubits for op in moment if len(op.qubits) == 2 and not cirq.is_measurement(op)]
        for moment in circuit
    ]
    uses = collections.Counter(tuple(sorted(pair)) for layer in layers for pair in layer)
    loss, busy = np.zeros((2, len(qubits)))
    for (pair, count), gate_loss in zip(uses.items(), _gate_losses(rates, list(uses))):
        both = [index[qubit] for qubit in pair]
        loss[both] += count * gate_loss / 2
        busy[both] += count
    loss += (busy + 1) * _gate_losses(rates, [(qubit,) for qubit in qubits])
    waits = [rates.wait(qubit) if rates.covers(qubit) else 0.0 for qubit in qubits]
    depth = sum(1 for layer in layers if layer)
    loss += (depth - busy) * waits
    misreads = [rates.properties.readout_errors.get(qubit, (0.0, 0.0)) for qubit in qubits]
    angles = [
        [index[a], index[b], *(round(float(getattr(error, name)), _DIGITS) for name in ANGLES)]
        for a, b in uses
        if (error := rates.angle_errors.get(frozenset((a, b)))) is not None
    ]
    return CircuitNoise(
        loss.round(_DIGITS).tolist(),
        np.round(misreads, _DIGITS).tolist(),
        angles if rates.angle_errors else None,
    )


def _gate_losses(rates: NoiseRates, targets: Sequence[tuple[cirq.Qid, ...]]) -> np.ndarray:
    """Return the loss of one gate on each qubit or pair; the worst known if uncalibrated."""
    known = {
        qubits: -math.log1p(-rates.gate(*qubits)) for qubits in targets if rates.covers(*qubits)
    }
    worst = max(known.values(), default=0.0)
    return np.array([known.get(qubits, worst) for qubits in targets])
