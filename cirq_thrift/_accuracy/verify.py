"""`verify`, which measures the error of a given circuit from its gates.

It checks its arguments, reads the circuit back into a schedule, and asks the engines in turn until
one can judge it. The metric "observables" is left to `verify_observables`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq

from cirq_thrift import _checks
from cirq_thrift._accuracy import sampled
from cirq_thrift._accuracy.judge import Judge
from cirq_thrift._accuracy.questions import Question
from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, check_metric
from cirq_thrift._accuracy.verify_observables import observables_error, split_measurement
from cirq_thrift._accuracy.whole_system import Engine
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.operators import convert
from cirq_thrift._hamiltonians.states import initial_states
from cirq_thrift._hamiltonians.states.initial_states import State, StateLike
from cirq_thrift._hamiltonians.states.observables import (
    ObservablesLike,
    checked_basis,
    checked_observables,
    checked_string,
)
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._log import log
from cirq_thrift._runtime import showing_time
from cirq_thrift._schedule.echo import inverse_gates
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.preparing import gates_for
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._synthesis.resources import flat, with_borrowed

_ENGINES = ("sectors", "free_fermion", "sampled")
"""The engines that a caller may name."""
_ALWAYS_EXACT = 12
"""Up to this many qubits, even a matrix without any symmetry takes under a minute."""
_WIDEST_BEYOND = 2048
"""On more qubits, the most states in a sector for which the exact engine is still chosen."""
_PLAINLY_MEANT = 0.5
"""An infidelity below this is no accident of the wrong start."""


@_checks.known_arguments
@showing_time("verifying")
def verify(
    circuit: cirq.AbstractCircuit,
    hamiltonian: convert.HamiltonianLike,
    time: float,
    metric: str = "spectral",
    qubits: Sequence[cirq.Qid] | None = None,
    *,
    engine: str | None = None,
    simulator: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    start_time: float = 0.0,
    initial_state: StateLike | None = None,
    measure: str | None = None,
    observables: ObservablesLike | None = None,
    time_budget: float | None = None,
    butterfly: convert.HamiltonianLike | None = None,
) -> Accuracy:
    """Measure a circuit against exp(-i H time), from its own gates.

    With U the circuit, V the exact evolution, x a basis state and s the initial state:

        spectral    = || U - exp(i phi) V ||,  phi = arg Tr(V^dagger U)
        infidelity  = 1 - |<s| V^dagger U |s>|^2, or without s its mean over all x
        observables = max over O of |<s| U^dagger O U - V^dagger O V |s>|

    Args:
        circuit: Any unitary circuit, from this library or not.
        hamiltonian: As for `build_circuit`.
        time: The evolution time.
        metric: "spectral", the operator norm of the difference with the global phase aligned;
            "infidelity", that of `initial_state` or else the mean over basis states, which is blind
            to their phases; or "observables", the largest error of an expectation value. For the
            last, the circuit may measure.
        qubits: `qubits[i]` carries index i, if the circuit is not on the default qubits. Any
            other qubit of the circuit is taken to be borrowed, and must be left as it was.
        engine: "sectors", "free_fermion" or "sampled"; by default the best that applies.
        simulator: For the sampled engine, which it selects: "qsim" or "cirq". By default qsim,
            unless the error is too small for its single precision.
        samples: How many random states a sampled infidelity averages.
        seed: Seeds the sampled states.
        start_time: When the evolution of a time-dependent Hamiltonian starts.
        initial_state: For an infidelity or for observables, as for `build_circuit`. The circuit may
            prepare it or not.
        measure: For observables, the basis that the circuit measures. It also chooses the default
            observables.
        observables: For that metric, what to compare, as for `build_circuit`.
        time_budget: For that metric, the seconds that simulations may take beyond 20 qubits. By
            default they do about a minute's work, the same on every machine.
        butterfly: One Pauli string W, if the circuit is the echo V^dagger W V.

    Returns:
        The error as `.value`, with its `.kind`, `.engine`, `.floor` and `.stderr`.

    Raises:
        ValueError: No engine can judge the circuit; the message says what can be had.

    Example:
        >>> H = ct.ising(4, 0.125)
        >>> ct.verify(ct.build_circuit(H, 2, steps=8), H, 2) < 0.01
        True
    """
    circuit = flat(circuit)
    of_observables = check_metric(metric, initial_state, observables) == OBSERVABLES
    if of_observables:
        unused: dict[str, object] = {"engine": engine, "simulator": simulator, "samples": samples}
    else:
        unused = {"measure": measure}
        if metric == "spectral":
            unused["initial_state"] = initial_state
    for name, value in unused.items():
        if value is not None:
            fix = "leave it out"
            if not of_observables:
                fix = "for a circuit that prepares or measures, pass metric='observables'"
            raise ValueError(f"{name} does not apply to metric={metric!r}, but was given; {fix}")
    if initial_state is not None and (engine or simulator or samples):
        raise ValueError(
            "engine, simulator and samples are for errors over all states, but initial_state was "
            "given too; leave them out"
        )
    seed = _checks.whole("seed", seed, least=0)
    if samples is not None:
        samples = _checks.whole("samples", samples, least=2, most=10**6)
    if simulator is not None:
        _checks.choice("simulator", simulator, sampled.SIMULATORS)
        engine = _checks.choice("with a simulator, engine", engine or "sampled", ["sampled"])
    operator, targets = arguments.on_qubits(hamiltonian, qubits, start_time=start_time)
    signed = checked_string("butterfly", butterfly, operator, targets)
    question = Question(
        operator,
        arguments.checked_time(operator, time),
        metric,
        butterfly=signed.string if signed else (),
        phase_blind=True,
        samples=samples,
        seed=seed,
        simulator=simulator,
    )
    if initial_state is not None:
        state = initial_states.initial_state(initial_state, operator)
        question = dataclasses.replace(question, state=state)
    if not of_observables:
        return _error_of_states(circuit, targets, question, engine)
    circuit, measured = split_measurement(circuit)
    basis = checked_basis(measure, operator.num_qubits) or ("Z" if measured else None)
    observed = checked_observables(observables, operator, targets, basis)
    question = dataclasses.replace(question, observables=observed)
    seconds = None if time_budget is None else _checks.positive("time_budget", time_budget)
    try:
        return observables_error(circuit, measured, targets, question, seconds).accuracy
    except OutOfReach as reason:
        raise ValueError(
            f"verify needs to simulate these {len(targets)} qubits, but {reason}; use a "
            "shorter time or a larger time_budget, or plan(...).error for an estimate"
        ) from None


def _error_of_states(
    circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], question: Question, named: str | None
) -> Accuracy:
    """Return the spectral error or the infidelity, by the `named` engine or else the best."""
    operator, register = question.hamiltonian, with_borrowed(circuit, qubits)
    size, state = len(register), question.state
    if size > len(qubits):
        if state is not None:
            state = Prepared(size, tuple(gates_for(state, operator.mode_order)))
        operator = dataclasses.replace(operator, num_qubits=size, own_qubits=None)
    if named is not None:
        _checks.choice("engine", named, _ENGINES)
    widest = 2**size if named or size <= _ALWAYS_EXACT else _WIDEST_BEYOND
    question = dataclasses.replace(question, hamiltonian=operator, state=state, widest=widest)
    judge = Judge(question)
    engines = [engine for engine in judge.engines if named in (None, engine.name)]
    reasons = [why for name, why in judge.refusals.items() if named in (None, name)]
    schedule = read_circuit(circuit, register) if engines else None
    for engine in sorted(engines, key=lambda engine: engine.kind == "estimate"):
        assert schedule is not None
        try:
            log.debug("verifying with the engine %s", engine.name)
            error = _from_either_start(engine, schedule, state, operator.mode_order)
            return dataclasses.replace(error, states=question.states)
        except OutOfReach as reason:
            reasons.append(str(reason))
    raise ValueError(
        f"verify needs an engine that can judge this {size}-qubit circuit, but "
        f"{', and '.join(reasons)}; verify a smaller system, or use plan(...).error for an "
        "estimate and plan(..., certified=True).error for a bound"
    )


def _from_either_start(
    engine: Engine, schedule: Schedule, state: State | None, mode_order: Sequence[int]
) -> Accuracy:
    """Return the smaller error of a circuit that does, or does not, prepare the initial state."""
    starts: list[Schedule] = [schedule]
    if state is not None and (undoing := inverse_gates(gates_for(state, mode_order))):
        head = (*pack(schedule.size, undoing), *schedule.head)
        starts.insert(0, dataclasses.replace(schedule, head=head))
    errors, refusal = [], None
    for start in starts:
        try:
            errors.append(engine.error(start).accuracy)
        except OutOfReach as reason:
            refusal = reason
    if refusal and not any(error < _PLAINLY_MEANT for error in errors):
        raise refusal
    return min(errors, key=float)
