"""A fingerprint of a sweep's settings. It is part of the file format, so it must never change."""

from __future__ import annotations

import hashlib
import json
import numbers
from collections.abc import Mapping
from typing import Any

import cirq
import cirq_google
import numpy as np
import openfermion

from cirq_thrift._formulas.tables import Formula
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian

_PROBES = (np.arange(1, 65) * 0.6180339887498949 % 1).tolist()


def fingerprint(points: list[dict[str, Any]]) -> str:
    """A hash of the content of every point's arguments."""
    digest = hashlib.sha256()
    known: dict[object, str] = {}
    for point in points:
        start, time = (_number(point.get(name, 0)) for name in ("start_time", "time"))
        for name, value in sorted(point.items()):
            key = (id(value), start, time)
            if key not in known:
                known[key] = json.dumps(_content(value, [start + time * p for p in _PROBES]))
            digest.update(f"{name}={known[key]};".encode())
        digest.update(b"\n")
    return digest.hexdigest()


def _number(value: Any) -> float:
    return float(value) if isinstance(value, numbers.Real) else 0.0


def _content(value: Any, times: list[float]) -> Any:
    """Plain data that identifies a value; a function is known by its values at `times`."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Complex):
        return f"{complex(value) + 0:.12g}"  # The last digits may differ between machines.
    if isinstance(value, Hamiltonian):
        return [value.num_qubits, _content(value.channel(0), times)]
    if isinstance(value, openfermion.SymbolicOperator):
        return [type(value).__name__, _content(value.terms, times)]
    if isinstance(value, cirq.PauliSum | cirq.PauliString):
        terms = {str(t.with_coefficient(1)): t.coefficient for t in cirq.PauliSum.wrap(value)}
        return _content(terms, times)
    if isinstance(value, Formula):
        return [value.name, _content(value.sweeps, times)]
    if isinstance(value, cirq_google.GridDevice):
        metadata = value.metadata
        gates = sorted({family.name for family in metadata.gateset.gates})
        return [gates, _content(metadata.qubit_set, times), _content(metadata.qubit_pairs, times)]
    if isinstance(value, cirq_google.GoogleNoiseProperties):
        fields = (value.t1_ns, value.tphi_ns, value.readout_errors, value.gate_pauli_errors)
        return _content(fields, times)
    if isinstance(value, Mapping | set | frozenset):
        items = value.items() if isinstance(value, Mapping) else value
        return sorted(json.dumps(_content(item, times)) for item in items)
    if isinstance(value, list | tuple | range | np.ndarray):
        return [_content(item, times) for item in value]
    if callable(value):
        return [_probed(value, time) for time in times]
    return str(value)


def _probed(function: Any, time: float) -> str:
    try:
        return f"{float(function(time)) + 0:.9g}"
    except Exception as error:  # The point will fail in the same way, and be recorded.
        return type(error).__name__
