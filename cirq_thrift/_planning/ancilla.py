"""A correlator from any state, with one ancilla.

The ancilla starts in |+> and controls the probe A, which makes (|0> s + |1> A s) / sqrt(2). Then

    <s| B(t) A |s>  =  <X B(t)>  +  i <Y B(t)>

with X and Y on the ancilla (Somma et al., arXiv:quant-ph/0108146). It is turned into that basis at
once, and waits as a classical bit. So it is just one more index, on which H has no term, and each
observable B becomes Z B.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import cirq

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observables
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._hardware.chip import Chip
from cirq_thrift._schedule.echo import inverse_gates
from cirq_thrift._schedule.endpoints import eigenbasis
from cirq_thrift._schedule.layers import CNOT, CZ, HADAMARD, Gate, dagger
from cirq_thrift._schedule.preparing import gates_for


def beside_idle_ancilla(state: State, mode_order: Sequence[int]) -> State:
    """Return the state with an ancilla in |0>."""
    if isinstance(state, tuple):
        return (*state, 0)
    return Prepared(len(mode_order) + 1, tuple(gates_for(state, mode_order)))


def hadamard_test(
    state: State, string: pauli.String, letter: str, mode_order: Sequence[int]
) -> Prepared:
    """Return the state whose ancilla has controlled the string, and is read as X or Y in Z.

    A ladder of CNOTs gathers the string's parity on one qubit, so that one gate controls it all.
    """
    ancilla, letters = len(mode_order), dict(string)
    qubits = [qubit for qubit in mode_order if qubit in letters]
    gather: list[Gate] = [((qubit,), dagger(eigenbasis(letters[qubit]))) for qubit in qubits]
    gather += [(pair, CNOT) for pair in itertools.pairwise(qubits)]
    test: list[Gate] = [((ancilla,), HADAMARD), ((qubits[-1], ancilla), CZ)]
    test.append(((ancilla,), dagger(eigenbasis(letter))))
    gates = (*gates_for(state, mode_order), *gather, *test, *inverse_gates(gather))
    return Prepared(ancilla + 1, gates)


def times_ancilla(observables: Observables, ancilla: int) -> Observables:
    """Return each observable times the Z of the ancilla, which has this index."""
    return Observables(
        dataclasses.replace(o, terms={(*s, (ancilla, "Z")): w for s, w in o.terms.items()})
        for o in observables.listed
    )


def with_ancilla_qubit(
    qubits: Sequence[cirq.Qid], states: Sequence[State], chip: Chip | None
) -> tuple[cirq.Qid, ...]:
    """Return the qubits and one for the ancilla: on a grid, the free one nearest to its partner."""
    grid = [qubit for qubit in qubits if isinstance(qubit, cirq.GridQubit)]
    if len(grid) < len(qubits):
        last = max((qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit)), default=-1)
        return (*qubits, cirq.LineQubit(last + 1))
    pairs = (pair for state in states if isinstance(state, Prepared) for pair in state.pairs)
    partner = grid[next((a for a, b in pairs if b == len(grid)), 0)]
    couplers = chip.couplers if chip else [(q, other) for q in grid for other in q.neighbors()]
    free = {q for pair in couplers if set(pair).intersection(grid) for q in pair}.difference(grid)
    if not free:
        raise ValueError(
            f"this probe needs an ancilla next to the {len(grid)} qubits, but none is free; use "
            "fewer qubits, or leave qubits out"
        )
    nearest = min(sorted(free), key=lambda q: abs(q.row - partner.row) + abs(q.col - partner.col))
    return (*qubits, nearest)
