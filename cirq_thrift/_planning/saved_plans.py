"""A plan as plain data, and back. The format is in docs/reference/json.md.

Everything is stored as a result: the circuits, the states as gates, and the errors as numbers. So
reading a plan repeats no search, and does not depend on how a later release would plan.
"""

from __future__ import annotations

import dataclasses
import functools
import json
from typing import Any

import cirq
import numpy as np

from cirq_thrift import _json_values
from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._hamiltonians import arguments, saved
from cirq_thrift._hamiltonians.states.determinants import Determinant
from cirq_thrift._hamiltonians.states.initial_states import State
from cirq_thrift._hamiltonians.states.observables import Observable, Observables, SignedString
from cirq_thrift._hamiltonians.states.prepared import Prepared
from cirq_thrift._hardware.noise import NoiseBudget
from cirq_thrift._json_values import QUBIT_TYPES, Data
from cirq_thrift._planning.members import Member
from cirq_thrift._planning.plan import Candidate, Makers, Plan, Purpose, RowErrors
from cirq_thrift._planning.setup import Setup
from cirq_thrift._planning.twins import Twin
from cirq_thrift._synthesis import circuit_text


def as_data(plan: Plan) -> Data:
    """Return the plan in types that JSON holds."""
    purpose, made = plan.purpose, plan.made

    def as_text(circuit: cirq.Circuit) -> str:
        return json.dumps(circuit_text.plain(circuit, purpose.all_qubits), separators=(",", ":"))

    return {
        "time": plan.time,
        "start_time": purpose.start_time,
        "options": purpose.options,
        "device": purpose.device,
        "gateset": purpose.gateset,
        "qubits": _json_values.as_text(list(purpose.all_qubits), QUBIT_TYPES, "a plan's qubits"),
        "setup": _setup_as_data(purpose.setup),
        "candidates": [dataclasses.asdict(candidate) for candidate in plan.candidates],
        "noise": plan.noise and dataclasses.asdict(plan.noise),
        "bias": _array_as_text(plan.bias),
        "curves": json.dumps(made.curves()),
        "row_errors": [list(map(_array_as_text, errors)) for errors in made.row_errors()],
        "circuits": list(map(as_text, plan.circuits)),
        "twins": [[as_text(circuit), bits] for circuit, bits in made.twins()],
    }


def from_data(data: Data) -> Plan:
    """Return the plan that `as_data` gave these data for."""
    qubits = _json_values.from_text(data["qubits"], QUBIT_TYPES)
    time, start_time = float(data["time"]), float(data["start_time"])
    setup = _setup(data["setup"], qubits, time, start_time)
    purpose = Purpose(setup, start_time, data["device"], data["gateset"], qubits, data["options"])

    def circuit(text: str) -> cirq.Circuit:
        return circuit_text.circuit(qubits, json.loads(text))

    def candidate(row: Data) -> Candidate:
        error = Accuracy(**row["error"] | {"applied": tuple(row["error"]["applied"])})
        return dataclasses.replace(Candidate(**row), error=error)

    makers = Makers.of(
        circuits=list(map(circuit, data["circuits"])),
        curves=list(map(tuple, json.loads(data["curves"]))),
        bias=_array(data["bias"]),
        twins=[Twin(circuit(text), bits) for text, bits in data["twins"]],
        row_errors=[RowErrors(*map(_array, errors)) for errors in data["row_errors"]],
    )
    noise = data["noise"] and NoiseBudget(**data["noise"])
    return Plan(purpose, time, list(map(candidate, data["candidates"])), noise, makers)


def _setup_as_data(setup: Setup) -> Data:
    def terms(weights: Any) -> list[list[Any]]:
        return [[saved.as_label(s), w.real, w.imag] for s, w in weights.items()]

    rows = setup.observables and [
        [*o.key, [term[:2] for term in terms(o.terms)], o.imaginary]
        for o in setup.observables.listed
    ]
    return {
        "hamiltonian": saved.as_data(setup.given),
        "mixture": list(map(_state_as_text, setup.mixture)),
        "members": [[_state_as_text(s), k, f.real, f.imag] for s, k, f in setup.members],
        "basis": setup.basis,
        "observables": rows and json.dumps(rows),
        "probe": setup.probe and terms(setup.probe),
        "butterfly": setup.butterfly and [saved.as_label(setup.butterfly[0]), setup.butterfly[1]],
    }


def _setup(data: Data, qubits: list[cirq.Qid], time: float, start_time: float) -> Setup:
    hamiltonian = arguments.over_times(saved.from_data(data["hamiltonian"]), [time], start_time)
    size, observables, probe, butterfly = hamiltonian.num_qubits, None, None, None
    read = functools.partial(saved.from_label, size=size)
    if data["observables"]:
        observables = Observables(
            Observable(name, site, other, {read(label): w for label, w in terms}, imaginary)
            for name, site, other, terms, imaginary in json.loads(data["observables"])
        )
    if data["probe"]:
        probe = {read(label): complex(*w) for label, *w in data["probe"]}
    if data["butterfly"]:
        label, sign = data["butterfly"]
        butterfly = SignedString(read(label), int(sign))
    members = [
        Member(_state(text), position, complex(real, imaginary) if probe else real)
        for text, position, real, imaginary in data["members"]
    ]
    mixture, basis = list(map(_state, data["mixture"])), data["basis"]
    return Setup(hamiltonian, qubits[:size], mixture, members, basis, observables, probe, butterfly)


def _state_as_text(state: State) -> str:
    if isinstance(state, tuple):
        return json.dumps({"bits": state})
    if isinstance(state, Determinant):
        return json.dumps({"density": _parts(state.density)})
    gates = [[list(map(int, qubits)), _parts(matrix)] for qubits, matrix in state.gates]
    return json.dumps({"size": state.size, "gates": gates})


def _state(text: str) -> State:
    data = json.loads(text)
    if "bits" in data:
        return tuple(data["bits"])
    if "density" in data:
        return Determinant(_joined(data["density"]))
    return Prepared(data["size"], tuple((tuple(q), _joined(parts)) for q, parts in data["gates"]))


def _array_as_text(array: np.ndarray | None) -> str | None:
    return None if array is None else json.dumps(_parts(array))


def _array(text: str | None) -> np.ndarray | None:
    return None if text is None else _joined(json.loads(text))


def _parts(array: np.ndarray) -> list[Any]:
    """Return the real part of an array, followed by the imaginary part if it is complex."""
    return [
        (part + 0.0).tolist() for part in (array.real, array.imag)[: 1 + np.iscomplexobj(array)]
    ]


def _joined(parts: list[Any]) -> np.ndarray:
    real, *imaginary = np.array(parts, dtype=float)
    return np.asarray(real + 1j * imaginary[0] if imaginary else real)
