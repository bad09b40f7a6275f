"""Read Pauli words with their coefficients from JSON, in one of two forms.

    {"ZI": 0.5, "XX": 0.75}
    {"paulis": [{"label": "IZ", "coeff": {"real": 0.5, "imag": 0}}]}

The second is Qiskit's, in which qubit 0 is the last letter.
"""

from __future__ import annotations

import json
import re
from typing import Any

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators.sources import Source
from cirq_thrift._readers import lines, words

_OPENING = re.compile(r"""\s*+\{\s*+(['"])[IXYZ]++\1\s*+:""", lines.FLAGS)
_QISKITS = re.compile(r"""(['"])paulis\1\s*+:""")
_WORD = re.compile(r"[IXYZ]++", lines.FLAGS)


class _Object(tuple[tuple[str, Any], ...]):
    """The pairs of a JSON object. A dictionary would lose those of a repeated word."""

    __slots__ = ()

    def __repr__(self) -> str:
        return repr(dict(self))


def is_words_json(text: str) -> bool:
    """Return whether the text begins like either form."""
    return bool(_OPENING.match(text) or (text.lstrip().startswith("{") and _QISKITS.search(text)))


def parse(text: str, source: str, *, reverse: bool) -> Source:
    """Return the operator. `reverse` puts qubit 0 last in the first form; Qiskit's always does."""
    try:  # A dictionary that Python has printed differs only in its quotes.
        data = json.loads(
            text if '"' in text else text.replace("'", '"'), object_pairs_hook=_Object
        )
    except (ValueError, RecursionError) as error:
        raise lines.broken_json(
            source, error, "restore the file, or write it with json.dump"
        ) from None
    listed = _field(data, "paulis")
    if listed is None:
        name, pairs = f"{words.LISTING} in JSON", list(data)
    elif isinstance(listed, list) and listed:
        name, reverse = "Qiskit's JSON", True
        pairs = [(_field(term, "label"), _field(term, "coeff")) for term in listed]
    else:
        raise _unexpected(source, '"paulis" must be a list of terms', listed)
    terms = [(_word(word, source), _number(value, source)) for word, value in pairs]
    return words.operator(name, terms, source, reverse=reverse)


def _field(data: Any, name: str) -> Any:
    """Return the field `name`, or None unless `data` is a JSON object that has it exactly once."""
    values = [value for key, value in data if key == name] if isinstance(data, _Object) else []
    return values[0] if len(values) == 1 else None


def _word(word: Any, source: str) -> str:
    if not (isinstance(word, str) and _WORD.fullmatch(word)):
        raise _unexpected(source, "each word must be made of I, X, Y and Z", word)
    return word.upper()


def _number(value: Any, source: str) -> complex:
    """Return a coefficient: a number or its text, or an object of them with "real" and "imag"."""
    parts = [value, 0]
    if isinstance(value, _Object):
        parts = [_field(value, "real"), _field(value, "imag") if len(value) > 1 else 0]
    real, imaginary = map(lines.json_number, parts)
    if real is None or imaginary is None:
        raise _unexpected(source, "each coefficient must be a finite number", value)
    return real + 1j * imaginary


def _unexpected(source: str, rule: str, value: Any) -> ValueError:
    shown = "a nested value" if isinstance(value, list) and value else _checks.show(value)
    return ValueError(
        f'{source}: {rule}, got {shown}; write terms such as "ZI": 0.5, or in "paulis" such as '
        '{"label": "IZ", "coeff": {"real": 0.5, "imag": 0}}'
    )
