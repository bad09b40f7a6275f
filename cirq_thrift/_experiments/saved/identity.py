"""The settings that make two calls of `run_experiment` the same experiment.

They are the first line of its file, so none of this may change without a new format version. They
say what is evolved and how well. They leave out what may differ from one day to the next without
making the saved circuits wrong: the calibration, the usable qubits, and the observables.
"""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from cirq_thrift._experiments.experiment import USUAL_REPETITIONS, Experiment
from cirq_thrift._hamiltonians import saved
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observable
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._planning.plan import Plan
from cirq_thrift._saving.settings import fingerprint, of_drives
from cirq_thrift._synthesis import circuit_text

_HASH_DIGITS = 16
"""The hexadecimal digits that are kept of each hash."""
_OF_THE_REQUEST = (
    *("method", "steps", "error", "max_depth", "gateset", "h0", "optimize", "blocks"),
    *("certified", "exclude", "start_time", "seed", "dt"),
)
"""The fields of `Request` that are recorded, unless they are at their defaults."""
DRIVE_SAMPLES = 4096
"""The times at which a function is probed for the hash of the Hamiltonian."""
_SCALE = 1e6
"""A matrix is rounded to six decimals before it is hashed."""
_OFFSET = 0.1234
"""Added before rounding down, to keep simple numbers off the boundaries of that rounding."""


def settings(experiment: Experiment) -> dict[str, Any]:
    """Return the settings by name, with simple values as they are and the rest as hashes.

    The repetitions and the planning arguments are left out if they are at their defaults.
    """
    request, times = experiment.request, experiment.times

    def recorded(value: Any) -> Any:
        if isinstance(value, bool | int | float | str):
            return value
        # A drive is known by its values up to a time, which may lie on either side.
        point = {"value": value, "start_time": request.start_time}
        ends = {min(0.0, *times), max(0.0, *times)} if experiment.hamiltonian.drives else {0.0}
        points = [point | {"time": time} for time in sorted(ends)]
        return fingerprint(points, DRIVE_SAMPLES)[:_HASH_DIGITS]

    is_list = isinstance(request.exclude, list | tuple | set | frozenset)
    excluded = map(str, request.exclude if is_list else [request.exclude])
    plain: dict[str, Any] = {
        name: value.item() for name, value in vars(request).items() if isinstance(value, np.generic)
    }
    plain["exclude"] = tuple(sorted(set(excluded)))
    given = dataclasses.replace(request, **plain).given()
    by_name: dict[str, Any] = {
        "times": [float(f"{time:.12g}") for time in times],
        "mitigate": experiment.is_automatic or sorted(experiment.techniques),
    }
    if experiment.processor_seconds is not None:
        by_name["processor_seconds"] = experiment.processor_seconds
    elif experiment.names_repetitions and experiment.repetitions != USUAL_REPETITIONS:
        by_name["repetitions"] = experiment.repetitions
    if experiment.plans:  # Their circuits settle all that the shots depend on.
        return by_name | {"plans": _of_plans(experiment.plans), "seed": request.seed}
    by_name["hamiltonian"] = recorded(experiment.setup.given)
    by_name["initial_state"] = of_states(experiment.mixture)
    by_name |= {name: recorded(given[name]) for name in _OF_THE_REQUEST if name in given}
    if experiment.probe is not None:
        by_name["probe"] = " + ".join(itertools.starmap(_term, experiment.probe.items()))
    if experiment.butterfly is not None:
        by_name["butterfly"] = _term(*experiment.butterfly)
    if isinstance(request.device, str):
        by_name["device"] = request.device
    if (drives := experiment.hamiltonian.drives) is not None:
        by_name["drives"] = of_drives(drives, times)[:_HASH_DIGITS]
    return by_name


def _term(string: pauli.String, weight: complex) -> str:
    factor = f"{weight.real:.9g}" if not weight.imag else f"({weight + 0:.9g})"
    return {"1": "", "-1": "-"}.get(factor, f"{factor} ") + saved.as_label(string)


def _of_plans(plans: Sequence[Plan]) -> str:
    """Return a hash of the plans' qubits and circuits."""
    qubits = plans[0].purpose.all_qubits
    circuits = [circuit_text.plain(circuit, qubits) for plan in plans for circuit in plan.circuits]
    return _hash(json.dumps([list(map(str, qubits)), circuits], sort_keys=True).encode())


def of_observable(observable: Observable) -> str:
    """Return a hash of an observable's Pauli strings and weights, ignoring its name."""
    terms = sorted((s, f"{weight:.9g}") for s, weight in observable.terms.items() if s and weight)
    text = ";".join(" ".join([weight, *(f"{p}{q}" for q, p in s)]) for s, weight in terms)
    return _hash(text.encode())


def of_states(states: Sequence[State]) -> str:
    """Return the name of the one state, or a hash of those of a mixture, in their order."""
    names = list(map(_state, states))
    return names[0] if len(names) == 1 else f"mixture {_hash(';'.join(names).encode())}"


def _state(state: State) -> str:
    """Return a basis state's bits as text, or a hash of its gates or of its density matrix."""
    if isinstance(state, tuple):
        return "".join(map(str, state))
    if isinstance(state, Prepared):
        gates = (str(qubits).encode() + _rounded(matrix) for qubits, matrix in state.gates)
        return f"circuit {_hash(b''.join(gates))}"
    return f"determinant {_hash(_rounded(state.density))}"


def _rounded(matrix: np.ndarray) -> bytes:
    return np.floor(np.array([matrix.real, matrix.imag]) * _SCALE + _OFFSET).astype("<i8").tobytes()


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_HASH_DIGITS]
