"""Hold circuits and jobs to the Quantum Engine's limits on depth, duration, size and shots."""

from __future__ import annotations

import bisect
import functools
import math

import cirq
import cirq_google
from cirq_google.engine import engine_validator, runtime_estimator

from cirq_thrift._hardware.timing import Timing
from cirq_thrift._runtime import warn
from cirq_thrift._synthesis.resources import distinct_moments

MAX_DEPTH = engine_validator.MAX_MOMENTS // 2 - 1
"""The largest two-qubit depth d. With one-qubit gates and measurement, it takes 2 d + 2 moments."""
MAX_DURATION_NS = 40_000
"""About where Google's processors answer "Program too long", by Cirq's best-practice guide."""
MAX_JOB_SHOTS, MAX_JOB_SECONDS = 1_500_000, 300
"""The most that one job may take outside a reservation, by Cirq's docs/google/concepts.ipynb."""
_FIX = (
    "allow a larger error, use fewer steps or a shorter time, or let the planner choose the method"
)
_BYTES_PER_OPERATION = 150
"""An upper limit on an operation's serialised size, to skip serialising what is plainly small."""


def runs_in_time(depth: int, timing: Timing) -> bool:
    """Return whether a circuit of this two-qubit depth is short enough for a processor."""
    return depth <= MAX_DEPTH and timing.duration_ns(depth) <= MAX_DURATION_NS


@functools.lru_cache(maxsize=4096)
def job_seconds(qubits: int, moments: int, circuits: int) -> tuple[float, float]:
    """Return Cirq's estimate of the seconds to load a job, latency included, and for each shot."""
    # The estimate reads nothing of a circuit but its numbers of qubits and moments.
    idle = cirq.Moment(cirq.I.on_each(cirq.LineQubit.range(qubits)))
    program = cirq.Circuit.from_moments(idle, *[cirq.Moment()] * (moments - 1))
    loading, with_one_each = (
        runtime_estimator.estimate_run_sweep_time(program, [{}] * circuits, n) for n in (0, 1)
    )
    return loading, (with_one_each - loading) / circuits


@functools.lru_cache(maxsize=1024)
def job_shape(qubits: int, moments: int, circuits: int, repetitions: int) -> tuple[int, int]:
    """Return the circuits and the repetitions of each job that a parameter sweep is split into.

    The jobs are as few and as even as `MAX_JOB_SHOTS` and `MAX_JOB_SECONDS` allow, by Cirq's
    estimate of the time. Each circuit takes time to load, so one is split only if it is too much
    for a job by itself.
    """

    def is_too_slow(count: int, shots: int) -> bool:
        loading, per_shot = job_seconds(qubits, moments, count)
        return loading + count * shots * per_shot > limit

    def is_too_much(count: int, shots: int) -> bool:
        return count * shots > MAX_JOB_SHOTS or is_too_slow(count, shots)

    def even(total: int, most: int) -> int:
        return math.ceil(total / math.ceil(total / most))

    limit: float = MAX_JOB_SECONDS
    if is_too_slow(1, 1):  # No split would help, and `check_depth` has warned of such a circuit.
        limit = math.inf
    counts, shots = range(1, circuits + 1), range(1, repetitions + 1)
    if fitting := bisect.bisect(counts, False, key=lambda count: is_too_much(count, repetitions)):
        return even(circuits, fitting), repetitions
    return 1, even(repetitions, bisect.bisect(shots, False, key=lambda n: is_too_much(1, n)))


def check_depth(depth: int, timing: Timing) -> None:
    """Refuse a two-qubit depth with too many moments, and warn of one that runs too long."""
    if depth > MAX_DEPTH:
        raise ValueError(
            f"the engine takes at most {engine_validator.MAX_MOMENTS:,} moments, but this "
            f"circuit has {2 * depth + 2:,} with its measurement (two-qubit depth {depth:,}); "
            f"{_FIX}"
        )
    if (duration := timing.duration_ns(depth)) > MAX_DURATION_NS:
        warn(
            f"Google's processors refuse circuits longer than about {MAX_DURATION_NS / 1000:g} "
            f"microseconds, but this circuit takes {duration / 1000:.4g} (two-qubit depth "
            f"{depth:,}); {_FIX}"
        )


def check_message(circuit: cirq.Circuit) -> None:
    """Refuse a circuit whose serialised form is too large."""
    limit = engine_validator.MAX_MESSAGE_SIZE
    if _BYTES_PER_OPERATION * sum(map(len, distinct_moments(circuit))) > limit:
        size = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize()
        if size > limit:
            raise ValueError(
                f"the engine takes programs of at most {limit:,} bytes, but this one has "
                f"{size:,}; {_FIX}"
            )
