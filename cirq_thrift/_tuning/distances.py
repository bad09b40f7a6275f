"""How far the overlap W = V^dagger U is from a multiple of the identity, and how that changes.

U is the circuit and V the exact evolution. An overlap is a list of sector matrices, each of shape
(patches, sectors, rows, columns). Its global phase is removed first, by making its trace positive.

If W turns into W exp(-i T), with T small and Hermitian, a cost changes by about

    (1 / d) sum_jk (mask_jk |T_jk|^2 - 2 conj(tilt_jk) T_jk),

where d is the number of basis states. This defines the cost's *tilts* and *masks*.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._schedule.layers import dagger
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices

_LARGEST_DISTANCE = 2 - 1e-6
"""The distance is capped just below 2, where the cost would be infinite."""


def cost(overlap: SectorMatrices, phase_weight: float, power: int) -> np.ndarray:
    """Return the cost of each patch.

    With `power` 2 it is -2 log(1 - D / 2), where D is the mean square distance of W's columns from
    the identity's, and diagonal entries count `phase_weight` times. At a weight of 1 that equals
    -2 log |Tr W / d|, or about the mean square eigenphase. With a higher, even power p, it is
    mean(sin(eigenphase)^p)^(2 / p).
    """
    if power > 2:
        sines = [np.linalg.eigvalsh(generator) for generator in generators(overlap)]
        return _power_mean(sines, power) ** 2
    # Unlike the trace, the distance keeps its digits when the cost is near zero.
    return -2 * np.log1p(-_distance(overlap, phase_weight) / 2)


def slopes(
    overlap: SectorMatrices, phase_weight: float, power: int
) -> tuple[SectorMatrices, SectorMatrices]:
    """Return the tilts and the masks of `cost`. For a power above 2, W must be diagonal."""
    if power > 2:
        return _slopes_of_power_mean(overlap, power)
    scale = 0.5j / (1 - _distance(overlap, phase_weight) / 2)[:, None, None, None]
    masks = [_mask(w, phase_weight) for w in overlap]
    halves = (
        scale * dagger(mask * _less_identity(w)) @ w for w, mask in zip(_aligned(overlap), masks)
    )
    return [half + dagger(half) for half in halves], masks


def generators(overlap: SectorMatrices) -> SectorMatrices:
    """Return i (W - W^dagger) / 2, whose eigenvalues are the sines of W's eigenphases."""
    return [0.5j * (w - dagger(w)) for w in _aligned(overlap)]


def _slopes_of_power_mean(
    overlap: SectorMatrices, power: int
) -> tuple[SectorMatrices, SectorMatrices]:
    """Return the tilts and the masks of a diagonal overlap, for a power above 2."""
    all_sines = [np.einsum("...ii->...i", generator).real for generator in generators(overlap)]
    unit = _power_mean(all_sines, power)[:, None, None, None]
    tilts, masks = [], []
    for sines in all_sines:
        rows, columns = sines[..., :, None] / unit, sines[..., None, :] / unit
        tilts.append(-unit * rows ** (power - 1) * np.eye(sines.shape[-1]))
        # The sum is the divided difference of x^(power - 1) between a row and a column.
        products = [rows**k * columns ** (power - 2 - k) for k in range(power - 1)]
        masks.append(np.abs(np.sum(products, axis=0)))
    return tilts, masks


def _mean(by_state: SectorMatrices) -> np.ndarray:
    """Return each patch's mean over all states, from arrays of shape (patches, sectors, rows)."""
    return np.hstack([values.reshape(len(values), -1) for values in by_state]).mean(axis=1)


def _power_mean(by_state: SectorMatrices, power: int) -> np.ndarray:
    """Return mean(value^power)^(1 / power) for each patch, kept above zero."""
    mean = _mean([values.astype(float) ** power for values in by_state])
    return np.maximum(mean, 1e-200) ** (1 / power)


def _aligned(overlap: SectorMatrices) -> SectorMatrices:
    """Return the overlap times the global phase that makes its trace positive."""
    trace = _mean([np.einsum("...ii->...i", w) for w in overlap])
    return [w * np.exp(-1j * np.angle(trace))[:, None, None, None] for w in overlap]


def _less_identity(matrix: np.ndarray) -> np.ndarray:
    return matrix - np.eye(matrix.shape[-1], dtype=matrix.dtype)


def _mask(matrix: np.ndarray, phase_weight: float) -> np.ndarray:
    """Return the weight of each entry: `phase_weight` on the diagonal, and 1 elsewhere."""
    return 1 + (phase_weight - 1) * np.eye(matrix.shape[-1], dtype=matrix.real.dtype)


def _distance(overlap: SectorMatrices, phase_weight: float) -> np.ndarray:
    """Return each patch's weighted mean square distance of W's columns from the identity's."""
    squares = (_mask(w, phase_weight) * np.abs(_less_identity(w)) ** 2 for w in _aligned(overlap))
    return np.minimum(_mean([square.sum(axis=-1) for square in squares]), _LARGEST_DISTANCE)
