"""The means of products of measured spins, from following each backward through its light cone.

A product becomes a sum of Pauli strings, which each block's transfer matrix mixes (Pauli
propagation: Rall et al., arXiv:1901.09070). Only so many strings are kept, those with the largest
coefficients. At the start every qubit is 0, so the mean is the sum over the strings of I and Z.
The work for one product is fixed, whatever the number of qubits. At Clifford angles nothing is
dropped.

All variants of the noise share the same strings. So what is dropped is missing from all of them,
and their differences converge long before the means do. The first variant has no noise.

Beside its mean, each variant has a *slope*: the share of a change in the noiseless mean that it
shows. It is the least-squares slope over all initial basis states, sum c c_0 / sum c_0^2 for the
final coefficients c, and c_0 without noise.

Spins whose strings hardly meet in any block are taken to be independent, so that the pairs which
need to be followed grow only linearly with the qubits.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._jit import compiled
from cirq_thrift._noise.axes import Axes
from cirq_thrift._runtime import in_threads

Products = Sequence[tuple[int, ...]]
"""For each product of spins, the columns of the shots that it multiplies."""

_LEAST_COEFFICIENT = 1e-4
"""A string with a smaller coefficient in every variant is always dropped."""
_LEAST_STRINGS, _MOST_STRINGS = 64, 2**18
"""The limits on the strings that are kept, however deep or shallow the circuit is."""
MEETING = 0.03
"""Spins whose `Factors.meetings` are below this count as independent. On a Heisenberg chain their
connected correlation is then below 0.001."""
_MEETING_IF_CUT = 0.45
"""The limit for a spin that lost strings for want of room. Below it, a truncated pair was less
accurate than a factorised one, on a Heisenberg chain and on Ising and Hubbard lattices."""
_LEAST_NORM = 1e-3
"""A slope that rests on a smaller sum c_0^2 is drawn towards that of spins at rest."""
_WORTH_THREADS = 200
"""Fewer blocks than this, summed over the products, are followed in one thread."""
_QUBITS_IN_A_WORD = 32


class Factors(NamedTuple):
    """The groups of spins that were followed, each in one piece.

    Attributes:
        means, slopes: Shape (factors, variants).
        weights: Shape (factors, blocks): the sum of c_0^2 over the strings that enter each block.
        of_products: For each product, the numbers of its factors.
    """

    means: np.ndarray
    slopes: np.ndarray
    weights: np.ndarray
    of_products: list[list[int]]

    @staticmethod
    def meetings(weights: np.ndarray) -> np.ndarray:
        """Return for each two factors the largest geometric mean of their weights in a block."""
        return np.sqrt([(weights * own).max(axis=1) for own in weights])

    def multiplied(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the slopes of the products, both of shape (variants, products)."""
        both = np.stack([self.means, self.slopes], axis=1)
        means, slopes = np.transpose([both[k].prod(axis=0) for k in self.of_products], (1, 2, 0))
        return means, slopes


def followed(
    pairs: np.ndarray,
    axes: Axes,
    matrices: np.ndarray,
    products: Products,
    at_rest: np.ndarray,
    work: float,
    wanted: int | None = None,
) -> Factors:
    """Follow products of Z from the end of the blocks to their start.

    Args:
        pairs: The qubits of each block.
        axes: Those that the matrices are in.
        matrices: Shape (blocks, variants, 16, 16).
        products: The qubits of each product.
        at_rest: Shape (variants, qubits): the share of each spin that would survive in its place.
        work: The strings that are kept for one spin, times the layers of blocks. The factors of
            several spins together get as much as all single spins do, and at most twice one's each.
        wanted: How many of the products matter most, and so have that work to themselves.
    """
    is_allowed = ~axes.is_first[..., None] | np.array([True, False, False, True])
    columns = (is_allowed[:, 0, :, None] & is_allowed[:, 1, None]).reshape(-1, 1, 1, 16)
    rows = np.ascontiguousarray(matrices.swapaxes(1, 2) * columns, dtype=np.float32)
    codes = np.random.default_rng(0).integers(2**63, size=(pairs.max() + 1, 4))
    codes[:, 0] = 0

    def follow(factors: Sequence[tuple[int, ...]], strings: float) -> list[tuple[np.ndarray, ...]]:
        most = int(np.clip(strings, _LEAST_STRINGS, _MOST_STRINGS))
        run = functools.partial(_follow, pairs, rows, codes, most)
        jobs = [functools.partial(run, np.array(factor)) for factor in factors]
        return in_threads(jobs, wanted=len(jobs) * len(pairs) > _WORTH_THREADS)

    spins = sorted({qubit for product in products for qubit in product})
    singles = [(spin,) for spin in spins]
    results = follow(singles, work / axes.levels)
    meets = np.zeros((len(codes), len(codes)), dtype=bool)
    _, _, weights, is_cut = map(np.array, zip(*results))
    limits = np.where(is_cut | is_cut[:, None], _MEETING_IF_CUT, MEETING)
    meets[np.ix_(spins, spins)] = Factors.meetings(weights) >= limits
    factorised, several = (
        [_factors(product, meets) for product in products],
        list[tuple[int, ...]](),
    )
    for part in (factorised[:wanted], factorised):
        new = sorted(
            {factor for factors in part for factor in factors}.difference(singles, several)
        )
        results += follow(new, min(2, len(spins) / max(1, len(new))) * work / axes.levels)
        several += new
    means, overlaps, weights, _ = map(np.array, zip(*results))
    number = {factor: k for k, factor in enumerate([*singles, *several])}
    resting = np.array([at_rest[:, factor].prod(axis=1) for factor in number])
    slopes = (overlaps + _LEAST_NORM * resting) / (overlaps[:, :1] + _LEAST_NORM)
    return Factors(means, slopes, weights, [[number[f] for f in factors] for factors in factorised])


def _factors(product: tuple[int, ...], meets: np.ndarray) -> list[tuple[int, ...]]:
    """Return the groups of a product's spins, such that no two groups meet."""
    factors: list[tuple[int, ...]] = []
    for spin in product:
        met = [factor for factor in factors if any(meets[spin, other] for other in factor)]
        joined = tuple(sorted([spin, *(other for factor in met for other in factor)]))
        factors = [*(factor for factor in factors if factor not in met), joined]
    return factors


@compiled
def _follow(
    pairs: np.ndarray, rows: np.ndarray, codes: np.ndarray, most: int, product: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Follow one product of Z backward, keeping about `most` strings.

    Return sum c and sum c c_0 for each variant, the sum of c_0^2 that enters each block, and
    whether strings were dropped for want of room.

    A string has two bits for each qubit, in `words`, and is known by the exclusive or of the random
    `codes` of its letters. `rows` has the shape (blocks, 16, variants, 16). The strings that differ
    only on a block's pair form a *group*, and are mixed together. A free slot holds zeros.

    For each slot, `names` holds that code, `sizes` the largest coefficient, and `following` the
    next member of its group. `heads` and `keys` are the hash table of groups. `free` is a stack.
    """
    variants, limit = rows.shape[2], most + most // 4
    room = 16 * limit + 16  # One block makes at most 15 strings of one.
    words = np.empty((1 + len(codes) // _QUBITS_IN_A_WORD, room), np.int64)
    names, sizes = np.empty(room, np.int64), np.empty(room, np.float32)
    coefficients = np.empty((room, variants), np.float32)
    free, touched, following = (
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
    )
    heads, groups = np.empty(4 * limit + 4, np.int32), np.empty(limit + 1, np.int32)
    keys, letters_of = np.empty(4 * limit + 4, np.int64), np.empty(room, np.int8)
    mixed, largest = np.empty((variants, 16), np.float32), np.empty(16, np.float32)
    rest, weights = np.empty(len(words), np.int64), np.zeros(len(pairs), np.float32)
    is_reached = np.zeros(len(codes), np.bool_)
    words[:, 0], names[0], sizes[0], coefficients[0] = 0, 0, 1, 1
    for qubit in product:
        words[qubit // _QUBITS_IN_A_WORD, 0] |= 3 << 2 * (qubit % _QUBITS_IN_A_WORD)
        names[0] ^= codes[qubit, 3]
        is_reached[qubit] = True
    used, freed, threshold = 1, 0, _LEAST_COEFFICIENT
    for block in range(len(pairs) - 1, -1, -1):
        a, b = pairs[block, 0], pairs[block, 1]
        if not (is_reached[a] or is_reached[b]):
            continue
        word_a, shift_a = a // _QUBITS_IN_A_WORD, 2 * (a % _QUBITS_IN_A_WORD)
        word_b, shift_b = b // _QUBITS_IN_A_WORD, 2 * (b % _QUBITS_IN_A_WORD)
        # Find the strings that have a letter on the pair.
        count, of_a, of_b = 0, words[word_a], words[word_b]
        for slot in range(used):
            touched[count] = slot
            count += ((of_a[slot] >> shift_a | of_b[slot] >> shift_b) & 3) != 0
        if not count:
            continue
        is_reached[a] = is_reached[b] = True
        # Chain the members of each group together, by way of a hash table.
        mask, group_count = 1, 0
        while mask < 2 * count:
            mask = 2 * mask + 1
        heads[: mask + 1] = -1
        for slot in touched[:count]:
            on_a, on_b = of_a[slot] >> shift_a & 3, of_b[slot] >> shift_b & 3
            key = names[slot] ^ codes[a, on_a] ^ codes[b, on_b]
            place = key & mask
            while heads[place] >= 0 and keys[place] != key:
                place = (place + 1) & mask
            if heads[place] < 0:
                keys[place], groups[group_count] = key, place
                group_count += 1
            following[slot], heads[place], letters_of[slot] = heads[place], slot, 4 * on_a + on_b
        # Replace each group by those of its 16 mixtures that pass the threshold.
        for place in groups[:group_count]:
            slot = heads[place]
            for word in range(len(words)):
                rest[word] = words[word, slot]
            rest[word_a] &= ~(3 << shift_a)
            rest[word_b] &= ~(3 << shift_b)
            for variant in range(variants):
                for letters in range(16):
                    mixed[variant, letters] = 0
            while slot >= 0:
                row = letters_of[slot]
                weights[block] += coefficients[slot, 0] ** 2
                for variant in range(variants):
                    coefficient = coefficients[slot, variant]
                    for letters in range(16):
                        mixed[variant, letters] += coefficient * rows[block, row, variant, letters]
                for word in range(len(words)):
                    words[word, slot] = 0
                sizes[slot], free[freed] = 0, slot
                freed, slot = freed + 1, following[slot]
            for letters in range(16):
                largest[letters] = 0
            for variant in range(variants):
                for letters in range(16):
                    largest[letters] = max(largest[letters], abs(mixed[variant, letters]))
            for letters in range(16):
                if largest[letters] < threshold:
                    continue
                if freed:
                    freed -= 1
                    slot = free[freed]
                else:
                    slot, used = used, used + 1
                for word in range(len(words)):
                    words[word, slot] = rest[word]
                words[word_a, slot] |= (letters >> 2) << shift_a
                words[word_b, slot] |= (letters & 3) << shift_b
                names[slot] = keys[place] ^ codes[a, letters >> 2] ^ codes[b, letters & 3]
                sizes[slot] = largest[letters]
                for variant in range(variants):
                    coefficients[slot, variant] = mixed[variant, letters]
        if used - freed > limit:  # Raise the threshold until few enough strings pass it.
            while used - freed > most:
                threshold *= 1.1
                for slot in range(used):
                    if 0 < sizes[slot] < threshold:
                        for word in range(len(words)):
                            words[word, slot] = 0
                        sizes[slot], free[freed] = 0, slot
                        freed += 1
    means, overlaps = np.zeros(variants), np.zeros(variants)
    for slot in range(used):
        if sizes[slot]:
            for variant in range(variants):
                means[variant] += coefficients[slot, variant]
                overlaps[variant] += coefficients[slot, variant] * coefficients[slot, 0]
    return means, overlaps, weights, threshold > _LEAST_COEFFICIENT
