"""Build an operator from Pauli words such as XXIZ, each with its coefficient."""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.sources import Source, qubit_source
from cirq_thrift._readers import lines

LISTING = "Pauli listing"
"""The name of the forms that do not say at which end of a word qubit 0 is."""


def operator(
    name: str, terms: Sequence[tuple[str, complex]], source: str, *, reverse: bool
) -> Source:
    """Return the sum of the (word, coefficient) terms, whose words must be equally long.

    A word's first letter is on qubit 0; with `reverse`, its last. `name` describes the form of the
    file, and `source` names the file in errors.
    """
    size = len(terms[0][0])
    misfit = next((word for word, _ in terms if len(word) != size), None)
    if misfit is not None:
        raise ValueError(
            f"{source}: every word must have the {size} letters of the first, got "
            f"{_checks.show(misfit)}; fill it with I"
        )
    name = f"{name}, with qubit 0 as the {'last' if reverse else 'first'} letter"
    strings = ((pauli.from_word(word[::-1] if reverse else word), value) for word, value in terms)
    with lines.naming(source):
        return qubit_source(name, strings, size)
