"""Observables as sums of Pauli strings: the default set, and those that the caller gives.

Experiments and simulators find only the means of the distinct strings. The observables follow as

    values = weights @ means + constants
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import networkx as nx
import numpy as np
import scipy.sparse

from cirq_thrift import _checks
from cirq_thrift._hamiltonians import entries
from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli, second_operators

ObservablesLike = Any
"""What `observables=` takes: an operator, a list of them, or a mapping from names to either."""

Probe = Mapping[pauli.String, complex]
"""The terms of the operator A in a correlator <B(t) A>."""

_MOST_PROBED = 16
_NO_OPERATORS = (str, list, tuple, Mapping, numbers.Number, cirq.Gate)
_ON_A_SITE = {
    "charge": (1, -0.5, -0.5, 0),
    "spin": (0, -0.5, 0.5, 0),
    "double_occupancy": (0.25, -0.25, -0.25, 0.25),
}
"""The default observables of a site with spin, as coefficients of (1, Z_up, Z_down, Z_up Z_down).
"""


@dataclasses.dataclass(frozen=True)
class Observable:
    """One row of an experiment's table, and its Hermitian operator.

    The operator of a correlator may be A + iB. It is then listed as A, followed by B with the same
    key and `imaginary` set.
    """

    name: str
    site: int
    other_site: int | None
    terms: Mapping[pauli.String, float]
    imaginary: bool = False

    @property
    def key(self) -> tuple[str, int, int | None]:
        """The (name, site, other_site) that identifies its row."""
        return self.name, self.site, self.other_site


class Observables:
    """A list of observables, as a matrix that acts on the means of their distinct strings.

    Attributes:
        strings: The strings, the identity aside.
        weights: One row for each observable, and one column for each string.
        constants: The weight of the identity in each observable.
    """

    def __init__(self, listed: Iterable[Observable]) -> None:
        self.listed = list(listed)
        self.strings = list(
            dict.fromkeys(s for o in self.listed for s, w in o.terms.items() if s and w)
        )
        column = {string: k for k, string in enumerate(self.strings)}
        weights = scipy.sparse.dok_array((len(self.listed), len(self.strings)))
        for row, observable in enumerate(self.listed):
            for string in observable.terms.keys() & column.keys():
                weights[row, column[string]] = observable.terms[string]
        self.weights = weights.tocsr().sorted_indices()  # So that sums always round alike.
        self.constants = np.array([o.terms.get((), 0.0) for o in self.listed], dtype=float)

    def values(self, means: np.ndarray) -> np.ndarray:
        """Return the observables, shape (..., observables), from means of shape (..., strings)."""
        return np.asarray((self.weights @ means.T).T + self.constants)

    @functools.cached_property
    def parts(self) -> scipy.sparse.csr_array:
        """The matrix that joins real and imaginary parts, with a row for each of `keys`."""
        imaginary = np.array([observable.imaginary for observable in self.listed], dtype=bool)
        factors = np.where(imaginary, 1j, 1) if imaginary.any() else np.ones(len(imaginary))
        rows, shape = np.cumsum(~imaginary) - 1, (len(self.keys), len(imaginary))
        return scipy.sparse.csr_array((factors, (rows, np.arange(len(rows)))), shape)

    @property
    def keys(self) -> list[tuple[str, int, int | None]]:
        """The keys of a table's rows."""
        return [observable.key for observable in self.listed if not observable.imaginary]

    @functools.cached_property
    def norm(self) -> float:
        """An upper bound on the distance of any observable from its constant."""
        return float(abs(self.weights).sum(axis=1).max())

    @functools.cached_property
    def spread(self) -> float:
        """The largest standard deviation of one, if strings have independent errors of size 1."""
        return float(np.sqrt(self.weights.power(2).sum(axis=1).max()))

    def reordered(self, old: Sequence[int], new: Sequence[int]) -> Observables:
        """Return the same observables, carried from the mode order `old` to `new`."""
        if tuple(old) == tuple(new):
            return self
        return Observables(
            dataclasses.replace(
                o, terms=jordan_wigner.reordered(jordan_wigner.reordered(o.terms, old), new)
            )
            for o in self.listed
        )


def checked_basis(measure: Any, size: int) -> str | None:
    """Return the argument `measure=` in upper case: None, one letter, or one for each index.

    Letters that are all alike become that one letter.
    """
    if measure is None:
        return None
    basis = measure.upper() if isinstance(measure, str) else measure
    if not isinstance(basis, str) or len(basis) < 2:
        return _checks.choice("measure", basis, ("Z", "X", "Y"))
    if len(basis) != size or basis.strip("XYZ"):
        raise ValueError(
            f"measure must be one of Z, X and Y, or have one of them for each of the {size} "
            f"qubits, got {_checks.show(measure)}; pass one letter, or {size}"
        )
    return basis[0] if len(set(basis)) == 1 else basis


def for_each_index(basis: str, size: int) -> str:
    """Return a basis with a letter for each index, given that or one letter for all."""
    return basis * size if len(basis) == 1 else basis


def default_observables(hamiltonian: Hamiltonian, basis: str, *, reach: int | None) -> Observables:
    """Return the observables that are reported when the caller names none.

    Spins have magnetisations and correlations along `basis`, which has one letter, or one for each
    index. Spinless fermions have densities, and spinful ones charge, spin and double occupancy.
    Outside the Z basis a qubit holds no occupation, so it is reported as a spin.

    Correlations are of the pairs that are at most `reach` bonds apart, or of all if that is None.
    """
    size, sites = hamiltonian.num_qubits, hamiltonian.sites
    axes = list(enumerate(for_each_index(basis, size)))

    def of_spins() -> list[Observable]:
        bonds = hamiltonian.lattice.bonds if len(sites) == size else hamiltonian.bonds
        pairs: Iterable[tuple[int, int]] = itertools.combinations(range(size), 2)
        if reach is not None:
            pairs = sorted((min(e), max(e)) for e in nx.power(nx.Graph(list(bonds)), reach).edges)
        magnetisations = [
            Observable("magnetisation", q, None, {(axes[q],): 1}) for q in range(size)
        ]
        correlations = [Observable("correlation", a, b, {(axes[a], axes[b]): 1}) for a, b in pairs]
        return magnetisations + correlations

    if hamiltonian.particles == "spins" or basis != "Z":
        return Observables(of_spins())
    hamiltonian.lattice.warn_if_ambiguous()
    if hamiltonian.particles == "spinless":
        densities = [
            Observable("density", k, None, {(): 0.5, _z(*q): -0.5}) for k, q in enumerate(sites)
        ]
        return Observables(densities)
    return Observables(
        Observable(name, site, None, dict(zip([(), _z(up), _z(down), _z(up, down)], row)))
        for name, row in _ON_A_SITE.items()
        for site, (up, down) in enumerate(sites)
    )


def _z(*qubits: int) -> pauli.String:
    return tuple((qubit, "Z") for qubit in sorted(qubits))


def checked_observables(
    given: ObservablesLike | None,
    hamiltonian: Hamiltonian,
    qubits: Sequence[cirq.Qid],
    basis: str | None,
    *,
    hermitian: bool = True,
) -> Observables:
    """Return the caller's observables, or for None the default ones of sites and bonds.

    An operator's position in its list becomes its `site`. If `basis` is given, every string must be
    made of its letters.
    """
    if given is None:
        return default_observables(hamiltonian, basis or "Z", reach=1)
    if isinstance(given, str):
        raise TypeError(
            f"observables must be operators, got the name {given!r}; pass an operator, or None for "
            "the default set, whose rows have such names"
        )
    listed, letters = [], basis and for_each_index(basis, hamiltonian.num_qubits)
    by_name = given if isinstance(given, Mapping) else {"operator": given}
    for name, operators in by_name.items():
        is_list = isinstance(operators, list | tuple)
        for site, operator in enumerate(operators if is_list else [operators]):
            label = f"observables[{name!r}]" if isinstance(given, Mapping) else "observables"
            if is_list:
                label += f"[{site}]"
            terms = _terms(label, operator, hamiltonian, qubits, hermitian=hermitian)
            unreadable = [s for s in terms if letters and any(p != letters[q] for q, p in s)]
            if unreadable:
                allowed = f"{basis} alone" if basis != letters else "its letter on each qubit"
                raise ValueError(
                    f"with measure={basis!r} every observable must be made of {allowed}, but "
                    f"{label} has the term {pauli.label(unreadable[0])}; leave measure out"
                )
            real = {string: weight.real for string, weight in terms.items() if weight.real}
            listed.append(Observable(str(name), site, None, real))
            if imaginary := {s: weight.imag for s, weight in terms.items() if weight.imag}:
                listed.append(Observable(str(name), site, None, imaginary, imaginary=True))
    if not any(string for observable in listed for string in observable.terms):
        raise ValueError(
            f"observables must hold an operator that is not a constant, got {_checks.show(given)}; "
            "pass one, or None for the default set"
        )
    return Observables(listed)


def checked_probe_and_butterfly(
    probe: Any, butterfly: Any, hamiltonian: Hamiltonian, qubits: Sequence[cirq.Qid]
) -> tuple[Probe | None, SignedString | None]:
    """Return the arguments `probe` and `butterfly`, of which at most one may be given."""
    if probe is None:
        return None, checked_string("butterfly", butterfly, hamiltonian, qubits)
    if butterfly is not None:
        raise ValueError(
            "an experiment measures a correlator or an echo, got both probe and butterfly; "
            "leave one out"
        )
    example = "such as openfermion.QubitOperator('Z0')"
    if isinstance(probe, _NO_OPERATORS):
        raise TypeError(f"probe must be an operator, got {_checks.show(probe)}; pass one {example}")
    terms = _terms("probe", probe, hamiltonian, qubits, hermitian=False)
    if not any(terms) or len(terms) > _MOST_PROBED:
        raise ValueError(
            f"probe must be a sum of 1 to {_MOST_PROBED} Pauli strings, each of which needs its "
            f"own circuits, got {sum(map(bool, terms))}; pass a smaller operator {example}"
        )
    return terms, None


class SignedString(NamedTuple):
    """A Pauli string, times 1 or -1."""

    string: pauli.String
    sign: int


def checked_string(
    name: str, given: Any, hamiltonian: Hamiltonian, qubits: Sequence[cirq.Qid]
) -> SignedString | None:
    """Return the argument of this `name`, which must be one Pauli string, or None."""
    if given is None:
        return None
    rule, example = f"{name} must be one Pauli string", "such as openfermion.QubitOperator('Z0')"
    if isinstance(given, _NO_OPERATORS):
        raise TypeError(f"{rule}, got {_checks.show(given)}; pass an operator {example}")
    try:
        terms = {s: w.real for s, w in _terms(name, given, hamiltonian, qubits).items()}
    except ValueError as error:
        if "must be Hermitian" not in str(error):
            raise
        raise ValueError(
            f"{rule}, which is Hermitian, got {_checks.show(given)}; for a fermion c pass "
            "c + c^dagger, and multiply a product of two Majorana operators by 1j"
        ) from None
    if len(terms) != 1 or () in terms:
        shown = [f"{weight:g} {pauli.label(string)}" for string, weight in terms.items()]
        labels = " + ".join([*shown[:3], *["..."] * (len(terms) > 3)])
        raise ValueError(
            f"{rule}, since only that is a gate, got {labels or 0}; pass "
            f"one {example}, or 1 - 2n for an occupation n"
        )
    ((string, weight),) = terms.items()
    if not math.isclose(abs(weight), 1):
        raise ValueError(
            f"{rule} with the coefficient 1 or -1, got {weight:g} {pauli.label(string)}; divide "
            "it by that, and scale the results"
        )
    return SignedString(string, round(weight))


def _terms(
    label: str,
    operator: Any,
    hamiltonian: Hamiltonian,
    qubits: Sequence[cirq.Qid],
    *,
    hermitian: bool = True,
) -> dict[pauli.String, complex]:
    """Return the nonzero terms of an operator in the Hamiltonian's numbering and mode order."""
    if isinstance(operator, str):
        raise TypeError(
            f"{label} must be an operator, got the text {_checks.show(operator)}; pass one such as "
            "openfermion.QubitOperator('Z0')"
        )
    try:
        source = second_operators.read("the operator", operator, hamiltonian, qubits)
        terms = entries.total([source])
        if hermitian:
            entries.real_coefficients(terms, [source])
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"in {label}, {str(error).replace('the Hamiltonian must', 'the operator must')}"
        ) from None
    return {
        tuple(sorted(string)): complex(terms[string]) for string in sorted(terms) if terms[string]
    }


def common_bases(
    strings: Iterable[pauli.String],
) -> list[tuple[dict[int, str], list[pauli.String]]]:
    """Group the strings so that one measurement can read each group.

    Each string joins the first group that agrees with it on every shared qubit. A group is returned
    as (the letter to measure on each qubit, its strings).
    """
    groups: list[tuple[dict[int, str], list[pauli.String]]] = []
    for string in strings:
        fitting = (g for g in groups if all(g[0].get(q, letter) == letter for q, letter in string))
        if (group := next(fitting, None)) is None:
            groups.append(group := ({}, []))
        group[0].update(string)
        group[1].append(string)
    return groups
