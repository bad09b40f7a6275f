"""The size of the error that noise causes, and that more shots would not remove.

Noise damps a mean by exp(-g), as `_hardware/damping.py` models it. The calibration predicts g, and
the shots that break a symmetry show it; the larger counts. Uncorrected readout errors damp a mean
too, and pull it towards the value that is misread less. After extrapolation, a share of the
correction is left in doubt. Wrong gate angles turn the state instead; `miscalibration` has those.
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
_TINY = 1e-12


class Harm(NamedTuple):
    """What noise does to each product.

    Attributes:
        bias: The part whose sign is known.
        unsigned: The part whose sign is not.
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
        corrected: Whether those were measured, and have been undone.
    """

    loss: np.ndarray
    misreads: np.ndarray
    corrected: bool

    def is_refuted(self, shots: np.ndarray, conserved: Selection) -> bool:
        """Whether the shots keep every symmetry where this noise would surely break one."""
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
        """The harm to products with these means, which extrapolation moved by `correction`."""
        lengths, loss = np.array(list(map(len, products))), float(self.loss.mean())
        if watched := sum(len(symmetry.qubits) for symmetry in conserved.symmetries):
            flips = conserved.flips(shots).sum() / watched - self.misreads.mean()
            loss = max(loss, damping.loss_from_flips(flips))
        of_gates = damping.of_products(loss, lengths)
        misreads = 0 * self.misreads if self.corrected else self.misreads
        of_readout = np.array([misreads[:, product].sum() for product in products])
        unselected = selection.share_of_damping_left(shots)
        remaining = unselected * (of_readout + (of_gates if correction is None else 0))
        bias = np.minimum(1, np.abs(means) * np.expm1(np.minimum(remaining, 1.0))) * np.sign(means)
        if correction is not None:
            extrapolated = np.maximum(of_gates, _undone_damping(means, correction, lengths))
            bias = bias + damping.left_by_extrapolation(extrapolated) * correction
        # A mean that damping has nearly erased no longer shows how much was lost. The fourth power
        # keeps this term out of the way until then.
        erased = _SIGNAL * (-np.expm1(-of_gates)) ** 4
        # Misreading one value more often than the other shifts even a mean of zero.
        unevenness = [np.linalg.norm(np.diff(misreads[:, product], axis=0)) for product in products]
        offset = unselected * np.array(unevenness) * np.where(lengths > 1, _SIGNAL, 1)
        return Harm(bias, np.hypot(erased, offset), np.exp(-remaining))


def _undone_damping(means: np.ndarray, correction: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The damping that the correction amounts to, for all products of a length together.

    It exceeds the calibration's where wrong angles have turned the folded circuit away.
    """
    after, before = (np.bincount(lengths, own**2)[lengths] for own in (means, means - correction))
    return np.asarray(np.abs(np.log((after + _TINY) / (before + _TINY))) / 2)


def squared_errors(
    bias: np.ndarray, unsigned: np.ndarray, shifts: list[np.ndarray], wanted: Observables
) -> np.ndarray:
    """Those of the observables, from the `Harm` to their strings and the rows of `shifts`."""
    turned = np.sqrt(sum(np.square(wanted.weights @ own.T).mean(axis=1) for own in shifts))
    return np.asarray(
        blurred(wanted.weights @ bias, wanted) ** 2
        + blurred(turned + np.zeros(len(wanted.listed)), wanted) ** 2
        + wanted.weights.power(2) @ unsigned**2
    )


def blurred(errors: np.ndarray, observables: Observables) -> np.ndarray:
    """Rough errors, mixed with the typical one of their kind, so that none is small by chance."""
    typical = _typical(errors, observables)
    return np.hypot(errors, [typical[_kind(o)] for o in observables.listed]) / math.sqrt(2)


def extended(errors: np.ndarray, judged: Observables, wanted: Observables) -> np.ndarray:
    """The errors of all `wanted`: the typical one of their kind where they were not `judged`."""
    own, typical = dict(zip((o.key for o in judged.listed), errors)), _typical(errors, judged)
    return np.array([own.get(o.key, typical.get(_kind(o), errors.max())) for o in wanted.listed])


def _kind(observable: Observable) -> tuple[str, float]:
    """A caller's list may hold operators of any size under one name."""
    return observable.name, round(
        sum(abs(w) for string, w in observable.terms.items() if string), 9
    )


def _typical(errors: np.ndarray, observables: Observables) -> dict[tuple[str, float], float]:
    squares = collections.defaultdict(list)
    for observable, error in zip(observables.listed, errors):
        squares[_kind(observable)].append(error**2)
    return {kind: math.sqrt(np.mean(own)) for kind, own in squares.items()}
