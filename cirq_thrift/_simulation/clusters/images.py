"""Clusters that a symmetry maps onto each other, of which only one is simulated.

The symmetry must keep H, the initial state, and each part of any formula that evolves it. A
cluster's means are then exactly those of its image. The reflections of a uniform lattice save at
least three clusters in four.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.lattice_symmetries import Map, symmetries_of
from cirq_thrift._simulation.clusters.rectangles import Cluster
from cirq_thrift._simulation.stepping import Part

_MOST_SYMMETRIES = 64
"""No more are listed, which costs only time on a torus with hundreds."""


class Symmetry(NamedTuple):
    """A product of `maps`, which act in turn, and the image of each site."""

    sites: tuple[int, ...]
    maps: tuple[Map, ...] = ()

    @classmethod
    def none(cls, model: Hamiltonian) -> Symmetry:
        """Return the identity."""
        return cls(tuple(range(len(model.sites))))

    def __call__(self, string: pauli.String) -> tuple[pauli.String, float]:
        """Return the image of a string, and the sign by which its mean equals the string's."""
        sign = 1.0
        for each in self.maps:
            string, factor = each(string)
            sign *= factor
        return string, sign


def symmetries(model: Hamiltonian, bits: tuple[int, ...], parts: Sequence[Part]) -> list[Symmetry]:
    """Return symmetries that move the sites in different ways, the identity first."""
    number = {frozenset(qubits): k for k, qubits in enumerate(model.sites)}
    generators = []
    for each in symmetries_of(model, bits, (), [list(part) for part in parts]):
        images = (each(tuple((qubit, "Z") for qubit in sorted(site)))[0] for site in model.sites)
        sites = [number.get(frozenset(pauli.support(image)), -1) for image in images]
        if -1 not in sites:
            generators.append((sites, functools.cache(each)))
    found = [Symmetry.none(model)]
    for known in found:  # The list grows while it is read.
        for sites, each in generators:
            moved = tuple(sites[site] for site in known.sites)
            if len(found) < _MOST_SYMMETRIES and all(moved != other.sites for other in found):
                found.append(Symmetry(moved, (*known.maps, each)))
    return found


def by_image(
    clusters: Iterable[Cluster], listed: Sequence[Symmetry]
) -> dict[Cluster, list[tuple[Cluster, Symmetry]]]:
    """Return the clusters by the image that sorts first, each with the symmetry to it."""
    groups = defaultdict(list)
    for cluster in clusters:
        images = [tuple(sorted(each.sites[site] for site in cluster)) for each in listed]
        groups[min(images)].append((cluster, listed[images.index(min(images))]))
    return groups
