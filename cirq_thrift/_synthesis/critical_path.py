"""The time at which each native two-qubit gate runs: as early as the gates before it allow.

Time is counted in native two-qubit gates. The body of a schedule is not unrolled. After a few
repeats every qubit advances by about the same time with each. From then on the times of one repeat,
the *cycle*, are reused, shifted by a *period*: the most that any qubit advanced::

    | head | first repeats | cycle | cycle | ... | cycle | tail    |
    |<----- opening ------>|<---- one every period ----->| closing |

If keeping whole layers in step is just as shallow, they are kept in step, since regular moments are
easier to read and to calibrate.
"""

from __future__ import annotations

import array
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule

Counts = dict[Layer, np.ndarray]
"""The number of native gates for each pair of each layer."""

_SETTLING_REPEATS = 4
"""The body is timed at most this often. A mirrored sweep settles after two repeats."""


class Stretch(NamedTuple):
    """Some layers, and the time at which the first native gate on each of their pairs starts.

    `starts` has one entry for each pair, layer after layer.
    """

    layers: Sequence[Layer]
    starts: np.ndarray


@dataclasses.dataclass(frozen=True)
class Times:
    """The start times of all two-qubit gates of a schedule.

    Attributes:
        opening: The head, and those repeats of the body that are timed individually.
        cycle: The first of the remaining repeats.
        period: The time from each of those repeats to the next.
        repeats: How often the cycle runs.
        closing: The tail.
        depth: The time at which the last gate has ended, which is the two-qubit depth.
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
    """Return the schedule's times: with the layers in step, unless earlier starts save depth."""
    early = _as_early_as_possible(schedule, counts)
    if all(layer.parallel for layer in counts):
        layer_depths = {
            layer: int(pair_counts.max(initial=0)) for layer, pair_counts in counts.items()
        }
        if schedule.total(layer_depths.__getitem__) <= early.depth:
            return _in_step(schedule, layer_depths)
    return early


def _in_step(schedule: Schedule, layer_depths: dict[Layer, int]) -> Times:
    """Return the times at which each layer starts when the one before has ended."""

    def timed(layers: Sequence[Layer], start: int) -> tuple[Stretch, int]:
        """Return the stretch of layers that begins at `start`, and the time at which it ends."""
        times = np.cumsum([start, *map(layer_depths.__getitem__, layers)])
        sizes = np.array([len(layer.pairs) for layer in layers], dtype=int)
        return Stretch(layers, np.repeat(times[:-1], sizes)), int(times[-1])

    head, start = timed(schedule.head, 0)
    body, end = timed(schedule.body if schedule.repeats else (), start)
    tail, depth = timed(schedule.tail, start + (end - start) * schedule.repeats)
    return Times([head], body, end - start, schedule.repeats, tail, depth, in_step=True)


def _as_early_as_possible(schedule: Schedule, counts: Counts) -> Times:
    """Return the times at which each gate starts as soon as both its qubits are free."""
    free = [0] * schedule.size  # The time from which each qubit is free.

    def timed(layers: Sequence[Layer]) -> Stretch:
        """Return the stretch of layers that runs next, and advance `free` past it."""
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
    period, remaining = 0, schedule.repeats
    while remaining:
        checkpoint()
        before, cycle = np.array(free), timed(schedule.body)
        advance = free - before
        period, moving = int(advance.max()), advance > 0
        settled = (advance[moving] == period).all()
        if settled or remaining == 1 or len(opening) == _SETTLING_REPEATS:
            if remaining > 1 and period:
                # Skip the other repeats. Qubits that they leave idle wait for the first to finish.
                ends = before + advance + (remaining - 1) * period * moving
                free[:] = np.maximum(ends, ends[moving].min()).tolist()
            break
        opening.append(cycle)
        remaining -= 1
    closing = timed(schedule.tail)
    return Times(opening, cycle, period, remaining, closing, max(free), in_step=False)
