"""Fidelities of circuits on long chains by TeNPy, which takes no part in tuning them."""

import functools

import numpy as np

from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._hamiltonians.states.symmetries import all_symmetries
from cirq_thrift._schedule.packing import pack
from cirq_thrift._simulation.stepping import Stepper, two_qubit_parts
from cirq_thrift._simulation.tensor_networks.matrix_product import Cells

BELL = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, 1, 0, -1], [1, 0, -1, 0]]) / np.sqrt(2)
"""Turns 00 into (00 + 11) / sqrt(2)."""


def _run(cells, bits, symmetries, gates, cut):
    """The tensors of the state after the gates."""
    from tenpy_state import TenpyState  # Tests import this module where TeNPy has no wheel.

    state = TenpyState(cells, bits, symmetries, cut, 400)
    merged = [gate for layer in pack(len(bits), gates) for gate in layer]
    for bond, matrix, _ in cells.bond_gates(merged):
        state.apply(bond, matrix)
    return [state.tensor(cell) for cell in range(len(cells.members))]


def _overlap(bras, kets):
    left = np.ones((1, 1))
    for bra, ket in zip(bras, kets):
        left = np.tensordot(bra.conj(), np.tensordot(left, ket, 1), ([0, 1], [0, 1]))
    return left[0, 0]


def _infidelity(first, second):
    norms = _overlap(first, first).real * _overlap(second, second).real
    return 1 - abs(_overlap(first, second)) ** 2 / norms


def _evolution(hamiltonian, time, refinement):
    stepper = Stepper(hamiltonian, two_qubit_parts(hamiltonian))
    return list(stepper.gates(stepper.slices(0, time, refinement)))


def state_infidelity(plan, hamiltonian, time, bits, cut=1e-4):
    """The infidelity of the state that the plan's circuit makes, which must not be routed."""
    cells = Cells(len(bits), hamiltonian.bonds)
    symmetries = all_symmetries(hamiltonian, bits)
    exact = _run(cells, bits, symmetries, _evolution(hamiltonian, time, 0), cut / 2)
    gates = read_circuit(plan.circuit, plan.qubits).gates()
    return _infidelity(exact, _run(cells, [0] * len(bits), [], gates, 2 * cut))


def operator_cost(plan, hamiltonian, time):
    """1 - |Tr U^dagger V|^2 / 4^n on an open chain, with each spin in a Bell pair with a copy."""
    gates = read_circuit(plan.circuit, plan.qubits).gates()
    return _infidelity(_exact_operator(hamiltonian, time), _on_pairs(hamiltonian.num_qubits, gates))


@functools.cache
def _exact_operator(hamiltonian, time):
    return _on_pairs(hamiltonian.num_qubits, _evolution(hamiltonian, time, 9))


def _on_pairs(size, gates):
    rungs = [(spin, size + spin) for spin in range(size)]
    legs = [(spin, spin + 1) for spin in range(2 * size - 1) if spin != size - 1]
    gates = [*((rung, BELL) for rung in rungs), *gates]
    return _run(Cells(2 * size, rungs + legs), [0] * 2 * size, [], gates, 1e-6)
