"""The largest error of an observable in a finished circuit, from its own gates.

A circuit does not say whether it prepares its initial state. So it is run from all zeros, as a
device would run it, and if that misses, also from the initial state. The smaller error counts.
"""

from __future__ import annotations

import dataclasses
import time as clock
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, rounding
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.interface import SimulatedState, Simulator, Workload
from cirq_thrift._synthesis.resources import with_borrowed

_PATIENCE = 170.0
"""The most seconds that a state vector may be predicted to take, as the last resort: 26 qubits."""
_PLAINLY_MEANT = 0.05
"""An error below this share of the observables' size is no accident of starting from zeros."""


class _Simulated(NamedTuple):
    """The means of a simulation, with its final state and the simulator that reached it."""

    means: np.ndarray
    state: SimulatedState
    simulator: Simulator


def split_measurement(circuit: cirq.AbstractCircuit) -> tuple[cirq.AbstractCircuit, list[cirq.Qid]]:
    """Return the circuit without a closing moment of plain measurements, and their qubits."""
    last = circuit[-1].operations if len(circuit) else ()
    gates = [op.gate for op in last if isinstance(op.gate, cirq.MeasurementGate)]
    only_measures = bool(gates) and len(gates) == len(last)
    if not only_measures or any(any(g.invert_mask) or g.confusion_map for g in gates):
        return circuit, []
    return circuit[:-1], [qubit for operation in last for qubit in operation.qubits]


def observables_error(
    circuit: cirq.AbstractCircuit,
    measured: Sequence[cirq.Qid],
    qubits: Sequence[cirq.Qid],
    hamiltonian: Hamiltonian,
    time: float,
    state: State,
    observed: Observables,
    seconds: float,
) -> Accuracy:
    """Return the largest error of an observable's mean after a circuit.

    Args:
        circuit: A unitary circuit, without its measurements.
        measured: The qubit on which each index is measured; empty if there was no measurement.
        qubits: The qubit on which each index starts.
        hamiltonian: The operator.
        time: The evolution time.
        state: The initial state of the exact evolution.
        observed: The observables.
        seconds: The time that approximate simulators may take in all.
    """
    if measured and len(measured) != len(qubits):
        raise ValueError(
            f"a circuit must measure all {len(qubits)} indices, in their order, got "
            f"{len(measured)}; remove its measurements"
        )
    inputs = qubits if not measured or set(qubits) <= circuit.all_qubits() else measured
    register = [*with_borrowed(circuit, inputs)]
    if measured:
        register += [*measured, *sorted(circuit.all_qubits())]
    register = list(dict.fromkeys(register))
    schedule, strings = read_circuit(circuit, register), observed.strings
    if measured:
        strings = [
            tuple((register.index(measured[q]), "Z") for q, _ in string) for string in strings
        ]
    deadline = clock.monotonic() + seconds
    evolution = Workload(hamiltonian, state, seconds=seconds)
    exact = _simulated(evolution, lambda simulator: simulator.evolved(time), observed.strings)

    def error(opening: list[Gate]) -> Accuracy:
        """Return the error if the circuit runs from all zeros, after the gates `opening`."""
        whole = dataclasses.replace(schedule, head=(*pack(len(register), opening), *schedule.head))
        seconds_left = max(0.0, deadline - clock.monotonic())
        gates = Workload(None, (0,) * len(register), "qubits", seconds=seconds_left)
        actual = _simulated(gates, lambda simulator: simulator.after(whole), strings)
        value = float(np.abs(observed.weights @ (actual.means - exact.means)).max())
        floor = 2 * rounding(schedule, hamiltonian, time)
        floor += exact.state.uncertainty + actual.state.uncertainty
        kind, engine = "exact", actual.simulator.name
        if approximate := [run.simulator for run in (exact, actual) if not run.simulator.exact]:
            discarded = exact.state.discarded + actual.state.discarded
            kind, engine = "estimate", f"{approximate[0].name}, discarded weight {discarded:.1g}"
        return Accuracy(value, kind, OBSERVABLES, engine, observed.norm * floor)

    from_zeros = error([])
    if from_zeros.value < _PLAINLY_MEANT * observed.norm:
        return from_zeros
    opening = gates_for(state, hamiltonian.mode_order)
    if not opening:
        return from_zeros
    return min(from_zeros, error(opening), key=float)


def _simulated(
    workload: Workload,
    simulate: Callable[[Simulator], SimulatedState],
    strings: Sequence[pauli.String],
) -> _Simulated:
    """Return the means by the first simulator that reaches them."""

    def attempt(simulator: Simulator) -> _Simulated:
        state = simulate(simulator)
        return _Simulated(state.means(strings), state, simulator)

    return simulators.first_answer(simulators.ranked(workload, _PATIENCE), attempt)
