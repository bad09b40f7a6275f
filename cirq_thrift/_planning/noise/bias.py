"""The bias that a device's noise gives the observables of a plan, if nothing is mitigated."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observables, common_bases
from cirq_thrift._hardware.circuit_noise import CircuitNoise, circuit_noise
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.model import FINE, NoiseModel
from cirq_thrift._planning.problem import Problem
from cirq_thrift._schedule.schedule import Schedule


class Measured(NamedTuple):
    """A circuit in one basis, and the strings that it measures, also as products of its bits."""

    circuit: cirq.Circuit
    noise: CircuitNoise
    strings: list[pauli.String]
    products: Products


def measured_circuits(problem: Problem, routed: Schedule) -> Iterator[Measured]:
    """Yield the circuit in each basis that the observables need, the commonest first."""
    backend, observables = problem.backend, _as_given(problem)
    assert backend.chip is not None and backend.chip.rates is not None
    for letters, strings in sorted(common_bases(observables.strings), key=lambda b: -len(b[1])):
        basis = "".join(letters.get(index, "Z") for index in range(len(backend.qubits)))
        circuit = backend.measuring(basis).circuit(routed)
        noise = circuit_noise(backend.chip.rates, circuit, backend.all_qubits)
        yield Measured(circuit, noise, list(strings), list(map(pauli.support, strings)))


def raw_bias(problem: Problem, routed: Schedule) -> np.ndarray:
    """Return the signed bias of each observable, from the errors of the gates and the readout."""
    observables, of_string = _as_given(problem), dict[pauli.String, float]()
    for circuit, noise, strings, products in measured_circuits(problem, routed):
        model = NoiseModel(circuit, problem.backend.all_qubits, noise, twirled=False)
        prediction = model.predicted(products, FINE)
        of_string.update(zip(strings, prediction.raw - prediction.unselected.ideal))
    return np.asarray(observables.weights @ np.array([of_string[s] for s in observables.strings]))


def _as_given(problem: Problem) -> Observables:
    """Return the observables in the caller's mode order, in which circuits are measured."""
    assert problem.observables is not None
    orders = problem.hamiltonian.lattice.order, problem.given.lattice.order
    return problem.observables.reordered(*orders)
