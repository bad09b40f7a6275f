"""The evolution of two species of fermions on the whole lattice, of which clusters are simulated.

Modes outside a cluster keep their initial occupations. So a hop across its edge is dropped, and an
interaction across it becomes a potential. What is left is a constant Hamiltonian, whose Chebyshev
series is quicker than the gates of a product formula, and has no error but rounding.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.fermions import hopping, jordan_wigner
from cirq_thrift._hamiltonians.lattice import Sites
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._simulation.budget import UNLIMITED
from cirq_thrift._simulation.interface import Cost
from cirq_thrift._simulation.two_species.evolution import Evolution, predicted_cost
from cirq_thrift._simulation.two_species.space import Space
from cirq_thrift._simulation.two_species.superposition import Superposition


class LatticeEvolution:
    """The evolution of the occupations `bits` for a `time`.

    Args:
        bare_terms: Constant hops without their Jordan-Wigner strings, potentials and interactions.
        species: The two groups of modes that the hops keep apart.

    Attributes:
        strengths: For each coupled pair of modes, the sum of its terms' squared angles.
    """

    on_modes = True

    def __init__(
        self,
        bare_terms: pauli.Terms,
        species: Sequence[tuple[int, ...]],
        bits: Sequence[int],
        time: float,
    ) -> None:
        self._species, self._bits, self._time = [*map(frozenset, species)], bits, time
        self._on: dict[int, dict[pauli.String, float]] = defaultdict(dict)
        self.strengths: dict[tuple[int, ...], float] = defaultdict(float)
        terms = {string: value for string, (value,) in bare_terms.items()}
        for modes in species:  # A uniform potential is a constant, and would only add rounding.
            potentials = {((mode, "Z"),): terms.get(((mode, "Z"),), 0.0) for mode in modes}
            usual = np.median(list(potentials.values()))
            terms |= {string: value - usual for string, value in potentials.items()}
        for string, value in terms.items():
            for mode, _ in string:
                self._on[mode][string] = value
            if len(string) == 2:
                self.strengths[pauli.support(string)] += (value * time) ** 2

    def cost(self, sites: Sites) -> Cost:
        """Return the cost of the cluster of these sites."""
        modes = sorted(mode for site in sites for mode in site)
        amplitudes = math.prod(
            math.comb(len(group), sum(self._bits[modes[k]] for k in group))
            for group in self._groups(modes)
        )
        strength = sum(map(abs, self._within(modes).values()))
        return predicted_cost(amplitudes, abs(self._time) * strength)

    def means(self, sites: Sites, strings: Sequence[pauli.String]) -> np.ndarray:
        """Return the means of strings in a cluster. Jordan-Wigner strings skip the other modes."""
        modes = sorted(mode for site in sites for mode in site)
        start = Superposition.of_bits([self._bits[mode] for mode in modes])
        space = Space(self._groups(modes), start, single_precision=True)
        terms = hopping.with_jordan_wigner_strings(self._within(modes))
        matrix = space.start()
        # The caller charges the `cost` to its budget.
        Evolution(space, terms, mode_order=()).evolve(matrix, self._time, UNLIMITED)
        inside, signs = jordan_wigner.carried(pauli.renumbered(strings, modes), (), space.order)
        *means, norm = space.means(matrix, [*inside, ()])  # Rounding moves the norm most of all.
        return np.asarray(signs * means / norm)

    def _groups(self, modes: Sequence[int]) -> list[tuple[int, ...]]:
        """Return the positions of each species among the `modes`."""
        return [tuple(k for k, m in enumerate(modes) if m in group) for group in self._species]

    def _within(self, modes: Sequence[int]) -> dict[pauli.String, float]:
        """Return the bare terms of a cluster, with its modes numbered from zero."""
        touching = {string: value for mode in modes for string, value in self._on[mode].items()}
        terms: dict[pauli.String, float] = defaultdict(float)
        for (string, value), inside in zip(touching.items(), pauli.renumbered(touching, modes)):
            if len(inside) == len(string):
                terms[inside] += value
            elif hopping.is_diagonal(string):
                (outer,) = set(pauli.support(string)).difference(modes)
                terms[inside] += value * (1 - 2 * self._bits[outer])
        return terms
