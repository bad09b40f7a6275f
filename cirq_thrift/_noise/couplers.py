"""How each mean depends on the errors of each coupler, from a few variants of the noise.

The couplers are given a few colours, with those of one colour far apart. In the variant of a
colour, every block on its couplers has twice its errors. A light cone meets few couplers of that
colour, so the change of its mean is shared among them by the weight of its strings there.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse.csgraph

from cirq_thrift._noise.light_cones import Factors

_COLOURS = 10
"""More than the couplers that matter to a spin or a near pair on a chain."""
_LEAST_SLOPE = 0.01
_LEAST_WEIGHT = 1e-30


class Couplers:
    """The couplers of the blocks on these `pairs`."""

    def __init__(self, pairs: np.ndarray) -> None:
        distinct, self._of_block = np.unique(pairs, axis=0, return_inverse=True)
        graph = scipy.sparse.csr_array((np.ones(len(distinct)), distinct.T), [pairs.max() + 1] * 2)
        of_qubits = scipy.sparse.csgraph.shortest_path(graph, directed=False, unweighted=True)
        distances = of_qubits[distinct].sum(axis=1)[:, distinct].sum(axis=2)
        order = np.argsort(distances[distances.sum(axis=1).argmax()], kind="stable")
        nearest = np.full((min(_COLOURS, len(distinct)), len(distinct)), np.inf)
        self._colours = np.zeros(len(distinct), dtype=int)
        for coupler in order:
            self._colours[coupler] = colour = nearest[:, coupler].argmax()
            nearest[colour] = np.minimum(nearest[colour], distances[coupler])

    def variants(self, matrices: np.ndarray) -> np.ndarray:
        """Return the blocks without noise, with it, and then in the variant of each colour.

        `matrices` has the variants with no, single and double errors.
        """
        is_doubled = self._colours[self._of_block, None] == np.arange(self._colours.max() + 1)
        chosen = np.hstack([np.tile([0, 1], (len(matrices), 1)), 1 + is_doubled])
        return np.asarray(np.take_along_axis(matrices, chosen[..., None, None], axis=1))

    def changes(self, factors: Factors) -> np.ndarray:
        """Return how far doubling a coupler's errors moves each mean, over the mean's slope.

        `factors` were followed in the `variants`. The shape is (products, couplers).
        """
        slopes = factors.slopes.clip(_LEAST_SLOPE)
        of_colours = factors.means[:, 2:] - factors.means[:, 1:2]
        # Dividing by the slope, midway between both variants, gives the change of a true mean.
        of_colours /= np.sqrt(slopes[:, 2:] * slopes[:, 1:2])
        weights = factors.weights @ np.eye(len(self._colours))[self._of_block]
        totals = weights @ np.equal.outer(self._colours, self._colours) + _LEAST_WEIGHT
        of_factors = of_colours[:, self._colours] * weights / totals
        # By the product rule, a factor's change is multiplied by the others' undamped means.
        levels = factors.means[:, 1] / slopes[:, 1]
        changes = np.zeros((len(factors.of_products), len(self._colours)))
        for row, numbers in zip(changes, factors.of_products):
            for k, number in enumerate(numbers):
                row += of_factors[number] * levels[numbers[:k] + numbers[k + 1 :]].prod()
        return changes
