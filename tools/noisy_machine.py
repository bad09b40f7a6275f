"""Shots and infidelities under the noise model of a virtual processor."""

import dataclasses

import cirq
import numpy as np
from cirq_google import engine

from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.virtual_machine import VirtualMachine
from cirq_thrift._simulation.vectors.evolution import Evolution
from cirq_thrift._simulation.vectors.gates import apply_gates, widen


class Noisy(cirq.Sampler):
    """The virtual machine on the qubits of the first circuit; far quicker than qsim."""

    def __init__(self, device, seed):
        self._rates, self._seed, self._machine = load_chip(device).rates, seed, None

    def run_sweep(self, program, params, repetitions=1):
        if self._machine is None:
            self._machine = VirtualMachine(self._rates, sorted(program.all_qubits()), self._seed)
        return self._machine.run_sweep(program, params, repetitions)


class Drifting(cirq.Sampler):
    """The virtual machine, whose gate and readout errors change steadily during `shots` shots.

    They go from `first` to `last` times the calibration's, in a few stages.
    """

    def __init__(self, device, seed, shots, first=0.5, last=2.5, stages=12):
        self._device, self._seed, self._shots, self._done = device, seed, shots, 0
        self._scales, self._machines, self._qubits = np.linspace(first, last, stages), {}, None

    def run_sweep(self, program, params, repetitions=1):
        self._qubits = self._qubits or sorted(program.all_qubits())
        points = list(cirq.to_resolvers(params))
        middles = (self._done + repetitions * (np.arange(len(points)) + 0.5)) / self._shots
        stages = np.minimum(middles * len(self._scales), len(self._scales) - 1).astype(int)
        self._done += repetitions * len(points)
        results = []
        for stage in np.unique(stages):
            now = [point for point, its_stage in zip(points, stages) if its_stage == stage]
            results += self._machine(stage).run_sweep(program, now, repetitions)
        return results

    def _machine(self, stage):
        if stage not in self._machines:
            usual, scale = engine.load_device_noise_properties(self._device), self._scales[stage]
            scaled = dataclasses.replace(
                usual,
                gate_pauli_errors={k: scale * v for k, v in usual.gate_pauli_errors.items()},
                readout_errors={k: scale * np.array(v) for k, v in usual.readout_errors.items()},
            )
            rates = load_chip(self._device, calibration=scaled).rates
            self._machines[stage] = VirtualMachine(rates, self._qubits, 100 * self._seed + stage)
        return self._machines[stage]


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
