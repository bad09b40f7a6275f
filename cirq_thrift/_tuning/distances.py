"""How far W = V^dagger U is from a multiple of the identity, and how that changes with W.

Matrices have the shape (patches, sectors, rows, columns). If W turns into W exp(-i T), a cost
changes by the mean over rows of sum(mask |T|^2 - 2 tilt* T), which defines its tilts and masks.
"""

from __future__ import annotations

import numpy as np

from cirq_thrift._schedule.layers import dagger
from cirq_thrift._simulation.vectors.subspaces import SectorMatrices


def cost(overlap: SectorMatrices, phases: float, power: int) -> np.ndarray:
    """For each patch: about the mean square eigenphase, or the square of a higher power mean."""
    if power > 2:
        return _power_mean([np.linalg.eigvalsh(own) for own in generators(overlap)], power) ** 2
    return -2 * np.log1p(-_distance(overlap, phases) / 2)  # It keeps its digits when it is tiny.


def slopes(
    overlap: SectorMatrices, phases: float, power: int
) -> tuple[SectorMatrices, SectorMatrices]:
    """The tilts and the masks. For a higher power, the blocks must be in their eigenbasis."""
    if power > 2:
        angles = [np.einsum("...ii->...i", own).real for own in generators(overlap)]
        unit = _power_mean(angles, power)[:, None, None, None]
        tilts, masks = [], []
        for own in angles:
            rows, columns = own[..., :, None] / unit, own[..., None, :] / unit
            tilts.append(-unit * rows ** (power - 1) * np.eye(own.shape[-1]))
            terms = [rows**k * columns ** (power - 2 - k) for k in range(power - 1)]
            masks.append(np.abs(np.sum(terms, axis=0)))
        return tilts, masks
    share = 0.5j / (1 - _distance(overlap, phases) / 2)[:, None, None, None]
    masks = [_mask(w, phases) for w in overlap]
    halves = (share * dagger(m * _less_identity(w)) @ w for w, m in zip(_aligned(overlap), masks))
    return [half + dagger(half) for half in halves], masks


def generators(overlap: SectorMatrices) -> SectorMatrices:
    """Hermitian matrices whose eigenvalues are the sines of the eigenphases."""
    return [0.5j * (w - dagger(w)) for w in _aligned(overlap)]


def _mean(by_state: SectorMatrices) -> np.ndarray:
    return np.hstack([own.reshape(len(own), -1) for own in by_state]).mean(axis=1)


def _power_mean(angles: SectorMatrices, power: int) -> np.ndarray:
    return np.maximum(_mean([own.astype(float) ** power for own in angles]), 1e-200) ** (1 / power)


def _aligned(overlap: SectorMatrices) -> SectorMatrices:
    trace = _mean([np.einsum("...ii->...i", w) for w in overlap])
    return [w * np.exp(-1j * np.angle(trace))[:, None, None, None] for w in overlap]


def _less_identity(block: np.ndarray) -> np.ndarray:
    return block - np.eye(block.shape[-1], dtype=block.dtype)


def _mask(block: np.ndarray, phases: float) -> np.ndarray:
    return 1 + (phases - 1) * np.eye(block.shape[-1], dtype=block.real.dtype)


def _distance(overlap: SectorMatrices, phases: float) -> np.ndarray:
    """The mean square distance of the columns from the identity's."""
    squares = (_mask(w, phases) * np.abs(_less_identity(w)) ** 2 for w in _aligned(overlap))
    return np.minimum(_mean([own.sum(axis=-1) for own in squares]), 2 - 1e-6)
