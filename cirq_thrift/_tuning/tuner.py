"""One run of gate optimisation, from a schedule to a better one of the same depth."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._runtime import Deadline, progress
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.gatesets import Gateset
from cirq_thrift._tuning import windows
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.descent import descend
from cirq_thrift._tuning.patch import Patch, gate_sectors

_BLOCK_LAYERS = 11
_UNROLLED_LAYERS = 26
_CHEAP_WORK = 2e6
_KICK = 0.02


@dataclasses.dataclass(frozen=True)
class Tuned:
    """Tuned gates, and the time that one repeat of their body stands for."""

    ansatz: Ansatz
    body_time: float


class Tuner:
    """Tunes schedules for one evolution until a shared deadline.

    Attributes:
        iterates_quickly: Whether an iteration is quick enough for long runs and restarts.
    """

    def __init__(
        self,
        partition: Partition,
        time: float,
        gateset: Gateset | None,
        metric: str,
        seed: int,
        deadline: Deadline,
    ) -> None:
        self._partition, self._time, self._gateset = partition, time, gateset
        self._metric, self._seed, self._deadline = metric, seed, deadline
        self._whole = windows.fits_whole(partition)
        self.iterates_quickly = (
            self._whole and gate_sectors(partition.hamiltonian).work <= _CHEAP_WORK
        )

    @property
    def expired(self) -> bool:
        """Whether the time budget is spent."""
        return self._deadline.passed()

    def tune(self, schedule: Schedule, steps: int) -> Iterator[Tuned]:
        """Tune a product formula's schedule of `steps` steps; where cheap, again if asked."""
        partition = self._partition
        together = max(1, round(_BLOCK_LAYERS / max(1, len(schedule.body))))
        if self._whole and schedule.total(lambda _: 1) <= _UNROLLED_LAYERS:
            together = steps
        repeats, rest = divmod(schedule.repeats, together)
        body, tail = schedule.body * together, schedule.body * rest + schedule.tail
        blocks = dataclasses.replace(schedule, body=body, repeats=repeats, tail=tail)
        body_time = self._time * together / steps
        ansatz = Ansatz.of(blocks, partition.hamiltonian, self._gateset)
        patches = windows.make_patches(ansatz, partition, self._time, body_time, self._metric)
        ansatz = self._descend(ansatz, patches)
        yield Tuned(ansatz, body_time)
        if self.iterates_quickly and not self.expired:
            # A symmetric formula leads to a symmetric saddle, which a seeded kick leaves.
            kick = _KICK * np.random.default_rng(self._seed).normal(size=ansatz.offsets[-1])
            yield Tuned(self._descend(ansatz.turned(kick), patches), body_time)

    def _descend(self, start: Ansatz, patches: Sequence[tuple[Patch, float]]) -> Ansatz:
        most, patience, gain = (50, 5, 0.03) if self.iterates_quickly else (15, 2, 0.08)
        path = descend(start, patches, windows.banded_order(start, self._partition))
        best, costs = start, []
        for ansatz, cost in progress("tuning", itertools.islice(path, most + 1), most + 1):
            best = ansatz
            costs.append(cost)
            if self.expired or (len(costs) > patience and cost > (1 - gain) * costs[-1 - patience]):
                break
        return best
