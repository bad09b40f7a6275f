"""Read a `cirq.PauliSum` or `cirq.PauliString` from Cirq's JSON.

`cirq.read_json` would build any object that a file names, and SymPy's evaluate strings as code.
So the file is read as plain data, and only qubits are ever constructed.
"""

from __future__ import annotations

import json
from typing import Any

import cirq

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators.sources import Source, placed_source
from cirq_thrift._readers import lines

KINDS = ("PauliSum", "PauliString", "SingleQubitPauliStringGateOperation")
_LETTERS = {f"_Pauli{letter}": letter for letter in "XYZ"}
_QUBITS: dict[str, tuple[Any, dict[str, type]]] = {
    "LineQubit": (cirq.LineQubit, {"x": int}),
    "GridQubit": (cirq.GridQubit, {"row": int, "col": int}),
    "NamedQubit": (cirq.NamedQubit, {"name": str}),
}
"""The classes of qubit that are read, each with the names and types of its arguments."""


class _Unexpected(Exception):
    """JSON of the wrong structure. Its arguments are what was wanted, and what stood there."""


def parse(text: str, source: str) -> Source | None:
    """Return the operator, or None if the text is JSON of anything else."""
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        if not any(f'"{kind}"' in text for kind in KINDS):
            return None
        fix = "restore the file, or write it again with cirq.to_json"
        raise lines.broken_json(source, error, fix) from None
    if _kind(data) not in KINDS:
        return None
    try:
        terms = [(_letters(factors), _number(value)) for factors, value in _items(data)]
    except _Unexpected as error:
        wanted, actual = error.args
        raise ValueError(
            f"{source}: a {_kind(data)} must hold {wanted}, got {_checks.show(actual)}; substitute "
            "any symbols, and write it again with cirq.to_json"
        ) from None
    with lines.naming(source):
        return placed_source(f"Cirq JSON of a {_kind(data)}", terms)


def _kind(data: Any) -> str | None:
    """Return the "cirq_type" of a JSON object, or None if it has none."""
    kind = data.get("cirq_type") if isinstance(data, dict) else None
    return kind if isinstance(kind, str) else None


def _items(data: dict[str, Any]) -> list[Any]:
    """Return the (factors, coefficient) of each term, both still as JSON data."""
    if _kind(data) == "PauliSum":
        return _pairs(data.get("items"), "a list of terms with coefficients")
    if _kind(data) == "PauliString":
        return [(data.get("qubit_pauli_map"), data.get("coefficient"))]
    return [([[data.get("qubit"), data.get("pauli")]], 1)]


def _pairs(data: Any, wanted: str) -> list[Any]:
    """Return `data`, checked to be a list of pairs. `wanted` describes it in the error."""
    if not isinstance(data, list) or not all(isinstance(p, list) and len(p) == 2 for p in data):
        raise _Unexpected(wanted, data)
    return data


def _letters(factors: Any) -> dict[cirq.Qid, str]:
    """Return the letter on each qubit, from a JSON list of (qubit, Pauli gate) pairs."""
    letters: dict[cirq.Qid, str] = {}
    for place, gate in _pairs(factors, "a list of qubits with Pauli gates"):
        qubit, letter = _qubit(place), _LETTERS.get(_kind(gate) or "")
        if letter is None or qubit in letters or lines.json_number(gate.get("exponent", 1)) != 1:
            raise _Unexpected("one Pauli gate on each qubit of a term", gate)
        letters[qubit] = letter
    return letters


def _qubit(data: Any) -> cirq.Qid:
    kind, fields = _QUBITS.get(_kind(data) or "", (None, {}))
    values = [_argument(data.get(name), wanted) for name, wanted in fields.items()]
    if kind is None or None in values:
        raise _Unexpected("line, grid or named qubits", data)
    return kind(*values)


def _argument(value: Any, wanted: type) -> Any:
    """Return a qubit's name or coordinate, which may be written 3, 3.0 or "3"; or else None."""
    if type(value) is wanted:
        return value
    number = lines.json_number(value) if wanted is int else None
    return int(number.real) if number is not None and number == int(number.real) else None


def _number(data: Any) -> complex:
    parts = [data.get("real"), data.get("imag")] if _kind(data) == "complex" else [data, 0]
    real, imaginary = map(lines.json_number, parts)
    if real is None or imaginary is None:
        raise _Unexpected("finite numbers as coefficients", data)
    return real + 1j * imaginary
