"""A processor, reduced to its usable qubits, its gate and its calibration.

`load_chip` takes a device by name, as a Cirq device or as a configuration of the Quantum Engine. It
chooses the two-qubit gate, preferring a calibrated one, and removes the qubits and couplers that
the caller avoids or that the calibration does not cover.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import cirq
import cirq_google

from cirq_thrift import _checks
from cirq_thrift._hardware import calibration as calibrations
from cirq_thrift._hardware.noise import NoiseRates, calibrated_pairs
from cirq_thrift._hardware.processors import Configuration
from cirq_thrift._hardware.timing import ROTATION, GateTimes, Timing, device_times
from cirq_thrift._synthesis.gatesets import GATESETS, Gateset, find_gateset

PROCESSORS = ("willow_pink", "weber", "rainbow")
DeviceLike = str | cirq_google.GridDevice | cirq_google.engine.ProcessorConfig
CalibrationLike = cirq_google.Calibration | cirq_google.GoogleNoiseProperties
Avoided = Iterable[cirq.GridQubit | tuple[cirq.GridQubit, cirq.GridQubit]]
Coupler = tuple[cirq.GridQubit, cirq.GridQubit]


@dataclasses.dataclass(frozen=True, eq=False)
class Chip:
    """What placement and planning need to know about a device.

    Attributes:
        name: What messages call the device.
        device: The Cirq device.
        gateset: The gate that circuits will use.
        qubits: The qubits that may be used, sorted.
        couplers: The couplers that may be used, each sorted.
        rates: The errors of `gateset`, if it is calibrated.
        guide: The errors that placement minimises: `rates`, or those of a calibrated gate.
        timing: How long moments take.
    """

    name: str
    device: cirq_google.GridDevice
    gateset: Gateset
    qubits: tuple[cirq.GridQubit, ...]
    couplers: tuple[Coupler, ...]
    rates: NoiseRates | None
    guide: NoiseRates | None
    timing: Timing

    def need_rates(self, purpose: str, fix: str) -> NoiseRates:
        """Return `rates`, or raise an error that names their `purpose` and suggests the `fix`."""
        if self.rates is None:
            raise ValueError(
                f"{purpose} needs a calibration of the {self.gateset.name} gate, which "
                f"{self.name} lacks; pass calibration=, use a calibrated gateset, or {fix}"
            )
        return self.rates


class GatesetNotOffered(ValueError):
    """A device lacks the gateset that was asked for.

    Attributes:
        offer: Names the device and the gatesets that it has.
    """

    def __init__(self, offer: str, gateset: str | None) -> None:
        super().__init__(offer, gateset)
        self.offer, self._gateset = offer, gateset

    def __str__(self) -> str:
        return f"{self.offer}, got gateset={self._gateset!r}; leave gateset out"


def load_chip(
    device: DeviceLike | Configuration,
    gateset: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Avoided | None = None,
) -> Chip:
    """Check the hardware arguments and return their chip. Nothing is fetched from a service."""
    if calibration is None and hasattr(device, "effective_device"):
        calibration = getattr(device, "calibration", None) or None  # It may be empty.
    name, grid, properties = find_device(device)
    asked = find_gateset(gateset)
    times = properties.gate_times_ns if properties else device_times(grid, asked)
    supported = [g for g in GATESETS.values() if g.gate in grid.metadata.gateset]
    if not supported or ROTATION not in grid.metadata.gateset:
        raise ValueError(
            f"{name} must offer PhasedXZGate and one of {', '.join(GATESETS)}, but does not; "
            "build without device= and compile for its gates"
        )
    if asked is not None and asked not in supported:
        offered = ", ".join(g.name for g in supported)
        raise GatesetNotOffered(f"{name} offers {offered}", gateset)
    if calibration is not None:
        properties = _checked_calibration(calibration, times, supported, name)
        times = properties.gate_times_ns
    calibrated = [g for g in supported if properties and calibrated_pairs(properties, g.gate)]
    chosen = asked or (calibrated + supported)[0]
    guide = None
    if properties is not None and calibrated:
        guide = NoiseRates(properties, (chosen if chosen in calibrated else calibrated[0]).gate)
    qubits, couplers = _qubits_and_couplers(grid)
    banned = _avoided(avoid, qubits, couplers, name)
    if guide is not None:  # What the calibration leaves out would look free of error.
        banned |= {q for q in qubits if not guide.covers(q)}
        banned |= {pair for pair in couplers if not guide.covers(*pair)}
    usable = tuple(sorted((a, b) for a, b in couplers - banned if not {a, b} & banned))
    rates = guide if chosen in calibrated else None
    timing = Timing.of(chosen.gate, times)
    return Chip(name, grid, chosen, tuple(sorted(qubits - banned)), usable, rates, guide, timing)


def find_device(
    device: DeviceLike | Configuration,
) -> tuple[str, cirq_google.GridDevice, cirq_google.GoogleNoiseProperties | None]:
    """Return a name for messages, the grid, and a virtual processor's noise (else None)."""
    grid = getattr(device, "effective_device", device)
    if isinstance(grid, cirq_google.GridDevice):
        return "the device", grid, None
    rule = "device, unless it is a cirq_google.GridDevice or ProcessorConfig,"
    name = _checks.choice(rule, device, PROCESSORS)
    return name, *_virtual_processor(name)


def avoiding_outside(
    device: DeviceLike | Configuration, avoid: Avoided | None, usable: cirq_google.GridDevice
) -> list[Any]:
    """Return `avoid`, extended by the qubits and couplers of `device` that `usable` lacks."""
    name, grid, _ = find_device(device)
    qubits, couplers = _qubits_and_couplers(grid)
    kept_qubits, kept_couplers = _qubits_and_couplers(usable)
    banned = _avoided(avoid, qubits, couplers, name)
    return list(banned | (qubits - kept_qubits) | (couplers - kept_couplers))


def _qubits_and_couplers(grid: cirq_google.GridDevice) -> tuple[set[Any], set[Any]]:
    metadata = grid.metadata
    return set(metadata.qubit_set), {tuple(sorted(pair)) for pair in metadata.qubit_pairs}


@functools.cache
def _virtual_processor(
    name: str,
) -> tuple[cirq_google.GridDevice, cirq_google.GoogleNoiseProperties]:
    engine = cirq_google.engine
    return engine.create_device_from_processor_id(name), engine.load_device_noise_properties(name)


def _checked_calibration(
    calibration: Any, times: GateTimes, supported: list[Gateset], name: str
) -> cirq_google.GoogleNoiseProperties:
    """Return the calibration's properties; it must cover one-qubit gates and a supported gate."""
    properties = calibrations.noise_properties(calibration, times)
    if not any(calibrated_pairs(properties, g.gate) for g in supported):
        properties = calibrations.noiseless_for(properties, supported[0].gate)
        if not calibrated_pairs(properties, supported[0].gate):
            raise calibrations.missing_metric(calibration, name, 2)
    if not calibrated_pairs(properties, ROTATION):
        raise calibrations.missing_metric(calibration, name, 1)
    return properties


def _avoided(avoid: Any, qubits: set[Any], couplers: set[Any], name: str) -> set[Any]:
    """Check `avoid`, and return its qubits and its couplers, each coupler as a sorted pair."""
    if avoid is None:
        return set()
    if isinstance(avoid, cirq.Qid | str) or not hasattr(avoid, "__iter__"):
        avoid = [avoid]
    banned = set()
    for item in avoid:
        is_pair = isinstance(item, tuple | list | set | frozenset)
        entry = tuple(sorted(item)) if is_pair else item
        if entry not in (couplers if is_pair else qubits):
            raise ValueError(
                f"avoid must list qubits or coupled pairs of {name}, got {_checks.show(item)}; "
                "pass cirq.GridQubit objects, or pairs of neighbouring ones"
            )
        banned.add(entry)
    return banned
