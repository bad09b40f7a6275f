"""From any circuit's own gates back to a schedule."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._formulas.layers import Fuser, Layer
from cirq_thrift._formulas.packing import pack
from cirq_thrift._formulas.schedule import Schedule


def read_circuit(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> Schedule:
    """The circuit up to a phase, with neighbouring layers merged and repetition recognised."""
    index = {qubit: position for position, qubit in enumerate(qubits)}
    by_moment: dict[int, list[Layer]] = {}
    by_content: dict[bytes, Layer] = {}
    for moment in circuit:
        if id(moment) not in by_moment:
            by_moment[id(moment)] = [
                by_content.setdefault(_content(layer), layer) for layer in _layers(moment, index)
            ]
    layers = Fuser()(layer for moment in circuit for layer in by_moment[id(moment)])
    start, period, repeats = _repetition(np.array([id(layer) for layer in layers]))
    body, tail = layers[start : start + period], layers[start + period * repeats :]
    return Schedule(len(qubits), layers[:start], body, repeats, tail)


def _content(layer: Layer) -> bytes:
    return layer.pairs.tobytes() + layer.gates.tobytes() + layer.singles.tobytes()


def _layers(moment: cirq.Moment, index: dict[cirq.Qid, int]) -> Sequence[Layer]:
    for qubit in moment.qubits - index.keys():
        raise ValueError(
            f"the circuit must act on the Hamiltonian's qubits, but acts on {qubit!r}; pass "
            "qubits= in index order, such as a plan's .qubits"
        )
    for operation in moment:
        if not cirq.has_unitary(operation):
            raise ValueError(
                f"every operation must be unitary, got {_checks.show(operation)}; remove "
                "measurements and noise, and resolve symbols"
            )
    narrow = all(len(operation.qubits) <= 2 for operation in moment)
    operations = moment if narrow else cirq.decompose(moment, keep=lambda op: len(op.qubits) <= 2)
    gates = [
        (tuple([index[qubit] for qubit in operation.qubits]), cirq.unitary(operation))
        for operation in operations
        if operation.qubits
    ]
    return [Layer.of(len(index), gates)] if narrow else pack(len(index), gates)


def _repetition(ids: np.ndarray) -> tuple[int, int, int]:
    """(start, period, repeats) of the repeated run through the middle that saves most."""
    middle, best = len(ids) // 2, (0, 0, 0)
    distances = np.flatnonzero(ids[middle:] == ids[middle : middle + 1])[1:200]
    for period in distances.tolist():
        breaks = np.flatnonzero(ids[period:] != ids[:-period])
        start = breaks[breaks < middle].max(initial=-1) + 1
        stop = breaks[breaks > middle].min(initial=len(ids) - period) + period
        repeats = (stop - start) // period
        if (repeats - 1) * period > (best[2] - 1) * best[1]:
            best = (int(start), period, int(repeats))
    return best
