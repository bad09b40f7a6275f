"""verify: the error of a given circuit."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq

from cirq_thrift import _checks
from cirq_thrift._accuracy import gaussian, sampled
from cirq_thrift._accuracy.reading import read_circuit, widest_gate
from cirq_thrift._accuracy.result import METRICS, Accuracy, CannotJudge
from cirq_thrift._accuracy.sectors import SectorEngine
from cirq_thrift._hamiltonians import arguments, convert
from cirq_thrift._hamiltonians.free_fermions import find_free_chain
from cirq_thrift._synthesis.resources import flat

ENGINES = ("sectors", "free_fermion", "sampled")
_ALWAYS_EXACT = 12
_WIDEST_BEYOND = 2048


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
        qubits: `qubits[i]` carries index i, if the circuit is not on the default qubits.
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
    time, size = arguments.checked_time(operator, time), operator.num_qubits
    if engine is not None:
        engines = [_checks.choice("engine", engine, ENGINES)]
    elif metric == "spectral" and size > 8:
        engines = ["free_fermion", "sectors", "sampled"]
    else:
        engines = list(ENGINES)
    chain = find_free_chain(operator) if size <= gaussian.MAX_QUBITS else None
    read = functools.cache(lambda: read_circuit(circuit, targets))

    def measure(name: str) -> Accuracy:
        if name == "free_fermion":
            if chain is None:
                limit = gaussian.MAX_QUBITS
                raise CannotJudge(f"H is not an open free-fermion chain of at most {limit} sites")
            if widest_gate(read()) > 2:
                raise CannotJudge("a gate on three or more qubits has no exact decomposition")
            free = gaussian.GaussianEngine(chain, time, samples=samples or 64, seed=seed)
            return free.error(read(), metric)
        if name == "sampled":
            states = sampled.SampledEngine(
                operator, time, simulator=simulator, samples=samples, seed=seed
            )
            return states.error(read(), metric)
        exact = SectorEngine(operator, time)
        widest = 2**size if engine or size <= _ALWAYS_EXACT else _WIDEST_BEYOND
        if exact.sectors.width > widest:
            raise CannotJudge(f"a sector holds {exact.sectors.width} states")
        return exact.error(read(), metric, widest=widest)

    reasons = []
    for name in engines:
        try:
            return measure(name)
        except CannotJudge as reason:
            reasons.append(str(reason))
    raise ValueError(
        f"verify needs an engine that can judge this {size}-qubit circuit, but "
        f"{', and '.join(reasons)}; verify a smaller system, or use plan(...).error for an "
        "estimate and plan(..., certified=True).error for a bound"
    )
