"""Correct means by a *companion*: a circuit with the same gates, whose true means are known.

Noise damps both circuits about alike, so each mean is divided by the damping that the companion
shows. There are two:

    twin        An echo without its butterfly, which does nothing. It starts from an eigenstate of
                the measured basis, so it gives each product its own damping (Mi et al.,
                arXiv:2101.08870). It lacks the gates that prepare an entangled state.
    training    The evolution without its interaction, which free fermions solve (Montanaro and
                Stanisic, arXiv:2102.02120). Many of its means are small, so products of as many
                spins share a damping, which is fitted to all of them.

The arrays here are estimates, as in `replicas`, of shape (1 + REPLICAS, products).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from cirq_thrift._noise.light_cones import Products
from cirq_thrift._runtime import warn

_LEAST_SURVIVING = 0.1
"""A companion that has kept less of its signal is mostly shot noise, so no more is undone."""
_FIX = "use a shorter time or fewer steps"
_LEAST_SIGNAL = 0.1
"""The least sum of squared true means to which a damping is fitted."""


class Pooling(NamedTuple):
    """A companion's true means, and the matrix from its measured ones to surviving shares."""

    true_means: np.ndarray
    shares: scipy.sparse.sparray | np.ndarray


def of_twin(products: Products, bits: Sequence[int]) -> Pooling:
    """Return the pooling of a twin that prepares these bits, in which each product has its own."""
    true_means = np.array([(-1.0) ** sum(bits[column] for column in p) for p in products])
    return Pooling(true_means, scipy.sparse.diags_array(true_means))


def of_training(trained: Products, true_means: np.ndarray, products: Products) -> Pooling | None:
    """Return the pooling from the `trained` products to the others; None if they have no signal.

    A length that has too little signal among them takes the share of the nearest that has enough.
    """
    lengths, shares = np.array(list(map(len, trained))), {}
    for length in np.unique(lengths).tolist():
        true = np.where(lengths == length, true_means, 0)
        if true @ true >= _LEAST_SIGNAL:
            shares[length] = true / (true @ true)
    if not shares:
        warn(f"the training circuit has no signal, so nothing is corrected by it; {_FIX}")
        return None
    nearest = (min(shares, key=lambda length: abs(length - len(p))) for p in products)
    return Pooling(true_means, np.transpose([shares[length] for length in nearest]))


def divisors(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what the means are divided by, and the most that this leaves missing of each.

    The divisors are the surviving shares, but at least `_LEAST_SURVIVING`, with their errors
    unchanged. A true mean is at most 1, so it can lack no more than the share that is not restored.
    """
    if shares[0].min() < _LEAST_SURVIVING:
        warn(
            f"under {_LEAST_SURVIVING:.0%} of a signal survives the noise, so its value is only "
            f"partly corrected, and its bar is wide; {_FIX}"
        )
    raised_by = np.maximum(0, _LEAST_SURVIVING - shares[0])
    return shares + raised_by, np.minimum(1, raised_by / _LEAST_SURVIVING)
