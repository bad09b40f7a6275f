"""The symmetries that both H and the initial state have, and averages of observables over them.

Equivalent sites have the same exact mean, but their own shot noise and their own faulty gates. So
the mean of their values is usually better than either.

A symmetry here is a permutation of the qubits, or of the fermionic modes, followed by a Pauli
string. So a reflection that exchanges the two sublattices of a Neel state can be followed by a flip
of every spin. It may also conjugate complex numbers, if it then turns H into -H, since that too
leaves exp(-iHt) as it is.

The permutations that are tried are the automorphisms of the graph of H's terms. A Pauli string and
a conjugation only change the signs of terms, so the right ones solve linear equations modulo two.
"""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import networkx as nx
import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping, jordan_wigner
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.automorphisms import (
    Permutation,
    products_of,
    random_automorphisms,
)
from cirq_thrift._hamiltonians.operators.modulo_two import Span
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observable, Observables
from cirq_thrift._hamiltonians.states.symmetries import all_symmetries

Map = Callable[[pauli.String], tuple[pauli.String, float]]
"""Returns the image of a Pauli string, and the sign that it gets."""
_Terms = Mapping[pauli.String, np.ndarray]

_MOST_PERMUTATIONS = 200
"""The most permutations that are tried with flips. They are nearly random ones, so this finds the
symmetries of a state that keeps a few percent of H's."""
_LARGEST_ORBIT = 64
"""The most strings that one is averaged with; more would hardly lower its error."""
_WIDEST_GROUP = 4
"""The most qubits that a prepared state may entangle, as a singlet of fermions does."""
_ROUNDING = 1e-9
"""Coefficients count as equal if they agree to this share of the largest."""


def symmetries_of(
    hamiltonian: Hamiltonian,
    state: State,
    butterfly: pauli.String,
    kept: Sequence[Collection[tuple[int, ...]]] = (),
) -> list[Map]:
    """Return maps that leave every mean unchanged at all times, after the echo if there is one.

    Each also maps every one of the `kept` sets of supports onto itself.
    """
    if (of_state := _state_terms(state, hamiltonian)) is None:
        return []
    terms, size = _without_conserved_fields(hamiltonian, state, butterfly), hamiltonian.num_qubits
    on_modes = hopping.has_jordan_wigner_strings(hamiltonian)
    bare = hopping.without_jordan_wigner_strings(terms) if on_modes else terms
    mode_order, supports = (
        hamiltonian.mode_order if on_modes else [],
        list(map(pauli.support, bare)),
    )
    maps, orbits = [], nx.utils.UnionFind()
    kicked = jordan_wigner.acted_on(butterfly) if on_modes else pauli.support(butterfly)
    marked: list[set[tuple[int, ...]]] = [{(qubit,) for qubit in kicked}, *map(set, kept)]
    for images in _candidates(size, bare, of_state, marked):
        pairs = [*enumerate(images), *((s, tuple(sorted(images[q] for q in s))) for s in supports)]
        if all(orbits[item] == orbits[image] for item, image in pairs):
            continue  # The maps that were found already lead to all these images.
        moved = _permuting(images, mode_order)
        keeps_butterfly = not butterfly or moved(butterfly)[0] == butterfly
        keeps_marks = all(tuple(sorted(images[q] for q in s)) in m for m in marked for s in m)
        if keeps_butterfly and keeps_marks and (found := _with_signs(moved, terms, of_state, size)):
            maps.append(found)
            for item, image in pairs:
                orbits.union(item, image)
    return maps


def averaged(
    wanted: Observables, maps: Sequence[Map], is_measured: Callable[[pauli.String], bool]
) -> Observables:
    """Return the observables with each string replaced by the mean of its measured images.

    An observable that would cancel is left as it is, so that every value remains a measurement.
    """
    if not maps:
        return wanted
    means: dict[pauli.String, dict[pauli.String, float]] = {(): {(): 1.0}}
    for string in wanted.strings:
        if string not in means:
            orbit = {s: sign for s, sign in _orbit(string, maps).items() if is_measured(s)}
            for member, own_sign in orbit.items():
                means[member] = {s: own_sign * sign / len(orbit) for s, sign in orbit.items()}

    def mean_of(observable: Observable) -> Observable:
        terms: dict[pauli.String, float] = collections.defaultdict(float)
        for string, weight in observable.terms.items():
            for image, share in means[string].items() if weight else ():
                terms[image] += weight * share
        least = _ROUNDING * max(map(abs, observable.terms.values()), default=0)
        kept = {string: weight for string, weight in terms.items() if abs(weight) > least}
        return dataclasses.replace(observable, terms=kept) if any(kept) else observable

    return Observables(map(mean_of, wanted.listed))


def _orbit(string: pauli.String, maps: Sequence[Map]) -> dict[pauli.String, float]:
    """Return images of the string, each with the sign by which its mean equals the string's."""
    signs, waiting = {string: 1.0}, [string]
    for known in waiting:
        for image, sign in (symmetry(known) for symmetry in maps):
            if image not in signs and len(signs) < _LARGEST_ORBIT:
                signs[image] = sign * signs[known]
                waiting.append(image)
    return signs


def _without_conserved_fields(
    hamiltonian: Hamiltonian, state: State, butterfly: pauli.String
) -> pauli.Terms:
    """Return H's scaled terms, less any uniform field on a group whose number of ones is fixed.

    That field is only a constant. Without it, H may be symmetric under exchanging zeros and ones.
    """
    terms = {s: value / hamiltonian.strongest for s, value in hamiltonian.terms.items() if s}
    flipped = {qubit for qubit, letter in butterfly if letter != "Z"}
    for qubits, _, is_parity in all_symmetries(hamiltonian, state):
        if not is_parity and flipped.isdisjoint(qubits):
            strings = [((qubit, "Z"),) for qubit in qubits]
            fields = np.array([terms.get(s, np.zeros(hamiltonian.channels)) for s in strings])
            terms |= dict(zip(strings, fields - fields.mean(axis=0)))
    return _significant(terms)


def _state_terms(state: State, hamiltonian: Hamiltonian) -> pauli.Terms | None:
    """Return a sum of strings that is largest in this state alone; None if it is too entangled."""
    terms: dict[pauli.String, float] = {}
    if isinstance(state, tuple):
        terms = {((qubit, "Z"),): 1 - 2 * bit for qubit, bit in enumerate(state)}
    elif isinstance(state, Determinant):
        for (a, b), entry in np.ndenumerate(np.triu(state.density)):
            if a == b:
                terms[((a, "Z"),)] = 0.5 - entry.real
            elif abs(entry) > _ROUNDING:  # Twice the density, less one, as a sum of hops.
                weights = entry.real, entry.real, -entry.imag, entry.imag
                between = [(qubit, "Z") for qubit in range(a + 1, b)]
                for ends, weight in zip(("XX", "YY", "XY", "YX"), weights):
                    terms[(a, ends[0]), *between, (b, ends[1])] = weight / 2
        terms = jordan_wigner.reordered(terms, hamiltonian.lattice.order)
    elif (factors := state.factors(_WIDEST_GROUP)) is None:
        return None
    else:
        for qubits, amplitudes in factors:
            vector = amplitudes.ravel()
            for word in list(map("".join, itertools.product("IXYZ", repeat=len(qubits))))[1:]:
                string = tuple((qubits[k], letter) for k, letter in pauli.from_word(word))
                terms[string] = np.vdot(vector, pauli.matrix(word) @ vector).real
    return _significant({string: np.array([value]) for string, value in terms.items()})


def _significant(terms: _Terms) -> pauli.Terms:
    return {string: value for string, value in terms.items() if np.abs(value).max() > _ROUNDING}


def _candidates(
    size: int, terms: _Terms, of_state: _Terms, marked: Sequence[Collection[tuple[int, ...]]]
) -> Iterator[Permutation]:
    """Yield permutations that keep the sizes of H's terms, and each `marked` set of supports.

    The first also keep the state's own spins. The others can be symmetries only with flips.
    """
    of_h = collections.defaultdict(list)
    for string, value in terms.items():
        letters = "".join(sorted(letter for _, letter in string))
        of_h[pauli.support(string)].append(f"{letters} {np.abs(value).sum():.6f}")
    for number, supports in enumerate(marked):
        for support in sorted(supports):
            of_h[support].append(f"mark {number}")
    labels = {support: str(sorted(found)) for support, found in of_h.items()}
    with_spins = collections.defaultdict(str, labels)
    for string, value in of_state.items():
        if len(string) == 1:
            with_spins[pauli.support(string)] += f"{string[0][1]} {value[0]:.6f}"
    yield from random_automorphisms(size, with_spins)
    yield from itertools.islice(products_of(random_automorphisms(size, labels)), _MOST_PERMUTATIONS)


def _permuting(images: Sequence[int], mode_order: Sequence[int]) -> Map:
    """Return the map that renames each qubit or, given their order, each fermionic mode."""
    renamed_order = [images[mode] for mode in mode_order]

    def moved(string: pauli.String) -> tuple[pauli.String, float]:
        renamed = tuple(sorted((images[qubit], letter) for qubit, letter in string))
        if not mode_order:
            return renamed, 1.0
        (image,), (sign,) = jordan_wigner.carried([renamed], renamed_order, mode_order)
        return image, sign

    return moved


def _with_signs(moved: Map, terms: _Terms, of_state: _Terms, size: int) -> Map | None:
    """Return `moved` followed by the changes of sign that make it a symmetry, if there are any.

    An equation has one bit for its right side, one for the conjugation, and two for each qubit of
    the Pauli string.
    """

    def unknowns(string: pauli.String, *, is_of_h: bool = False) -> int:
        """Return the bits of the operations that change this string's sign."""
        flips, signs = pauli.to_mask(string)
        by_conjugation = ((flips & signs).bit_count() + is_of_h) % 2
        return (flips << size | signs) << 2 | by_conjugation << 1

    equations = Span()
    for operator in (of_state, terms):
        for string, value in operator.items():
            image, sign = moved(string)
            there = operator.get(image, np.inf)
            differs, opposed = (np.abs(s * sign * value - there).max() > _ROUNDING for s in (1, -1))
            equations.add(unknowns(image, is_of_h=operator is terms) | bool(differs))
            if (differs and opposed) or 1 in equations:
                return None
    solution = equations.orthogonal_with(0)

    def symmetry(string: pauli.String) -> tuple[pauli.String, float]:
        image, sign = moved(string)
        return image, sign * math.pow(-1, (unknowns(image) & solution).bit_count())

    return symmetry
