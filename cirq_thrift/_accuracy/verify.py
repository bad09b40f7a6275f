"""`verify`, which measures the error of a given circuit from its gates.

It checks its arguments, reads the circuit back into a schedule, and asks the engines in turn until
one can judge it. The metric "observables" is left to `verify_observables`.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq

from cirq_thrift import _checks
from cirq_thrift._accuracy import choosing, sampled
from cirq_thrift._accuracy.questions import Question, Subject
from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._accuracy.result import OBSERVABLES, Accuracy, check_metric
from cirq_thrift._accuracy.verify_observables import observables_error, split_measurement
from cirq_thrift._hamiltonians import arguments
from cirq_thrift._hamiltonians.operators import convert
from cirq_thrift._hamiltonians.states import initial_states
from cirq_thrift._hamiltonians.states.initial_states import StateLike
from cirq_thrift._hamiltonians.states.observables import (
    ObservablesLike,
    checked_basis,
    checked_observables,
)
from cirq_thrift._log import log
from cirq_thrift._simulation import budget
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._synthesis.resources import flat, with_borrowed

_ALWAYS_EXACT = 12
"""Up to this many qubits, even a matrix without any symmetry takes under a minute."""
_WIDEST_BEYOND = 2048
"""On more qubits, the most states in a sector for which the exact engine is still chosen."""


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
    time_budget: float = budget.SECONDS,
) -> Accuracy:
    """Measure a circuit against exp(-i H time), from its own gates.

    With U the circuit, V the exact evolution, x a basis state and s the initial state:

        spectral    = || U - exp(i phi) V ||,  phi = arg Tr(V^dagger U)
        infidelity  = mean over x of 1 - |<x| V^dagger U |x>|^2
        observables = max over O of |<s| U^dagger O U - V^dagger O V |s>|

    Args:
        circuit: Any unitary circuit, from this library or not.
        hamiltonian: As for `build_circuit`.
        time: The evolution time.
        metric: "spectral", the operator norm of the difference with the global phase aligned;
            "infidelity", the mean over basis states; or "observables", the largest error of an
            expectation value. For the last, the circuit may prepare its state and measure it.
        qubits: `qubits[i]` carries index i, if the circuit is not on the default qubits. Any
            other qubit of the circuit is taken to be borrowed, and must be left as it was.
        engine: "sectors", "free_fermion" or "sampled"; by default the best that applies.
        simulator: For the sampled engine, which it selects: "qsim" or "cirq". By default qsim,
            unless the error is too small for its single precision.
        samples: How many random states a sampled infidelity averages.
        seed: Seeds the sampled states.
        start_time: When the evolution of a time-dependent Hamiltonian starts.
        initial_state: For metric="observables", as for `build_circuit`.
        measure: For that metric, the basis that the circuit measures. It also chooses the default
            observables.
        observables: For that metric, what to compare, as for `build_circuit`.
        time_budget: For that metric, the seconds that simulations may take beyond 20 qubits.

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
        unused = {"initial_state": initial_state, "measure": measure}
    for name, value in unused.items():
        if value is not None:
            fix = "leave it out"
            if not of_observables:
                fix = "for a circuit that prepares or measures, pass metric='observables'"
            raise ValueError(f"{name} does not apply to metric={metric!r}, but was given; {fix}")
    seed = _checks.whole("seed", seed, least=0)
    if samples is not None:
        samples = _checks.whole("samples", samples, least=2, most=10**6)
    if simulator is not None:
        _checks.choice("simulator", simulator, sampled.SIMULATORS)
        engine = _checks.choice("with a simulator, engine", engine or "sampled", ["sampled"])
    operator, targets = arguments.on_qubits(hamiltonian, qubits, start_time=start_time)
    if of_observables:
        circuit, measured = split_measurement(circuit)
        basis = checked_basis(measure, operator.num_qubits)
        state = initial_states.initial_state(initial_state, operator)
        observed = checked_observables(
            observables, operator, targets, basis or ("Z" if measured else None)
        )
        time = arguments.checked_time(operator, time)
        seconds = _checks.positive("time_budget", time_budget)
        try:
            return observables_error(
                circuit, measured, targets, operator, time, state, observed, seconds
            )
        except OutOfReach as reason:
            raise ValueError(
                f"verify needs to simulate these {len(targets)} qubits, but {reason}; use a "
                "shorter time or a larger time_budget, or plan(...).error for an estimate"
            ) from None
    if len(register := with_borrowed(circuit, targets)) > len(targets):
        operator = dataclasses.replace(operator, num_qubits=len(register), own_qubits=None)
    time, size = arguments.checked_time(operator, time), operator.num_qubits
    if engine is not None:
        _checks.choice("engine", engine, [row.name for row in choosing.measuring(metric)])
    widest = 2**size if engine or size <= _ALWAYS_EXACT else _WIDEST_BEYOND
    question = Question(
        operator, time, metric, samples=samples, seed=seed, simulator=simulator, widest=widest
    )
    subject = Subject(functools.cache(lambda: read_circuit(circuit, register)))
    chooser, reasons = choosing.Chooser(question), []
    for started in chooser.for_gates(engine):
        try:
            log.debug("verifying with the engine %s", started.engine.name)
            return started.meter.error(subject)
        except OutOfReach as reason:
            reasons.append(str(reason))
    reasons = chooser.refusals + reasons
    raise ValueError(
        f"verify needs an engine that can judge this {size}-qubit circuit, but "
        f"{', and '.join(reasons)}; verify a smaller system, or use plan(...).error for an "
        "estimate and plan(..., certified=True).error for a bound"
    )
