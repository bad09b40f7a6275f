"""Estimate the error that noise causes, and that more shots would not remove.

Noise damps a mean by exp(-g), as `_hardware/damping.py` models it. The calibration predicts g, and
the shots that break a symmetry show it; the larger counts. Uncorrected readout errors damp a mean
too, and pull it towards the value that is misread less. After extrapolation, a share of the
correction counts as error. Wrong gate angles turn the state instead; `miscalibration` has those.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from cirq_thrift._hamiltonians.states.observables import Observable, Observables
from cirq_thrift._hardware import damping
from cirq_thrift._mitigation.estimation import Products
from cirq_thrift._mitigation.selection import Selection

_SIGNAL = 0.4
"""The typical size of a mean, to go by where noise has left too little of it to tell."""
_SURELY_SEEN = 20
"""A device that should flip this many bits in all would not fail to break a symmetry."""
_LEAST_SQUARE = 1e-12
"""Added to sums of squared means, so that their ratio is defined where the means vanish."""
_MOST_EXPONENT = 1.0
"""The most damping that is undone to find a bias, since a weak mean is mostly shot noise."""
_SIZE_DECIMALS = 9
"""Observables whose summed weights agree to this many decimals have the same size."""


class Harm(NamedTuple):
    """The systematic error that noise gives each product, as arrays over the products.

    Attributes:
        bias: The error whose sign is known.
        unsigned: The size of the error whose sign is not.
        surviving: The share of a mean that noise leaves in the estimate.
    """

    bias: np.ndarray
    unsigned: np.ndarray
    surviving: np.ndarray


@dataclasses.dataclass(frozen=True)
class Noise:
    """What is known of the noise in one circuit, for each column of its shots.

    Attributes:
        loss: The share of its qubit in the circuit's loss.
        misreads: The chances of misreading a zero (row 0) and a one (row 1).
        corrected: Whether the readout errors were measured, and have been undone.
        overlooked: The loss for each qubit that the correction knows nothing of, as a twin knows
            nothing of the preparation, or of a recalibration between it and its echo.
    """

    loss: np.ndarray
    misreads: np.ndarray
    corrected: bool
    overlooked: float = 0.0

    def is_refuted(self, shots: np.ndarray, conserved: Selection) -> bool:
        """Return whether the shots keep every symmetry, though this noise would break one."""
        watched = [qubit for symmetry in conserved.symmetries for qubit in symmetry.qubits]
        expected = len(shots) * (self.loss + self.misreads.mean(axis=0))[watched].sum()
        return bool(expected > _SURELY_SEEN and not conserved.misses(shots).any())

    def harm(
        self,
        shots: np.ndarray,
        conserved: Selection,
        selection: Selection,
        products: Products,
        means: np.ndarray,
        correction: np.ndarray | None,
    ) -> Harm:
        """Return the systematic errors of the products.

        Args:
            shots: Those of the unfolded circuit, of shape (shots, qubits).
            conserved: All symmetries that the shots show. Their violations measure the noise.
            selection: The post-selection that was applied.
            products: The columns that each product multiplies.
            means: The estimate of each product, after any mitigation.
            correction: How far a fold or a companion moved each mean; None without either.
        """
        lengths, loss = np.array(list(map(len, products))), float(self.loss.mean())
        if watched := sum(len(symmetry.qubits) for symmetry in conserved.symmetries):
            flips = conserved.flips(shots).sum() / watched - self.misreads.mean()
            loss = max(loss, damping.loss_from_flips(flips))
        of_gates = damping.of_products(loss, lengths)
        misreads = 0 * self.misreads if self.corrected else self.misreads
        of_readout = np.array([misreads[:, product].sum() for product in products])
        left_by_selection = selection.share_of_damping_left(shots)
        uncorrected = (
            of_gates if correction is None else damping.of_products(self.overlooked, lengths)
        )
        remaining = left_by_selection * (of_readout + uncorrected)
        relative_bias = np.expm1(np.minimum(remaining, _MOST_EXPONENT))
        bias = np.minimum(1, np.abs(means) * relative_bias) * np.sign(means)
        if correction is not None:
            extrapolated = np.maximum(of_gates, _undone_damping(means, correction, lengths))
            bias = bias + damping.left_by_extrapolation(extrapolated) * correction
        # A mean that damping has nearly erased no longer shows how much was lost. The fourth power
        # keeps this term out of the way until then.
        erased = _SIGNAL * (-np.expm1(-of_gates)) ** 4
        # Misreading one value more often than the other shifts even a mean of zero.
        unevenness = [np.linalg.norm(np.diff(misreads[:, product], axis=0)) for product in products]
        offset = left_by_selection * np.array(unevenness) * np.where(lengths > 1, _SIGNAL, 1)
        return Harm(bias, np.hypot(erased, offset), np.exp(-remaining))


def _undone_damping(means: np.ndarray, correction: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the damping that the correction undoes, pooled over products of one length.

    It exceeds the calibration's where wrong angles have turned the folded circuit away.
    """
    after = np.bincount(lengths, means**2)[lengths]
    before = np.bincount(lengths, (means - correction) ** 2)[lengths]
    return np.asarray(np.abs(np.log((after + _LEAST_SQUARE) / (before + _LEAST_SQUARE))) / 2)


def squared_errors(
    bias: np.ndarray, unsigned: np.ndarray, shifts: np.ndarray, wanted: Observables
) -> np.ndarray:
    """Return the squared systematic error of each wanted observable.

    `bias` and `unsigned` are the `Harm` to the observables' Pauli strings. `shifts` are the changes
    that wrong angles cause in them, with one row if those are known. Otherwise there is a row for
    each random draw, and two bars hold the largest (see `miscalibration`).
    """
    if len(shifts) == 1:
        turned = blurred(wanted.weights @ shifts[0], wanted)
    else:  # The worst draw moves a mean the same way as the damping does, so the two add up.
        largest = np.abs(wanted.weights @ (shifts - bias).T).max(axis=1) / 2
        turned = np.maximum(largest, blurred(largest, wanted))
    return np.asarray(
        blurred(wanted.weights @ bias, wanted) ** 2
        + turned**2
        + wanted.weights.power(2) @ unsigned**2
    )


def blurred(errors: np.ndarray, observables: Observables) -> np.ndarray:
    """Return the root mean square of each observable's error and its family's typical one.

    The errors are rough, and this keeps any of them from being small by chance.
    """
    typical = _typical_errors(errors, observables)
    return np.hypot(errors, [typical[_family(o)] for o in observables.listed]) / math.sqrt(2)


def shared_by_equal_rows(errors: np.ndarray, observables: Observables) -> np.ndarray:
    """Return for each observable the mean error of all that equal it, up to their signs."""
    numbers: dict[frozenset[object], int] = {}
    sizes = (
        {(s, round(abs(w), _SIZE_DECIMALS)) for s, w in o.terms.items()} for o in observables.listed
    )
    kinds = np.array([numbers.setdefault(frozenset(terms), len(numbers)) for terms in sizes])
    return np.asarray(np.bincount(kinds, errors) / np.bincount(kinds))[kinds]


def _family(observable: Observable) -> tuple[str, float]:
    """Return the name and the size by which observables with similar errors are grouped.

    The size is the sum of the absolute weights, the identity's aside. It is needed because a
    caller's list may hold operators of any size under one name.
    """
    size = sum(abs(weight) for string, weight in observable.terms.items() if string)
    return observable.name, round(size, _SIZE_DECIMALS)


def _typical_errors(errors: np.ndarray, observables: Observables) -> dict[tuple[str, float], float]:
    """Return the root mean square of the errors in each family of observables."""
    squares = collections.defaultdict(list)
    for observable, error in zip(observables.listed, errors):
        squares[_family(observable)].append(error**2)
    return {family: math.sqrt(np.mean(values)) for family, values in squares.items()}
