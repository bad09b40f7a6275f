"""From any accepted kind of operator to a checked `Hamiltonian`."""

from __future__ import annotations

import cmath
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians import fermions, pauli
from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian

Operator = (
    Hamiltonian
    | openfermion.QubitOperator
    | openfermion.FermionOperator
    | cirq.PauliSum
    | cirq.PauliString
)
HamiltonianLike = Operator | Sequence[Operator | tuple[Operator, Callable[[float], float]]]

_Entry = tuple[Any, Callable[[float], float] | None]


def as_hamiltonian(operator: HamiltonianLike, *, start_time: float = 0.0) -> Hamiltonian:
    """Convert an operator, or a list `[H_const, (H_1, f_1), ...]`."""
    start_time = _checks.real("start_time", start_time)
    if isinstance(operator, Hamiltonian):
        return operator
    entries = _entries(operator)
    operators = [entry for entry, _ in entries]
    on_qubits = [o for o in operators if isinstance(o, cirq.PauliSum)]
    if on_qubits and len(on_qubits) < len(operators):
        raise TypeError(
            "a list must hold only PauliSums or none, got a mixture; convert them to one kind"
        )
    own = tuple(sorted({qubit for entry in on_qubits for qubit in entry.qubits})) or None
    raw_fermions = [o for o in operators if isinstance(o, openfermion.FermionOperator)]
    ready = [o for o in operators if isinstance(o, Hamiltonian) and o.fermionic]
    orders = {h.spin_ordered for h in ready}
    if raw_fermions:
        orders.add(all(fermions.is_hubbard_chain(o.terms) for o in raw_fermions))
    if ready and False in orders and any(h.spin_ordered for h in ready):
        raise ValueError(
            "fermionic entries must share one Jordan-Wigner order, got a Hubbard chain beside "
            "other fermionic terms; pass every entry as a FermionOperator"
        )
    spin_ordered = orders == {True}
    converted = [_real_terms(entry, own, spin_ordered) for entry in operators]
    driven = [(i, f) for i, (_, f) in enumerate(entries) if f is not None]
    channel = {i: position for position, (i, _) in enumerate(driven, start=1)}
    terms = _stack(converted, [channel.get(i, 0) for i in range(len(entries))], 1 + len(driven))
    names = tuple(
        f"list entry {i} (term {pauli.label(min(converted[i], default=()))})" for i, _ in driven
    )
    size = len(own) if own else max(map(_size, operators))
    if orders and spin_ordered and size > 2:
        size += size % 2
    return Hamiltonian(
        terms,
        size,
        own_qubits=own,
        drives=Drives(tuple(f for _, f in driven), names, start_time) if driven else None,
        fermionic=bool(orders),
        spin_ordered=spin_ordered,
    )


def as_part_of(hamiltonian: Hamiltonian, h0: HamiltonianLike) -> pauli.Terms:
    """The terms of `h0`, in the numbering, mode order and channels of `hamiltonian`."""
    entries = _entries(h0)
    functions = list(hamiltonian.drives.functions) if hamiltonian.drives else []
    channels = []
    for _, function in entries:
        if function is not None and function not in functions:
            raise ValueError(
                f"h0 must use the Hamiltonian's own functions, got {_checks.show(function)}; "
                "pass the same function object in both lists"
            )
        channels.append(0 if function is None else 1 + functions.index(function))
    qubits = hamiltonian.default_qubits
    converted = [_real_terms(entry, qubits, hamiltonian.spin_ordered) for entry, _ in entries]
    terms = _stack(converted, channels, hamiltonian.channels)
    terms.pop((), None)
    # Z terms may cancel in H, as they do in a half-filled Hubbard model, and still belong to h0.
    for string in terms:
        cancelled = hamiltonian.fermionic and len(string) == 1 and string[0][0] < len(qubits)
        if string not in hamiltonian.terms and not cancelled:
            raise ValueError(
                f"h0 must be part of the Hamiltonian, which has no term {pauli.label(string)}; "
                "pass the whole operator H0 + H1 as the Hamiltonian"
            )
    return terms


def on_qubits(
    operator: HamiltonianLike, qubits: Sequence[cirq.Qid] | None, *, start_time: float = 0.0
) -> tuple[Hamiltonian, tuple[cirq.Qid, ...]]:
    """The converted operator, and the checked qubits that carry its indices.

    An OpenFermion operator does not know its size, so surplus qubits become idle ones.
    """
    hamiltonian = as_hamiltonian(operator, start_time=start_time)
    if qubits is None:
        return hamiltonian, hamiltonian.default_qubits
    ordered = hasattr(qubits, "__iter__") and not isinstance(qubits, set | frozenset)
    chosen = tuple(qubits) if ordered else ()
    if not ordered or not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in chosen):
        raise TypeError(
            f"qubits must be a sequence of Cirq qubits, got {_checks.show(qubits)}; "
            f"pass one such as cirq.LineQubit.range({hamiltonian.num_qubits})"
        )
    if len(set(chosen)) < len(chosen):
        twice = next(q for q in chosen if chosen.count(q) > 1)
        raise ValueError(f"qubits must be distinct, got {twice} twice; name each qubit once")
    if isinstance(operator, openfermion.SymbolicOperator) and len(chosen) > hamiltonian.num_qubits:
        hamiltonian = dataclasses.replace(hamiltonian, num_qubits=len(chosen))
    if len(chosen) != hamiltonian.num_qubits:
        raise ValueError(
            f"qubits must name one qubit for each of the {hamiltonian.num_qubits} indices, "
            f"got {len(chosen)}; pass {hamiltonian.num_qubits} qubits"
        )
    return hamiltonian, chosen


def checked_time(hamiltonian: Hamiltonian, time: float) -> float:
    """`time` as a float, short enough that double precision still resolves the phases."""
    time = _checks.real("time", time)
    strongest = max((abs(v[0]) for string, v in hamiltonian.terms.items() if string), default=0.0)
    if (phase := float(strongest) * abs(time)) > _checks.MAX_PHASE:
        raise ValueError(
            f"a coefficient times the time is limited to {_checks.MAX_PHASE:g} radians, got "
            f"{phase:.3g}; check the units (hbar is 1)"
        )
    return time


def _entries(operator: Any) -> list[_Entry]:
    listed = isinstance(operator, list | tuple) and len(operator) > 0
    entries: list[_Entry] = []
    for entry in operator if listed else [operator]:
        function = None
        if listed and isinstance(entry, list | tuple) and len(entry) == 2 and callable(entry[1]):
            entry, function = entry
        if isinstance(entry, cirq.PauliString):
            entry = cirq.PauliSum.wrap(entry)
        if not isinstance(entry, Operator):
            raise TypeError(
                "a Hamiltonian must be a model, a QubitOperator, a FermionOperator, a "
                "cirq.PauliSum or a list [H_const, (H_1, f_1), ...] with functions f(t), got "
                f"{_checks.show(entry)}; build one, or load a file with read_hamiltonian"
            )
        if _size(entry) > _checks.MAX_QUBITS:
            raise ValueError(
                f"qubit indices are limited to {_checks.MAX_QUBITS - 1:,}, got "
                f"{_size(entry) - 1:,}; number the qubits from zero"
            )
        entries.append((entry, function))
    return entries


def _size(operator: Any) -> int:
    if isinstance(operator, Hamiltonian):
        return operator.num_qubits
    if isinstance(operator, cirq.PauliSum):
        return max(1, len(operator.qubits))
    return 1 + max((int(index) for term in operator.terms for index, _ in term), default=0)


def _real_terms(
    operator: Any, qubits: Sequence[cirq.Qid] | None, spin_ordered: bool
) -> dict[pauli.String, float]:
    if isinstance(operator, Hamiltonian):
        return operator.channel(0)
    if isinstance(operator, openfermion.FermionOperator):
        checked = _numbers(operator.terms, fermions.label)
        terms, origin = fermions.jordan_wigner(checked, spin_ordered=spin_ordered)
        return _hermitian(terms, lambda s: f"{fermions.label(origin[s])} (as {pauli.label(s)})")
    raw = operator.terms if not isinstance(operator, cirq.PauliSum) else _indexed(operator, qubits)
    return _hermitian(_numbers(raw, pauli.label), pauli.label)


def _indexed(operator: cirq.PauliSum, qubits: Sequence[cirq.Qid] | None) -> dict[pauli.String, Any]:
    index = {qubit: position for position, qubit in enumerate(qubits or ())}
    for qubit in operator.qubits:
        if qubit not in index:
            raise ValueError(f"h0 must act on the Hamiltonian's qubits, got {qubit}; remove it")
    return {
        tuple(sorted((index[qubit], str(gate)) for qubit, gate in term.items())): term.coefficient
        for term in operator
    }


def _numbers(terms: Mapping[Any, Any], label: Callable[[Any], str]) -> dict[Any, complex]:
    checked = {}
    for term, value in terms.items():
        try:
            number = complex(value)
        except TypeError:
            raise TypeError(
                f"coefficients must be numbers, got {_checks.show(value)} on {label(term)}; "
                "substitute a number for every symbol"
            ) from None
        if not cmath.isfinite(number):
            raise ValueError(
                f"coefficients must be finite, got {value} on {label(term)}; correct that term"
            )
        checked[tuple([(int(index), action) for index, action in term])] = number
    return checked


def _hermitian(
    terms: Mapping[pauli.String, complex], label: Callable[[pauli.String], str]
) -> dict[pauli.String, float]:
    rounding = 1e-12 * max((abs(value) for s, value in terms.items() if s), default=0.0)
    for string, value in terms.items():
        if abs(value.imag) > max(rounding, 1e-12 * abs(value)):
            raise ValueError(
                f"the Hamiltonian must be Hermitian, but the term {label(string)} has the "
                f"coefficient {value:.6g}; make it real or add its Hermitian conjugate"
            )
    return {string: value.real for string, value in terms.items()}


def _stack(
    operators: Sequence[Mapping[pauli.String, float]], channels: Sequence[int], width: int
) -> pauli.Terms:
    """One row of coefficients for each string, sorted so that input order cannot matter."""
    row = {string: i for i, string in enumerate(sorted(set().union(*operators)))}
    table = np.zeros((len(row), width))
    for terms, channel in zip(operators, channels):
        table[[row[string] for string in terms], channel] += list(terms.values())
    table.flags.writeable = False
    return {s: values for s, values, size in zip(row, table, abs(table).max(axis=1)) if size}
