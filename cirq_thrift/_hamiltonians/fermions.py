"""The Jordan-Wigner map, in either mode order, keeping terms however small."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from cirq_thrift._hamiltonians import pauli

FermionTerm = tuple[tuple[int, int], ...]


def is_hubbard_chain(terms: Iterable[FermionTerm]) -> bool:
    """Whether every term is on-site and diagonal, or hops one spin to a neighbouring site."""
    for term in terms:
        created = sorted(mode for mode, action in term if action)
        removed = sorted(mode for mode, action in term if not action)
        on_site = created == removed and len({mode // 2 for mode in created}) <= 1
        hop = len(created) == len(removed) == 1 and abs(created[0] - removed[0]) == 2
        if not (on_site or hop):
            return False
    return True


def jordan_wigner(
    terms: Mapping[FermionTerm, complex], *, spin_ordered: bool
) -> tuple[dict[pauli.String, complex], dict[pauli.String, FermionTerm]]:
    """The qubit terms, and for each the first fermionic term that contributes to it.

    Qubit i holds mode i. With `spin_ordered` the string runs through the even (up) modes and
    then the odd (down) ones. OpenFermion's own transform drops coefficients below 1e-8.
    """
    modes = 1 + max((mode for term in terms for mode, _ in term), default=0)
    evens = (4 ** (modes // 2 + 1) - 1) // 3
    total: dict[pauli.Mask, complex] = defaultdict(complex)
    size: dict[pauli.Mask, float] = defaultdict(float)
    origin: dict[pauli.Mask, FermionTerm] = {}
    for term in sorted(terms):
        product: dict[pauli.Mask, complex] = {(0, 0): terms[term]}
        for mode, action in term:
            bit = 1 << mode
            tail = bit - 1
            if spin_ordered:
                tail = tail | evens if mode % 2 else tail & evens
            ladder = (((bit, tail), 0.5), ((bit, tail | bit), -0.5j if action else 0.5j))
            previous, product = product, defaultdict(complex)
            for left, value in previous.items():
                for right, weight in ladder:
                    phase, mask = pauli.multiply(left, right)
                    product[mask] += phase * weight * value
        for mask, value in product.items():
            total[mask] += value
            size[mask] += abs(value)
            origin.setdefault(mask, term)
    kept = {m: pauli.from_mask(m) for m, value in total.items() if abs(value) > 1e-14 * size[m]}
    return {s: total[m] for m, s in kept.items()}, {s: origin[m] for m, s in kept.items()}


def label(term: FermionTerm) -> str:
    """The term as OpenFermion prints it."""
    return "[" + " ".join(f"{mode}{'^' * action}" for mode, action in term) + "]"
