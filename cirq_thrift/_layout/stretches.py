"""The schedule of a piecewise Hamiltonian, from those of its constant stretches.

With n steps for the time T, no step is longer than T / n, and none straddles a boundary: each
stretch gets the fewest equal steps that are so short. An exact stretch gets one sweep. Those sweeps
run forward and backward in turn, so that the last gates of one meet the first gates of the next:

    even odd | kick | odd even | kick | even odd        "odd kick odd" is one layer of gates
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods.method import Compiler, Method
from cirq_thrift._methods.product.sweeps import one_sweep
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.generators import Matching, Span
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule

_ROUNDING = 1e-9
"""A stretch that exceeds a whole number of steps by this share gets no further step."""


def steps_in(duration: float, time: float, steps: int) -> int:
    """Return the steps of a stretch, if the whole evolution for `time` has `steps`."""
    return max(1, math.ceil(duration / time * steps * (1 - _ROUNDING)))


def stepped_durations(partition: Partition, time: float) -> list[float]:
    """Return the duration of each visit that needs steps, in a piecewise Hamiltonian."""
    drives = partition.hamiltonian.drives
    assert drives is not None
    return [length for k, length in drives.visits(time) if not partition.during(k).is_exact]


def fewest_steps_like(steps: int, durations: Iterable[float], time: float) -> int:
    """Return the fewest steps for the whole time that divide these durations as `steps` does."""
    needed = ((steps_in(d, time, steps) - 1) * time / d / (1 - _ROUNDING) for d in set(durations))
    return min(steps, 1 + math.floor(max(needed, default=0)))


def piecewise_schedule(
    compiler_of: Callable[[int], Compiler],
    drives: Drives,
    method: Method,
    time: float,
    steps: int,
) -> Schedule:
    """Return the evolution by the method, given a compiler for each stretch by its number."""

    @functools.cache
    def of_visit(stretch: int, duration: float, backward: bool) -> tuple[Schedule, bool]:
        """Return the schedule of a visit, and whether the next exact sweep should turn round."""
        compiler = compiler_of(stretch)
        partition, whole = compiler.partition, compiler.partition.whole
        if not whole.is_exact:
            return method.schedule(compiler, duration, steps_in(duration, time, steps)), False
        if not pauli.is_matching(whole.hamiltonian.terms):
            return one_sweep(compiler, duration, backward=backward), True
        terms, size = dict(partition.hamiltonian.terms), partition.hamiltonian.num_qubits
        phase = -duration * float(terms.pop((), [0.0])[0])
        return Schedule(size, Matching(size, terms).layers(Span(duration)), phase=phase), False

    layers, phase, backward = list[Layer](), 0.0, False
    for stretch, duration in drives.visits(time):
        checkpoint()
        schedule, turns = of_visit(stretch, duration, backward)
        count = len(layers) + schedule.layers
        _checks.whole("the number of layers", count, least=0, most=_checks.MAX_MOMENTS)
        layers += schedule
        phase, backward = phase + schedule.phase, backward != turns
    size = compiler_of(0).partition.hamiltonian.num_qubits
    return dataclasses.replace(Schedule(size, tuple(layers)).fused(), phase=phase)
