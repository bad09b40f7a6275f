"""Hash a run's settings, so that a saved file is resumed only by the run that began it.

Each argument is turned into plain data that describes its content, and that is hashed as JSON. A
function of time is described by its values at fixed times. The hash is stored in files, so a change
to it needs a new version of their formats, and a migration.

A narrow pulse can fall between those fixed times. So files also record `of_drives`, which is taken
from the same curves that the gates are integrated from.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import cirq_google
import numpy as np
import openfermion

from cirq_thrift._hamiltonians.drives import Drives
from cirq_thrift._hamiltonians.entries import of_time
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators.sources import is_sparse_pauli_op
from cirq_thrift._methods.formulas import Formula

_GOLDEN_RATIO = 0.6180339887498949
"""Its multiples, modulo 1, spread the probed times evenly without matching any period."""
_MATRIX_DECIMALS = 10
"""Gates are rounded to so many decimals, since their zeros differ between machines."""
WITH_GATE_TIMES = (cirq_google.GoogleNoiseProperties, cirq_google.GridDevice)
PROBES = 64
"""The number of times at which a function is read, unless another is given."""
_DRIVE_CELLS, _DRIVE_SUMS, _DRIVE_DIGITS = 65_536, 4, 9
"""A drive is described by so many sums over so many cells of time, each to so many digits."""


def fingerprint(
    points: Sequence[dict[str, Any]], probes: int = PROBES, describer: type[Describer] | None = None
) -> str:
    """Return a SHA-256 hash of the content of every point's arguments.

    A point maps the names of arguments to their values. A function is read at `probes` times within
    the point's evolution, which begins at its "start_time" and lasts its "time".
    """
    shares = (np.arange(1, probes + 1) * _GOLDEN_RATIO % 1).tolist()
    digest = hashlib.sha256()
    known: dict[object, str] = {}
    for point in points:
        start, time = (_number(point.get(name, 0)) for name in ("start_time", "time"))
        content = (describer or Describer)([start + time * share for share in shares])
        for name, value in sorted(point.items()):
            key = (id(value), start, time)
            if key not in known:
                known[key] = json.dumps(content(value))
            digest.update(f"{name}={known[key]};".encode())
        digest.update(b"\n")
    return digest.hexdigest()


def of_drives(drives: Drives, times: Sequence[float]) -> str:
    """Return a SHA-256 hash of the drives from time zero to all these times.

    Each function is integrated over many cells of uneven width. What is hashed is the total size
    of those integrals, and a few sums of them with scrambled weights. A change in any one cell
    changes the sums. Rounding only a few numbers keeps the hash the same between machines.
    """
    first, last = min(0.0, *times), max(0.0, *times)
    cells = np.arange(_DRIVE_CELLS + 1)
    shares = np.minimum(1, (cells + cells * _GOLDEN_RATIO % 1 / 2) / _DRIVE_CELLS)
    weights = np.cos(np.arange(1, _DRIVE_SUMS + 1)[:, None] * cells[1:] ** 2)
    described = []
    for curve in drives.curves(first, last) if first < last else []:
        integrals = np.diff(curve.integral(first + (last - first) * shares))
        size = abs(integrals).sum()
        sums = np.round(weights @ integrals / (size or 1), _DRIVE_DIGITS).astype(complex) + 0
        described.append([f"{number:.{_DRIVE_DIGITS}g}" for number in [size, *sums]])
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()


def _number(value: Any) -> float:
    return float(value) if isinstance(value, numbers.Real) else 0.0


@dataclasses.dataclass(frozen=True)
class Describer:
    """Turns a value into plain data that identifies it; a function, by its values at `times`."""

    times: list[float]

    def __call__(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | str):
            return value
        if isinstance(value, numbers.Complex):
            return f"{complex(value) + 0:.12g}"  # The last digits may differ between machines.
        if (details := self.details(value)) is not None:
            return [self._outline(value) if isinstance(value, _OUTLINED) else None, self(details)]
        return self._outline(value)

    def _outline(self, value: Any) -> Any:
        """Return the description of a value, apart from its `details`."""
        if isinstance(value, Hamiltonian):
            return [value.num_qubits, self(value.channel(0))]
        if isinstance(value, openfermion.SymbolicOperator):
            return [type(value).__name__, self(value.terms)]
        if isinstance(value, cirq.PauliSum | cirq.PauliString):
            terms = cirq.PauliSum.wrap(value)
            return self({str(term.with_coefficient(1)): term.coefficient for term in terms})
        if isinstance(value, Formula):
            return [value.name, self(value.sweeps)]
        if isinstance(value, cirq_google.GridDevice):
            metadata = value.metadata
            gates = sorted({family.name for family in metadata.gateset.gates})
            return [gates, self(metadata.qubit_set), self(metadata.qubit_pairs)]
        if isinstance(value, cirq_google.GoogleNoiseProperties):
            return self((value.t1_ns, value.tphi_ns, value.readout_errors, value.gate_pauli_errors))
        if isinstance(value, Mapping | set | frozenset):
            items = value.items() if isinstance(value, Mapping) else value
            return sorted(json.dumps(self(item)) for item in items)
        if isinstance(value, list | tuple | range | np.ndarray):
            return [self(item) for item in value]
        if callable(value):
            function = self.numeric(value)
            return [self._probed(function, time) for time in self.times]
        return str(value)

    def numeric(self, function: Any) -> Callable[[float], complex]:
        """Return a function of time as one that gives a plain number."""
        of_a_float = of_time(function, {})
        return lambda time: complex(of_a_float(time))

    def details(self, value: Any) -> Any:
        """Return what the outline of a value leaves out, or None if it is complete."""
        if isinstance(value, Hamiltonian):
            functions = [drive.call for drive in value.drives.drives] if value.drives else []
            driven = [value.channel(channel) for channel in range(1, value.channels)]
            return [value.fermionic, value.said.given(), value.own_qubits, driven, functions]
        if isinstance(value, Formula):
            return value.order
        if isinstance(value, cirq_google.GridDevice):
            durations = (value.metadata.gate_durations or {}).items()
            return {(family.name, duration.total_picos()) for family, duration in durations}
        if isinstance(value, cirq_google.GoogleNoiseProperties):
            times = {kind.__name__: ns for kind, ns in value.gate_times_ns.items()}
            errors = value.fsim_errors.items()
            return [times, {key: (g.theta, g.zeta, g.chi, g.gamma, g.phi) for key, g in errors}]
        if isinstance(value, cirq.AbstractCircuit):  # Its text rounds the angles.
            return [(op.qubits, _matrix_or_text(op)) for op in value.all_operations()]
        if isinstance(value, np.ndarray) and value.ndim == 0:
            return [value.item()]
        coefficients = _coefficients(value)
        return None if coefficients is None else [type(value).__name__, coefficients]

    def _probed(self, function: Any, time: float) -> str:
        """Return the function's value at this time as text, or the name of its exception."""
        try:
            return f"{function(time) + 0:.9g}"
        except Exception as error:  # The point will fail in the same way, and be recorded.
            return type(error).__name__


_OUTLINED = (Hamiltonian, Formula, *WITH_GATE_TIMES)
"""The classes whose details extend their outline. For any other, the details replace it."""


def _matrix_or_text(operation: cirq.Operation) -> Any:
    """Return the matrix of a gate on one or two qubits, and for any other its exact text."""
    if len(operation.qubits) > 2 or not cirq.has_unitary(operation):
        return repr(operation)
    return cirq.unitary(operation).round(_MATRIX_DECIMALS)


def _coefficients(operator: Any) -> Any:
    """Return the numbers of an operator whose text form omits some; None for other values."""
    if is_sparse_pauli_op(operator):
        return operator.to_list()
    if isinstance(operator, openfermion.MajoranaOperator):
        return operator.terms
    if isinstance(operator, openfermion.DOCIHamiltonian):
        return [operator.constant, operator.hc, operator.hr1, operator.hr2]
    if isinstance(operator, openfermion.PolynomialTensor):
        return operator.n_body_tensors
    if isinstance(operator, openfermion.DiagonalCoulombHamiltonian):
        return [operator.constant, operator.one_body, operator.two_body]
    if isinstance(operator, openfermion.MolecularData):
        return [
            operator.nuclear_repulsion,
            operator.one_body_integrals,
            operator.two_body_integrals,
        ]
    if isinstance(operator, openfermion.FermiHubbardModel):
        return vars(operator) | {"lattice": [operator.lattice.spinless, operator.hamiltonian()]}
    return None
