"""Covering the supports of many strings with small clusters of qubits.

The support of a string is the tuple of qubits on which it acts. The cover is greedy. A cluster
starts from the first support that is left, with wide ones first, and grows one qubit at a time. It
then takes every remaining support that lies within it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence, Sized

from cirq_thrift._runtime import checkpoint

EACH_SUPPORT = 0
"""The size of cluster that asks for a separate cluster for each support."""

_Support = tuple[int, ...]


def clusters(
    by_support: Mapping[_Support, Sized], cluster_size: int, size: int
) -> list[list[_Support]]:
    """Return the supports, grouped by cluster.

    Args:
        by_support: The strings on each support. Only their number matters.
        cluster_size: The qubits up to which a cluster grows, or `EACH_SUPPORT`. A larger support
            starts a cluster that does not grow.
        size: The number of qubits in the whole system.
    """
    supports = sorted(by_support)
    if cluster_size == EACH_SUPPORT:
        return [[support] for support in supports]
    if cluster_size == size:
        return [supports]
    left_on: dict[int, set[_Support]] = defaultdict(set)  # By qubit, the supports in no group yet.
    for support in supports:
        for qubit in support:
            left_on[qubit].add(support)
    groups = []
    for first in sorted(supports, key=lambda support: len(support) <= 2):
        if first not in left_on[first[0]]:
            continue
        qubits = set(first)
        while True:
            checkpoint()
            overlapping = sorted(set().union(*(left_on[qubit] for qubit in qubits)))
            addition = _next_qubit(qubits, overlapping, by_support, cluster_size)
            if addition is None:
                break
            qubits.add(addition)
        group = [support for support in overlapping if qubits.issuperset(support)]
        groups.append(group)
        for support in group:
            for qubit in support:
                left_on[qubit].remove(support)
    return groups


def _next_qubit(
    qubits: set[int],
    overlapping: Sequence[_Support],
    by_support: Mapping[_Support, Sized],
    cluster_size: int,
) -> int | None:
    """Return the best qubit to add to a cluster, or None if no further support can fit in it.

    A string that could still fit, and lacks m qubits, gives each of them a score of 1 / m^2.
    """
    scores: dict[int, float] = defaultdict(float)
    for support in overlapping:
        missing = set(support) - qubits
        if len(qubits) + len(missing) <= cluster_size:
            for qubit in missing:
                scores[qubit] += len(by_support[support]) / len(missing) ** 2
    return max(sorted(scores), key=scores.__getitem__, default=None)
