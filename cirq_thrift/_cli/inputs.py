"""Convert the text of command-line flags to the library's arguments."""

from __future__ import annotations

import argparse
import contextlib
import functools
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
from cirq_thrift._json_api import read_json
from cirq_thrift._json_values import NAMESPACE
from cirq_thrift._readers import lines, openfermion_text, words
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
_MODEL_FLAGS = [flag for needs, takes in _MODELS.values() for flag in needs + takes]

_STATEMENT = ["particles", "spin_layout", "jordan_wigner", "num_qubits"]
"""The flags that state what an operator is, and go to `as_hamiltonian`."""
_FILE_FLAGS = ["key", "reverse_qubits", "shape", *_STATEMENT]
"""The flags that apply to a Hamiltonian from a file."""
_MOST_TIMES = 10_000
"""The most times in a range START:STOP:COUNT."""

_PLAIN_OPTIONS = (
    "method",
    "steps",
    "dt",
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
"""The flags that go to `build_circuit` unchanged."""


def hamiltonian(args: argparse.Namespace) -> Hamiltonian:
    """Return the named model or the operator in the named file, and refuse stray flags."""
    name = args.source.replace("-", "_").lower()
    if name not in _MODELS and not Path(args.source).expanduser().exists():
        raise ValueError(
            f"the Hamiltonian must be ising, heisenberg, hubbard or an existing file, got "
            f"{args.source!r}; check the name"
        )
    required, optional = _MODELS.get(name, ([], _FILE_FLAGS))
    if "hubbard" in name and name in _MODELS:
        optional = [*optional, "jordan_wigner"]
    for flag in _FILE_FLAGS + _MODEL_FLAGS:
        spelled, value = "--" + flag.replace("_", "-"), getattr(args, flag)
        if flag in required and value is None:
            raise ValueError(f"the {name} model needs {spelled}, got none; add it")
        if flag not in required + optional and value is not None:
            raise ValueError(f"{spelled} does not apply to {args.source}; remove it")
    statement = {flag: getattr(args, flag) for flag in _STATEMENT}
    if name in _MODELS:
        return as_hamiltonian(_model(name, args), **statement)
    operator = read_hamiltonian(args.source, args.key, reverse_qubits=bool(args.reverse_qubits))
    shape = None if args.shape is None else _shape(args.shape)
    return as_hamiltonian(operator, shape=shape, **statement)


def holds_saved(source: str, kind: str) -> bool:
    """Return whether `source` names a file in which `cirq.to_json` has saved our type `kind`."""
    file = Path(source).expanduser()
    if source.replace("-", "_").lower() in _MODELS or not file.is_file():
        return False
    with contextlib.suppress(ValueError):
        return f'"{NAMESPACE}.{kind}"' in _files.read_text(file)
    return False


def plans(args: argparse.Namespace) -> Any:
    """Return the plans in the named file, or None if it has none. Refuse a Hamiltonian's flags."""
    if not holds_saved(args.source, "Plan"):
        return None
    for flag in _FILE_FLAGS + _MODEL_FLAGS:
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag.replace('_', '-')} does not apply to plans; remove it")
    return read_json(args.source)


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
        rng = np.random.default_rng(_checks.whole("--seed", args.seed, least=0))
        fields = rng.uniform(-1, 1, sites)
    else:
        fields = _strengths("fields", "1" if args.fields is None else args.fields)
    model: Any = getattr(models, name)
    return model(shape, _strengths("coupling", args.coupling), fields, bool(args.periodic))


def circuit_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `build_circuit` that were given."""
    options = {name: getattr(args, name) for name in _PLAIN_OPTIONS}
    options["qubits"], options["avoid"] = grid_qubits(args.qubits), _qubits_and_couplers(args.avoid)
    return given(**options) | state_options(args)


def state_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given on what is prepared and what is measured."""
    read = functools.partial(_operator, reverse=bool(args.reverse_qubits))
    observables = args.observable and {t: read("--observable", t) for t in args.observable}
    state = _initial_state(args.initial_state)
    texts = given(**{name: getattr(args, name, None) for name in ("probe", "butterfly")})
    strings = {name: read(f"--{name}", text) for name, text in texts.items()}
    return given(initial_state=state, measure=args.measure, observables=observables) | strings


def given(**options: Any) -> dict[str, Any]:
    """Return the options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def _operator(flag: str, text: str, *, reverse: bool) -> Any:
    """Read an operator such as "Z0 Z1" or "0.5 [X0] + 0.5 [X1]", or the file of that name.

    With `reverse`, qubit 0 is the last letter in a file of words, as it is in the Hamiltonian's.
    """
    if "[" not in text and not re.fullmatch(r"(\s*[XYZ]\d+)+\s*", text):
        if os.path.isfile(os.path.expanduser(text)):
            operator = read_hamiltonian(text)
            if reverse and operator.source.startswith(words.LISTING):
                return read_hamiltonian(text, reverse_qubits=True)
            return operator
        raise ValueError(
            f"{flag} must be an operator or an existing file, got {_checks.show(text)}; "
            "write it like 'Z0 Z1', '0.5 [X0] + 0.5 [X1]' or '[0^ 0]'"
        )
    terms = lines.plain(text if "[" in text else f"[{text}]")
    return openfermion_text.parse(lines.uncommented(terms), flag)


def grid_qubits(text: str | None) -> list[Any] | None:
    """Read "4,5 4,6"."""
    if text is not None and "-" in text:
        raise ValueError(
            f"--qubits must list single qubits, got {text!r}; write them like '4,5 4,6'"
        )
    return _qubits_and_couplers(text)


def _qubits_and_couplers(text: str | None) -> list[Any] | None:
    """Read "4,5 4,6-4,7": grid qubits, and couplers joined by a dash."""
    if text is None:
        return None
    items: list[Any] = []
    for token in re.sub(r",\s+(?=\d+\))", ",", text).replace(";", " ").split():
        ends = [re.fullmatch(r"q?\(?(\d+)[,_](\d+)\)?", end) for end in token.split("-")]
        qubits = tuple(cirq.GridQubit(int(end[1]), int(end[2])) for end in ends if end)
        if len(qubits) != len(ends) or len(ends) > 2:
            raise ValueError(
                f"qubits must be written row,column, got {token!r}; write them like '4,5 4,6'"
            )
        items.append(qubits[0] if len(qubits) == 1 else qubits)
    return items


def times(text: str) -> list[float]:
    """Read "0,0.5,1" or "START:STOP:COUNT"."""
    numbers = _numbers("times", text.replace(":", ","))
    if ":" not in text:
        return numbers
    if "," in text or len(numbers) != 3 or numbers[2] not in range(1, _MOST_TIMES + 1):
        raise ValueError(
            f"a range of times must be START:STOP:COUNT with up to {_MOST_TIMES:,} times, got "
            f"{text!r}; write one such as 0:4:9"
        )
    return np.linspace(numbers[0], numbers[1], int(numbers[2])).tolist()


def mitigation(given: str | bool | None) -> list[str] | bool | None:
    """Read "twirl,readout"; the flag alone is True."""
    return re.split("[, ]+", given.strip()) if isinstance(given, str) else given


def circuit(path: str) -> cirq.AbstractCircuit:
    """Return the circuit in a Cirq JSON file."""
    text = _files.read_text(_files.existing_file(path))
    resolvers = [_without_evaluation, *cirq.DEFAULT_RESOLVERS]
    try:
        content = cirq.read_json(json_text=text, resolvers=resolvers)
        if isinstance(content, cirq.AbstractCircuit):
            _check_values(content)
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        content = error
    if not isinstance(content, cirq.AbstractCircuit):
        raise ValueError(
            f"{path} must hold a circuit in Cirq JSON, but gave {_checks.show(content)}; "
            "write one with cirq.to_json, or with 'cirq-thrift build -o circuit.json'"
        )
    return content


def _check_values(circuit: cirq.AbstractCircuit) -> None:
    """Raise an error for a coordinate or an angle that is no number, which Cirq takes unchecked."""
    sorted(circuit.all_qubits())
    for operation in circuit.all_operations():
        if len(operation.qubits) <= 2 and not np.isfinite(cirq.unitary(operation, 1)).all():
            raise ValueError(f"{operation} has an angle that is not finite")


def _without_evaluation(cirq_type: str) -> None:
    """Refuse SymPy objects, whose constructors evaluate text as code."""
    if cirq_type.startswith("sympy") or cirq_type == "SympyCondition":
        raise ValueError("it has symbols, which need values")


def _numbers(flag: str, text: str) -> list[Any]:
    """Read numbers joined by commas. Only those of --tunneling may be complex."""
    read = complex if flag == "tunneling" else float
    try:
        return [read(item) for item in text.replace("\u2212", "-").split(",")]
    except ValueError:
        raise ValueError(
            f"--{flag.replace('_', '-')} must be numbers joined by commas, got {text!r}; "
            "write them like 0.5 or 0.5,1,1.5"
        ) from None


def _strengths(flag: str, text: str) -> Any:
    """Read one number, or a list if there are several."""
    numbers = _numbers(flag, text)
    return numbers[0] if len(numbers) == 1 else numbers


def _initial_state(text: str | None) -> Any:
    """Read "mixture=01,10", a circuit's file or occupations such as "up=0,2"; keep other text."""
    if text is not None and text.startswith("mixture="):
        return {"mixture": list(map(_initial_state, text.removeprefix("mixture=").split(",")))}
    if text is not None and text.endswith(".json"):
        return circuit(text)
    if text is None or "=" not in text:
        return text
    entries = [re.fullmatch(r"(\w+)=(\d+(?:,\d+)*)?", entry) for entry in text.split()]
    if not all(entries):
        raise ValueError(
            f"occupations must be lists of sites, got {text!r}; write them like 'up=0,2 down=1' "
            "or 'holes=5 doublons=0'"
        )
    sites = {e[1]: [int(site) for site in re.findall(r"\d+", e[2] or "")] for e in entries if e}
    for kind in sites:
        _checks.choice("each kind of occupation", kind, ["up", "down", "holes", "doublons"])
    if len(sites) < len(entries):
        raise ValueError(
            f"occupations must name each kind once, got {text!r}; join its sites, like 'up=0,2'"
        )
    return sites
