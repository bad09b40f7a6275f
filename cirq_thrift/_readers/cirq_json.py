"""Read a `cirq.PauliSum` or `cirq.PauliString`, or a saved `Hamiltonian`, from Cirq's JSON.

Left to itself, `cirq.read_json` builds any object that a file names, and SymPy's evaluate strings
as code. So it is given only the types in `_READERS`.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import cirq

from cirq_thrift import _checks
from cirq_thrift._hamiltonians import saved
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators.sources import Source, placed_source
from cirq_thrift._json_values import NAMESPACE, unwrapped
from cirq_thrift._readers import lines

KINDS = ("PauliSum", "PauliString", "SingleQubitPauliStringGateOperation")


class _Operator(NamedTuple):
    """The name of Cirq's type, and the letter on each qubit and the coefficient of each term."""

    kind: str
    terms: list[tuple[dict[cirq.Qid, str], complex]]


def parse(text: str, source: str) -> Source | None:
    """Return the operator, or None if the JSON is of a circuit, or holds no Pauli operator."""
    if '"Moment"' in text or not any(f'"{kind}"' in text for kind in KINDS):
        return None
    try:
        operator = cirq.read_json(
            json_text=text, resolvers=[lambda cirq_type: _READERS.get(cirq_type)]
        )
    except (json.JSONDecodeError, RecursionError) as error:
        fix = "restore the file, or write it again with cirq.to_json"
        raise lines.broken_json(source, error, fix) from None
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"{source}: Cirq JSON must hold Pauli gates on line, grid or named qubits, with finite "
            f"coefficients, but gave {_checks.show(str(error))}; substitute any symbols, and write "
            "the PauliSum again with cirq.to_json"
        ) from None
    if not isinstance(operator, _Operator):
        return None
    with lines.naming(source):
        return placed_source(f"Cirq JSON of a {operator.kind}", operator.terms)


def parse_saved(text: str, source: str) -> Hamiltonian:
    """Return the Hamiltonian that `cirq.to_json` has saved in our own format."""
    try:
        entry = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise lines.broken_json(source, error, "restore the file, or write it again") from None
    if not isinstance(entry, dict) or entry.get("cirq_type") != f"{NAMESPACE}.Hamiltonian":
        raise ValueError(
            f"{source} must hold one Hamiltonian, but has plans, a gate or a list; use read_json, "
            "or pass plans to run or forecast"
        )
    with lines.naming(source):
        return unwrapped("Hamiltonian", entry, saved.from_data)


def _term(factors: Any, coefficient: Any) -> tuple[dict[cirq.Qid, str], complex]:
    """Return the term with these pairs of a qubit and a letter, and this coefficient."""
    letters = dict(factors)
    is_valid = all(isinstance(q, cirq.Qid) and p in ("X", "Y", "Z") for q, p in letters.items())
    if not is_valid or len(letters) < len(factors):
        raise ValueError(f"the term {factors}")
    return letters, _number(coefficient)


def _pauli(letter: str) -> Callable[..., str]:
    """Return the reader of a Pauli gate, which gives its letter, and any exponent other than 1."""
    return lambda exponent=1, **_: letter if _number(exponent) == 1 else f"{letter}**{exponent}"


def _number(value: Any) -> complex:
    if (number := lines.json_number(value)) is None:
        raise ValueError(f"the number {value!r}")
    return number


def _coordinate(value: Any) -> int:
    """Return a qubit's coordinate, which may be written 3, 3.0 or "3"."""
    if (number := _number(value)) != int(number.real):
        raise ValueError(f"the coordinate {value!r}")
    return int(number.real)


_READERS: dict[str, Any] = {
    "PauliSum": lambda items, **_: _Operator("PauliSum", [_term(*item) for item in items]),
    "PauliString": lambda qubit_pauli_map, coefficient, **_: _Operator(
        "PauliString", [_term(qubit_pauli_map, coefficient)]
    ),
    "SingleQubitPauliStringGateOperation": lambda pauli, qubit, **_: _Operator(
        "PauliString", [_term([(qubit, pauli)], 1)]
    ),
    **{f"_Pauli{letter}": _pauli(letter) for letter in "XYZ"},
    "LineQubit": lambda x, **_: cirq.LineQubit(_coordinate(x)),
    "GridQubit": lambda row, col, **_: cirq.GridQubit(_coordinate(row), _coordinate(col)),
    "NamedQubit": lambda name, **_: cirq.NamedQubit(str(name)),
    "complex": lambda real, imag, **_: _number(real) + 1j * _number(imag),
}
"""For each type that is read, the function that takes its fields."""
