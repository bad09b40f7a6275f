"""The size of the error that more shots would not remove.

Noise damps a mean by exp(-g). The calibration predicts g, and the shots that break a symmetry show
it; the larger counts. Miscalibrated gates that no twirl reaches turn the state instead, in a
direction that cannot be known. After extrapolation, a share of the correction is left in doubt.
The constants are fitted to the virtual machines; tools/validate_mitigation.py checks the result.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from typing import NamedTuple

import cirq
import numpy as np
import scipy.sparse

from cirq_thrift._hamiltonians.observables import Observable, Observables
from cirq_thrift._mitigation import frames
from cirq_thrift._mitigation.estimation import Estimator, Products
from cirq_thrift._mitigation.selection import Selection

_PER_LOSS, _PER_FLIP = 2.2, 3.5
"""The g of one spin, for each unit of loss on a qubit, and for each flip of it."""
_LONGER = 0.6
"""The power of a product's length by which its g grows; errors near each other overlap."""
_SEEN = {False: 0.5, True: 0.2}
"""The share of rare errors' harm that selection removes, by whether it checks only parity."""
_PER_ANGLE = 0.3
"""The error of a mean, for each radian that miscalibration adds up to on a qubit. Single
problems lie up to three times to either side."""
_TWIRLABLE = 0.6
"""The weight of errors that twirls would reach; a circuit's own rotations partly cancel them."""
_OF_CORRECTION = 0.25
"""The share of an extrapolation that may be wrong."""
_SIGNAL = 0.4
"""The typical size of a mean, to go by where noise has left too little of it to tell."""
_SHOTS_FOR_A_SPREAD = 512


class Harm(NamedTuple):
    """For each product: its signed bias, and two errors of unknown sign.

    Attributes:
        lost: From a signal that is too faint to tell its bias.
        turn: From miscalibration, for each unit of spread.
    """

    bias: np.ndarray
    lost: np.ndarray
    turn: np.ndarray


@dataclasses.dataclass(frozen=True)
class Noise:
    """What is known of the noise in one circuit.

    Attributes:
        loss: As in a `Point`, like the next two.
        corrected: The mean chance of a readout error, if it was measured and corrected.
    """

    loss: float
    coherent: float
    misread: float
    corrected: float | None = None

    def harm(
        self,
        shots: np.ndarray,
        conserved: Selection,
        selection: Selection,
        lengths: np.ndarray,
        means: np.ndarray,
        correction: np.ndarray | None,
    ) -> Harm:
        """To products of these lengths and means, which have had the `correction`, if any."""
        damping, coherent = _PER_LOSS * self.loss, self.coherent
        misread = self.misread if self.corrected is None else self.corrected
        if conserved.symmetries:
            watched = sum(len(symmetry.qubits) for symmetry in conserved.symmetries)
            if (
                not conserved.misses(shots).any()
                and len(shots) * watched * (self.loss + misread) > 20
            ):
                damping = coherent = misread = 0.0  # This sampler is not the calibrated device.
            damping = max(damping, _PER_FLIP * (conserved.flips(shots).sum() / watched - misread))
        exponents = damping * lengths**_LONGER
        left = 2 * misread * lengths * (self.corrected is None) + exponents * (correction is None)
        if selection.symmetries:
            seen = np.mean([_SEEN[symmetry.parity] for symmetry in selection.symmetries])
            left = left * (1 - seen * (1 - selection.leniency) * (1 - selection.crowding(shots)))
        bias = np.minimum(1, np.abs(means) * np.expm1(np.minimum(left, 1.0))) * np.sign(means)
        return Harm(
            bias + (0 if correction is None else _OF_CORRECTION * correction),
            _SIGNAL * (-np.expm1(-exponents)) ** 4,
            np.full(len(lengths), _SIGNAL * math.tanh(_PER_ANGLE * coherent / _SIGNAL)),
        )


def turning(gate: cirq.Gate, error: np.ndarray, *, twirled: bool) -> np.ndarray:
    """The traceless part of a small unitary `error` after the gate that turns the state."""
    left = frames.averaged(gate, error)
    left = left + (0 if twirled else _TWIRLABLE) * (error - left)
    return np.asarray(left - left.trace() / 4 * np.eye(4))


def turned(
    shots: np.ndarray, products: Products, sums: scipy.sparse.csr_array, turn: np.ndarray
) -> np.ndarray:
    """The squared errors that a turn gives weighted `sums` of the products.

    A small turn moves a mean by no more than its angle times the observable's own spread.
    """
    some = shots[:: math.ceil(len(shots) / _SHOTS_FOR_A_SPREAD)]
    values = Estimator(products, Selection(), some)(some, None)[:, 1:]
    return np.asarray((sums @ (values * turn).T).var(axis=1))


def of_observables(bias: np.ndarray, lost: np.ndarray, wanted: Observables) -> np.ndarray:
    """The squared errors from those two kinds of `Harm` to every string."""
    return np.asarray(
        blurred(wanted.weights @ bias, wanted) ** 2 + wanted.weights.power(2) @ lost**2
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
