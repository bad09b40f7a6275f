"""A Hamiltonian as plain data, and back.

What was recognised is stored with the terms, so that a later release reads the same sites and mode
order. Python functions are never stored. A piecewise Hamiltonian has its durations, and any other
drive the curve that stands for it in every calculation, over the times for which it was read.
"""

from __future__ import annotations

import dataclasses
import json
import re
from typing import Any

import numpy as np

from cirq_thrift import _checks, _json_values
from cirq_thrift._hamiltonians.curves import Curve, KnownFunction
from cirq_thrift._hamiltonians.drives import Drive, Drives
from cirq_thrift._hamiltonians.fermions.hubbard_chain import find_hubbard_chain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import Lattice, Statement
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.stretches import Clock, Switch
from cirq_thrift._json_values import QUBIT_TYPES, Data

_OVERSHOOT = 1e-12
"""A time that lies outside a saved curve by this share of it is there only by rounding."""


@dataclasses.dataclass(frozen=True, eq=False)
class _SavedFunction(KnownFunction):
    """The function whose curve was saved, with its times counted from `start`."""

    saved: Curve
    start: float

    def __call__(self, time: float) -> float:
        return float(self.curve(time, 0.0, 0.0)(np.zeros(1))[0])

    def curve(self, start: float, first: float, last: float) -> Curve:
        knots = self.saved.knots + (self.start - start)
        slack = _OVERSHOOT * (knots[-1] - knots[0] + abs(start))
        if first < knots[0] - slack or last > knots[-1] + slack:
            raise ValueError(
                f"a saved drive is known from t = {start + knots[0]:.6g} to "
                f"{start + knots[-1]:.6g}, got t = {start + first:.6g} to {start + last:.6g}; stay "
                "within those times, or build the Hamiltonian from its functions again"
            )
        return dataclasses.replace(self.saved, knots=knots)


def as_data(hamiltonian: Hamiltonian) -> Data:
    """Return the Hamiltonian in types that JSON holds."""
    lattice, qubits, drives = hamiltonian.lattice, hamiltonian.own_qubits, hamiltonian.drives
    bonds = [[a, b, float(strength)] for (a, b), strength in lattice.bonds.items()]
    fields = {field.name: getattr(lattice, field.name) for field in dataclasses.fields(lattice)}
    return {
        "num_qubits": hamiltonian.num_qubits,
        "terms": [[as_label(s), *value.tolist()] for s, value in hamiltonian.terms.items()],
        "qubits": qubits and _json_values.as_text(qubits, QUBIT_TYPES, "its qubits"),
        "fermionic": hamiltonian.fermionic,
        "stated": hamiltonian.said.given(),
        "source": hamiltonian.source,
        "lattice": fields | {"bonds": bonds},
        "drives": drives and _drives_as_data(drives),
    }


def from_data(data: Data) -> Hamiltonian:
    """Return the Hamiltonian that `as_data` gave these data for."""
    size = _checks.whole("num_qubits", data["num_qubits"], most=_checks.MAX_QUBITS)
    drives = data["drives"] and _drives(data["drives"])
    channels = drives.channels if drives else 1
    terms = {
        from_label(label, size): np.reshape([_checks.real(label, v) for v in values], channels)
        for label, *values in data["terms"]
    }
    qubits = data["qubits"] and tuple(_json_values.from_text(data["qubits"], QUBIT_TYPES))
    stated, plain = data["stated"], data["lattice"]
    said = Statement.checked(*(stated.get(field.name) for field in dataclasses.fields(Statement)))
    lattice = Lattice(
        **plain
        | {
            "sites": tuple(map(tuple, plain["sites"])),
            "bonds": {(a, b): strength for a, b, strength in plain["bonds"]},
            "order": tuple(plain["order"]),
            "shape": plain["shape"] and tuple(plain["shape"]),
        }
    )
    fermionic, source, chain = data["fermionic"], data["source"], find_hubbard_chain(size, terms)
    return Hamiltonian(terms, size, qubits, drives, fermionic, said, source, lattice, chain)


def as_label(string: pauli.String) -> str:
    """Return a Pauli string as "X0 Z3", which is empty for the identity."""
    return " ".join(f"{letter}{qubit}" for qubit, letter in string)


def from_label(label: str, size: int) -> pauli.String:
    """Return the Pauli string of `as_label`, which must lie within `size` qubits."""
    string = tuple((int(factor[1:]), factor[0]) for factor in label.split())
    if not re.fullmatch(r"([XYZ]\d+ ?)*", label) or any(qubit >= size for qubit, _ in string):
        raise ValueError(f"the term {label}")
    return string


def _drives_as_data(drives: Drives) -> Data:
    if drives.clock is not None:
        on = [sorted(drive.call.on) for drive in drives.drives if isinstance(drive.call, Switch)]
        return {**dataclasses.asdict(drives.clock), "on": on}
    if not drives.is_resolved:
        raise ValueError(
            f"only data can be saved, got a Hamiltonian with the Python function of "
            f"{drives.drives[0].name}; save a plan or an Evolution, which hold its values over "
            "their time, or state it with piecewise"
        )
    curves = []
    for drive, curve in zip(drives.drives, drives.curves(0.0, 0.0)):
        parts = [curve.coefficients.real, curve.coefficients.imag][: 1 if drive.hermitian else 2]
        curves += [json.dumps([curve.knots.tolist(), part.tolist(), curve.area]) for part in parts]
    return {"start": drives.start, "curves": curves}


def _drives(data: Data) -> Drives:
    """Return drives with one real function for each channel."""
    functions: list[Any]
    if "curves" in data:
        curves = (Curve(np.array(k), np.array(c), a) for k, c, a in map(json.loads, data["curves"]))
        functions = [_SavedFunction(curve, float(data["start"])) for curve in curves]
    else:
        durations = tuple(_checks.positive("a duration", d) for d in data["durations"])
        functions = [Switch(Clock(durations, data["repeat"]), frozenset(on)) for on in data["on"]]
    drives = tuple(Drive(f, f, f"drive {k}", hermitian=True) for k, f in enumerate(functions))
    return Drives(drives, imbalance=np.zeros((1, 2 * len(drives))))
