"""Means and standard errors from shots, with readout correction and post-selection.

Correcting after discarding shots would undo flips that the discarding has already removed. So
both are done at once: an observable times the indicator of the right particle number is a
Fourier sum of products over qubits, and each factor is corrected with its qubit's inverse
confusion matrix. The estimate is the ratio of two unbiased means.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from cirq_thrift._hamiltonians.observables import Observable

Conserved = Sequence[tuple[Sequence[int], int]]
"""Groups of qubits, each with the number of ones that it must hold."""

_RESAMPLES = 12


@dataclasses.dataclass(frozen=True)
class Readout:
    """How often each qubit is misread when it holds 0 (row 0) or 1 (row 1), over `shots` shots."""

    flips: np.ndarray
    shots: int

    def __post_init__(self) -> None:
        if (total := self.flips.sum(axis=0)).max() > 0.8:
            raise ValueError(
                f"readout must tell 0 from 1, but index {total.argmax()} is misread "
                f"{50 * total.max():.0f}% of the time; avoid that qubit or use more repetitions"
            )


def kept_shots(shots: np.ndarray, conserved: Conserved) -> np.ndarray:
    """Which shots hold the right number of ones in every group."""
    kept = np.ones(len(shots), dtype=bool)
    for group, number in conserved:
        kept &= shots[:, list(group)].sum(axis=1) == number
    return kept


def estimate(
    shots: np.ndarray,
    observables: Sequence[Observable],
    conserved: Conserved,
    readout: Readout | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Rows (mean, standard error); NaN where fewer than two shots are kept."""
    kept = kept_shots(shots, conserved)
    if kept.sum() < 2:
        return np.full((len(observables), 2), np.nan)
    if readout is None:
        return _ratios(shots[kept], observables, (), np.zeros((2, shots.shape[1])))
    found = _ratios(shots, observables, conserved, readout.flips)
    # The readout rates were sampled too; their share of the error is found by redrawing them.
    redrawn = rng.binomial(readout.shots, readout.flips, (_RESAMPLES, *readout.flips.shape))
    means = [_ratios(shots, observables, conserved, r / readout.shots)[:, 0] for r in redrawn]
    found[:, 1] = np.hypot(found[:, 1], np.std(means, axis=0, ddof=1))
    return found


def _ratios(
    shots: np.ndarray, observables: Sequence[Observable], conserved: Conserved, flips: np.ndarray
) -> np.ndarray:
    outcomes, counts = np.unique(shots, axis=0, return_counts=True)
    shares = counts / counts.sum()
    # An unbiased estimate of the true bit, for each qubit and each value read.
    ones = (np.arange(2) - flips[0, :, None]) / (1 - flips.sum(axis=0))[:, None]
    groups = conserved or [(range(shots.shape[1]), None)]  # type: ignore[list-item]
    factors = [(set(group), _factor(outcomes, ones, group, number)) for group, number in groups]

    def per_outcome(qubits: tuple[int, ...]) -> np.ndarray:
        parts = [factor(tuple(q for q in qubits if q in group)) for group, factor in factors]
        return np.prod(parts, axis=0)

    weight, rows = per_outcome(()), []
    for observable in observables:
        values = sum(w * per_outcome(tuple(dict(s))) for s, w in observable.terms.items() if w)
        mean = (shares @ values) / (shares @ weight)
        variance = shares @ (values - mean * weight) ** 2 / (counts.sum() - 1)
        rows.append((mean, np.sqrt(variance) / abs(shares @ weight)))
    return np.array(rows)


def _factor(
    outcomes: np.ndarray, ones: np.ndarray, group: Sequence[int], number: int | None
) -> Callable[[tuple[int, ...]], np.ndarray]:
    """For each outcome, a product of the group's spins times the indicator of its `number`."""
    points = 1 if number is None else len(group) + 1
    phases = np.exp(2j * np.pi * np.arange(points) / points)[:, None, None]
    plain, signed = 1 - ones + phases * ones, 1 - ones - phases * ones
    product = phases[:, 0] ** -(number or 0) * np.ones(len(outcomes))
    for qubit in group:
        product *= plain[:, qubit, outcomes[:, qubit]]

    @functools.lru_cache(maxsize=4)
    def factor(qubits: tuple[int, ...]) -> np.ndarray:
        turned = product
        for qubit in qubits:
            turned = turned * (signed[:, qubit] / plain[:, qubit])[:, outcomes[:, qubit]]
        return turned.mean(axis=0).real

    return factor
