"""The largest error of an observable in a finished circuit, from its own gates.

A circuit does not say whether it prepares its initial state. So it is run from all zeros, as a
device would run it, and if that misses, also from the initial state. The smaller error counts.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

import cirq

from cirq_thrift._accuracy.comparison import Comparison
from cirq_thrift._accuracy.judge import REFINEMENT_SAFETY
from cirq_thrift._accuracy.questions import Finding, Question
from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._accuracy.result import rounding
from cirq_thrift._schedule.layers import Gate
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.budget import UNLIMITED, Budget, of_caller
from cirq_thrift._simulation.interface import QUICK_SECONDS, OutOfReach, Workload
from cirq_thrift._synthesis.resources import with_borrowed

_LAST_RESORT, _PATIENCE = 26, 170.0
"""Up to so many qubits, the default budget gives way to a state vector of so
many predicted seconds, if nothing else converges."""
_PRECISION = 0.05
"""The share of an error to which approximations are refined."""
_PLAINLY_MEANT = 0.05
"""An error below this share of the observables' size is no accident of starting from zeros."""
_PERHAPS_MEANT = 0.3
"""Up to this share, an error is reported even if the other start cannot be simulated."""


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
    question: Question,
    seconds: float | None = None,
    *,
    prepares_state: bool = False,
) -> Finding:
    """Return the errors of the observables' means after a circuit.

    Args:
        circuit: A unitary circuit, without its measurements.
        measured: The qubit on which each index is measured; empty if there was no measurement.
        qubits: The qubit on which each index starts.
        question: The evolution, its initial state and the observables.
        seconds: The time that the simulations may take in all; None for the default.
        prepares_state: Whether the circuit is known to start from all zeros.
    """
    hamiltonian, time, state = question.hamiltonian, question.time, question.state
    assert state is not None
    observed = question.observables
    assert observed is not None
    if measured and len(measured) != len(qubits):
        raise ValueError(
            f"a circuit must measure all {len(qubits)} indices, in their order, got "
            f"{len(measured)}; remove its measurements"
        )
    inputs = qubits if not measured or set(qubits) <= circuit.all_qubits() else measured
    register = [*with_borrowed(circuit, inputs)]
    if measured:  # Each index is numbered by the qubit on which it ends.
        register = [*measured, *register, *sorted(circuit.all_qubits())]
    register = list(dict.fromkeys(register))
    schedule, strings = read_circuit(circuit, register), observed.strings
    if measured:
        strings = [tuple((qubit, "Z") for qubit, _ in string) for string in strings]
    floor = 2 * observed.norm * rounding(schedule, hamiltonian, time)
    opening = [
        (tuple([register.index(inputs[k]) for k in indices]), matrix)
        for indices, matrix in gates_for(state, hamiltonian.mode_order)
    ]

    def least_error(budget: Budget | None, patience: float) -> Finding:
        evolving = simulators.ranked(
            Workload(
                hamiltonian,
                state,
                budget=budget,
                butterfly=question.butterfly,
                strings=observed.strings,
            ),
            patience,
        )
        zeros = Workload(None, (0,) * len(register), "qubits", False, budget, hamiltonian)
        running = simulators.ranked(zeros, patience)
        comparison = Comparison(
            evolving, time, observed, budget or UNLIMITED, _PRECISION, REFINEMENT_SAFETY
        )

        def error(gates: list[Gate]) -> Finding:
            head = (*pack(len(register), gates), *schedule.head)
            whole = dataclasses.replace(schedule, head=head)
            found = comparison.of(whole, running, strings)
            accuracy = dataclasses.replace(
                found.accuracy, floor=found.accuracy.floor + floor, states=question.states
            )
            return found._replace(accuracy=accuracy)

        errors, refusal = [], None
        for start in [[], opening] if opening and not prepares_state else [[]]:
            try:
                errors.append(error(start))
            except OutOfReach as reason:
                refusal = reason
            if errors and errors[-1].accuracy < _PLAINLY_MEANT * observed.norm:
                return errors[-1]
        if refusal and all(found.accuracy > _PERHAPS_MEANT * observed.norm for found in errors):
            raise refusal
        return min(errors, key=lambda found: found.accuracy.value)

    budget = of_caller(seconds)
    try:
        return budget.enforce(lambda: least_error(budget, max(QUICK_SECONDS, budget.seconds / 2)))
    except OutOfReach as reason:
        with contextlib.suppress(OutOfReach):
            if seconds is None and len(register) <= _LAST_RESORT:
                return least_error(None, _PATIENCE)
        raise reason from None
