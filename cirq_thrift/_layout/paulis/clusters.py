"""Covering the supports of many strings with small clusters of qubits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sized


def clusters(
    by_support: Mapping[tuple[int, ...], Sized], most: int, size: int
) -> list[list[tuple[int, ...]]]:
    """The supports, in groups that each lie within `most` qubits or are a single support.

    A cluster starts from the first support that is left, and grows by the qubit that brings the
    most strings closest to lying within it.
    """
    supports = sorted(by_support)
    if most == size or not most:
        return [supports] if most else [[support] for support in supports]
    touching: dict[int, set[tuple[int, ...]]] = defaultdict(set)
    for support in supports:
        for qubit in support:
            touching[qubit].add(support)
    found = []
    for first in sorted(supports, key=lambda support: len(support) <= 2):
        if first not in touching[first[0]]:
            continue
        qubits = set(first)
        while True:
            near = sorted(set().union(*(touching[qubit] for qubit in qubits)))
            pull: dict[int, float] = defaultdict(float)
            for support in near:
                missing = set(support) - qubits
                for qubit in missing if len(qubits) + len(missing) <= most else ():
                    pull[qubit] += len(by_support[support]) / len(missing) ** 2
            if not pull:
                break
            qubits.add(max(sorted(pull), key=pull.__getitem__))
        found.append([support for support in near if qubits.issuperset(support)])
        for support in found[-1]:
            for qubit in support:
                touching[qubit].remove(support)
    return found
