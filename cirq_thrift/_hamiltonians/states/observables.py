"""Observables as sums of Pauli strings: the ones reported by default, and the caller's own."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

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

_ON_A_SITE = {
    "charge": (1, -0.5, -0.5, 0),
    "spin": (0, -0.5, 0.5, 0),
    "double_occupancy": (0.25, -0.25, -0.25, 0.25),
}
"""The weights of 1, Z up, Z down, and the product of the two."""


@dataclasses.dataclass(frozen=True)
class Observable:
    """One row of an experiment's table, and its operator."""

    name: str
    site: int
    other_site: int | None
    terms: Mapping[pauli.String, float]

    @property
    def key(self) -> tuple[str, int, int | None]:
        """What tells it from the others."""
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
        """The observables, from the means of the strings along the last axis."""
        return np.asarray((self.weights @ means.T).T + self.constants)

    @functools.cached_property
    def norm(self) -> float:
        """A bound on how far any of them can be from its constant."""
        return float(abs(self.weights).sum(axis=1).max())

    @functools.cached_property
    def spreads(self) -> np.ndarray:
        """How far each of them moves if every string moves by one, independently."""
        return np.asarray(np.sqrt(self.weights.power(2).sum(axis=1)))

    @functools.cached_property
    def spread(self) -> float:
        """The largest of the `spreads`."""
        return float(self.spreads.max())

    @functools.cached_property
    def length(self) -> float:
        """The largest mean length of an observable's strings, each counted by its weight."""
        sizes = abs(self.weights)
        totals, weighted = sizes.sum(axis=1), sizes @ np.array(list(map(len, self.strings)))
        return float((weighted[totals > 0] / totals[totals > 0]).max())

    def restrung(self, old: Sequence[int], new: Sequence[int]) -> Observables:
        """The same observables with the Jordan-Wigner string in another order."""
        if tuple(old) == tuple(new):
            return self
        return Observables(
            dataclasses.replace(
                o, terms=jordan_wigner.restrung(jordan_wigner.restrung(o.terms, old), new)
            )
            for o in self.listed
        )


def default_observables(hamiltonian: Hamiltonian, basis: str, *, reach: int | None) -> Observables:
    """What is reported for spins, for spinless fermions and for spinful ones.

    Correlations are of the pairs that are at most `reach` bonds apart, or of all if that is None.
    Outside the Z basis a qubit holds no occupation, so it is reported as a spin.
    """
    size, sites = hamiltonian.num_qubits, hamiltonian.sites

    def of_spins() -> list[Observable]:
        bonds = hamiltonian.lattice.bonds if len(sites) == size else hamiltonian.bonds
        pairs: Iterable[tuple[int, int]] = itertools.combinations(range(size), 2)
        if reach is not None:
            pairs = sorted((min(e), max(e)) for e in nx.power(nx.Graph(list(bonds)), reach).edges)
        return [Observable("magnetisation", q, None, {((q, basis),): 1}) for q in range(size)] + [
            Observable("correlation", a, b, {((a, basis), (b, basis)): 1}) for a, b in pairs
        ]

    if hamiltonian.particles == "spins" or basis != "Z":
        return Observables(of_spins())
    hamiltonian.lattice.warn_of_doubt()
    if hamiltonian.particles == "spinless":
        densities = [
            Observable("density", k, None, {(): 0.5, _z(*q): -0.5}) for k, q in enumerate(sites)
        ]
        # Programs may rely on the rows of spins for an odd number of modes that nobody described.
        also_spins = size % 2 and hamiltonian.said.particles is None
        return Observables(densities + (of_spins() if also_spins else []))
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
) -> Observables:
    """The caller's operators, or else the default set of sites and bonds.

    An operator's place in its list is its site. With a `basis`, all must be readable in it.
    """
    if given is None:
        return default_observables(hamiltonian, basis or "Z", reach=1)
    listed = []
    for name, own in (given if isinstance(given, Mapping) else {"operator": given}).items():
        for site, operator in enumerate(own if isinstance(own, list | tuple) else [own]):
            label = f"observables[{name!r}]" if isinstance(given, Mapping) else "observables"
            label += f"[{site}]" * isinstance(own, list | tuple)
            terms = _terms(label, operator, hamiltonian, qubits)
            for string in (s for s in terms if basis and any(p != basis for _, p in s)):
                raise ValueError(
                    f"with measure={basis!r} every observable must be made of {basis} alone, but "
                    f"{label} has the term {pauli.label(string)}; leave measure out"
                )
            listed.append(Observable(str(name), site, None, terms))
    if not any(string for observable in listed for string in observable.terms):
        raise ValueError(
            f"observables must hold an operator that is not a constant, got {_checks.show(given)}; "
            "pass one, or None for the default set"
        )
    return Observables(listed)


def _terms(
    label: str, operator: Any, hamiltonian: Hamiltonian, qubits: Sequence[cirq.Qid]
) -> dict[pauli.String, float]:
    """A Hermitian operator in the Hamiltonian's numbering and Jordan-Wigner order."""
    try:
        source = second_operators.read("the operator", operator, hamiltonian, qubits)
        terms = entries.stack([entries.Entry(source, 0, None)], None)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"in {label}, {str(error).replace('the Hamiltonian must', 'the operator must')}"
        ) from None
    return {tuple(sorted(string)): float(value[0]) for string, value in terms.items()}


def common_bases(
    strings: Iterable[pauli.String],
) -> list[tuple[dict[int, str], list[pauli.String]]]:
    """The strings in groups that one measurement can read, each with its letter for each qubit."""
    groups: list[tuple[dict[int, str], list[pauli.String]]] = []
    for string in strings:
        fitting = (g for g in groups if all(g[0].get(q, letter) == letter for q, letter in string))
        if (group := next(fitting, None)) is None:
            groups.append(group := ({}, []))
        group[0].update(string)
        group[1].append(string)
    return groups
