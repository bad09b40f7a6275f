"""Read Pauli strings back as hops, pairings and density-density interactions of fermions.

A bilinear in modes a and b is X or Y on those two, and Z on every mode between them in the mode
order. XX + YY and XY - YX move a particle; XX - YY and XY + YX make a pair.
"""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.graphs import Edge

_ROUNDING = 1e-12
"""A hop below this fraction of the pairing on the same modes is rounding, and vice versa."""
_WORDS = ("XX", "YY", "XY", "YX")


@dataclasses.dataclass(frozen=True)
class Couplings:
    """The strength of each kind of term on pairs of modes, as the largest over all channels.

    Attributes:
        hops: Terms that move one particle.
        pairings: Terms that create or remove two.
        interactions: Products of two densities.
        others: For each string that is none of these nor a potential, the modes that it flips.
        has_jordan_wigner_strings: Whether some hop or pairing has Z factors between its ends.
    """

    hops: dict[Edge, float]
    pairings: dict[Edge, float]
    interactions: dict[Edge, float]
    others: list[tuple[int, ...]]
    has_jordan_wigner_strings: bool


def read_couplings(terms: pauli.Terms, order: Sequence[int] = ()) -> Couplings:
    """Return the couplings of terms in the mode order `order`; an empty one is OpenFermion's."""
    place = {mode: position for position, mode in enumerate(order)}
    bilinears: dict[Edge, dict[str, np.ndarray]] = defaultdict(dict)
    interactions, others, has_jordan_wigner_strings = {}, [], False
    for string, value in terms.items():
        flips = [factor for factor in string if factor[1] != "Z"]
        if len(flips) == 2 and _is_bilinear(string, flips[0][0], flips[1][0], place):
            (a, first), (b, second) = flips
            bilinears[a, b][first + second] = value
            has_jordan_wigner_strings |= len(string) > 2
        elif flips or len(string) > 2:
            others.append(tuple([mode for mode, _ in flips]))
        elif len(string) == 2:
            interactions[string[0][0], string[1][0]] = max(map(abs, value.tolist()))
    if not bilinears:
        return Couplings({}, {}, interactions, others, has_jordan_wigner_strings)
    zero = 0 * next(iter(terms.values()))
    table = np.array([[row.get(word, zero) for word in _WORDS] for row in bilinears.values()])
    xx, yy, xy, yx = table.swapaxes(0, 1)
    hop_strengths = np.hypot(xx + yy, xy - yx).max(axis=1).tolist()
    pair_strengths = np.hypot(xx - yy, xy + yx).max(axis=1).tolist()
    rows = list(zip(bilinears, hop_strengths, pair_strengths))
    hops = {edge: hop for edge, hop, pair in rows if hop > _ROUNDING * pair}
    pairings = {edge: pair for edge, hop, pair in rows if pair > _ROUNDING * hop}
    return Couplings(hops, pairings, interactions, others, has_jordan_wigner_strings)


def _is_bilinear(string: pauli.String, a: int, b: int, place: dict[int, int]) -> bool:
    """Return whether the string acts on exactly the modes from a to b in the mode order.

    `place` gives each mode's position in that order; a mode that it lacks is at its index.
    """
    low, high = sorted((place.get(a, a), place.get(b, b)))
    return len(string) == high - low + 1 and all(low <= place.get(q, q) <= high for q, _ in string)
