"""How windows can read each Pauli string of the observables. There are three kinds:

- A *held* string is read in a window. A factor may lie near that window's edge, so it is also read
  in its own window. The difference of its two errors is an uncertainty.
- A *distant* pair has the error of the product of its two factors. Its uncertainty is the largest
  error in the connected correlation of either factor with a nearer spin.
- Any other string is *too wide*.

Gates of the preparation may correlate a pair at any distance. After them a few distant pairs are
held, in windows that grow from both sites, and many are too wide.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import networkx as nx
import numpy as np

from cirq_thrift._accuracy.windows import choosing
from cirq_thrift._accuracy.windows.light_cones import window_sizes
from cirq_thrift._accuracy.windows.running import Pieces
from cirq_thrift._hamiltonians.operators import pauli

_NEAR = 3
"""Sites that are more bonds apart than this count as distant."""
_FEW_PAIRS = 24
"""The most distant pairs that get windows of their own after an entangling preparation."""


class ClassifiedStrings:
    """Sorts strings into the three kinds, and lists the *readings* that windows must take for them.

    Attributes:
        readings: Maps (the string that is read, the one at its window's centre) to a number.
        held: The reading of each held string, by that string's number.
        distant: The readings of the two factors of each distant pair, by that pair's number.
        is_too_wide: Whether each string fits in no window.
    """

    def __init__(self, pieces: Pieces, strings: Sequence[pauli.String]) -> None:
        self._pieces, self._partition = pieces, pieces.partition
        self._butterfly = pieces.question.butterfly
        self._graph = choosing.neighbour_graph(pieces.partition)
        self._near = functools.cache(
            lambda site: nx.single_source_shortest_path_length(self._graph, site, _NEAR)
        )
        self.readings: dict[tuple[pauli.String, pauli.String], int] = {}
        self.held: dict[int, int] = {}
        self.distant: dict[int, list[int]] = {}
        self.is_too_wide = np.zeros(len(strings), dtype=bool)
        # A held string's number, and the readings of a factor in its window and in the factor's.
        self._factors: list[tuple[int, int, int]] = []
        # By their letters: the distant pairs, and the nearer ones that stand in for their
        # correlation. Each of those has the readings of itself and of its two factors.
        self._stand_ins: dict[str, tuple[list[int], set[tuple[int, ...]]]] = {}
        self._sort(strings)

    def off_centre_uncertainty(self, errors: np.ndarray) -> np.ndarray:
        """Return each string's uncertainty for factors near an edge, from the readings."""
        uncertainty = np.zeros(len(self.is_too_wide))
        for k, here, alone in self._factors:
            uncertainty[k] += abs(errors[here] - errors[alone])
        return uncertainty

    def distant_errors(
        self, errors: np.ndarray, exact: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors of the distant pairs, and their uncertainties; zero for other strings.

        `errors` and `exact` are the errors and the exact means of the readings.
        """

        def of_product(factors: np.ndarray) -> np.ndarray:
            return np.asarray((exact + errors)[factors].prod(1) - exact[factors].prod(1))

        values, uncertainty = np.zeros((2, len(self.is_too_wide)))
        values[list(self.distant)] = of_product(np.array(list(self.distant.values())))
        for pairs, rim in self._stand_ins.values():
            nearer = np.array(list(rim), dtype=int).reshape(-1, 3)
            uncertainty[pairs] = np.abs(errors[nearer[:, 0]] - of_product(nearer[:, 1:])).max(
                initial=0
            )
        return values, uncertainty

    def _sort(self, strings: Sequence[pauli.String]) -> None:
        width = window_sizes(self._partition).final // len(self._partition.sites[0])
        at_the_rim = functools.cache(self._at_the_rim)
        surrounds = functools.cache(lambda sites: choosing.surrounds(self._graph, sites, width))

        def reading(string: pauli.String, centre: pauli.String = ()) -> int:
            return self.readings.setdefault((string, centre or string), len(self.readings))

        def with_factors(pair: pauli.String) -> tuple[int, ...]:
            return reading(pair), reading(pair[:1]), reading(pair[1:])

        distant = [len(self._graph) > width and self._is_distant_pair(each) for each in strings]
        are_many = sum(distant) > _FEW_PAIRS
        for k, string in enumerate(strings):
            if distant[k] and self._pieces.entangling_gates is None:
                self.distant[k] = [reading((factor,)) for factor in string]
                letters = "".join(sorted(letter for _, letter in string))
                pairs, rim = self._stand_ins.setdefault(letters, ([], set()))
                pairs.append(k)
                for factor, (_, other) in (string, string[::-1]):
                    rim.update(map(with_factors, at_the_rim(factor, other)))
            elif distant[k] and are_many:
                self.is_too_wide[k] = True
            elif surrounds(self._sites_of(self._butterfly or string)):
                self.held[k] = reading(string)
                for part in self._off_centre(string):
                    self._factors.append((k, reading(part, string), reading(part)))
            else:
                self.is_too_wide[k] = True

    def _off_centre(self, string: pauli.String) -> list[pauli.String]:
        """Return the factors that may lie near the edge of a string's window; for fermions, as Z.

        A string on one site, or on a bond of spins, is centred and so has none.
        """
        partition, sites = self._partition, self._sites_of(string)
        is_bond = len(sites) == 2 and self._graph.has_edge(*sites) and not partition.paired_sites
        if len(sites) == 1 or is_bond or self._butterfly:
            return []
        if partition.bare_hops or partition.paired_sites:
            return [((mode, "Z"),) for mode in sorted(self._pieces.acted_on(string))]
        return [(factor,) for factor in string]

    def _sites_of(self, string: pauli.String) -> tuple[int, ...]:
        site_of = self._partition.site_of
        return tuple(sorted({site_of[qubit] for qubit in self._pieces.acted_on(string)}))

    def _is_distant_pair(self, string: pauli.String) -> bool:
        """Return whether a string is a product on two distant sites. An echo has none."""
        sites = self._sites_of(string)
        # Of fermions only Z Z is a product. X X is a hop, even with no mode between its two.
        is_hop = self._partition.bare_hops and pauli.flips(string)
        is_pair = len(string) == len(sites) == 2 and not is_hop and not self._butterfly
        return is_pair and sites[1] not in self._near(sites[0])

    def _at_the_rim(self, factor: tuple[int, str], letter: str) -> list[pauli.String]:
        """Return the pairs of a factor with a letter on each site two or three bonds away."""
        near, sites = self._near(self._partition.site_of[factor[0]]), self._partition.sites
        partners = (
            qubit for site, distance in near.items() if distance > 1 for qubit in sites[site]
        )
        return [tuple(sorted([factor, (partner, letter)])) for partner in partners]
