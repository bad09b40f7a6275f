"""Which partial windings a beam search keeps."""

from __future__ import annotations

import numpy as np

_CROWDING = 1.5
"""A partial winding is ranked as if it cost this many more swaps, times the square root of the
number of better ones with the same two ends. A larger value trades low cost for variety."""


def best_of_each(costs: np.ndarray, ends: np.ndarray, width: int) -> np.ndarray:
    """Return the indices of up to `width` partial windings of finite cost, the best first.

    `ends` holds a number that identifies the last two qubits of each.
    """
    order = np.lexsort((costs, ends))
    order = order[np.isfinite(costs[order])]
    better_with_same_ends = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
    ranking = costs[order] + _CROWDING * np.sqrt(better_with_same_ends)
    return order[np.argsort(ranking, kind="stable")[:width]]
