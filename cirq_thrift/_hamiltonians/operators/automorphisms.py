"""Random permutations of the qubits that keep a set of labelled supports as it is.

Qubits and supports are the nodes of a graph. Each gets a colour from its label, and then again and
again from the colours of its neighbours, until no more are told apart. While some qubits still
share a colour, one of them is marked in one copy of the graph, a random one of them in another, and
both copies are refined. When all differ, equal colours give the permutation.

This is the search of McKay and Piperno's nauty without its backtracking, so its time is bounded. A
few random elements generate nearly any group. On a very regular graph an attempt can fail, or
give a permutation that keeps only the colours, so callers check what they need.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping

import numpy as np
import scipy.sparse

Permutation = tuple[int, ...]
"""The image of each qubit."""

_ATTEMPTS = 12
"""The random permutations that are drawn. They miss half of a group once in 4000 times."""
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""An odd number whose bits look random, for hashing."""


def random_automorphisms(size: int, labels: Mapping[tuple[int, ...], str]) -> list[Permutation]:
    """Return some distinct permutations that map each support to one with the same label."""
    nodes = [(qubit, size + k) for k, support in enumerate(labels) for qubit in support]
    ends, count = np.array(nodes, dtype=int).reshape(-1, 2).T, size + len(labels)
    links = scipy.sparse.csr_array((np.ones(len(nodes), np.uint64), tuple(ends)), (count, count))
    links = links + links.T
    first = [0] * size + [zlib.crc32(label.encode()) for label in labels.values()]
    colours, rng = _refined(links, np.array(first, dtype=np.uint64)), np.random.default_rng(0)
    found = (_attempt(links, colours, size, rng) for _ in range(_ATTEMPTS))
    return list(dict.fromkeys(filter(None, found)))


def products_of(generators: list[Permutation]) -> Iterator[Permutation]:
    """Yield every product of the permutations once, the shortest products first."""
    waiting, seen = list(generators), set(generators)
    for known in waiting:
        yield known
        for generator in generators:
            if (product := tuple(map(generator.__getitem__, known))) not in seen:
                seen.add(product)
                waiting.append(product)


def _attempt(
    links: scipy.sparse.csr_array, colours: np.ndarray, size: int, rng: np.random.Generator
) -> Permutation | None:
    """Return one random permutation, or None if the two copies come to differ."""
    left = right = colours
    while np.array_equal(np.sort(left), np.sort(right)):
        shades, counts = np.unique(left[:size], return_counts=True)
        if counts.max() == 1:
            return tuple(np.argsort(right[:size])[np.searchsorted(shades, left[:size])].tolist())
        shared = shades[counts.argmax()]
        marked = np.argmax(left == shared), rng.choice(np.flatnonzero(right == shared))
        left, right = (
            _refined(links, copy + (np.arange(len(copy)) == qubit))
            for copy, qubit in zip((left, right), marked)
        )
    return None


def _refined(links: scipy.sparse.csr_array, colours: np.ndarray) -> np.ndarray:
    """Return the colours once those of their neighbours tell no more nodes apart."""
    while True:
        finer = _hashed(colours * _MULTIPLIER + links @ _hashed(colours))
        if len(np.unique(finer)) <= len(np.unique(colours)):
            return finer
        colours = finer


def _hashed(numbers: np.ndarray) -> np.ndarray:
    for _ in range(2):
        numbers = (numbers + np.uint64(1)) * _MULTIPLIER
        numbers = numbers ^ numbers >> np.uint64(31)
    return numbers
