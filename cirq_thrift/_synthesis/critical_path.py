"""When each native two-qubit gate runs: as early as the gates before it allow.

Time is counted in native gates. A body is not unrolled. After a few repeats every qubit advances
by about the same time with each, and from then on one repeat's times are reused, shifted by the
most that any qubit advanced. Where keeping whole layers in step is just as shallow, they are kept
in step, since regular moments are easier to read and to calibrate.
"""

from __future__ import annotations

import array
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule

Counts = dict[Layer, np.ndarray]
"""The number of native gates for each pair of each layer."""

_SETTLING_REPEATS = 4
"""The body is timed at most this often. A mirrored sweep settles after two repeats."""


class Stretch(NamedTuple):
    """Some layers, and the time at which the gates on each of their pairs start."""

    layers: Sequence[Layer]
    starts: np.ndarray


@dataclasses.dataclass(frozen=True)
class Times:
    """The times of a schedule: the opening, then `cycle` every `period`, then the closing.

    Attributes:
        in_step: Whether each layer starts when the one before has ended.
    """

    opening: Sequence[Stretch]
    cycle: Stretch
    period: int
    repeats: int
    closing: Stretch
    depth: int
    in_step: bool


def shallowest_times(schedule: Schedule, counts: Counts) -> Times:
    """The times that give the least two-qubit depth."""
    early = _as_early_as_possible(schedule, counts)
    if all(layer.parallel for layer in counts):
        deepest = {layer: int(own.max(initial=0)) for layer, own in counts.items()}
        if schedule.total(deepest.__getitem__) <= early.depth:
            return _in_step(schedule, deepest)
    return early


def _in_step(schedule: Schedule, deepest: dict[Layer, int]) -> Times:
    def timed(layers: Sequence[Layer], start: int) -> tuple[Stretch, int]:
        times = np.cumsum([start, *map(deepest.__getitem__, layers)])
        sizes = np.array([len(layer.pairs) for layer in layers], dtype=int)
        return Stretch(layers, np.repeat(times[:-1], sizes)), int(times[-1])

    head, start = timed(schedule.head, 0)
    body, end = timed(schedule.body if schedule.repeats else (), start)
    tail, depth = timed(schedule.tail, start + (end - start) * schedule.repeats)
    return Times([head], body, end - start, schedule.repeats, tail, depth, in_step=True)


def _as_early_as_possible(schedule: Schedule, counts: Counts) -> Times:
    free = [0] * schedule.size

    def timed(layers: Sequence[Layer]) -> Stretch:
        starts = array.array("q")
        for layer in layers:
            for a, b, count in zip(
                layer.pairs[:, 0].data, layer.pairs[:, 1].data, counts[layer].data
            ):
                starts.append(start := free[a] if free[a] > free[b] else free[b])
                if count:
                    free[a] = free[b] = start + count
        return Stretch(layers, np.array(starts))

    opening, cycle = [timed(schedule.head)], timed(())
    period, left = 0, schedule.repeats
    while left:
        before, cycle = np.array(free), timed(schedule.body)
        advance = free - before
        period, moving = int(advance.max()), advance > 0
        if left == 1 or len(opening) == _SETTLING_REPEATS or (advance[moving] == period).all():
            if left > 1 and period:
                ends = before + advance + (left - 1) * period * moving
                free[:] = np.maximum(ends, ends[moving].min()).tolist()
            break
        opening.append(cycle)
        left -= 1
    closing = timed(schedule.tail)
    return Times(opening, cycle, period, left, closing, max(free), in_step=False)
