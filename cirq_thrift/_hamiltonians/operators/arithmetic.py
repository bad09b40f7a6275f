"""Sums and multiples of Hamiltonians, and `piecewise`, which runs several one after another.

The operands are taken apart into the entries of a list `[H_const, (H_1, f_1), ...]`, which is read
as any other. What an operand is known to be made of, its particles and its sites, must hold for the
result too. Where that was only a guess, the result is recognised from its own terms.
"""

from __future__ import annotations

import dataclasses
import itertools
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import SPIN_LAYOUTS, regular_sites
from cirq_thrift._hamiltonians.operators import convert, pauli, second_operators, sources
from cirq_thrift._hamiltonians.operators.convert import HamiltonianLike, as_hamiltonian
from cirq_thrift._hamiltonians.stretches import Clock, Switch

_Function = Callable[[float], Any]
_SAME_MODES = "Hamiltonians can be combined only if their modes mean the same"


@_checks.known_arguments
def piecewise(
    stretches: Iterable[tuple[HamiltonianLike, float]], *, repeat: bool = False
) -> Hamiltonian:
    """Return the Hamiltonian that is one constant operator after another, from time zero.

    It states kicks, pulses and Floquet cycles, and is taken wherever a driven Hamiltonian is. No
    step straddles a boundary. A stretch whose terms commute, or act on separate pairs of qubits, is
    evolved exactly.

    Args:
        stretches: Pairs of a constant operator and its duration, in the order in which they act.
        repeat: Whether they repeat for ever. If not, an evolution must end with the last one.

    Example:
        >>> kick, couplings = ct.ising(6, coupling=0), ct.ising(6, coupling=1, field=0)
        >>> cycle = ct.piecewise([(kick, 0.3), (couplings, 0.7)], repeat=True)
        >>> ct.plan(cycle, time=10, dt=1).error < 1e-9
        True
    """
    listed = list(stretches) if np.iterable(stretches) else []
    if not listed or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in listed):
        raise TypeError(
            f"stretches must be pairs of an operator and a duration, got "
            f"{_checks.show(stretches)}; pass a list such as [(H1, 0.3), (H2, 0.7)]"
        )
    durations, places = [], dict[int, tuple[Hamiltonian, list[int]]]()
    for number, (operator, duration) in enumerate(listed):
        durations.append(_checks.positive(f"the duration of stretch {number}", duration))
        if id(operator) not in places:
            places[id(operator)] = _constant(operator, number), []
        places[id(operator)][1].append(number)
    clock = Clock(tuple(durations), _checks.flag("repeat", repeat))
    operands = [(h, Switch(clock, frozenset(on))) for h, on in places.values()]
    return _combined(operands, f"{len(listed)} stretches")


def added(first: Hamiltonian, second: Any, sign: float = 1.0) -> Hamiltonian:
    """Return `first` plus `sign` times `second`, which is any operator, or a number."""
    if isinstance(second, numbers.Number):
        terms, constant = dict(first.terms), sign * _checks.real("a constant term", second)
        terms[()] = terms.get((), 0) + constant * np.eye(first.channels)[0]
        return _with_terms(first, dict(sorted(terms.items())))
    return _combined([(first, None), (scaled(as_hamiltonian(second), sign), None)], "a sum")


def scaled(hamiltonian: Hamiltonian, factor: Any) -> Hamiltonian:
    """Return the Hamiltonian times a real number."""
    if callable(factor):
        raise TypeError(
            f"the factor of a Hamiltonian must be a number, got {_checks.show(factor)}; write a "
            "function of time as in [H_const, (H_1, f_1)]"
        )
    factor = _checks.real("the factor of a Hamiltonian", factor)
    if abs(factor) * hamiltonian.strongest > _checks.MAX_VALUE:
        raise ValueError(
            f"coefficients must be below {_checks.MAX_VALUE:g}, got {hamiltonian.strongest:g} "
            f"times {factor:g}; use a smaller factor"
        )
    result = _with_terms(hamiltonian, pauli.scale(hamiltonian.terms, factor))
    return result if factor else dataclasses.replace(result, hubbard_chain=None)


def _with_terms(hamiltonian: Hamiltonian, terms: pauli.Terms) -> Hamiltonian:
    # Adding zero turns -0.0 into 0.0, which equality would tell apart.
    nonzero = {string: value + 0.0 for string, value in terms.items() if value.any()}
    return dataclasses.replace(hamiltonian, terms=nonzero)


def _constant(operator: HamiltonianLike, number: int) -> Hamiltonian:
    try:
        hamiltonian = as_hamiltonian(operator)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in stretch {number}, {error}") from None
    if hamiltonian.drives is not None:
        raise ValueError(
            f"each stretch must be constant, but stretch {number} depends on time; list its own "
            "stretches, or write the whole as [H_const, (H_1, f_1), ...]"
        )
    return hamiltonian


def _combined(operands: Sequence[tuple[Hamiltonian, _Function | None]], source: str) -> Hamiltonian:
    """Return the sum of the operands, each times its function if it has one."""
    given = [hamiltonian for hamiltonian, _ in operands]
    known = list(filter(second_operators.has_known_sites, given))
    for first, second in itertools.combinations(known, 2):
        _check_alike(first, second)
    by_index = any(hamiltonian.own_qubits is None for hamiltonian in given)
    of_fermions = any(hamiltonian.fermionic for hamiltonian in given)
    listed: list[Any] = []
    for hamiltonian, function in operands:
        hamiltonian = _stating_its_sites(hamiltonian)
        if by_index:
            hamiltonian = _on_indices(hamiltonian)
        if of_fermions:
            hamiltonian = _as_fermions(hamiltonian)
        for entry, drive in _entries(hamiltonian):
            listed.append(entry if (function or drive) is None else (entry, function or drive))
    result = as_hamiltonian(listed)
    for hamiltonian in known:
        _check_alike(hamiltonian, result)
    return dataclasses.replace(result, source=source)


def _check_alike(first: Hamiltonian, second: Hamiltonian) -> None:
    """Refuse two Hamiltonians in which some index stands for different things."""
    one, other = first.lattice, second.lattice
    if one.particles != other.particles or any(a != b for a, b in zip(one.sites, other.sites)):
        raise ValueError(
            f"{_SAME_MODES}, got {one} and {other}; build both for the same particles and sites, "
            "in one spin layout"
        )
    # A chain without bonds only numbers the sites, and so suits any grid.
    widths = {lattice.shape[1] for lattice in (one, other) if lattice.shape and lattice.bonds}
    if len(widths) > 1 and any(lattice.drawn_shape[0] > 1 for lattice in (one, other)):
        raise ValueError(
            f"{_SAME_MODES}, got sites in the shapes {one.shape} and {other.shape}; build both on "
            "one lattice, with zeros where one does not act"
        )
    if not (first.fermionic or second.fermionic) and first.jordan_wigner != second.jordan_wigner:
        raise ValueError(
            f"{_SAME_MODES}, got qubit operators in the Jordan-Wigner orders "
            f"{first.jordan_wigner!r} and {second.jordan_wigner!r}; combine the fermionic operators"
        )


def _stating_its_sites(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return the Hamiltonian with its particles and spin layout stated, if those are known."""
    if not second_operators.has_known_sites(hamiltonian):
        return hamiltonian
    size, sites = hamiltonian.num_qubits, hamiltonian.sites
    layout = next((name for name in SPIN_LAYOUTS if regular_sites(size, name) == sites), None)
    said = dataclasses.replace(
        hamiltonian.said,
        particles=hamiltonian.particles,
        spin_layout=hamiltonian.said.spin_layout or layout,
        shape=hamiltonian.said.shape if hamiltonian.lattice.bonds else None,
    )
    return dataclasses.replace(hamiltonian, said=said)


def _on_indices(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return the Hamiltonian with the line qubit x as index x, if it is on Cirq qubits."""
    if hamiltonian.own_qubits is None:
        return hamiltonian
    indices = [q.x for q in hamiltonian.own_qubits if isinstance(q, cirq.LineQubit) and q.x >= 0]
    if len(indices) < hamiltonian.num_qubits:
        raise ValueError(
            f"{_SAME_MODES}, got one on plain indices and one on the qubits "
            f"{_checks.show(hamiltonian.own_qubits)}; write both on the same Cirq qubits, or use "
            "cirq.LineQubit(index)"
        )
    terms = {tuple((indices[q], p) for q, p in s): v for s, v in hamiltonian.terms.items()}
    size = _checks.whole("the number of qubits", indices[-1] + 1, most=_checks.MAX_QUBITS)
    return dataclasses.replace(hamiltonian, terms=terms, num_qubits=size, own_qubits=None)


def _as_fermions(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return a qubit operator as one of fermions, which only a diagonal one is in any order."""
    if hamiltonian.fermionic:
        return hamiltonian
    if hamiltonian.said.particles == "spins":
        raise ValueError(
            f"{_SAME_MODES}, got fermions and spins; build both for the same particles"
        )
    if flipping := next((s for s in hamiltonian.terms if not hopping.is_diagonal(s)), None):
        raise ValueError(
            f"{_SAME_MODES}, got fermions and the qubit term {pauli.label(flipping)}, which has no "
            "Jordan-Wigner order; write it as a FermionOperator, or add it to the other's "
            "qubit_operator"
        )
    return dataclasses.replace(hamiltonian, fermionic=True)


def _entries(hamiltonian: Hamiltonian) -> list[tuple[sources.Source, _Function | None]]:
    """Return the constant operator, and then the operator and the function of each drive."""
    constant, *driven = convert.channels_as_sources(hamiltonian)
    entries: list[tuple[sources.Source, _Function | None]] = [(constant, None)]
    channels = iter(driven)
    for drive in hamiltonian.drives.drives if hamiltonian.drives else ():
        source = next(channels)
        if not drive.hermitian:  # The operator A + iB has the channels A and -B.
            real, imaginary = source.terms, next(channels).terms
            terms = {s: real.get(s, 0) - 1j * imaginary.get(s, 0) for s in {*real, *imaginary}}
            source = dataclasses.replace(source, terms=terms)
        entries.append((source, drive.call))
    return entries
