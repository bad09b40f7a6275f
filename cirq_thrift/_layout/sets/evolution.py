"""The generator that evolves a commuting set by its rounds.

If the Clifford C of a round maps the term P to a sign s times the letter L on one qubit, then

    exp(-i t P) = C^-1 exp(-i t s L) C

so a round is C, a layer of one-qubit rotations, and C undone.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._layout.paulis import cliffords
from cirq_thrift._layout.sets.rounds import Clifford, Round
from cirq_thrift._schedule.generators import Matching, Span
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.packing import repack

_NUMBER = {letter: number for number, letter in enumerate(cliffords.LETTERS)}


class RoundEvolution:
    """Evolves commuting terms exactly, one round after another.

    Args:
        size: The number of qubits, ancillas included.
        terms: The terms.
        strings: The string of each term, in the same order, with the factor on its ancilla if any.
        rounds: The rounds for those strings.
    """

    exact = True
    directed = False

    def __init__(
        self,
        size: int,
        terms: pauli.Terms,
        strings: Sequence[pauli.String],
        rounds: Sequence[Round],
    ) -> None:
        self.terms, self._size, values = terms, size, list(terms.values())
        self._rounds: list[tuple[list[Layer], Matching]] = []
        for layers, served in rounds:
            fields: pauli.Terms = {}
            for position in served:
                sign, field = _conjugated(strings[position], layers)
                fields[field] = sign * values[position]
            frame = [
                Layer.of(size, [(gate.pair, cliffords.GATES[_number(gate)]) for gate in layer])
                for layer in layers
            ]
            self._rounds.append((frame, Matching(size, fields)))

    def layers(self, span: Span) -> tuple[Layer, ...]:
        """Return the layers of the evolution over `span`. Each Clifford undoes itself."""
        runs = [(*frame, *fields.layers(span), *reversed(frame)) for frame, fields in self._rounds]
        return repack(self._size, itertools.chain(*runs))


def _number(gate: Clifford) -> int:
    """Return the gate's row in the tables of `cliffords`."""
    first, second = gate.letters
    return 3 * (_NUMBER[first] - 1) + _NUMBER[second] - 1


def _conjugated(
    string: pauli.String, layers: Sequence[Sequence[Clifford]]
) -> tuple[float, pauli.String]:
    """Return the sign and the string that `string` becomes under the layers of Cliffords."""
    letters, sign = {qubit: _NUMBER[letter] for qubit, letter in string}, 1.0
    for gate in itertools.chain(*layers):
        a, b = gate.pair
        if a in letters or b in letters:
            row, pattern = _number(gate), 4 * letters.get(a, 0) + letters.get(b, 0)
            sign *= float(cliffords.SIGNS[row, pattern])
            letters[a], letters[b] = divmod(int(cliffords.IMAGES[row, pattern]), 4)
    return sign, tuple((q, cliffords.LETTERS[k]) for q, k in sorted(letters.items()) if k)
