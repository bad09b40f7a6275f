"""Post-selection on checks that overlap, or that are too many for any shot to pass them all.

Each product of spins P is selected on the few checks G that lie nearest to it. An error farther
away harms it little, so those shots are kept. With each G written so that it should be +1, the
selected mean is a ratio of ordinary means (Bonet-Monroig et al., arXiv:1807.10050):

    < P (1 + G_1) ... (1 + G_m) >  /  < (1 + G_1) ... (1 + G_m) >

Both sides expand into 2^m products of spins, which are corrected for readout like any other.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._noise.light_cones import Products

_MOST_EXPANDED = 2**13
"""About the most products that the expansions may have together, which sets the time."""
_FEWEST_CHECKS, _MOST_CHECKS = 2, 8
"""However many products there are, each may use the first number of checks, but not more than the
second."""
_LEAST_KEPT = 0.4
"""A check is passed over if it would leave a smaller share of the shots."""
LEAST_SHOTS = 20
"""No selection may leave fewer shots than this of any circuit, unless it was demanded."""


class LocalSelection:
    """Chooses the checks for each product, and turns the means of `expanded` into selected ones.

    Args:
        products: The columns that each product multiplies.
        checks: The conserved parities.
        distances: Shape (columns, columns): how many couplers apart two columns were read.
        misses: The `selection.misses` of the checks, in the unfolded circuit and then in any fold.

    Attributes:
        expanded: The products whose means are needed.
        kept: The least share of the unfolded circuit's shots that a product keeps.
    """

    def __init__(
        self,
        products: Products,
        checks: Sequence[Symmetry],
        distances: np.ndarray,
        misses: Sequence[np.ndarray],
    ) -> None:
        self._checks, self._most = checks, _most_checks(len(products))
        self._passes = [excess == 0 for excess in misses]
        sizes = np.array([len(check.qubits) for check in checks])
        from_check = np.array([distances[list(check.qubits)].min(axis=0) for check in checks])
        affordable = functools.cache(self._affordable)
        self._chosen, self.kept = [], 1.0
        for product in products:
            nearest = np.lexsort((sizes, from_check[:, list(product)].min(axis=1)))
            chosen, kept = affordable(tuple(nearest[: 2 * self._most].tolist()))
            self._chosen.append(chosen)
            self.kept = min(self.kept, kept)
        masks = [sum(1 << column for column in product) for product in products]
        self._numbers = {0: 0}
        self._numerators = self._expansions(masks)
        self._denominators = self._expansions([0] * len(products))
        self.expanded = [tuple(pauli.bits(mask)) for mask in list(self._numbers)[1:]]

    def selected(self, estimate: np.ndarray) -> np.ndarray:
        """Return the selected means of the products, for each row of means of `expanded`."""
        means = np.vstack([np.ones(len(estimate)), estimate.T])
        above, below = (
            sums @ means[: sums.shape[1]] for sums in (self._numerators, self._denominators)
        )
        return np.asarray(above / below).T

    def _affordable(self, candidates: tuple[int, ...]) -> tuple[list[int], float]:
        """Take checks in turn if they leave enough shots; return them, and the share left."""
        chosen: list[int] = []
        passing = [np.ones(passes.shape[1], dtype=bool) for passes in self._passes]
        for check in candidates:
            fewer = [before & passes[check] for before, passes in zip(passing, self._passes)]
            leaves_enough = (
                fewer[0].mean() >= _LEAST_KEPT and min(map(np.count_nonzero, fewer)) >= LEAST_SHOTS
            )
            if leaves_enough and len(chosen) < self._most:
                chosen, passing = [*chosen, check], fewer
        return chosen, float(passing[0].mean())

    def _expansions(self, masks: list[int]) -> scipy.sparse.csr_array:
        """Return the signs with which each product times its (1 + G) expands into products."""
        rows, columns, signs = [], [], []
        for row, (mask, chosen) in enumerate(zip(masks, self._chosen)):
            terms = [(mask, 1)]
            for qubits, ones, _ in map(self._checks.__getitem__, chosen):
                of_check = sum(1 << qubit for qubit in qubits)
                terms += [(other ^ of_check, sign * (-1) ** ones) for other, sign in terms]
            rows += [row] * len(terms)
            columns += [self._numbers.setdefault(other, len(self._numbers)) for other, _ in terms]
            signs += [sign for _, sign in terms]
        return scipy.sparse.csr_array((signs, (rows, columns)), dtype=float)


def _most_checks(products: int) -> int:
    return int(np.clip(math.log2(_MOST_EXPANDED / products), _FEWEST_CHECKS, _MOST_CHECKS))
