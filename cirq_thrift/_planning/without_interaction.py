"""A planned circuit with its interaction switched off, and the true means that it then gives.

The *interaction* is every term Z Z. That is the repulsion of fermions, up to a potential.
A gate that keeps the parity is a gate of free fermions times exp(i phi Z Z), and phi follows from
the determinants of its even and its odd block. Taking that factor out works for tuned gates too.

A millionth of phi is left in the circuit, so that it compiles to the same native gates.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions.free_fermions import find_free_fermions
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.observables import Observable, Observables
from cirq_thrift._methods.method import Method
from cirq_thrift._planning.problem import Problem
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.packing import split_product
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions import wick
from cirq_thrift._simulation.free_fermions.simulator import FreeFermions
from cirq_thrift._simulation.interface import OutOfReach, Workload
from cirq_thrift._tuning.method import TunedGates

_LEFT_OVER = 1e-6
"""The share of the interaction that stays in the circuit."""
_ZZ = np.array([1, -1, -1, 1])
_ROUNDING = 1e-12


def free_part(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return H without its interaction."""
    terms = {s: v for s, v in hamiltonian.terms.items() if [p for _, p in s] != ["Z", "Z"]}
    return dataclasses.replace(hamiltonian, terms=terms)


class WithoutInteraction:
    """The circuits of one problem without their interaction.

    The constructor raises `OutOfReach` unless that leaves free fermions in a Gaussian state.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, free = problem, free_part(problem.hamiltonian)
        if free.locality < 2 or find_free_fermions(free) is None:
            raise OutOfReach("the rest of H is neither hops nor an open chain of free spins")
        assert problem.initial_state is not None
        if wick.chain_for(free, problem.initial_state) is None:
            raise OutOfReach(
                "the initial state, or one that a probe makes of it, is neither a basis state nor "
                "a Slater determinant"
            )
        self._simulator = FreeFermions(Workload(free, problem.initial_state))

    def method(self, method: Method, steps: int) -> Method:
        """Return the method that gives the circuit of these steps, without its interaction."""
        return TunedGates(method, self._schedule(method, steps, _LEFT_OVER), method.for_state)

    def means(self, method: Method, steps: int, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the means after that circuit, or raise `OutOfReach` if its gates are not free."""
        listed = Observables(Observable("", 0, None, {string: 1.0}) for string in strings)
        reordered = self._problem.judged_by(listed).observables
        assert reordered is not None
        state = self._simulator.after(self._schedule(method, steps, 0.0))
        return reordered.values(state.means(reordered.strings))

    def _schedule(self, method: Method, steps: int, share: float) -> Schedule:
        """Return the method's schedule, with this share of the interaction in each gate."""
        problem = self._problem
        if problem.layouts.of(method) is not problem.layout:
            raise OutOfReach("the gates of a Pauli network do not show the interaction")
        weakened = functools.cache(functools.partial(_weakened, share=share))
        return problem.schedule(method, steps).rewritten(lambda run: list(map(weakened, run)))


def _weakened(layer: Layer, share: float) -> Layer:
    """Return the layer with a share of its interaction.

    With none, a gate that no longer entangles becomes two one-qubit gates. The simulator needs
    that where its qubits are not neighbours in the mode order.
    """
    gates = layer.gates
    if not layer.parallel or np.abs(gates[:, _ZZ[:, None] != _ZZ]).max(initial=0) > _ROUNDING:
        raise OutOfReach("not all gates keep the parity")
    even, odd = gates[:, ::3, ::3], gates[:, 1:3, 1:3]
    angles = np.angle(np.linalg.det(even) / np.linalg.det(odd)) / 4
    gates = np.exp(1j * (share - 1) * angles[:, None] * _ZZ)[:, :, None] * gates
    if share:
        return dataclasses.replace(layer, gates=gates)
    is_product = np.abs(gates * (1 - np.eye(4))).max(axis=(1, 2), initial=0) < _ROUNDING
    singles = layer.singles.copy()
    singles[layer.pairs[is_product].T] = split_product(gates[is_product])
    return Layer(layer.pairs[~is_product], gates[~is_product], singles)
