"""Turn a processor's calibration, with its gaps and NaNs, into complete noise properties.

Metric names follow Cirq's documentation (docs/google/calibration.md). Today's are translated to the
older ones that Cirq's own conversion reads. A gate without a usable error is left out, so that
placement avoids it. Missing decay times are inferred from the gate errors.
"""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any

import cirq
import cirq_google
from cirq.devices.noise_utils import OpIdentifier

from cirq_thrift import _checks
from cirq_thrift._hardware.timing import GateTimes, duration_of

Properties = cirq_google.GoogleNoiseProperties

_ONE_QUBIT = "single_qubit_rb_pauli_error_per_gate"
_T1 = "single_qubit_idle_t1_micros"
_INCOHERENT = "single_qubit_rb_incoherent_error_per_gate"
_TWO_QUBIT = "two_qubit_{}_gate_xeb_pauli_error_per_cycle"
_SPELLINGS = {
    _ONE_QUBIT: ["sq_rb_pauli_error"],
    "single_qubit_p00_error": ["zero_error", "parallel_p00_error"],
    "single_qubit_p11_error": ["one_error", "parallel_p11_error"],
    _TWO_QUBIT.format("parallel_cz"): ["cz_inferred_gate_error_pauli", _TWO_QUBIT.format("cz")],
    _TWO_QUBIT.format("parallel_sqrt_iswap"): [_TWO_QUBIT.format("sqrt_iswap")],
    _TWO_QUBIT.format("parallel_sycamore"): [_TWO_QUBIT.format("sycamore")],
}
"""For each metric that Cirq reads, the other names under which it may come."""

_DECAY_SHARE = 0.9
"""How much of a one-qubit gate's error is decay; the median is 0.92 on the virtual Willow."""
_NEVER_NS = 1e18
"""The decay time of a qubit that does not decay."""


def noise_properties(calibration: Any, times: GateTimes) -> Properties:
    """Return properties with only usable values, and decay times for every calibrated qubit.

    `times` supplies the durations of the gates that the calibration does not time itself.
    """
    if isinstance(calibration, cirq_google.Calibration):
        return _completed(_converted(calibration, times))
    if not isinstance(calibration, Properties):
        raise TypeError(
            "calibration must be a cirq_google.Calibration or GoogleNoiseProperties, got "
            f"{_checks.show(calibration)}; pass processor.get_config().calibration"
        )
    listed = calibration.gate_times_ns
    missing = {kind: ns for kind, ns in times.items() if not issubclass(kind, tuple(listed))}
    timed = dataclasses.replace(calibration, gate_times_ns=listed | missing, validate=False)
    return _completed(timed)


def missing_metric(calibration: Any, device_name: str, qubits: int) -> ValueError:
    """Return the exception for a calibration that lacks gate errors on 1 or 2 `qubits`."""
    kind, wanted = ("one-qubit errors", "sq_rb_pauli_error")
    if qubits == 2:
        kind, wanted = "two-qubit errors", "cz_inferred_gate_error_pauli"
    held = sorted(calibration) if isinstance(calibration, Mapping) else None
    listed = "" if held is None else f" among its metrics ({', '.join(held) or 'none'})"
    return ValueError(
        f"calibration must hold {kind} for {device_name}, such as {wanted}, but has none{listed}; "
        "pass that device's own calibration, copy a renamed metric to that name, or leave it out"
    )


def noiseless_for(properties: Properties, gate: cirq.Gate) -> Properties:
    """Extend a calibration without any gate error to `gate`; return any other unchanged.

    A perfect calibration may list only the gates of other processors.
    """
    errors = properties.gate_pauli_errors
    if any(errors.values()):
        return properties
    added = {OpIdentifier(type(gate), *key.qubits): 0.0 for key in errors if len(key.qubits) == 2}
    return dataclasses.replace(properties, gate_pauli_errors=errors | added)


def _converted(calibration: cirq_google.Calibration, times: GateTimes) -> Properties:
    """Return Cirq's conversion of the metrics, once they are renamed to what it reads.

    Cirq is given a qubit's T1 only where it also has the incoherent error, from which it derives
    the dephasing time. The other values of T1 are put back afterwards.
    """
    metrics = {name: _metric_values(calibration[name]) for name in calibration}
    for name, others in _SPELLINGS.items():
        present = [metrics[spelling] for spelling in (name, *others) if metrics.get(spelling)]
        metrics[name] = present[0] if present else {}
    t1_micros = {key: t1 for key, t1 in metrics.get(_T1, {}).items() if t1 > 0}
    incoherent = {k: e for k, e in metrics.get(_INCOHERENT, {}).items() if math.isfinite(e)}
    metrics[_T1] = {key: t1 for key, t1 in t1_micros.items() if key in incoherent}
    for name in [name for name in metrics if "_entangler_" in name]:
        metrics[name] = {key: angle for key, angle in metrics[name].items() if math.isfinite(angle)}
    listed: Any = {name: {key: [v] for key, v in rows.items()} for name, rows in metrics.items()}
    properties = cirq_google.noise_properties_from_calibration(
        cirq_google.Calibration(metrics=listed), gate_times_ns=times
    )
    t1_ns: dict[cirq.Qid, float] = {qubit: 1000 * t1 for (qubit,), t1 in t1_micros.items()}
    return dataclasses.replace(properties, t1_ns=t1_ns, validate=False)


def _metric_values(metric: Mapping[Any, Any]) -> dict[tuple[cirq.GridQubit, ...], float]:
    """Return a metric's number for each qubit or pair; NaN where the entry holds none."""
    return {
        key: float(values[0]) if values and isinstance(values[0], numbers.Real) else math.nan
        for key, values in metric.items()
        if key and all(isinstance(target, cirq.GridQubit) for target in key)
    }


def _completed(raw: Properties) -> Properties:
    """Return the properties without unusable values, and with all decay times filled in.

    A gate is dropped if its error is NaN or not below 1 in size, or if one of its qubits has an
    invalid readout error.
    """
    unreadable = {
        q for q, flips in raw.readout_errors.items() if not all(0 <= p <= 1 for p in flips)
    }
    # An inferred error is a difference of two measurements, so a good gate's can be below zero.
    failed = {
        (key.gate_type, frozenset(key.qubits))
        for key, error in raw.gate_pauli_errors.items()
        if not abs(error) < 1 or not unreadable.isdisjoint(key.qubits)
    }
    errors = {
        key: max(0.0, error)
        for key, error in raw.gate_pauli_errors.items()
        if (key.gate_type, frozenset(key.qubits)) not in failed
    }
    angles = {
        key: gate
        for key, gate in raw.fsim_errors.items()
        if math.isfinite(gate.theta + gate.zeta + gate.chi + gate.gamma + gate.phi)
    }
    t1_ns, tphi_ns = _decay_times(raw, errors)
    readout = {q: list(flips) for q, flips in raw.readout_errors.items() if q not in unreadable}
    return Properties(raw.gate_times_ns, t1_ns, tphi_ns, readout, errors, False, angles)


def _decay_times(
    raw: Properties, errors: Mapping[OpIdentifier, float]
) -> tuple[dict[cirq.Qid, float], dict[cirq.Qid, float]]:
    """Return each qubit's T1 and Tphi in nanoseconds, inferring missing ones from gate errors.

    Waiting for t costs a Pauli error of t / 2 T1 + t / 2 Tphi. Its rate is taken as the usual
    share of the qubit's gate error, for the gate that implies the least, with T1 = Tphi.
    """
    rates: dict[cirq.Qid, float] = {}
    for key, error in errors.items():
        nanoseconds = len(key.qubits) * duration_of(key.gate_type, raw.gate_times_ns)
        timed = nanoseconds and (len(key.qubits) == 2 or key.gate_type is cirq.PhasedXZGate)
        for qubit in key.qubits:
            rate = _DECAY_SHARE * error / nanoseconds if timed else math.inf
            rates[qubit] = min(rates.get(qubit, math.inf), rate)
    t1_ns, tphi_ns = {}, {}
    for qubit, rate in rates.items():
        rate = rate if math.isfinite(rate) else 0.0
        t1, tphi = raw.t1_ns.get(qubit, math.nan), raw.tphi_ns.get(qubit, math.nan)
        t1_ns[qubit] = t1 = t1 if t1 > 0 else 1 / max(rate, 1 / _NEVER_NS)
        tphi_ns[qubit] = tphi if tphi > 0 else 1 / max(2 * rate - 1 / t1, 1 / _NEVER_NS)
    return t1_ns, tphi_ns
