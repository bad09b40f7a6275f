"""Infidelities under the noise model of a virtual processor."""

import cirq
import numpy as np

from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import apply_gates, widen


def _prepared(plan, hamiltonian, time, device, count):
    """The noisy circuit, some random basis states, and their exact evolutions as rows."""
    size = hamiltonian.num_qubits
    noisy = plan.circuit.with_noise(load_chip(device).rates.model(plan.qubits))
    starts = np.random.default_rng(0).integers(2**size, size=count)
    states = np.zeros((count, 2**size))
    states[np.arange(count), starts] = 1
    return noisy, starts.tolist(), Evolution(hamiltonian)(states, 0.0, time)


def by_trajectories(plan, hamiltonian, time, device, trajectories):
    """The mean and its standard error, from qsim: one trajectory for each basis state drawn."""
    import qsimcirq  # Tests import this module where qsim has no wheel.

    noisy, starts, wanted = _prepared(plan, hamiltonian, time, device, trajectories)
    simulator = qsimcirq.QSimSimulator(seed=0, circuit_memoization_size=1)
    losses = []
    for start, state in zip(starts, wanted):
        result = simulator.simulate(noisy, qubit_order=plan.qubits, initial_state=start)
        losses.append(1 - abs(np.vdot(state, result.final_state_vector)) ** 2)
    return np.mean(losses), np.std(losses) / np.sqrt(trajectories)


def by_density_matrix(plan, hamiltonian, time, device, count=8):
    """The mean over `count` basis states, free of shot noise, to rank close rivals."""
    noisy, starts, wanted = _prepared(plan, hamiltonian, time, device, count)
    size = hamiltonian.num_qubits
    gates = []
    for operation in noisy.all_operations():
        wires = [plan.qubits.index(qubit) for qubit in operation.qubits]
        superoperator = sum(np.kron(k, k.conj()) for k in cirq.kraus(operation))
        gates.append(((*wires, *(size + wire for wire in wires)), superoperator))
    densities = np.zeros((4**size, count), dtype=np.complex64)
    densities[np.array(starts) * (2**size + 1), np.arange(count)] = 1
    merged = [(wires, matrix.astype(np.complex64)) for wires, matrix in widen(gates, 2**16)]
    densities = apply_gates(merged, densities).reshape(2**size, 2**size, count)
    return 1 - np.einsum("ki,ijk,kj->", wanted.conj(), densities, wanted).real / count
