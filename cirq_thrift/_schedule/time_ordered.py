"""Time-ordered exponentials of stacks of small driven Hamiltonians."""

from __future__ import annotations

import numpy as np

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._schedule.layers import dagger, exponential

_GAUSS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_MAX_ANGLE = 0.1
_MAX_SLICES = 10**6
_BATCH = 2**15


def time_ordered(
    channels: np.ndarray, drives: Drives, knots: np.ndarray, start: float, end: float
) -> np.ndarray:
    """T exp(-i integral of H from `start` to `end`) for a stack of H, to about 1e-11.

    Uses the sixth-order Magnus integrator of Blanes, Casas and Ros (2000) on slices that
    respect the drives' knots and turn by a small angle.

    Args:
        channels: Shape (channels, k, d, d), the matrices that the drives multiply.
        drives: The functions of time.
        knots: From `Drives.knots`, covering both times.
        start: The time evolved from.
        end: The time evolved to; it may be the earlier one.
    """
    if end < start:
        return dagger(time_ordered(channels, drives, knots, end, start))
    inside = knots[np.searchsorted(knots, start, "right") : np.searchsorted(knots, end)]
    edges = np.concatenate([[start], inside, [end]])
    widths = np.diff(edges)
    weights = drives.at(edges[:-1, None] + widths[:, None] * _GAUSS)
    speed = np.abs(weights).max(axis=1) @ np.abs(channels).sum(axis=-1).max(axis=(1, 2))
    cuts = np.maximum(1, np.ceil(speed * widths / _MAX_ANGLE))
    if cuts.sum() > _MAX_SLICES:
        raise ValueError(
            f"a driven gate is limited to {_MAX_SLICES * _MAX_ANGLE:g} radians, got "
            f"{cuts.sum() * _MAX_ANGLE:.3g}; use more steps or a rotating frame"
        )
    if cuts.max() > 1:
        widths = np.repeat(widths / cuts, cuts.astype(int))
        weights = drives.at(
            (start + np.cumsum(widths) - widths)[:, None] + widths[:, None] * _GAUSS
        )
    weights = weights * widths[:, None, None]
    product = np.eye(channels.shape[-1], dtype=complex)
    chunk = max(1, _BATCH // channels.shape[1])
    for first in range(0, len(weights), chunk):
        for factor in _slices(channels, weights[first : first + chunk]):
            product = factor @ product
    return product


def _slices(channels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    early, middle, late = -1j * np.tensordot(weights.swapaxes(0, 1), channels, 1)
    slope = np.sqrt(15) / 3 * (late - early)
    curve = 10 / 3 * (late - 2 * middle + early)
    first = _bracket(middle, slope)
    second = -_bracket(middle, 2 * curve + first) / 60
    exponent = middle + curve / 12 + _bracket(first - 20 * middle - curve, slope + second) / 240
    return exponential(np.linalg.eigh(1j * exponent), 1.0)


def _bracket(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = left @ right
    return product - dagger(product)  # Both are anti-Hermitian.
