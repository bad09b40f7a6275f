"""The `Hamiltonian` class, to which every accepted operator is converted.

It stores each Pauli string with one real coefficient for each *channel*. Channel 0 is the constant
operator, and each further channel is multiplied by a real function of time:

    H(t) = 0.5 X0 X1 + (1 + 2 f(t)) Z0          channel 0   channel 1
                                        X0 X1      0.5         0
                                        Z0         1           2

Its `lattice` says whether the qubits stand for spins or for fermionic modes, and on which sites.
"""

from __future__ import annotations

import dataclasses
import functools
import importlib
from collections import defaultdict
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import cirq
import numpy as np
import openfermion

from cirq_thrift import _checks, _json_values
from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.fermions import carrying
from cirq_thrift._hamiltonians.fermions.hubbard_chain import HubbardChain
from cirq_thrift._hamiltonians.lattice import Lattice, Sites, Statement
from cirq_thrift._hamiltonians.operators import pauli


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Hamiltonian:
    """A Hermitian operator on a fixed number of qubits, and what those qubits stand for.

    `as_hamiltonian`, `read_hamiltonian` and the model functions make these; the constructor is
    private. Printing one tells what was recognised.

    They are values: `H1 + 2 * H2 - 0.5` is a Hamiltonian with the same sites and spins. The second
    operand may be any operator that `as_hamiltonian` takes.

    The public attributes are `qubit_operator`, `num_qubits`, `particles`, `sites` and
    `jordan_wigner`, and the public methods `at`, `from_openfermion` and `to_openfermion`.
    """

    terms: pauli.Terms
    num_qubits: int
    own_qubits: tuple[cirq.Qid, ...] | None = None
    """The Cirq qubit of each index, if the operator was given on Cirq qubits."""
    drives: Drives | None = None
    """The functions of time that multiply the channels; None for a constant operator."""
    fermionic: bool = False
    """Whether it was given in fermionic operators, so that we are free to choose the mode order."""
    said: Statement = dataclasses.field(default_factory=Statement)
    """What the caller, or the operator's class or file, stated about particles and sites."""
    source: str = ""
    """The kind of object or file that it came from, for printing."""
    lattice: Lattice = dataclasses.field(default_factory=Lattice)
    hubbard_chain: HubbardChain | None = None
    """The (up, down) qubits of each site, if the terms are those of an open Hubbard chain."""

    @property
    def qubit_operator(self) -> openfermion.QubitOperator:
        """The `openfermion.QubitOperator` that circuits evolve, as a fresh copy."""
        if self.drives is not None:
            raise ValueError(
                "qubit_operator needs a constant Hamiltonian, but this one depends on time; "
                "use .at(time)"
            )
        return carrying.qubit_operator(self.channel(0))

    @property
    def particles(self) -> str:
        """What the qubits hold: "spins", or "spinless" or "spinful" fermions."""
        return self.lattice.particles

    @property
    def sites(self) -> Sites:
        """The qubit indices of each site: one, or for spinful fermions (up, down)."""
        return self.lattice.sites

    @property
    def jordan_wigner(self) -> str | None:
        """The Jordan-Wigner mode order, "openfermion" or "up_then_down"; None for spins."""
        if self.particles == "spins":
            return None
        return "up_then_down" if self.lattice.order else "openfermion"

    def at(self, time: float) -> openfermion.QubitOperator:
        """Return the `openfermion.QubitOperator` that the Hamiltonian equals at `time`."""
        time = _checks.real("time", time)
        drives = self.drives
        weights = np.ones(1) if drives is None else drives.sampled(time - drives.start)
        values = {string: float(row @ weights) for string, row in self.terms.items()}
        return carrying.qubit_operator({s: value for s, value in values.items() if value})

    def from_openfermion(self, state_or_operator: Any) -> Any:
        """Carry a state or an observable from OpenFermion's Jordan-Wigner order to this one.

        Args:
            state_or_operator: A state vector, a dense or sparse matrix, a `QubitOperator` such as
                `openfermion.jordan_wigner` makes, or any fermionic operator.

        Returns:
            An array like the one given, or a `QubitOperator`, to use with the circuits.
        """
        order = self.lattice.order
        return carrying.carry(state_or_operator, self.num_qubits, order, from_fermions=True)

    def to_openfermion(self, state_or_operator: Any) -> Any:
        """Carry a state vector, a matrix or a `QubitOperator` back to OpenFermion's order."""
        order = self.lattice.order
        return carrying.carry(state_or_operator, self.num_qubits, order, from_fermions=False)

    @property
    def mode_order(self) -> list[int]:
        """All indices, in the order that the Jordan-Wigner strings follow."""
        return [*self.lattice.order, *range(len(self.lattice.order), self.num_qubits)]

    @property
    def channels(self) -> int:
        """The number of coefficients of each string: one constant, and those of the drives."""
        return 1 if self.drives is None else self.drives.channels

    @property
    def is_piecewise(self) -> bool:
        """Whether it is constant for one stretch after another."""
        return self.drives is not None and self.drives.clock is not None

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

    @functools.cached_property
    def wide_terms(self) -> int:
        """How many terms act on more than two qubits."""
        return sum(len(string) > 2 for string in self.terms)

    @functools.cached_property
    def strongest(self) -> float:
        """The largest absolute coefficient of any channel, the identity aside; 1 if none exists."""
        coefficients = [value for string, value in self.terms.items() if string]
        return float(np.abs(np.concatenate(coefficients)).max()) if coefficients else 1.0

    def channel(self, index: int) -> dict[pauli.String, float]:
        """Return the nonzero coefficients of one channel. Channel 0 is the constant operator."""
        return {s: float(value[index]) for s, value in self.terms.items() if value[index]}

    def restricted(self, qubits: Sequence[int]) -> Hamiltonian:
        """Return the terms within the ascending `qubits`, as a Hamiltonian numbered from zero."""
        return Hamiltonian(self._restrictor(qubits), len(qubits), drives=self.drives)

    @functools.cached_property
    def _restrictor(self) -> Restrictor:
        return Restrictor(self.terms)

    __array_ufunc__ = None  # NumPy's numbers then leave their products with it to `__rmul__`.

    def __add__(self, other: Any) -> Hamiltonian:
        return _built_on_this("operators.arithmetic").added(self, other)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Hamiltonian:
        return _built_on_this("operators.arithmetic").added(self, other, -1.0)

    def __rsub__(self, other: Any) -> Hamiltonian:
        return -self + other

    def __mul__(self, factor: float) -> Hamiltonian:
        return _built_on_this("operators.arithmetic").scaled(self, factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Hamiltonian:
        if not (divisor := _checks.real("the divisor of a Hamiltonian", divisor)):
            raise ZeroDivisionError("the divisor of a Hamiltonian must not be 0; use another")
        return self * (1 / divisor)

    def __neg__(self) -> Hamiltonian:
        return self * -1.0

    @classmethod
    def _json_namespace_(cls) -> str:
        return _json_values.NAMESPACE

    def _json_dict_(self) -> _json_values.Data:
        return _json_values.wrapped(_built_on_this("saved").as_data(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hamiltonian) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        """The values that equality and hashing compare."""
        values = np.array(list(self.terms.values())).tobytes()
        drives: object = self.drives  # A function may change, so only its identity counts.
        if self.drives is not None and self.drives.clock is not None:
            drives = tuple(drive.call for drive in self.drives.drives)
        return tuple(self.terms), values, self.num_qubits, self.own_qubits, drives

    def __repr__(self) -> str:
        return f"<Hamiltonian: {len(self.terms)} terms on {self.num_qubits} qubits>"

    def __str__(self) -> str:
        driven = "" if self.drives is None else ", depending on time"
        lines = [
            f"{len(self.terms)} Pauli terms on {self.num_qubits} qubits{driven}",
            f"from: {self.source}",
            f"read as: {self.lattice}",
        ]
        if self.lattice.doubt is not None:
            lines.append(f"in doubt: {self.lattice.doubt}")
        if self.jordan_wigner == "openfermion":
            lines.append("Jordan-Wigner order: OpenFermion's")
        elif self.jordan_wigner is not None:
            lines.append(
                "Jordan-Wigner order: up modes, then down modes; carry OpenFermion's states and "
                "observables over with from_openfermion"
            )
        return "\n".join(lines)


def _built_on_this(name: str) -> ModuleType:
    """Return a module of this package that makes Hamiltonians, and so can load only later."""
    return importlib.import_module(f"cirq_thrift._hamiltonians.{name}")


class Restrictor:
    """A function that picks out the terms which lie within a given set of qubits.

    Terms are filed under their first qubit, so the cost of a call does not grow with the size of a
    local system. With `keep_order`, the result lists them in their original order.
    """

    def __init__(self, terms: pauli.Terms, *, keep_order: bool = False) -> None:
        self._terms = terms
        self._rank = {string: k for k, string in enumerate(terms)} if keep_order else None
        self._starting: dict[int, list[pauli.String]] = defaultdict(list)
        for string in filter(None, terms):
            self._starting[string[0][0]].append(string)

    def __call__(self, qubits: Sequence[int]) -> pauli.Terms:
        """Return the non-identity terms within the ascending `qubits`, renumbered from zero."""
        index = {qubit: position for position, qubit in enumerate(qubits)}
        near = (string for first in qubits for string in self._starting.get(first, ()))
        inside = [string for string in near if all(qubit in index for qubit, _ in string)]
        if self._rank is not None:
            inside.sort(key=self._rank.__getitem__)
        return {tuple([(index[q], letter) for q, letter in s]): self._terms[s] for s in inside}
