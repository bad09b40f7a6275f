"""How long gates and circuits take."""

from __future__ import annotations

import dataclasses

import cirq
import cirq_google
from cirq_google.engine.calibration_to_noise_properties import DEFAULT_GATE_NS

from cirq_thrift._synthesis.gatesets import GATESETS, Gateset

GateTimes = dict[type[cirq.Gate], float]
"""Nanoseconds for each class of gate, as in Cirq's noise properties."""

ROTATION = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1)
"""A one-qubit gate that is no special case of another family."""


@dataclasses.dataclass(frozen=True)
class Timing:
    """The nanoseconds of a moment of one-qubit gates, and of a moment of two-qubit gates."""

    one_ns: float
    two_ns: float

    @classmethod
    def of(cls, gate: cirq.Gate, times: GateTimes) -> Timing:
        """Return the timing of circuits that use this two-qubit gate."""
        return cls(duration_of(cirq.PhasedXZGate, times), duration_of(type(gate), times))

    def duration_ns(self, depth: float) -> float:
        """Return the run time of a circuit of this two-qubit depth, without its measurement."""
        return float(depth * (self.one_ns + self.two_ns) + self.one_ns)


def duration_of(kind: type, times: GateTimes) -> float:
    """Return the nanoseconds listed for a class of gate or its nearest parent; 0 for none.

    The nearest matters because SYC is an `FSimGate`, but much quicker.
    """
    return next((times[parent] for parent in kind.__mro__ if parent in times), 0.0)


def device_times(device: cirq_google.GridDevice, chosen: Gateset | None) -> GateTimes:
    """Return the gate times that a device lists, and Cirq's defaults for the rest.

    CZ and its fractions share a class, which gets the time of the `chosen` one.
    """
    times = dict(DEFAULT_GATE_NS)
    durations = (device.metadata.gate_durations or {}).items()
    natives = [gateset.gate for gateset in reversed(GATESETS.values())]
    if chosen is not None:
        natives.append(chosen.gate)  # Of the gates in one class, the last sets the time.
    for gate in (ROTATION, *natives):
        listed = [
            (isinstance(getattr(family, "gate", None), cirq.Gate), float(duration.total_nanos()))
            for family, duration in durations
            if gate in family and duration.total_nanos()
        ]
        if listed:  # A family of this one gate comes before one of its whole class.
            times[type(gate)] = max(listed)[1]
    return times
