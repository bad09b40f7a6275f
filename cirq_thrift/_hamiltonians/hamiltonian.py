"""The one form that every input is converted to."""

from __future__ import annotations

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Sequence

import cirq
import numpy as np
import openfermion

from cirq_thrift._hamiltonians import pauli
from cirq_thrift._hamiltonians.drives import Drives


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Hamiltonian:
    """A Hermitian operator on a fixed number of qubits.

    The model functions and `read_hamiltonian` make these. The public attributes are
    `qubit_operator` and `num_qubits`.
    """

    terms: pauli.Terms
    num_qubits: int
    own_qubits: tuple[cirq.Qid, ...] | None = None
    drives: Drives | None = None
    fermionic: bool = False
    spin_ordered: bool = False
    """Whether the Jordan-Wigner string runs through the up modes, then the down modes."""

    @property
    def qubit_operator(self) -> openfermion.QubitOperator:
        """The `openfermion.QubitOperator` that is evolved, as a fresh copy."""
        operator = openfermion.QubitOperator()
        operator.terms = self.channel(0)  # Arithmetic would drop terms below 1e-8.
        return operator

    @property
    def channels(self) -> int:
        """How many coefficients each string has: the constant and one for each drive."""
        return 1 if self.drives is None else 1 + len(self.drives.functions)

    @property
    def default_qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits to use when the caller names none."""
        return self.own_qubits or tuple(cirq.LineQubit.range(self.num_qubits))

    @functools.cached_property
    def bonds(self) -> list[tuple[int, int]]:
        """The pairs of qubits that two-qubit terms join."""
        return sorted({(s[0][0], s[1][0]) for s in self.terms if len(s) == 2})

    @functools.cached_property
    def locality(self) -> int:
        """The most qubits that one term acts on."""
        return max(map(len, self.terms), default=0)

    def channel(self, index: int) -> dict[pauli.String, float]:
        """The constant operator (0), or the one that a drive multiplies."""
        return {s: float(value[index]) for s, value in self.terms.items() if value[index]}

    def restricted(self, qubits: Sequence[int]) -> Hamiltonian:
        """The terms that lie within `qubits`, renumbered from zero."""
        return Hamiltonian(self._restrictor(qubits), len(qubits), drives=self.drives)

    @functools.cached_property
    def _restrictor(self) -> Restrictor:
        return Restrictor(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hamiltonian) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        values = np.array(list(self.terms.values())).tobytes()
        return tuple(self.terms), values, self.num_qubits, self.own_qubits, self.drives

    def __repr__(self) -> str:
        return f"<Hamiltonian: {len(self.terms)} terms on {self.num_qubits} qubits>"


class Restrictor:
    """Picks the terms within a few qubits out of many, without looking at the others."""

    def __init__(self, terms: pauli.Terms) -> None:
        self._terms = terms
        self._starting: dict[int, list[pauli.String]] = defaultdict(list)
        for string in filter(None, terms):
            self._starting[string[0][0]].append(string)

    def __call__(self, qubits: Sequence[int]) -> pauli.Terms:
        """The non-identity terms within the ascending `qubits`, renumbered from zero."""
        index = {qubit: position for position, qubit in enumerate(qubits)}
        return {
            tuple([(index[qubit], letter) for qubit, letter in string]): self._terms[string]
            for first in qubits
            for string in self._starting.get(first, ())
            if all(qubit in index for qubit, _ in string)
        }
