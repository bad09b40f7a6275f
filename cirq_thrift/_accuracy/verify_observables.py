"""The largest error of an observable in a finished circuit, from its own gates.

A circuit does not say whether it prepares its initial state. So it is run from all zeros, as a
device would run it, and if that misses, also from the initial state. The smaller error counts.
"""

from __future__ import annotations

import contextlib
import dataclasses
import time as clock
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._accuracy import reference
from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, CannotJudge, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.orbitals import preparation
from cirq_thrift._simulation.tensor_networks import converged
from cirq_thrift._simulation.vectors import expectations
from cirq_thrift._simulation.vectors.gates import apply_gates, basis_vector, widen
from cirq_thrift._synthesis.resources import with_borrowed

_MOST_QUBITS = 26
"""A state vector is the last resort up to here, where it takes minutes."""
_BYTES_PER_AMPLITUDE = 160
_PLAINLY_MEANT = 0.05
"""An error below this share of the observables' size is no accident of starting from zeros."""


def split_measurement(circuit: cirq.AbstractCircuit) -> tuple[cirq.AbstractCircuit, list[cirq.Qid]]:
    """The circuit without a closing moment of plain measurements, and the qubits they read."""
    last = circuit[-1].operations if len(circuit) else ()
    gates = [op.gate for op in last if isinstance(op.gate, cirq.MeasurementGate)]
    if (
        not gates
        or len(gates) < len(last)
        or any(any(g.invert_mask) or g.confusion_map for g in gates)
    ):
        return circuit, []
    return circuit[:-1], [qubit for operation in last for qubit in operation.qubits]


def observables_error(
    circuit: cirq.AbstractCircuit,
    read: Sequence[cirq.Qid],
    qubits: Sequence[cirq.Qid],
    hamiltonian: Hamiltonian,
    time: float,
    state: State,
    observed: Observables,
    seconds: float,
) -> Accuracy:
    """Of a unitary circuit whose indices start on `qubits` and are measured on `read`, if any."""
    if read and len(read) != len(qubits):
        raise ValueError(
            f"a circuit must measure all {len(qubits)} indices, in their order, got {len(read)}; "
            "remove its measurements"
        )
    inputs = qubits if not read or set(qubits) <= circuit.all_qubits() else read
    register = list(
        dict.fromkeys(
            [*with_borrowed(circuit, inputs), *read, *sorted(circuit.all_qubits() if read else ())]
        )
    )
    schedule, strings = read_circuit(circuit, register), observed.strings
    if read:
        strings = [tuple((register.index(read[q]), "Z") for q, _ in string) for string in strings]
    gates, size = [gate for layer in schedule for gate in layer], len(register)
    deadline = clock.monotonic() + seconds
    exact, known = _exact(hamiltonian, time, state, observed, seconds)

    def error(opening: list[Gate]) -> Accuracy:
        means, own = _means(opening + gates, size, strings, max(0.0, deadline - clock.monotonic()))
        sources = [
            source for source in (known, own) if source and source.engine == converged.ENGINE
        ]
        value = float(np.abs(observed.weights @ (means - exact)).max())
        floor = 2 * rounding(schedule, hamiltonian, time) + sum(s.doubt for s in sources)
        found = Accuracy(value, "exact", OBSERVABLES, "state vector", observed.norm * floor)
        if not sources:
            return found
        engine = f"{converged.ENGINE}, discarded weight {sum(s.discarded for s in sources):.1g}"
        return dataclasses.replace(found, kind="estimate", engine=engine)

    from_zeros = error([])
    if from_zeros.value < _PLAINLY_MEANT * observed.norm or not (
        opening := _opening(state, hamiltonian)
    ):
        return from_zeros
    return min(from_zeros, error(opening), key=float)


def _opening(state: State, hamiltonian: Hamiltonian) -> list[Gate]:
    if isinstance(state, tuple):
        return [((qubit,), pauli.MATRICES["X"]) for qubit, bit in enumerate(state) if bit]
    return preparation(state.density, hamiltonian.mode_order)


def _exact(
    hamiltonian: Hamiltonian, time: float, state: State, observed: Observables, seconds: float
) -> tuple[np.ndarray, reference.Reference]:
    size = hamiltonian.num_qubits
    with _unless_a_vector_fits(size):
        known = reference.reference(hamiltonian, state, seconds)
        return known.means(time, observed.strings), known
    known = reference.StateVector(hamiltonian, state)
    return known.means(time, observed.strings), known


def _means(
    gates: list[Gate], size: int, strings: Sequence[pauli.String], seconds: float
) -> tuple[np.ndarray, reference.Reference | None]:
    if size > reference.MAX_QUBITS:
        with _unless_a_vector_fits(size):
            state = converged.of_gates(gates, size, seconds)
            return state.means(0.0, strings), state
    column = apply_gates(widen(gates, 2**size), basis_vector([0] * size)[:, None])
    return expectations.means(column[:, 0], strings), None


@contextlib.contextmanager
def _unless_a_vector_fits(size: int) -> Iterator[None]:
    """Lets a refusal pass in silence where a state vector can take over."""
    try:
        yield
    except CannotJudge:
        if size > _MOST_QUBITS:
            raise
        _checks.fits_in_memory("a state vector", _BYTES_PER_AMPLITUDE * 2**size, "use fewer qubits")
