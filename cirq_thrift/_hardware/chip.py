"""A processor, reduced to its usable qubits, its gate and its calibration."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import cirq
import cirq_google
from cirq_google.engine import calibration_to_noise_properties as conversion

from cirq_thrift import _checks
from cirq_thrift._hardware.noise import NoiseRates, calibrated_pairs
from cirq_thrift._synthesis.gatesets import GATESETS, Gateset, find_gateset

PROCESSORS = ("willow_pink", "weber", "rainbow")
_ROTATION = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1)
DeviceLike = str | cirq_google.GridDevice
CalibrationLike = cirq_google.Calibration | cirq_google.GoogleNoiseProperties
Avoided = Iterable[cirq.GridQubit | tuple[cirq.GridQubit, cirq.GridQubit]]
Coupler = tuple[cirq.GridQubit, cirq.GridQubit]


@dataclasses.dataclass(frozen=True, eq=False)
class Chip:
    """What placement and planning need to know about a device.

    Attributes:
        name: For messages.
        device: The Cirq device.
        gateset: The gate that circuits will use.
        qubits: The qubits that may be used, sorted.
        couplers: The couplers that may be used, each sorted.
        rates: The errors of `gateset`, if it is calibrated.
        guide: The errors that placement minimises: `rates`, or those of a calibrated gate.
    """

    name: str
    device: cirq_google.GridDevice
    gateset: Gateset
    qubits: tuple[cirq.GridQubit, ...]
    couplers: tuple[Coupler, ...]
    rates: NoiseRates | None
    guide: NoiseRates | None

    def need_rates(self, purpose: str, fix: str) -> NoiseRates:
        """`rates`, or an error that says what they were needed for."""
        if self.rates is None:
            raise ValueError(
                f"{purpose} needs a calibration of the {self.gateset.name} gate, which "
                f"{self.name} lacks; pass calibration=, use a calibrated gateset, or {fix}"
            )
        return self.rates


def load_chip(
    device: DeviceLike,
    gateset: str | None = None,
    calibration: CalibrationLike | None = None,
    avoid: Avoided | None = None,
) -> Chip:
    """Check the hardware arguments. Nothing is fetched from a service."""
    if isinstance(device, cirq_google.GridDevice):
        name, grid, properties = "the device", device, None
    else:
        name = _checks.choice("device, unless it is a cirq_google.GridDevice,", device, PROCESSORS)
        grid, properties = _virtual(name)
    if calibration is not None:
        properties = _properties(calibration, grid, properties)
    supported = [g for g in GATESETS.values() if g.gate in grid.metadata.gateset]
    calibrated = [g for g in supported if properties and calibrated_pairs(properties, g.gate)]
    if calibration is not None and not calibrated:
        raise ValueError(
            f"calibration must hold two-qubit errors for a gate of {name}, but has none; "
            "pass that device's own calibration"
        )
    chosen = find_gateset(gateset) or next(iter(calibrated + supported), None)
    if chosen is None or _ROTATION not in grid.metadata.gateset:
        raise ValueError(
            f"{name} must offer PhasedXZGate and one of {', '.join(GATESETS)}, but does not; "
            "build without device= and compile for its gates"
        )
    if chosen not in supported:
        offered = ", ".join(g.name for g in supported)
        raise ValueError(f"{name} offers {offered}, got gateset={gateset!r}; leave gateset out")
    guide = None
    if properties is not None and calibrated:
        guide = NoiseRates(properties, (chosen if chosen in calibrated else calibrated[0]).gate)
    couplers = {tuple(sorted(pair)) for pair in grid.metadata.qubit_pairs}
    qubits = set(grid.metadata.qubit_set)
    banned = _avoided(avoid, qubits, couplers, name)
    if guide is not None:  # What the calibration leaves out would look free of error.
        banned |= {q for q in qubits if not guide.covers(q)}
        banned |= {pair for pair in couplers if not guide.covers(*pair)}
    usable = sorted((a, b) for a, b in couplers - banned if not {a, b} & banned)
    rates = guide if chosen in calibrated else None
    return Chip(name, grid, chosen, tuple(sorted(qubits - banned)), tuple(usable), rates, guide)


@functools.cache
def _virtual(name: str) -> tuple[cirq_google.GridDevice, cirq_google.GoogleNoiseProperties]:
    engine = cirq_google.engine
    return engine.create_device_from_processor_id(name), engine.load_device_noise_properties(name)


def _properties(
    calibration: Any, grid: cirq_google.GridDevice, known: cirq_google.GoogleNoiseProperties | None
) -> cirq_google.GoogleNoiseProperties:
    if isinstance(calibration, cirq_google.GoogleNoiseProperties):
        return calibration
    if not isinstance(calibration, cirq_google.Calibration):
        raise TypeError(
            "calibration must be a cirq_google.Calibration or GoogleNoiseProperties, got "
            f"{_checks.show(calibration)}; pass processor.get_current_calibration()"
        )
    times = dict(known.gate_times_ns if known else conversion.DEFAULT_GATE_NS)
    for gate in () if known else (_ROTATION, *(g.gate for g in GATESETS.values())):
        durations = (grid.metadata.gate_durations or {}).items()
        listed = [float(duration.total_nanos()) for family, duration in durations if gate in family]
        if any(listed):
            times[type(gate)] = max(listed)
    try:
        return cirq_google.noise_properties_from_calibration(calibration, gate_times_ns=times)
    except (KeyError, ValueError) as error:
        raise ValueError(
            f"calibration must describe every qubit that it names, but converting it gave "
            f"{error!r}; pass a complete one, or GoogleNoiseProperties"
        ) from None


def _avoided(avoid: Any, qubits: set[Any], couplers: set[Any], name: str) -> set[Any]:
    banned = set()
    single = isinstance(avoid, cirq.Qid | str) or not hasattr(avoid, "__iter__")
    for item in () if avoid is None else [avoid] if single else avoid:
        pair = isinstance(item, tuple | list | set | frozenset)
        entry = tuple(sorted(item)) if pair else item
        if entry not in (couplers if pair else qubits):
            raise ValueError(
                f"avoid must list qubits or coupled pairs of {name}, got {_checks.show(item)}; "
                "pass cirq.GridQubit objects, or pairs of neighbouring ones"
            )
        banned.add(entry)
    return banned
