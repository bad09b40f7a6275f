"""Independent answers, from Cirq, OpenFermion and SciPy alone."""

import cirq
import numpy as np
import openfermion
import scipy.linalg
import scipy.sparse.linalg

Q = openfermion.QubitOperator


def sparse(operator, size=None):
    """The sparse matrix of an operator. Pauli sums are built here, since OpenFermion is slow."""
    size = size or getattr(operator, "num_qubits", None) or openfermion.count_qubits(operator)
    operator = getattr(operator, "qubit_operator", operator)
    if not isinstance(operator, Q):
        return openfermion.get_sparse_operator(operator, size)
    states = np.arange(2**size)
    by_flips = {0: np.zeros(2**size, dtype=complex)}
    for string, coefficient in operator.terms.items():
        flips, entries = 0, np.full(2**size, complex(coefficient))
        for qubit, letter in string:
            bit = 1 << size - 1 - qubit
            flips |= bit * (letter != "Z")
            if letter != "X":
                entries *= np.where(states & bit, -1, 1) * (1j if letter == "Y" else 1)
        by_flips[flips] = by_flips.get(flips, 0) + entries
    rows = np.concatenate([states ^ flips for flips in by_flips])
    places = rows, np.tile(states, len(by_flips))
    return scipy.sparse.csr_matrix((np.concatenate(list(by_flips.values())), places))


def dense(operator, size=None):
    return sparse(operator, size).toarray()


def exact(operator, time, size=None):
    return scipy.linalg.expm(-1j * time * dense(operator, size))


def unitary(circuit, qubits=None):
    """The circuit's matrix, multiplying each distinct moment out once."""
    qubits = qubits or sorted(circuit.all_qubits())
    if len(qubits) > 7:
        return circuit.unitary(qubit_order=qubits)
    matrices, product = {}, np.eye(2 ** len(qubits))
    for moment in circuit:
        if id(moment) not in matrices:
            matrices[id(moment)] = cirq.Circuit(moment).unitary(qubits, qubits)
        product = matrices[id(moment)] @ product
    return product


def spectral(actual, wanted):
    phase = np.exp(1j * np.angle(np.vdot(wanted, actual)))
    return np.linalg.norm(actual - phase * wanted, 2)


def infidelity(actual, wanted):
    overlap = wanted.conj().T @ actual
    return np.sum(np.abs(overlap - np.diag(overlap.diagonal())) ** 2) / len(actual)


def error(circuit, operator, time, qubits=None):
    """The spectral error, after checking that the evolution is far from doing nothing."""
    actual = unitary(circuit, qubits)
    wanted = exact(operator, time, len(actual).bit_length() - 1)
    assert spectral(np.eye(len(wanted)), wanted) > 0.05
    return spectral(actual, wanted)


def slope(xs, ys):
    return np.polyfit(np.log(xs), np.log(ys), 1)[0]


def fields(size, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, size)


def molecule(orbitals=2, seed=1):
    """A random spin-conserving two-body operator."""
    operator = openfermion.random_interaction_operator(orbitals, True, real=True, seed=seed)
    return 0.1 * openfermion.get_fermion_operator(operator)


def critical_path(circuit):
    """The most two-qubit gates that have to wait for each other."""
    done = dict.fromkeys(circuit.all_qubits(), 0)
    for op in circuit.all_operations():
        if len(op.qubits) == 2 and not cirq.is_measurement(op):
            done.update(dict.fromkeys(op.qubits, 1 + max(done[q] for q in op.qubits)))
    return max(done.values())


def evolved_means(hamiltonian, start, time, observables):
    """The mean of each operator after the sparse evolution of a vector, which must move."""
    size = len(start).bit_length() - 1
    matrix = sparse(hamiltonian, size)
    state = scipy.sparse.linalg.expm_multiply(-1j * time * matrix, start.astype(complex))
    assert abs(np.vdot(start, state)) < 0.97
    return means_in(state, observables)


def means_in(state, observables):
    size = len(state).bit_length() - 1
    matrices = (sparse(operator, size) for operator in observables)
    return np.array([np.vdot(state, matrix @ state).real for matrix in matrices])


def product_state(word):
    """The vector of a word of 0 1 + - r l."""
    kets = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "r": [1, 1j], "l": [1, -1j]}
    vector = cirq.kron(*(kets[letter] for letter in word), shape_len=1)
    return vector / np.linalg.norm(vector)
