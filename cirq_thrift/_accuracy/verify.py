"""verify: the error of a given circuit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cirq

from cirq_thrift import _checks
from cirq_thrift._accuracy import engines, sampled
from cirq_thrift._accuracy.reading import read_circuit
from cirq_thrift._accuracy.result import METRICS, Accuracy, CannotJudge
from cirq_thrift._hamiltonians import arguments, convert
from cirq_thrift._synthesis.resources import flat, with_borrowed

_ALWAYS_EXACT = 12
"""Up to this many qubits, even a matrix without any symmetry takes under a minute."""
_WIDEST_BEYOND = 2048
_QUICKER_AS_MATRICES = 8
"""Up to this many qubits, the free-fermion engine saves nothing."""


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
) -> Accuracy:
    """Measure a circuit against exp(-i H time), from its own gates.

    Args:
        circuit: Any unitary circuit, from this library or not.
        hamiltonian: As for `build_circuit`.
        time: The evolution time.
        metric: "spectral", the operator norm of the difference with the global phase aligned;
            or "infidelity", the mean over basis states.
        qubits: `qubits[i]` carries index i, if the circuit is not on the default qubits. Any
            other qubit of the circuit is taken to be borrowed, and must be left as it was.
        engine: "sectors", "free_fermion" or "sampled"; by default the best that applies.
        simulator: For the sampled engine, which it selects: "qsim" or "cirq". By default qsim,
            unless the error is too small for its single precision.
        samples: How many basis states a sampled infidelity averages.
        seed: Seeds the sampled states.
        start_time: When the evolution of a time-dependent Hamiltonian starts.

    Returns:
        The figure as `.value`, with its `.kind`, `.engine`, `.floor` and `.stderr`.

    Raises:
        ValueError: No engine can judge the circuit; the message says what can be had.
    """
    circuit = flat(circuit)
    _checks.choice("metric", metric, METRICS)
    seed = _checks.whole("seed", seed, least=0)
    if samples is not None:
        samples = _checks.whole("samples", samples, least=2, most=10**6)
    if simulator is not None:
        _checks.choice("simulator", simulator, sampled.SIMULATORS)
        engine = _checks.choice("with a simulator, engine", engine or "sampled", ["sampled"])
    operator, targets = arguments.on_qubits(hamiltonian, qubits, start_time=start_time)
    if len(register := with_borrowed(circuit, targets)) > len(targets):
        operator = dataclasses.replace(operator, num_qubits=len(register), own_qubits=None)
    time, size = arguments.checked_time(operator, time), operator.num_qubits
    names = list(
        dict.fromkeys(e.name for e in engines.ENGINES if e.verifies and metric in e.metrics)
    )
    if engine is not None:
        names = [_checks.choice("engine", engine, names)]
    elif size <= _QUICKER_AS_MATRICES:
        names.sort(key=lambda name: name != "sectors")
    widest = 2**size if engine or size <= _ALWAYS_EXACT else _WIDEST_BEYOND
    question = engines.Question(
        operator, time, metric, samples=samples, seed=seed, simulator=simulator, widest=widest
    )
    subject = engines.Subject(functools.cache(lambda: read_circuit(circuit, register)))
    reasons = []
    for name in names:
        row = next(e for e in engines.ENGINES if e.name == name and metric in e.metrics)
        try:
            return row.start(question).error(subject)
        except CannotJudge as reason:
            reasons.append(str(reason))
    raise ValueError(
        f"verify needs an engine that can judge this {size}-qubit circuit, but "
        f"{', and '.join(reasons)}; verify a smaller system, or use plan(...).error for an "
        "estimate and plan(..., certified=True).error for a bound"
    )
