"""Densities of fermions, exactly and from a circuit's gates, without any code of the package."""

import cirq
import networkx as nx
import numpy as np
import openfermion
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

_X, _Y, _Z = (cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z))
_MAJORANAS = np.array(
    [np.kron(a, b) for a, b in ((_X, np.eye(2)), (_Y, np.eye(2)), (_Z, _X), (_Z, _Y))]
)


def hopping_matrix(shape):
    """One particle on an open lattice, at t = 1."""
    rows, columns = (np.eye(side, k=1) + np.eye(side, k=-1) for side in shape)
    return -np.kron(rows, np.eye(shape[1])) - np.kron(np.eye(shape[0]), columns)


def neel(shape, holes=()):
    """The occupations of a checkerboard, as rows of (up, down)."""
    occupied = np.eye(2, dtype=int)[np.indices(shape).sum(axis=0).ravel() % 2]
    occupied[list(holes)] = 0
    return occupied


def free_densities(hopping, time, occupied):
    """The densities at U = 0, as rows of (up, down)."""
    return np.abs(scipy.linalg.expm(-1j * time * hopping)) ** 2 @ occupied


def exact_doublons_and_spin(hopping, coulomb, time, occupied):
    """By site, in the Hubbard model. The state is a table of up and down configurations."""
    sites, hops, bits = len(hopping), [], []
    whole = openfermion.get_sparse_operator(openfermion.QuadraticHamiltonian(hopping))
    for count in occupied.sum(axis=0):
        kept = np.array(openfermion.jw_number_indices(count, sites))
        hops.append(whole[np.ix_(kept, kept)])
        bits.append(kept[:, None] >> np.arange(sites)[::-1] & 1)
    up, down = bits
    matrix = scipy.sparse.kronsum(*hops[::-1]) + scipy.sparse.diags(
        coulomb * (up @ down.T).ravel(), dtype=float
    )
    start = np.outer((up == occupied[:, 0]).all(axis=1), (down == occupied[:, 1]).all(axis=1))
    state = scipy.sparse.linalg.expm_multiply(-1j * time * matrix.tocsr(), start.ravel() + 0j)
    return _doublons_and_spin(np.abs(state.reshape(start.shape)) ** 2, up, down)


def simulated_doublons_and_spin(circuit):
    """The same from the state vector of a measured circuit, by qsim."""
    import qsimcirq  # Tests import this module where qsim has no wheel.

    measured = next(iter(circuit[-1])).qubits
    sites, borrowed = len(measured) // 2, sorted(circuit.all_qubits() - set(measured))
    order = [*measured[::2], *measured[1::2], *borrowed]
    simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(max_fused_gate_size=4))
    state = simulator.simulate(circuit[:-1], qubit_order=order).final_state_vector
    weights = (np.abs(state) ** 2).reshape(2**sites, 2**sites, -1).sum(axis=2, dtype=float)
    bits = np.arange(2**sites)[:, None] >> np.arange(sites)[::-1] & 1
    return _doublons_and_spin(weights, bits, bits)


def _doublons_and_spin(weights, up, down):
    doublons = (up * (weights @ down)).sum(axis=0)
    return np.array([doublons, weights.sum(axis=1) @ up - weights.sum(axis=0) @ down])


def matchgate_densities(circuit):
    """The mean of each bit of a measured circuit that is made of free-fermion gates along lines.

    Native gates hide the axis of each qubit that counts its particle. But the product of the two
    axes is conserved by every merged gate, which gives the axes after it from those before. In
    those frames the gate rotates four Majorana operators, and with them their covariance matrix.
    """
    merged = cirq.merge_k_qubit_unitaries(circuit[:-1], k=2)
    operations = list(merged.all_operations())
    place = {qubit: k for k, qubit in enumerate(_along_lines(circuit.all_qubits(), operations))}
    frames = dict.fromkeys(place, np.eye(2))
    covariance = np.kron(np.eye(len(place)), [[0.0, 1], [-1, 0]])
    for operation in operations:
        if len(operation.qubits) == 1:
            frames[operation.qubits[0]] = cirq.unitary(operation) @ frames[operation.qubits[0]]
            continue
        a, b = sorted(operation.qubits, key=place.get)
        gate = cirq.Circuit(operation).unitary([a, b]) @ np.kron(frames[a], frames[b])
        parity = (gate @ np.kron(_Z, _Z) @ gate.conj().T).reshape(2, 2, 2, 2)
        first = max((np.einsum("ikjl,lk->ij", parity, p) for p in (_X, _Y, _Z)), key=np.linalg.norm)
        axes = (first, np.einsum("ikjl,ji->kl", parity, first))
        frames[a], frames[b] = (np.linalg.eigh(axis)[1][:, ::-1] for axis in axes)
        gate = np.kron(frames[a], frames[b]).conj().T @ gate
        rotation = np.einsum("aij,bji->ab", _MAJORANAS, gate @ _MAJORANAS @ gate.conj().T).real / 4
        assert place[b] == place[a] + 1
        assert np.allclose(rotation @ rotation.T, np.eye(4)), "not a free-fermion gate"
        own = slice(2 * place[a], 2 * place[a] + 4)
        covariance[own] = rotation @ covariance[own]
        covariance[:, own] = covariance[:, own] @ rotation.T
    measured = next(iter(circuit[-1])).qubits
    signs = np.array([(frames[q] @ _Z @ frames[q].conj().T)[0, 0].real for q in measured])
    assert np.allclose(np.abs(signs), 1), "not measured along the axes"
    return (1 - signs * [covariance[2 * place[q], 2 * place[q] + 1] for q in measured]) / 2


def _along_lines(qubits, operations):
    graph = nx.Graph(op.qubits for op in operations if len(op.qubits) == 2)
    graph.add_nodes_from(qubits)
    for line in nx.connected_components(graph):
        yield from nx.dfs_preorder_nodes(graph, min(line, key=graph.degree))
