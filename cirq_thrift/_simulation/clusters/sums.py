"""Adding up the means that the clusters find.

Of a string with two factors only the connected part, <AB> - <A><B>, is added up. It is far smaller
than the mean, and zero for a pair that no cluster holds.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._simulation.clusters.rectangles import Cluster


class Sums:
    """The sums for some Pauli strings. With `on_modes` they are of fermions.

    Attributes:
        strings: Those strings, followed by the factors of the ones that have two.
    """

    def __init__(
        self, strings: Sequence[pauli.String], site_of: Mapping[int, int], *, on_modes: bool
    ) -> None:
        number = {string: k for k, string in enumerate(dict.fromkeys(strings))}
        self._asked, factors = [number[string] for string in strings], {}
        for string in list(number):
            is_hop = on_modes and any(letter != "Z" for _, letter in string)
            if len(string) == 2 and not is_hop:
                factors[number[string]] = [number.setdefault((f,), len(number)) for f in string]
        self.strings = list(number)
        self._pairs = np.array(list(factors), dtype=int)
        self._factors = np.full((len(number), 2), -1)
        self._factors[self._pairs] = np.reshape(list(factors.values()), (-1, 2))
        acted_on = jordan_wigner.acted_on if on_modes else pauli.support
        self._sites = [{site_of.get(qubit, -1) for qubit in acted_on(s)} for s in self.strings]
        self._by_ends: dict[tuple[int, int], list[int]] = defaultdict(list)
        for k, sites in enumerate(self._sites):
            self._by_ends[min(sites), max(sites)].append(k)
        self._totals, self._counts = np.zeros(len(number)), np.zeros(len(number), dtype=int)
        # The means of the latest cluster. The last entry stays zero, for strings without factors.
        self._latest = np.zeros(len(number) + 1)

    def held_by(self, cluster: Cluster) -> list[int]:
        """Return the numbers of the strings that lie within a cluster."""
        near = (k for a in cluster for b in cluster for k in self._by_ends.get((a, b), ()))
        return [k for k in near if self._sites[k].issubset(cluster)]

    def add(self, numbers: list[int], means: np.ndarray, count: int) -> None:
        """Add the means of those strings in a cluster that counts so many times."""
        self._latest[numbers] = means
        self._totals[numbers] += count * (means - self._latest[self._factors[numbers]].prod(axis=1))
        self._counts[numbers] += count

    def means(self) -> np.ndarray:
        """Return the means of the strings that were asked for; NaN for one that no cluster held."""
        # The clusters that hold a string count once in all, unless it is too wide for them.
        means = np.where(self._counts == 1, self._totals, np.nan)
        products = means[self._factors[self._pairs]].prod(axis=1)
        means[self._pairs] = self._totals[self._pairs] + products
        return np.asarray(means[self._asked])
