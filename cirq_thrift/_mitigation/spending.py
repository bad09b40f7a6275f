"""Divide the shots or the seconds of one circuit between its twirls and its fold.

Every combination of a few numbers of twirls, and of shares for the fold, is tried. Each has the
error that the circuit's `Outlook` expects, and the time that Cirq estimates for its jobs. Loading
a circuit takes as long as thousands of shots. So of all the combinations that come close to the
least error, the quickest is taken.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cirq_thrift._hardware import limits
from cirq_thrift._hardware.gauges import SET_SIZE
from cirq_thrift._mitigation.comparison import STALE
from cirq_thrift._mitigation.folding import SCALE
from cirq_thrift._mitigation.outlook import Outlook

COMPANION = 0.25
"""A twin's or a training circuit's share of the shots. A twin's means lie near 1 or -1, and the
training's are pooled, so both need fewer than the circuit that they correct."""
_TWIRLS = (5, 10, SET_SIZE, 2 * SET_SIZE, 4 * SET_SIZE, 8 * SET_SIZE)
"""The numbers of twirls that are tried. A job of five loads as quickly as a job of one."""
_SHARES_FOR_A_FOLD = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
_LEAST_REPETITIONS = 2
"""The fewest shots of a twirl that show its variance."""
_LEAST_FOR_A_FOLD = 50
"""With fewer shots than this, a fold takes the largest of the shares."""
_CLOSE = 1.02
"""An error within this factor of the least is as good."""
_WORTH_OF_INTERLEAVING = 1.15
"""Interleaving is given up only if its jobs would raise the error by more than this factor."""
_WORTH_OF_A_FOLD = 1.1
"""Nor is a fold given up for less, since a calibration tends to understate the noise."""
_NUMBERS_IN_A_JOB = 2**19
"""The most values in a job's parameter sweep. They take about half of the Quantum Engine's largest
message."""


@dataclasses.dataclass(frozen=True)
class Treatment:
    """How an experiment will mitigate a circuit's noise, and what it may spend on that circuit.

    Attributes:
        folds: The choices that it has: no fold (False), a fold (True), or either.
        has_companion: Whether a twin or a training circuit removes most of the bias.
        shots, seconds: The most for the circuit and its fold together.
        averaged: The factor by which averaging over symmetries shrinks independent errors.
    """

    twirled: bool = False
    interleaved: bool = False
    folds: tuple[bool, ...] = (False,)
    has_companion: bool = False
    shots: float = math.inf
    seconds: float = math.inf
    averaged: float = 1.0

    def share(self, share: float) -> Treatment:
        """Return the treatment with this share of the shots and of the seconds."""
        return dataclasses.replace(self, shots=share * self.shots, seconds=share * self.seconds)


class Batch(NamedTuple):
    """The jobs of one circuit. Without twirling, the twirls are copies of the circuit as it is."""

    twirls: int
    twirls_per_job: int
    repetitions: float = 0


class Spending(NamedTuple):
    """The batch of a circuit and of its fold if it has one, and the RMS errors that they leave."""

    batches: tuple[Batch, ...]
    statistical: float
    systematic: float


def best(
    treatment: Treatment, outlook: Outlook | None, width: int, depth: int, scale: float = 1.0
) -> Spending | None:
    """Return how to spend on a circuit of so many qubits and layers; None if nothing is affordable.

    `scale` is its noise as a multiple of the `outlook`'s. Without one, only shot noise counts.
    """
    options = [
        option
        for folds in (treatment.folds if depth else (False,))
        for option in _close_to_best(treatment, outlook, width, depth, scale, folds=folds)
    ]
    least = min((option.error for option in options), default=0.0)
    close = [option for option in options if option.error <= _CLOSE * least]
    return min(close, key=lambda o: (o.loading, o.error)).spending if close else None


class _Option(NamedTuple):
    """A spending, with its error times any penalties, and its seconds for loading."""

    spending: Spending
    error: float
    loading: float


def _close_to_best(
    treatment: Treatment,
    outlook: Outlook | None,
    width: int,
    depth: int,
    scale: float,
    *,
    folds: bool,
) -> Iterator[_Option]:
    """Yield the affordable options with a fold, or those without, whose errors are near the least.

    The arrays have a row for each layout, and a column for the circuit and for any fold.
    """
    layouts, penalties, shares = _layouts(treatment, width, depth, folds=folds)
    twirls = np.array([[batch.twirls for batch in layout] for layout in layouts])
    seconds = np.array([_seconds(layout, width, depth) for layout in layouts])
    loading, per_shot = seconds[..., 0].sum(axis=1), (seconds[..., 1] * shares).sum(axis=1)
    total = np.minimum(treatment.shots, (treatment.seconds - loading) / per_shot)
    repetitions = np.floor(shares * total[:, None] / twirls)
    shots = (twirls * repetitions).clip(1)
    if outlook is None:
        statistical, systematic = shots.sum(axis=1) ** -0.5, np.zeros(len(layouts))
    elif folds:
        statistical, systematic = outlook.corrected(scale, list(shots.T), list(twirls.T))
    else:
        statistical, systematic = outlook.uncorrected(scale, shots[:, 0], twirls[:, 0])
        systematic = systematic * (STALE if treatment.has_companion else 1)
    errors = np.hypot(statistical, systematic) * penalties * (1 if folds else _WORTH_OF_A_FOLD)
    errors[(repetitions < _LEAST_REPETITIONS).any(axis=1)] = math.inf
    for k in np.flatnonzero(np.isfinite(errors) & (errors <= _CLOSE * errors.min())):
        batches = tuple(b._replace(repetitions=r) for b, r in zip(layouts[k], repetitions[k]))
        yield _Option(Spending(batches, statistical[k], systematic[k]), errors[k], loading[k])


def least_seconds(treatment: Treatment, width: int, depth: int) -> float:
    """Return the time of the quickest jobs that the treatment allows for such a circuit."""
    layouts = _layouts(treatment, width, depth, folds=all(treatment.folds) and depth > 0)[0]
    return min(sum(loading for loading, _ in _seconds(each, width, depth)) for each in layouts)


def _layouts(
    treatment: Treatment, width: int, depth: int, *, folds: bool
) -> tuple[list[tuple[Batch, ...]], np.ndarray, np.ndarray]:
    """Return the *layouts* of batches that are tried, the factor on their errors, and their shares.

    An interleaved circuit is sent in two laps, with its fold between them. Many twirls take twice
    as many laps, which then cost little.
    """
    is_twirled = treatment.twirled and depth > 0
    shares: list[tuple[float, ...]] = [(1.0,)]
    if folds:
        tried = [s for s in _SHARES_FOR_A_FOLD if s * treatment.shots >= _LEAST_FOR_A_FOLD]
        shares = [(1 - share, share) for share in tried or _SHARES_FOR_A_FOLD[-1:]]
    counts: tuple[int, ...] = _TWIRLS if is_twirled else (1, 2)
    if is_twirled and treatment.shots < _LEAST_REPETITIONS * 2 * _TWIRLS[0]:
        counts = (1, 2, *counts)
    layouts, penalties = [], []
    for twirls in itertools.product(counts, repeat=1 + folds):
        for laps in (1, 2) if treatment.interleaved else (1,):
            # Without twirling there is one copy of the circuit for each lap, and one of the fold.
            if twirls[0] % laps or not (is_twirled or twirls == (laps, 1)[: 1 + folds]):
                continue
            doubled = 2 if laps > 1 and min(twirls) >= 2 * SET_SIZE else 1
            each = zip(twirls, (doubled * laps, doubled), (depth, SCALE * depth))
            layouts.append(tuple(_batch(count, jobs, width, d) for count, jobs, d in each))
            penalties.append(_WORTH_OF_INTERLEAVING if treatment.interleaved and laps == 1 else 1)
    every = [layout for layout in layouts for _ in shares]
    return every, np.repeat(penalties, len(shares)), np.tile(shares, (len(layouts), 1))


def _batch(twirls: int, laps: int, width: int, depth: int) -> Batch:
    """Return the batch with the fewest equal jobs, but one for each lap, that fit in a message."""
    most = min(twirls // laps, _NUMBERS_IN_A_JOB // (3 * (depth + 1) * width))
    return Batch(twirls, max(k for k in range(1, max(1, most) + 1) if twirls % k == 0))


def _seconds(layout: tuple[Batch, ...], width: int, depth: int) -> list[tuple[float, float]]:
    """Return for each batch the seconds to load all its jobs, and the seconds for each shot."""
    seconds = []
    for (twirls, per_job, _), layers in zip(layout, (depth, SCALE * depth)):
        loading, per_shot = limits.job_seconds(width, 2 * layers + 2, per_job)
        seconds.append((twirls // per_job * loading, per_shot))
    return seconds
