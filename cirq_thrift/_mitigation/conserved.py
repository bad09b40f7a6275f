"""Find all that the shots of one basis must obey, if no error has struck.

Every qubit is first turned so that its measured letter becomes Z. Then there are two kinds:

    groups    Disjoint sets of qubits, each with a conserved number of ones or a conserved parity.
    checks    Further conserved parities, which may overlap. A Gauss law is one.

A product of Z commutes with a term if it meets an even number of the qubits that the term flips.
It is definite in the initial state if it does not tell apart two basis states that occur there.
Both conditions are linear modulo two, so the checks form a null space. Its shortest members are
found by solving in ever larger neighbourhoods of each qubit.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.modulo_two import Span
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State, parity_in
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._hamiltonians.states.symmetries import Symmetry, all_symmetries
from cirq_thrift._schedule.endpoints import eigenbasis
from cirq_thrift._schedule.layers import dagger
from cirq_thrift._schedule.preparing import gates_for, pulled_back

_TURNED = {"X": dict(zip("XYZ", "ZXY")), "Y": dict(zip("XYZ", "YZX")), "Z": dict(zip("XYZ", "XYZ"))}
"""For each measured letter, what every letter becomes. A cyclic change leaves no signs."""
_LOCAL_RADIUS = 3
"""The largest neighbourhood, in terms of H, in which short checks are looked for."""
_ROUNDING = 1e-9
"""A mean this close to 1 or -1 is definite, and an entry this small is zero."""


class Conserved(NamedTuple):
    """The groups and the checks of one basis. Their qubits are columns of its shots."""

    groups: Sequence[Symmetry] = ()
    checks: Sequence[Symmetry] = ()

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to select on."""
        return not (self.groups or self.checks)

    def after_flips(self, flipped: Iterable[int]) -> Conserved:
        """Return what holds if these bits flip during the evolution; numbers become parities."""
        flipped = set(flipped)

        def changed(symmetry: Symmetry) -> Symmetry:
            if count := len(flipped.intersection(symmetry.qubits)):
                return Symmetry(symmetry.qubits, (symmetry.ones + count) % 2, parity=True)
            return symmetry

        return Conserved(*(list(map(changed, kind)) for kind in self))

    def at_values_of(self, bits: Sequence[int]) -> Conserved:
        """Return the same groups and checks, with the values that they have in these bits."""

        def of_bits(symmetry: Symmetry) -> Symmetry:
            ones = sum(bits[qubit] for qubit in symmetry.qubits)
            return symmetry._replace(ones=ones % 2 if symmetry.parity else ones)

        return Conserved(*(list(map(of_bits, kind)) for kind in self))


def in_z(basis: str, symmetries: Sequence[Symmetry]) -> list[Symmetry]:
    """Return those of the symmetries of Z that the basis measures."""
    return [s for s in symmetries if all(basis[qubit] == "Z" for qubit in s.qubits)]


def conserved_in(basis: str, hamiltonian: Hamiltonian, state: State) -> Conserved:
    """Return what the evolution of the state conserves, and shots in this basis show."""
    groups = in_z(basis, all_symmetries(hamiltonian, state))
    if set(basis) != {"Z"}:
        hamiltonian, state = _turned(basis, hamiltonian, state)
        taken = {qubit for group in groups for qubit in group.qubits}
        groups += [s for s in all_symmetries(hamiltonian, state) if taken.isdisjoint(s.qubits)]
    known, checks = Span(_mask(group.qubits) for group in groups), []
    for mask in _parities(hamiltonian, state):
        qubits = tuple(pauli.bits(mask))
        if mask not in known and (ones := _definite_parity(state, qubits)) is not None:
            known.add(mask)
            checks.append(Symmetry(qubits, ones, parity=True))
    return Conserved(groups, checks)


def _turned(basis: str, hamiltonian: Hamiltonian, state: State) -> tuple[Hamiltonian, Prepared]:
    """Return H and the state in the frame in which the basis is Z."""
    terms = {
        tuple((qubit, _TURNED[basis[qubit]][letter]) for qubit, letter in string): value
        for string, value in hamiltonian.terms.items()
    }
    turns = (((qubit,), dagger(eigenbasis(p))) for qubit, p in enumerate(basis) if p != "Z")
    prepared = Prepared(len(basis), (*gates_for(state, hamiltonian.mode_order), *turns))
    return Hamiltonian(terms, len(basis), drives=hamiltonian.drives), prepared


def _parities(hamiltonian: Hamiltonian, state: State) -> list[int]:
    """Return the masks of products of Z that commute with H and may be definite, shortest first."""
    masks = list(map(pauli.to_mask, hamiltonian.terms))
    conditions = {flips for flips, _ in masks}.union(_variations(state))
    everything = (1 << hamiltonian.num_qubits) - 1
    found = set(Span(conditions).orthogonal_within(everything))
    if len(found) > 1:
        supports = {flips | signs for flips, signs in masks}
        regions = {1 << qubit for qubit in range(hamiltonian.num_qubits)}
        for _ in range(_LOCAL_RADIUS):
            regions = {_union([region, *(s for s in supports if s & region)]) for region in regions}
            for region in regions:
                found.update(Span(mask & region for mask in conditions).orthogonal_within(region))
    return sorted(found, key=lambda mask: (mask.bit_count(), mask))


def _variations(state: State) -> Iterator[int]:
    """Yield masks by which two basis states within the state are known to differ."""
    if isinstance(state, Determinant):
        yield from map(_mask, np.argwhere(np.abs(np.triu(state.density, 1)) > _ROUNDING).tolist())
    elif isinstance(state, Prepared):
        yield from map(_mask, state.variations())


def _definite_parity(state: State, qubits: Sequence[int]) -> int | None:
    """Return the parity of the ones on these qubits, or None if it is not known to be definite."""
    if (parity := parity_in(state, qubits)) is not None or not isinstance(state, Prepared):
        return parity
    factors = pulled_back(state, tuple((qubit, "Z") for qubit in qubits))
    mean = 0.0 if factors is None else np.prod([vector.flat[0] for _, vector in factors]).real
    return int(mean < 0) if abs(mean) > 1 - _ROUNDING else None


def _mask(qubits: Iterable[int]) -> int:
    return sum(1 << qubit for qubit in qubits)


def _union(masks: Iterable[int]) -> int:
    return functools.reduce(operator.or_, masks)
