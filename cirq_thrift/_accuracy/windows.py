"""Error estimates for local models of any size, from small windows.

Both metrics have an extensive form: the largest eigenphase of U_exact^dagger U, and minus the
logarithm of the fidelity. Errors arise where two couplings overlap, so a window's figure is
shared out over the overlaps in it, and each overlap's mean share is summed over the system.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift._accuracy.result import Accuracy, CannotJudge
from cirq_thrift._accuracy.sectors import SectorEngine
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._hamiltonians import pauli
from cirq_thrift._hamiltonians.partition import Partition

Build = Callable[[Partition], Schedule]
"""Runs one method on any piece of the system."""

_MAX_NEIGHBOURS = 12
_MAX_SUPPORT = 4


@dataclasses.dataclass
class Window:
    """A piece of the system, and how many times it counts."""

    partition: Partition
    engine: SectorEngine
    weight: float


class Windows:
    """Windows of at most `qubits` qubits that cover the system; identical ones count once."""

    def __init__(self, partition: Partition, time: float, qubits: int) -> None:
        self.qubits = qubits
        found: dict[object, Window] = {}
        for members, weight in cover(partition, qubits):
            piece = partition.restricted(members)
            key = (piece.hamiltonian, tuple(tuple(part) for part in piece.parts))
            if key not in found:
                found[key] = Window(piece, SectorEngine(piece.hamiltonian, time), 0.0)
            found[key].weight += weight
        self.windows = list(found.values())

    def figures(self, build: Build, metric: str) -> list[tuple[float, float]]:
        """Each window's extensive error and its floor."""
        errors = [w.engine.error(build(w.partition), metric) for w in self.windows]
        return [(extensive(error.value, metric), error.floor) for error in errors]

    def error(self, build: Build, metric: str) -> Accuracy:
        """The estimate for the whole system."""
        total, floor = np.array([w.weight for w in self.windows]) @ self.figures(build, metric)
        engine = f"windows of {self.qubits} qubits"
        return Accuracy(intensive(total, metric), "estimate", metric, engine, float(floor))


def extensive(value: float, metric: str) -> float:
    """The form of an error that adds up over distant parts of a system."""
    if metric == "spectral":
        return 2 * math.asin(min(1.0, value / 2))
    return -math.log1p(-min(value, 1 - 1e-15))


def intensive(total: float, metric: str) -> float:
    """The inverse of `extensive`."""
    return 2 * math.sin(min(math.pi, total) / 2) if metric == "spectral" else -math.expm1(-total)


def cover(partition: Partition, qubits: int) -> list[tuple[list[int], float]]:
    """Compact windows, as their qubits and weights, that hold every overlap of two couplings."""
    size = partition.hamiltonian.num_qubits
    sites: Sequence[tuple[int, ...]] = partition.ladder or [(qubit,) for qubit in range(size)]
    site_of = {qubit: site for site, members in enumerate(sites) for qubit in members}
    supports = {frozenset(site_of[q] for q in pauli.support(s)) for s in partition.hamiltonian.terms}
    couplings = sorted(tuple(sorted(support)) for support in supports if len(support) > 1)
    neighbours: dict[int, set[int]] = defaultdict(set)
    touching: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    for coupling in couplings:
        for site in coupling:
            neighbours[site].update(other for other in coupling if other != site)
            touching[site].append(coupling)
            if len(coupling) > _MAX_SUPPORT or len(neighbours[site]) > _MAX_NEIGHBOURS:
                raise CannotJudge("H is not local enough for windows")
    overlaps: set[frozenset[int]] = set()
    for site in range(len(sites)):
        overlaps.update(frozenset(a + b) for a, b in itertools.combinations(touching[site], 2))
    inside_overlap = set().union(*overlaps)
    overlaps.update(
        frozenset([site, *neighbours[site]]) for site in range(len(sites)) if site not in inside_overlap
    )
    starting: dict[int, list[frozenset[int]]] = defaultdict(list)
    for overlap in sorted(overlaps, key=sorted):
        starting[min(overlap)].append(overlap)
    width = qubits // len(sites[0])
    held: list[tuple[set[int], list[frozenset[int]]]] = []
    times_held: Counter[frozenset[int]] = Counter()
    for overlap in sorted(overlaps, key=sorted):
        if overlap not in times_held:
            window = _grown(overlap, neighbours, width)
            held.append((window, [o for site in window for o in starting[site] if o <= window]))
            times_held.update(held[-1][1])
    return [
        (
            sorted(qubit for site in window for qubit in sites[site]),
            sum(1 / times_held[overlap] for overlap in inside) / len(inside),
        )
        for window, inside in held
    ]


def _grown(seed: frozenset[int], neighbours: dict[int, set[int]], width: int) -> set[int]:
    """Add the site with most links into the window; of those, the nearest to the seed."""
    window, distance = set(seed), dict.fromkeys(seed, 0)
    while len(window) < width:
        links = Counter(other for site in window for other in neighbours[site] - window)
        if not links:
            break
        for site in links:
            distance[site] = 1 + min(distance[other] for other in neighbours[site] & window)
        window.add(min(links, key=lambda site: (-links[site], distance[site], -site)))
    return window
