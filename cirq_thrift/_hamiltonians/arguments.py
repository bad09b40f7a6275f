"""Validate the arguments that go with a Hamiltonian: its qubits, the times, and `h0`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence

import cirq
import numpy as np
import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians import entries
from cirq_thrift._hamiltonians.fermions.hubbard_chain import find_hubbard_chain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import convert, pauli, second_operators
from cirq_thrift._hamiltonians.operators.convert import HamiltonianLike


def on_qubits(
    operator: HamiltonianLike, qubits: Sequence[cirq.Qid] | None, *, start_time: float = 0.0
) -> tuple[Hamiltonian, tuple[cirq.Qid, ...]]:
    """Return the operator as a `Hamiltonian`, and the Cirq qubit of each of its indices.

    A symbolic OpenFermion operator does not know its size, so surplus qubits become idle ones.
    """
    hamiltonian = _starting_at(operator, start_time)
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
    used, size = hamiltonian.num_qubits, len(chosen)
    unsized = isinstance(operator, openfermion.SymbolicOperator | openfermion.MajoranaOperator)
    if unsized and size > used:
        return padded(hamiltonian, size), chosen
    if size != used:
        raise ValueError(
            f"qubits must name one qubit for each of the {used} indices, got {size}; "
            f"pass {used} qubits"
        )
    return hamiltonian, chosen


def padded(hamiltonian: Hamiltonian, size: int) -> Hamiltonian:
    """Return the Hamiltonian with idle indices appended, to make `size` in all."""
    lattice = hamiltonian.lattice.padded(hamiltonian.num_qubits, size)
    return dataclasses.replace(
        hamiltonian,
        num_qubits=size,
        own_qubits=None,
        lattice=dataclasses.replace(lattice, shape=None),
        hubbard_chain=find_hubbard_chain(size, hamiltonian.terms),
    )


def over_times(
    operator: HamiltonianLike, times: Sequence[float], start_time: float
) -> HamiltonianLike:
    """Return the operator with its drives read for all these times, once for the whole call.

    A drive has to act before only one of the times. A constant operator is returned as it is.
    """
    is_driven = isinstance(operator, Hamiltonian) and operator.drives is not None
    if not (is_driven or any(entry.function is not None for entry in entries.split(operator))):
        return operator
    hamiltonian = _starting_at(operator, start_time)
    assert hamiltonian.drives is not None
    hamiltonian.drives.resolve(min(0.0, *times), max(0.0, *times))
    return hamiltonian


def _starting_at(operator: HamiltonianLike, start_time: float) -> Hamiltonian:
    """Return the operator as a `Hamiltonian` whose drives count from `start_time`.

    The caller's own `Hamiltonian` is never resolved, only a copy. So each call reads the functions
    anew, as it must if they depend on a variable that has changed.
    """
    start_time = _checks.real("start_time", start_time)
    hamiltonian = convert.as_hamiltonian(operator)
    drives = hamiltonian.drives
    if drives is None or (drives.is_resolved and drives.start == start_time):
        return hamiltonian
    return dataclasses.replace(hamiltonian, drives=dataclasses.replace(drives, start=start_time))


def checked_times(times: Iterable[float]) -> list[float]:
    """Return `times` as a list of finite floats, which must not be empty."""
    if isinstance(times, str) or not np.iterable(times):
        raise TypeError(f"times must be a list of numbers, got {_checks.show(times)}; pass [t]")
    listed = [real_time("each time", time) for time in times]
    _checks.whole("the number of times", len(listed))
    return listed


def real_time(name: str, time: float) -> float:
    """Return a time as a finite float. The error for a symbol says what takes those."""
    if getattr(time, "free_symbols", None):
        raise TypeError(
            f"{name} must be a real number, got the symbolic {_checks.show(time)}; "
            "build_parameterized(H, times, ...) gives one circuit and a sweep over numbers"
        )
    return _checks.real(name, time)


def checked_time(hamiltonian: Hamiltonian, time: float) -> float:
    """Return `time` as a float, unless it is too long for doubles to resolve the phases.

    Any drives are read up to that time, unless `over_times` has read them.
    """
    time = real_time("time", time)
    strongest = max((abs(v[0]) for string, v in hamiltonian.terms.items() if string), default=0.0)
    if (phase := float(strongest) * abs(time)) > _checks.MAX_PHASE:
        raise ValueError(
            f"a coefficient times the time is limited to {_checks.MAX_PHASE:g} radians, got "
            f"{phase:.3g}; check the units (hbar is 1)"
        )
    if hamiltonian.drives is not None and not hamiltonian.drives.is_resolved:
        hamiltonian.drives.resolve(min(0.0, time), max(0.0, time))
    return time


def as_part_of(hamiltonian: Hamiltonian, h0: HamiltonianLike) -> pauli.Terms:
    """Return the terms of `h0` in the numbering, mode order and channels of `hamiltonian`.

    The identity is dropped, and a string that the Hamiltonian lacks is an error.
    """
    qubits, drives = hamiltonian.default_qubits, hamiltonian.drives
    functions = [drive.function for drive in drives.drives] if drives else []
    listed = []
    for operator, position, function in entries.split(h0):
        if function is not None and function not in functions:
            raise ValueError(
                f"h0 must use the Hamiltonian's own functions, got {_checks.show(function)}; "
                "pass the same function object in both lists"
            )
        source = second_operators.read("h0", operator, hamiltonian, qubits)
        matching = None if function is None else functions[functions.index(function)]
        listed.append(entries.Entry(source, position, matching))
    terms = entries.stack(listed, drives)
    terms.pop((), None)
    # Z terms may cancel in H, as they do in a half-filled Hubbard model, and still belong to h0.
    for string in terms:
        if string not in hamiltonian.terms and not (hamiltonian.fermionic and len(string) == 1):
            raise ValueError(
                f"h0 must be part of the Hamiltonian, which has no term {pauli.label(string)}; "
                "pass the whole operator H0 + H1 as the Hamiltonian"
            )
    return terms
