"""From command-line text to the library's arguments."""

from __future__ import annotations

import argparse
import math
import os
import re
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from cirq_thrift import _checks, _files
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import models
from cirq_thrift._hamiltonians.operators.convert import as_hamiltonian
from cirq_thrift._readers import lines, openfermion_text
from cirq_thrift._readers.reader import read_hamiltonian

_HUBBARD_STRENGTHS = ["tunneling", "coulomb", "chemical_potential", "magnetic_field"]
_HUBBARD = (["shape", "tunneling"], [*_HUBBARD_STRENGTHS, "periodic", "spinless"])
_MODELS = {
    "ising": (["shape", "coupling"], ["fields", "periodic"]),
    "heisenberg": (["shape", "coupling", "fields"], ["periodic"]),
    "hubbard": _HUBBARD,
    "fermi_hubbard": _HUBBARD,
}
"""Each model's required and optional flags."""

_STATEMENT = ["particles", "spin_layout", "jordan_wigner", "num_qubits"]
_FILE_FLAGS = ["key", "reverse_qubits", "shape", *_STATEMENT]

_PLAIN_OPTIONS = (
    "method",
    "steps",
    "error",
    "max_depth",
    "metric",
    "gateset",
    "device",
    "blocks",
    "certified",
    "exclude",
    "optimize",
    "time_budget",
    "seed",
)


def hamiltonian(args: argparse.Namespace) -> Hamiltonian:
    """The named model, or the operator in the named file."""
    name = args.source.replace("-", "_").lower()
    if name not in _MODELS and not Path(args.source).expanduser().exists():
        raise ValueError(
            f"the Hamiltonian must be ising, heisenberg, hubbard or an existing file, got "
            f"{args.source!r}; check the name"
        )
    required, optional = _MODELS.get(name, ([], _FILE_FLAGS))
    if "hubbard" in name and name in _MODELS:
        optional = [*optional, "jordan_wigner"]
    for flag in _FILE_FLAGS + [f for needs, takes in _MODELS.values() for f in needs + takes]:
        spelled, value = "--" + flag.replace("_", "-"), getattr(args, flag)
        if flag in required and value is None:
            raise ValueError(f"the {name} model needs {spelled}, got none; add it")
        if flag not in required + optional and value is not None:
            raise ValueError(f"{spelled} does not apply to {args.source}; remove it")
    said = {flag: getattr(args, flag) for flag in _STATEMENT}
    if name in _MODELS:
        return as_hamiltonian(_model(name, args), **said)
    found = read_hamiltonian(args.source, args.key, reverse_qubits=bool(args.reverse_qubits))
    return as_hamiltonian(found, shape=None if args.shape is None else _shape(args.shape), **said)


def _shape(text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,9}([x,]\d{1,9})?", text.lower()):
        raise ValueError(f"--shape must be a length or a grid, got {text!r}; write 16 or 3x3")
    return [int(side) for side in re.split("[x,]", text.lower())]


def _model(name: str, args: argparse.Namespace) -> Hamiltonian:
    shape = _shape(args.shape)
    if "hubbard" in name:
        texts = {flag: getattr(args, flag) for flag in _HUBBARD_STRENGTHS}
        stated = {flag: _strengths(flag, text) for flag, text in texts.items() if text is not None}
        return models.fermi_hubbard(
            shape, periodic=bool(args.periodic), spinless=bool(args.spinless), **stated
        )
    if args.fields == "random":
        sites = _checks.whole("the number of sites", math.prod(shape), most=_checks.MAX_QUBITS)
        fields = np.random.default_rng(_checks.whole("--seed", args.seed, least=0)).uniform(
            -1, 1, sites
        )
    else:
        fields = _strengths("fields", args.fields or "1")
    model: Any = getattr(models, name)
    return model(shape, _strengths("coupling", args.coupling), fields, bool(args.periodic))


def circuit_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `build_circuit` that were given."""
    options = {name: getattr(args, name) for name in _PLAIN_OPTIONS}
    options["qubits"], options["avoid"] = grid_qubits(args.qubits), grid_qubits(args.avoid)
    return given(**options) | state_options(args)


def state_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those of them that say what is prepared and measured."""
    observables = args.observable and {text: _observable(text) for text in args.observable}
    state = _initial_state(args.initial_state)
    return given(initial_state=state, measure=args.measure, observables=observables)


def given(**options: Any) -> dict[str, Any]:
    """The options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def _observable(text: str) -> Any:
    if "[" not in text and not re.fullmatch(r"(\s*[XYZ]\d+)+\s*", text):
        if os.path.isfile(os.path.expanduser(text)):
            return read_hamiltonian(text)
        raise ValueError(
            f"--observable must be an operator or an existing file, got {_checks.show(text)}; "
            "write it like 'Z0 Z1', '0.5 [X0] + 0.5 [X1]' or '[0^ 0]'"
        )
    return openfermion_text.parse(lines.plain(text if "[" in text else f"[{text}]"), "--observable")


def grid_qubits(text: str | None) -> list[Any] | None:
    """Read "4,5 4,6-4,7": grid qubits, and couplers joined by a dash."""
    if text is None:
        return None
    found: list[Any] = []
    for token in re.sub(r",\s+(?=\d+\))", ",", text).replace(";", " ").split():
        ends = [re.fullmatch(r"q?\(?(\d+)[,_](\d+)\)?", end) for end in token.split("-")]
        qubits = tuple(cirq.GridQubit(int(end[1]), int(end[2])) for end in ends if end)
        if len(qubits) != len(ends) or len(ends) > 2:
            raise ValueError(
                f"qubits must be written row,column, got {token!r}; write them like '4,5 4,6'"
            )
        found.append(qubits[0] if len(qubits) == 1 else qubits)
    return found


def times(text: str) -> list[float]:
    """Read "0,0.5,1" or "START:STOP:COUNT"."""
    numbers = _numbers("times", text.replace(":", ","))
    if ":" not in text:
        return numbers
    if "," in text or len(numbers) != 3 or numbers[2] not in range(1, 10_001):
        raise ValueError(
            f"a range of times must be START:STOP:COUNT with up to 10,000 times, got {text!r}; "
            "write one such as 0:4:9"
        )
    return np.linspace(numbers[0], numbers[1], int(numbers[2])).tolist()


def mitigation(given: str | bool | None) -> list[str] | bool | None:
    """Read "twirl,readout"; the flag alone is True."""
    return re.split("[, ]+", given.strip()) if isinstance(given, str) else given


def circuit(path: str) -> cirq.AbstractCircuit:
    """The circuit in a Cirq JSON file."""
    text = _files.read_text(_files.existing_file(path))
    resolvers = [_without_evaluation, *cirq.DEFAULT_RESOLVERS]
    try:
        found = cirq.read_json(json_text=text, resolvers=resolvers)
        if isinstance(found, cirq.AbstractCircuit):
            sorted(found.all_qubits())  # Cirq takes any value for a coordinate.
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        found = error
    if not isinstance(found, cirq.AbstractCircuit):
        raise ValueError(
            f"{path} must hold a circuit in Cirq JSON, but gave {_checks.show(found)}; "
            "write one with 'cirq-thrift build -o circuit.json'"
        )
    return found


def _without_evaluation(cirq_type: str) -> None:
    """Refuse SymPy objects, whose constructors evaluate strings as code."""
    if cirq_type.startswith("sympy") or cirq_type == "SympyCondition":
        raise ValueError("symbolic values cannot be verified")


def _numbers(flag: str, text: str) -> list[Any]:
    read = complex if flag == "tunneling" else float
    try:
        return [read(item) for item in text.replace("\u2212", "-").split(",")]
    except ValueError:
        raise ValueError(
            f"--{flag.replace('_', '-')} must be numbers joined by commas, got {text!r}; "
            "write them like 0.5 or 0.5,1,1.5"
        ) from None


def _strengths(flag: str, text: str) -> Any:
    numbers = _numbers(flag, text)
    return numbers[0] if len(numbers) == 1 else numbers


def _initial_state(text: str | None) -> Any:
    if text is None or "=" not in text:
        return text
    entries = [re.fullmatch(r"(\w+)=(\d+(?:,\d+)*)?", entry) for entry in text.split()]
    if not all(entries):
        raise ValueError(
            f"occupations must be lists of sites, got {text!r}; write them like 'up=0,2 down=1' "
            "or 'holes=5 doublons=0'"
        )
    return {e[1]: [int(site) for site in re.findall(r"\d+", e[2] or "")] for e in entries if e}
