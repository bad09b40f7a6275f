"""The settings that make two calls of `run_experiment` the same experiment.

They are the first line of its file, so none of this may change without a new format version. They
say what is evolved and how well. They leave out what may differ from one day to the next without
making the saved circuits wrong: the calibration, the usable qubits, and the observables.
"""

from __future__ import annotations

import dataclasses
import hashlib
from typing import Any

import numpy as np

from cirq_thrift._experiments.experiment import Experiment
from cirq_thrift._hamiltonians.initial_states import State
from cirq_thrift._hamiltonians.observables import Observable
from cirq_thrift._saving.settings import fingerprint

_FINGERPRINT_VERSION = 2
_HASH_DIGITS = 16
_OF_THE_REQUEST = (
    *("method", "steps", "error", "max_depth", "gateset", "h0", "optimize", "blocks"),
    *("certified", "exclude", "start_time", "seed"),
)
_GRID, _OFF_GRID = 1e6, 0.1234
"""A density matrix is rounded to this grid, shifted so that no simple number lies on an edge."""


def settings(experiment: Experiment) -> dict[str, Any]:
    """Plain values, and hashes of the rest. Arguments at their defaults are left out."""
    request, times = experiment.request, experiment.times

    def recorded(value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, bool | int | float | str):
            return value
        # A drive is known by its values up to a time, which may lie on either side.
        point = {"value": value, "start_time": request.start_time}
        points = [point | {"time": min(times)}, point | {"time": max(times)}]
        return fingerprint(points, _FINGERPRINT_VERSION)[:_HASH_DIGITS]

    given = given_arguments(experiment)
    found = {
        "hamiltonian": recorded(experiment.hamiltonian),
        "initial_state": _state(experiment.state),
        "times": [float(f"{time:.12g}") for time in times],
        "repetitions": experiment.repetitions,
        "mitigate": experiment.mitigated,
        "parts": sorted(experiment.parts),
    }
    found |= {name: recorded(given[name]) for name in _OF_THE_REQUEST if name in given}
    return found | ({"device": request.device} if isinstance(request.device, str) else {})


def given_arguments(experiment: Experiment) -> dict[str, Any]:
    """The fields of the request that are not at their defaults."""
    request = experiment.request
    return {
        field.name: value
        for field in dataclasses.fields(request)
        if not _is_default(value := getattr(request, field.name), field.default)
    }


def of_observable(observable: Observable) -> str:
    """A hash of its strings and their weights, whatever it is called."""
    terms = sorted((s, f"{weight:.9g}") for s, weight in observable.terms.items() if s and weight)
    text = ";".join(" ".join([weight, *(f"{p}{q}" for q, p in s)]) for s, weight in terms)
    return _hash(text.encode())


def _state(state: State) -> str:
    if isinstance(state, tuple):
        return "".join(map(str, state))
    parts = np.array([state.density.real, state.density.imag])
    return f"determinant {_hash(np.floor(parts * _GRID + _OFF_GRID).astype('<i8').tobytes())}"


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_HASH_DIGITS]


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, str | int | float | tuple) and value == default)
