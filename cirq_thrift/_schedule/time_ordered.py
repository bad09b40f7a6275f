"""Time-ordered exponentials of stacks of small driven Hamiltonians.

The time is cut into slices that end at the drives' knots and turn the state by a small angle. Each
slice is evolved by the sixth-order Magnus integrator of Blanes, Casas and Ros (2000).
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._schedule.layers import dagger, exponential

_GAUSS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
"""The three Gauss-Legendre nodes on the interval from 0 to 1."""
_MAX_ANGLE = 0.1
"""The most that the norm of H times the width of a slice may be, in radians. The number of slices
grows as its inverse, and the error falls as its sixth power."""
_MAX_SLICES = 10**6
"""A gate that needs more slices is refused, because it would take too long."""
_BATCH = 2**15
"""The number of matrices that are exponentiated together, which limits the memory."""


def time_ordered(
    channels: np.ndarray, drives: Drives, knots: np.ndarray, start: float, end: float
) -> np.ndarray:
    """Return T exp(-i integral of H from `start` to `end`) for k Hamiltonians H, to about 1e-11.

    Args:
        channels: Shape (channels, k, d, d): the matrices that the drives multiply.
        drives: The functions of time.
        knots: The times from `Drives.knots`, which must cover `start` and `end`.
        start: The time evolved from.
        end: The time evolved to; it may be the earlier one.

    Returns:
        The unitaries, with shape (k, d, d).
    """
    if end < start:
        return dagger(time_ordered(channels, drives, knots, end, start))
    inside = knots[np.searchsorted(knots, start, "right") : np.searchsorted(knots, end)]
    edges = np.concatenate([[start], inside, [end]])
    widths = np.diff(edges)
    weights = drives.at(edges[:-1, None] + widths[:, None] * _GAUSS)
    norm_bounds = np.abs(weights).max(axis=1) @ np.abs(channels).sum(axis=-1).max(axis=(1, 2))
    slices = np.maximum(1, np.ceil(norm_bounds * widths / _MAX_ANGLE))
    if slices.sum() > _MAX_SLICES:
        raise ValueError(
            f"a driven gate is limited to {_MAX_SLICES * _MAX_ANGLE:g} radians, got "
            f"{slices.sum() * _MAX_ANGLE:.3g}; use more steps or a rotating frame"
        )
    if slices.max() > 1:
        widths = np.repeat(widths / slices, slices.astype(int))
        starts = start + np.cumsum(widths) - widths
        weights = drives.at(starts[:, None] + widths[:, None] * _GAUSS)
    weights = weights * widths[:, None, None]
    product = np.eye(channels.shape[-1], dtype=complex)
    chunk = max(1, _BATCH // channels.shape[1])
    for first in range(0, len(weights), chunk):
        for factor in _slice_evolutions(channels, weights[first : first + chunk]):
            product = factor @ product
    return product


def _slice_evolutions(channels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the Magnus approximation to the evolution over each slice, shape (slices, k, d, d).

    `weights` has shape (slices, 3, channels). It holds the weight of each channel at the three
    nodes of a slice, times the slice's width.
    """
    early, middle, late = -1j * np.tensordot(weights.swapaxes(0, 1), channels, 1)
    slope = np.sqrt(15) / 3 * (late - early)
    curve = 10 / 3 * (late - 2 * middle + early)
    first = _commutator(middle, slope)
    second = -_commutator(middle, 2 * curve + first) / 60
    exponent = middle + curve / 12 + _commutator(first - 20 * middle - curve, slope + second) / 240
    return exponential(np.linalg.eigh(1j * exponent), 1.0)


def _commutator(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return [left, right] for stacks of anti-Hermitian matrices, which takes one product."""
    product = left @ right
    return product - dagger(product)
