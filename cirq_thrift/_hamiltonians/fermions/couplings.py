"""Pauli strings read back as hops, pairings and density-density interactions of fermions.

A bilinear in modes a and b is X or Y on those two, and Z on every mode that the Jordan-Wigner
string visits between them. XX + YY and XY - YX move a particle; XX - YY and XY + YX make a pair.
"""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.graphs import Edge

_ROUNDING = 1e-12
_WORDS = ("XX", "YY", "XY", "YX")


@dataclasses.dataclass(frozen=True)
class Couplings:
    """The strength of each kind of term on pairs of modes, over all channels.

    Attributes:
        hops: Terms that move one particle.
        pairings: Terms that create or remove two.
        interactions: Terms in two densities.
        others: For each string that is none of these nor a potential, the modes that it flips.
        strung: Whether some hop or pairing carries a string of Z.
    """

    hops: dict[Edge, float]
    pairings: dict[Edge, float]
    interactions: dict[Edge, float]
    others: list[tuple[int, ...]]
    strung: bool


def read_couplings(terms: pauli.Terms, order: Sequence[int] = ()) -> Couplings:
    """The couplings, if the string visits the modes in `order`; empty for OpenFermion's."""
    place = {mode: position for position, mode in enumerate(order)}
    bilinears: dict[Edge, dict[str, np.ndarray]] = defaultdict(dict)
    interactions, others, strung = {}, [], False
    for string, value in terms.items():
        flips = [factor for factor in string if factor[1] != "Z"]
        if len(flips) == 2 and _is_bilinear(string, flips[0][0], flips[1][0], place):
            (a, first), (b, second) = flips
            bilinears[a, b][first + second] = value
            strung |= len(string) > 2
        elif flips or len(string) > 2:
            others.append(tuple([mode for mode, _ in flips]))
        elif len(string) == 2:
            interactions[string[0][0], string[1][0]] = max(map(abs, value.tolist()))
    if not bilinears:
        return Couplings({}, {}, interactions, others, strung)
    zero = 0 * next(iter(terms.values()))
    table = np.array([[row.get(word, zero) for word in _WORDS] for row in bilinears.values()])
    xx, yy, xy, yx = table.swapaxes(0, 1)
    moving, pairing = np.hypot([xx + yy, xx - yy], [xy - yx, xy + yx]).max(axis=2).tolist()
    rows = list(zip(bilinears, moving, pairing))
    hops = {edge: hop for edge, hop, pair in rows if hop > _ROUNDING * pair}
    pairings = {edge: pair for edge, hop, pair in rows if pair > _ROUNDING * hop}
    return Couplings(hops, pairings, interactions, others, strung)


def _is_bilinear(string: pauli.String, a: int, b: int, place: dict[int, int]) -> bool:
    low, high = sorted((place.get(a, a), place.get(b, b)))
    return len(string) == high - low + 1 and all(low <= place.get(q, q) <= high for q, _ in string)
