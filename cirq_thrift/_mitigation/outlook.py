"""The errors that a circuit's means are expected to have, for any shots and twirls.

It rests on a rough run of the model of noise for a sample of the products, and is what plans and
the division of the shots are chosen by.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._hardware.gauges import SET_SIZE
from cirq_thrift._mitigation.comparison import (
    DOUBT_OF_SCALE,
    STALE,
    Comparison,
    changes_with_scale,
)
from cirq_thrift._mitigation.folding import SCALE
from cirq_thrift._noise.light_cones import Products
from cirq_thrift._noise.model import ROUGH, NoiseModel, Spread
from cirq_thrift._noise.response import Response

_OF_EACH_LENGTH = 12
"""The products of each length that stand for all."""
_MOST_LENGTHS = 3
"""The sample has this many of the lengths, those that are commonest."""


def variance_of_twirls(spread: Spread, twirls: np.ndarray) -> np.ndarray:
    """Return the variance of a mean over so many twirls, which come in balanced sets.

    A part of a set cancels as much as a sample that is drawn without replacement.
    """
    unbalanced = (SET_SIZE - twirls).clip(0) / (SET_SIZE - 1) / twirls
    return np.asarray(
        unbalanced * spread.of_one**2 + SET_SIZE / twirls.clip(SET_SIZE) * spread.of_a_set**2
    )


def expected_error(
    response: Response,
    scale: float,
    shots: Sequence[float],
    lengths: np.ndarray,
    share_of_pattern: float,
) -> float:
    """Return the RMS error of the products, for so many shots of a circuit and of any fold.

    `share_of_pattern` multiplies the error that a stale pattern leaves, or without a fold the bias.
    """
    shown = [response.at(times * scale)[0] for times in (1, SCALE)]
    variances = [(1 - means**2) / count for means, count in zip(shown, shots)]
    if len(shots) == 1:
        return math.sqrt(
            np.mean(variances[0] + (share_of_pattern * (shown[0] - response.ideal)) ** 2)
        )
    weighed = Comparison.at(response, scale, response.ideal, variances, lengths)
    weighed = dataclasses.replace(weighed, of_pattern=share_of_pattern**2 * weighed.of_pattern)
    return math.sqrt(np.mean(weighed.shots_left + weighed.pattern_left))


def sample_of(products: Products) -> Products:
    """Return a few of the products, evenly spaced among those of each length."""
    lengths, sample = np.array(list(map(len, products))), []
    counts = np.bincount(lengths)
    for length in np.argsort(-counts, kind="stable")[:_MOST_LENGTHS]:
        own = np.flatnonzero(lengths == length)
        sample += [products[k] for k in own[:: -(-len(own) // _OF_EACH_LENGTH) or 1]]
    return sample


class Outlook:
    """The RMS errors of `products` in a measured circuit, or in one `scale` times as deep."""

    def __init__(
        self,
        circuit: cirq.Circuit,
        qubits: Sequence[cirq.Qid],
        noise: CircuitNoise,
        products: Products,
        *,
        twirled: bool,
    ) -> None:
        self._model, self._twirled = NoiseModel(circuit, qubits, noise, twirled=twirled), twirled
        self._sample = sample_of(products)
        self._prediction = self._model.predicted(self._sample, ROUGH)
        # Products share their spins, so no more of them are independent than there are qubits.
        self._copies = min(len(products), len(qubits)) / len(self._sample)

    def uncorrected(
        self, scale: float, shots: np.ndarray, twirls: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistical and systematic errors without a fold, for each entry."""
        response = self._prediction.unselected
        means, slopes = response.at(scale)
        turns = (scale * slopes * self._prediction.turn).clip(-1, 1)
        bias = np.sqrt(np.mean((means - response.ideal) ** 2 + turns**2))
        scatter = np.sqrt(self._variances(scale, shots, twirls).mean(axis=-1))
        return scatter, np.full_like(scatter, bias)

    def corrected(
        self, scale: float, shots: Sequence[np.ndarray], twirls: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return those errors with a fold. `shots` and `twirls` hold those of both circuits."""
        response, lengths = self._prediction.unselected, np.array(list(map(len, self._sample)))
        plain, fold = map(self._variances, (scale, SCALE * scale), shots, twirls)
        weighed = Comparison.at(response, scale, response.ideal, (plain, fold), lengths)
        # The shots also leave the scale uncertain. Fitting the couplers' factors gains a little.
        plain_change, fold_change = scale * changes_with_scale(response, scale, response.ideal)
        precisions = self._copies * (fold_change - plain_change) ** 2 / weighed.of_difference
        precision = precisions.sum(axis=-1, keepdims=True) + DOUBT_OF_SCALE**-2
        moved = plain_change - weighed.leaning * (fold_change - plain_change)
        of_shots = weighed.shots_left + moved**2 / precision
        turns = STALE * (scale * self._prediction.turn).clip(-1, 1)
        of_pattern = weighed.pattern_left + turns**2
        return np.sqrt(of_shots.mean(axis=-1)), np.sqrt(of_pattern.mean(axis=-1))

    def _variances(self, scale: float, shots: np.ndarray, twirls: np.ndarray) -> np.ndarray:
        """Return the variance of what each product shows, of shape (entries, products)."""
        means, slopes = self._prediction.unselected.at(scale)
        of_twirls = scale * variance_of_twirls(self._spread, twirls)[:, None] * slopes**2
        return np.asarray((1 - means**2) / shots[:, None] + of_twirls)

    @functools.cached_property
    def _spread(self) -> Spread:
        return self._model.spread_of_twirls(self._sample) if self._twirled else Spread(0.0, 0.0)
