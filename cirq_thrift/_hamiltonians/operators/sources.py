"""Read an operator of any accepted class into a `Source`: Pauli terms with complex coefficients.

OpenFermion's own conversions add terms with `+=`, which drops any below 1e-8, so each class is
read from its coefficients. Qiskit's operators are known by name, and Qiskit is never imported.
"""

from __future__ import annotations

import cmath
import copy
import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import openfermion

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions import jordan_wigner, molecules
from cirq_thrift._hamiltonians.lattice import Statement
from cirq_thrift._hamiltonians.operators import pauli

INTERLEAVED = Statement("spinful", "interleaved")


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """One operator as it was read, which need not be Hermitian.

    Attributes:
        name: The class or the kind of file that it came from, for printing.
        terms: Its Pauli terms; for fermions, in OpenFermion's mode order.
        size: The number of qubits.
        image: For fermions, the Jordan-Wigner image, which says where each term came from.
        qubits: The Cirq qubits that the indices stand for, if it was given on such qubits.
        said: What its class or file states about its particles and sites.
    """

    name: str
    terms: Mapping[pauli.String, complex]
    size: int
    image: jordan_wigner.Image | None = None
    qubits: tuple[cirq.Qid, ...] | None = None
    said: Statement = dataclasses.field(default_factory=Statement)

    def label(self, string: pauli.String) -> str:
        """Return a term as messages name it, with the fermionic term that it came from, if any."""
        if self.image is None or string not in self.image.origin:
            return pauli.label(string)
        return f"{jordan_wigner.label(self.image.origin[string])} (as {pauli.label(string)})"

    def on(self, qubits: Sequence[cirq.Qid]) -> Source:
        """Return the operator with each of its Cirq qubits numbered by its place in `qubits`.

        `qubits` must be sorted for the strings to stay sorted. An operator without Cirq qubits is
        returned as it is.
        """
        if self.qubits is None or self.qubits == tuple(qubits):
            return self
        index = {qubit: position for position, qubit in enumerate(qubits)}
        moved = [index[qubit] for qubit in self.qubits]
        terms = {tuple([(moved[q], p) for q, p in s]): value for s, value in self.terms.items()}
        return dataclasses.replace(self, terms=terms, size=len(qubits), qubits=tuple(qubits))


def qubit_source(name: str, terms: Iterable[tuple[Any, Any]], size: int = 1) -> Source:
    """Return the sum of (Pauli string, coefficient) pairs, on at least `size` qubits."""
    checked = _checked_terms(terms, pauli.label)
    return Source(name, checked, _size(checked, size))


def fermion_source(
    name: str, terms: Mapping[Any, Any], size: int = 1, said: Statement | None = None
) -> Source:
    """Return the Jordan-Wigner image of fermionic terms, on at least `size` modes."""
    checked = _checked_terms(terms.items(), jordan_wigner.label)
    size, image = _size(checked, size), jordan_wigner.jordan_wigner(checked)
    return Source(name, image.terms, size, image, said=said or Statement())


def placed_source(name: str, terms: Sequence[tuple[Mapping[cirq.Qid, str], Any]]) -> Source:
    """Return the sum of ({Cirq qubit: letter}, coefficient) pairs, with the qubits sorted."""
    qubits = tuple(sorted({qubit for letters, _ in terms for qubit in letters}))
    index = {qubit: position for position, qubit in enumerate(qubits)}
    strings = [(sorted((index[q], p) for q, p in row.items()), value) for row, value in terms]
    return dataclasses.replace(qubit_source(name, strings), qubits=qubits)


def source_of(operator: Any) -> Source:
    """Return the source for an object of any accepted class, or raise a TypeError."""
    name = type(operator).__name__
    for kinds, read in _READERS:
        if isinstance(operator, kinds):
            return read(name, operator)
    if is_sparse_pauli_op(operator):
        terms = ((pauli.from_word(word[::-1]), value) for word, value in operator.to_list())
        return qubit_source(name, terms, operator.num_qubits)
    raise TypeError(
        "a Hamiltonian must be a model, an OpenFermion operator, a cirq.PauliSum, a Qiskit "
        "SparsePauliOp or a list [H_const, (H_1, f_1), ...] with functions f(t), got "
        f"{_checks.show(operator)}; build one, or load a file with read_hamiltonian"
    )


def is_sparse_pauli_op(operator: Any) -> bool:
    """Return whether this is Qiskit's operator, in which qubit 0 is the last letter of a word."""
    return any(kind.__name__ == "SparsePauliOp" for kind in type(operator).__mro__)


def _symbolic_qubits(name: str, operator: Any) -> Source:
    return qubit_source(name, operator.terms.items())


def _symbolic_fermions(name: str, operator: Any) -> Source:
    return fermion_source(name, operator.terms)


def _pauli_sum(name: str, operator: Any) -> Source:
    strings = [operator] if isinstance(operator, cirq.PauliString) else operator
    return placed_source(
        name, [({q: str(p) for q, p in s.items()}, s.coefficient) for s in strings]
    )


def _majoranas(name: str, operator: Any) -> Source:
    """Read a `MajoranaOperator`, whose Majoranas 2m and 2m + 1 are the X and the Y of mode m."""
    terms = operator.terms.items()
    return fermion_source(name, {tuple((k // 2, "XY"[k % 2]) for k in t): v for t, v in terms})


def _tensors(name: str, operator: Any) -> Source:
    terms: dict[Any, Any] = {}
    for actions, tensor in operator.n_body_tensors.items():
        entries = molecules.nonzero(np.asarray(tensor)) if actions else {(): tensor}
        terms |= {tuple(zip(modes, actions)): value for modes, value in entries.items()}
    return fermion_source(name, terms, operator.n_qubits)


def _diagonal_coulomb(name: str, operator: Any) -> Source:
    terms: dict[Any, Any] = {(): operator.constant}
    terms |= {((p, 1), (q, 0)): v for (p, q), v in molecules.nonzero(operator.one_body).items()}
    for (p, q), value in molecules.nonzero(operator.two_body).items():
        terms[(p, 1), (p, 0), (q, 1), (q, 0)] = value
    return fermion_source(name, terms, len(operator.one_body))


def _molecule(name: str, molecule: Any) -> Source:
    one_body, two_body = molecule.one_body_integrals, molecule.two_body_integrals
    if one_body is None or two_body is None:
        raise ValueError(
            f"a MolecularData must hold its integrals, but {molecule.name} has none; compute them, "
            "as with openfermionpyscf.run_pyscf, or load them from its file"
        )
    terms = molecules.from_tensors(molecule.nuclear_repulsion or 0.0, one_body, two_body)
    return fermion_source(name, terms, 2 * len(one_body), INTERLEAVED)


def _electron_pairs(name: str, operator: Any) -> Source:
    """Read a `DOCIHamiltonian`: one qubit for each orbital, which is empty or holds a pair."""
    arrays = (operator.constant, operator.hc, operator.hr1, operator.hr2)

    def scaled(factor: float) -> Any:
        return openfermion.DOCIHamiltonian(*(factor * array for array in arrays)).qubit_operator

    strengths = np.concatenate([np.ravel(array) for array in arrays])
    return qubit_source(name, _unrounded(scaled, strengths).items(), operator.n_qubits)


def _hubbard_model(name: str, model: Any) -> Source:
    groups = [f"{kind}_parameters" for kind in ("tunneling", "interaction", "potential")]

    def scaled(factor: float) -> Any:
        twin = copy.copy(model)
        twin.magnetic_field = factor * model.magnetic_field
        for group in groups:
            rows = getattr(model, group)
            setattr(twin, group, [p._replace(coefficient=factor * p.coefficient) for p in rows])
        return twin.hamiltonian()

    strengths = [model.magnetic_field, *(p.coefficient for g in groups for p in getattr(model, g))]
    said = Statement("spinless") if model.lattice.spinless else INTERLEAVED
    return fermion_source(name, _unrounded(scaled, strengths), model.lattice.n_spin_orbitals, said)


def _unrounded(scaled: Callable[[float], Any], strengths: Iterable[complex]) -> dict[Any, Any]:
    """Return the terms of `scaled(1)`, including those that OpenFermion would drop as too small.

    `scaled(f)` builds the operator with all `strengths` multiplied by f. It is called with a power
    of two that lifts the weakest to at least 1/2, and the result is divided by that. The terms of
    `scaled(0)`, which particle-hole symmetry adds, do not grow with f and are not divided.
    """
    weakest = min((abs(strength) for strength in strengths if strength), default=1.0)
    factor = 2.0 ** max(0, -math.frexp(weakest)[1])
    fixed, grown = scaled(0.0).terms, scaled(factor).terms
    return {
        term: fixed.get(term, 0) + (grown.get(term, 0) - fixed.get(term, 0)) / factor
        for term in fixed | grown
    }


def _bosons(name: str, operator: Any) -> Source:
    raise TypeError(
        f"a Hamiltonian must act on finitely many states, got a {name} of bosons; truncate each "
        "mode and encode it in qubits, then pass the QubitOperator"
    )


def _density_matrix(name: str, operator: Any) -> Source:
    raise TypeError(
        f"a Hamiltonian must be an operator, got the reduced density matrix {name}; pass the "
        "molecule's get_molecular_hamiltonian()"
    )


_READERS: list[tuple[Any, Callable[[str, Any], Source]]] = [
    (Source, lambda _, source: source),
    ((openfermion.QubitOperator, openfermion.IsingOperator), _symbolic_qubits),
    (openfermion.FermionOperator, _symbolic_fermions),
    ((cirq.PauliSum, cirq.PauliString), _pauli_sum),
    (openfermion.MajoranaOperator, _majoranas),
    (openfermion.DOCIHamiltonian, _electron_pairs),
    (openfermion.InteractionRDM, _density_matrix),
    (openfermion.PolynomialTensor, _tensors),
    (openfermion.DiagonalCoulombHamiltonian, _diagonal_coulomb),
    (openfermion.MolecularData, _molecule),
    (openfermion.FermiHubbardModel, _hubbard_model),
    ((openfermion.BosonOperator, openfermion.QuadOperator), _bosons),
]
"""The first row that matches is used, so subclasses of `PolynomialTensor` come before it."""


def _checked_terms(
    terms: Iterable[tuple[Any, Any]], label: Callable[[Any], str]
) -> dict[Any, complex]:
    """Return the summed coefficient of each term, checked to be a number of allowed size."""
    checked: dict[Any, complex] = defaultdict(complex)
    factor = functools.cache(lambda index, action: (int(index), action))  # Terms share these.
    for term, value in terms:
        try:
            number = complex(value)
        except TypeError:
            raise TypeError(
                f"coefficients must be numbers, got {_checks.show(value)} on {label(term)}; "
                "substitute a number for every symbol"
            ) from None
        if (
            not cmath.isfinite(number)
            or max(abs(number.real), abs(number.imag)) > _checks.MAX_VALUE
        ):
            raise ValueError(
                f"coefficients must be finite and below {_checks.MAX_VALUE:g}, got {value} on "
                f"{label(term)}; correct that term"
            )
        checked[tuple(itertools.starmap(factor, term))] += number
    return dict(checked)


def _size(terms: Iterable[Any], least: int) -> int:
    """Return the number of indices that the terms need, or `least` if that is larger."""
    size = max(least, 1 + max((index for term in terms for index, _ in term), default=0))
    if size > _checks.MAX_QUBITS:
        raise ValueError(
            f"qubit indices are limited to {_checks.MAX_QUBITS - 1:,}, got {size - 1:,}; "
            "number the qubits from zero"
        )
    return size
