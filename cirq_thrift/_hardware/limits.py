"""Check circuits against the Quantum Engine's limits on depth, duration and size."""

from __future__ import annotations

import cirq
import cirq_google
from cirq_google.engine import engine_validator

from cirq_thrift._hardware.timing import Timing
from cirq_thrift._runtime import warn
from cirq_thrift._synthesis.resources import distinct_moments

MAX_DEPTH = engine_validator.MAX_MOMENTS // 2 - 1
"""The largest two-qubit depth d. With one-qubit gates and measurement, it takes 2 d + 2 moments."""
MAX_DURATION_NS = 40_000
"""About where Google's processors answer "Program too long", by Cirq's best-practice guide."""
_FIX = (
    "allow a larger error, use fewer steps or a shorter time, or let the planner choose the method"
)
_BYTES_PER_OPERATION = 150
"""An upper limit on an operation's serialised size, to skip serialising what is plainly small."""


def runs_in_time(depth: int, timing: Timing) -> bool:
    """Return whether a circuit of this two-qubit depth is short enough for a processor."""
    return depth <= MAX_DEPTH and timing.duration_ns(depth) <= MAX_DURATION_NS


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
