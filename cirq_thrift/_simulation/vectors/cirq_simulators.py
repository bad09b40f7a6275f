"""Sending a state vector through a schedule with qsim, or with Cirq's own simulator."""

from __future__ import annotations

import importlib.util
from typing import Any

import cirq
import numpy as np

from cirq_thrift._runtime import checkpoint, cores
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors import mode_gates, subspaces
from cirq_thrift._simulation.vectors.gates import merge_gates
from cirq_thrift._simulation.vectors.krylov import LinearMap

HAS_QSIM = importlib.util.find_spec("qsimcirq") is not None
"""Whether qsim is installed, which it is only on the platforms that it has wheels for."""
_CHUNK = 500
"""Repeats are run in circuits of about so many layers, which outweigh the cost of a call."""
_UPDATES_AT_ONCE, _LEAST_GATES = 2**28, 4
"""Neither Ctrl-C nor a time limit can end a call to qsim. So one call gets only this product of
gates and amplitudes, which takes about half a second, or else these few gates."""
_THREADED_QUBITS = 20
"""On fewer qubits, qsim's threads only wait for each other, badly so on a busy machine."""
_MERGED_AS_FOR_AMPLITUDES = 2**12
"""Gates are merged as for a state of this size, which gives gates on up to four qubits."""


class _BlasGate(cirq.MatrixGate):
    """A matrix gate that `cirq.Simulator` applies through BLAS instead of `einsum`."""

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        front = range(len(args.axes))
        state, matrix = np.moveaxis(args.target_tensor, args.axes, front), self._unitary_()
        product = (matrix @ state.reshape(len(matrix), -1)).reshape(state.shape)
        np.moveaxis(args.available_buffer, args.axes, front)[...] = product
        return args.available_buffer


def runner(schedule: Schedule, *, single: bool) -> LinearMap:
    """Return a function that sends one state vector through the schedule.

    It uses qsim if `single` precision will do, and else Cirq in double precision. A schedule on
    modes needs neither.
    """
    if schedule.on_modes:
        space = subspaces.everything(schedule.size)
        return lambda state: mode_gates.run(space, schedule, state[:, None])[:, 0]
    qubits = cirq.LineQubit.range(schedule.size)
    simulator: Any
    if single:
        import qsimcirq

        threads = cores() if schedule.size >= _THREADED_QUBITS else 1
        options = qsimcirq.QSimOptions(max_fused_gate_size=4, cpu_threads=threads)
        simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=3)
    else:
        simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    together = max(1, min(schedule.repeats, _CHUNK // max(1, len(schedule.body))))
    rounds, rest = divmod(schedule.repeats, together)
    runs = [(schedule.head, 1), (schedule.body * together, rounds)]
    runs.append((schedule.body * rest + schedule.tail, 1))
    if rounds <= 1:
        runs = [(tuple(schedule), 1)]
    gate_class = cirq.MatrixGate if single else _BlasGate
    circuits, at_once = [], max(_LEAST_GATES, _UPDATES_AT_ONCE >> schedule.size)
    for layers, count in runs:
        operations = [
            gate_class(matrix, unitary_check=False).on(*(qubits[q] for q in targets))
            for targets, matrix in merge_gates(layers, _MERGED_AS_FOR_AMPLITUDES)
        ]
        firsts = range(0, len(operations), at_once)
        circuits += [cirq.Circuit(operations[k : k + at_once]) for k in firsts] * count

    def run(state: np.ndarray) -> np.ndarray:
        for circuit in circuits:
            checkpoint()
            state = np.ascontiguousarray(state, np.complex64 if single else np.complex128)
            result = simulator.simulate(circuit, qubit_order=qubits, initial_state=state)
            state = result.final_state_vector
        return state

    return run
