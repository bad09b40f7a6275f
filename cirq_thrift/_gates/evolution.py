"""`Evolution`, the gate exp(-iHt).

Cirq's simulators get its exact action, from the library's own evolution of state vectors. Whatever
needs smaller gates gets the circuit of `build_circuit`.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Collection, Sequence, Set
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_thrift import _checks, _json_values
from cirq_thrift._hamiltonians import arguments, entries, saved
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators.convert import HamiltonianLike, as_hamiltonian
from cirq_thrift._json_values import Data
from cirq_thrift._methods.formulas import Formula
from cirq_thrift._methods.product.sweeps import global_phase
from cirq_thrift._planning.backend import Backend
from cirq_thrift._planning.families import MethodLike
from cirq_thrift._planning.planner import choose
from cirq_thrift._planning.request import Request
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors import evolution as vectors

_DEFAULT_ERROR = 1e-3
_BYTES_PER_ENTRY = 160
"""The memory for each entry of the unitary, of which the evolution holds about ten copies."""


def _of_numbers(kind: Any) -> Any:
    """Return a reader for a SymPy operation, which would evaluate any text among its arguments."""

    def read(args: Sequence[Any]) -> Any:
        if not all(isinstance(argument, sympy.Expr) for argument in args):
            raise TypeError(f"the arguments {args}")
        return kind(*args, evaluate=kind is not sympy.Pow or bool(args[0].free_symbols))

    return read


_TIME_TYPES = {
    "sympy.Symbol": lambda name: sympy.Symbol(str(name)),
    "sympy.Float": lambda approx: sympy.Float(float(approx)),
    "sympy.Integer": lambda i: sympy.Integer(int(i)),
    "sympy.Rational": lambda p, q: sympy.Rational(int(p), int(q)),
    "sympy.pi": lambda: sympy.pi,
    **{f"sympy.{kind.__name__}": _of_numbers(kind) for kind in (sympy.Add, sympy.Mul, sympy.Pow)},
}


@cirq.value_equality
class Evolution(cirq.Gate):
    """The gate exp(-i H time), global phase included, with index i on its i-th qubit.

    Cirq's simulators apply it exactly. It decomposes into the circuit of `build_circuit`, and
    `compile_evolutions` replaces it by one in native gates. It can be inverted, raised to a power,
    controlled, and saved with `cirq.to_json`.

    Args:
        hamiltonian: As for `build_circuit`.
        time: A number, or a SymPy expression.
        error: As for `build_circuit`, and 0.001 unless `steps`, `dt` or `max_depth` is given. So
            are the other arguments. A power keeps them all, but multiplies `steps`, and so
            cannot be a symbol if those are given.

    Attributes:
        hamiltonian: The `Hamiltonian`.
        time: The evolution time.

    Example:
        >>> import cirq
        >>> gate = ct.Evolution(ct.ising(3, 0.5), 2.0, error=0.01)
        >>> circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(3)))
        >>> (gate**-0.5).time
        -1.0
    """

    @_checks.known_arguments
    def __init__(
        self,
        hamiltonian: HamiltonianLike,
        time: cirq.TParamVal,
        *,
        method: MethodLike | None = None,
        steps: int | None = None,
        dt: float | None = None,
        error: float | None = None,
        max_depth: int | None = None,
        metric: str = "spectral",
        h0: HamiltonianLike | None = None,
        optimize: bool = False,
        blocks: str | None = None,
        certified: bool = False,
        exclude: str | Collection[str] = (),
        start_time: float = 0.0,
        time_budget: float | None = None,
        seed: int = 0,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in _OPTIONS}
        self._hamiltonian = as_hamiltonian(hamiltonian)
        is_symbolic = bool(getattr(time, "free_symbols", None))
        self._time: Any = time if is_symbolic else _checks.real("time", time)
        if all(target is None for target in (steps, dt, error, max_depth)):
            given["error"] = _DEFAULT_ERROR
        _checks.choice("the metric of a gate", metric, ("spectral", "infidelity"))
        goal = Request(self._hamiltonian, 0.0 if is_symbolic else self._time, **given).goal()
        given |= {
            "method": tuple(method) if isinstance(method, list) else method,
            "exclude": tuple(sorted(goal.exclude)),
            "h0": None if h0 is None else _constant_part(self._hamiltonian, h0),
            "start_time": _checks.real("start_time", start_time),
        }
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        self._options = {name: plain[name] for name in _OPTIONS if plain[name] != _DEFAULTS[name]}
        if not is_symbolic:
            self._resolved  # noqa: B018  A time that the drives do not allow is refused at once.

    @property
    def hamiltonian(self) -> Hamiltonian:
        """The Hamiltonian."""
        return self._hamiltonian

    @property
    def time(self) -> cirq.TParamVal:
        """The evolution time."""
        return self._time

    def compiled(self, qubits: Sequence[cirq.Qid], **hardware: Any) -> tuple[Schedule, Backend]:
        """Return the routed schedule, with its phase, for a `gateset` and `device` if any.

        A negative time undoes the circuit of the positive one gate by gate, so that an echo closes.
        """
        if self._is_parameterized_():
            raise ValueError(
                f"a circuit needs a number for the time, got {self._time}; call "
                "cirq.resolve_parameters first, or build_parameterized for one circuit with symbols"
            )
        if self._time < 0:
            forward, backend = (self**-1).compiled(qubits, **hardware)
            return dataclasses.replace(forward.mirrored(), phase=-forward.phase), backend
        request = Request(self._resolved, self._time, qubits=qubits, **self._options, **hardware)
        problem, goal = request.problem_and_goal()
        options = dataclasses.replace(problem.options, keeps_phase=True)
        return choose(dataclasses.replace(problem, options=options), goal).schedule, problem.backend

    @functools.cached_property
    def _resolved(self) -> Hamiltonian:
        """The Hamiltonian with any drives read over the gate's time."""
        start = self._options.get("start_time", 0.0)
        hamiltonian = arguments.over_times(self._hamiltonian, [self._time], start)
        arguments.checked_time(hamiltonian, self._time)
        return hamiltonian

    @functools.cached_property
    def _on_line(self) -> cirq.Circuit:
        schedule, backend = self.compiled(cirq.LineQubit.range(self._hamiltonian.num_qubits))
        return backend.circuit(schedule)

    def _evolved(self, rows: np.ndarray) -> np.ndarray:
        """Return the exact evolution of the state in each row."""
        evolved = vectors.Evolution(self._resolved)(rows, 0.0, self._time)
        return np.asarray(np.exp(1j * global_phase(self._resolved, self._time)) * evolved)

    def _at(self, time: Any, **changed: Any) -> Evolution:
        return Evolution(self._hamiltonian, time, **self._options | changed)

    # Cirq's protocols.

    def _num_qubits_(self) -> int:
        return self._hamiltonian.num_qubits

    def _has_unitary_(self) -> bool:
        return not self._is_parameterized_()

    def _unitary_(self) -> np.ndarray | None:
        if self._is_parameterized_():
            return None
        size = self._hamiltonian.num_qubits
        needed = _BYTES_PER_ENTRY * 4.0 ** min(size, 100)
        _checks.fits_in_memory(f"the unitary of {size} qubits", needed, "simulate a state instead")
        return self._evolved(np.eye(2**size, dtype=complex)).T

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray | None:
        if self._is_parameterized_():
            return None
        last = range(-len(args.axes), 0)
        moved = np.moveaxis(args.target_tensor, args.axes, last)
        rows = np.array(moved.reshape(-1, 2 ** len(last)), dtype=complex, order="C")
        moved[...] = self._evolved(rows).reshape(moved.shape)
        return args.target_tensor

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Any:
        if self._is_parameterized_():
            return NotImplemented
        operations = self._on_line.all_operations()
        place: dict[cirq.Qid, cirq.Qid] = dict(zip(cirq.LineQubit.range(len(qubits)), qubits))
        return [op.with_qubits(*(place[qubit] for qubit in op.qubits)) for op in operations]

    def __pow__(self, exponent: Any) -> Evolution:
        is_symbolic = cirq.is_parameterized(exponent)
        exponent = exponent if is_symbolic else _checks.real("the exponent", exponent)
        changed: dict[str, Any] = {}
        if self._hamiltonian.drives is not None and exponent != 1:
            if exponent != -1 or self._is_parameterized_():
                return NotImplemented  # No other power is an evolution under the same drives.
            changed["start_time"] = self._options.get("start_time", 0.0) + self._time
        if "steps" in self._options:
            if is_symbolic:
                return NotImplemented  # The steps would have to wait for the symbol too.
            changed["steps"] = max(1, math.ceil(round(self._options["steps"] * abs(exponent), 9)))
        return self._at(self._time * exponent, **changed)

    def _is_parameterized_(self) -> bool:
        return isinstance(self._time, sympy.Basic)

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self._time)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Evolution:
        return self._at(resolver.value_of(self._time, recursive))

    def _value_equality_values_(self) -> Any:
        return self._hamiltonian, self._time, tuple(self._options.items())

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        others = (f"#{k}" for k in range(2, self._hamiltonian.num_qubits + 1))
        return cirq.CircuitDiagramInfo((f"Evolution(t={args.format_real(self._time)})", *others))

    def __str__(self) -> str:
        return f"Evolution({self._hamiltonian!r}, {self._time}{self._options_as_text(repr)})"

    def __repr__(self) -> str:
        if self._is_parameterized_():
            time = f"sympy.sympify({sympy.srepr(self._time)!r})"
        else:
            time = repr(self._time)
        options = self._options_as_text(_as_code)
        return f"cirq_thrift.Evolution({_as_code(self._hamiltonian)}, {time}{options})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _options_as_text(self, show: Any) -> str:
        return "".join(f", {name}={show(value)}" for name, value in self._options.items())

    @classmethod
    def _json_namespace_(cls) -> str:
        return _json_values.NAMESPACE

    def _json_dict_(self) -> Data:
        options = dict(self._options)
        if "h0" in options:
            options["h0"] = saved.as_data(options["h0"])
        if isinstance(method := options.get("method"), tuple) and isinstance(method[1], Formula):
            options["method"] = [method[0], dataclasses.asdict(method[1])]
        hamiltonian = self._hamiltonian if self._is_parameterized_() else self._resolved
        time = _json_values.as_text(self._time, _TIME_TYPES, "the time")
        return _json_values.wrapped(
            {"hamiltonian": saved.as_data(hamiltonian), "time": time, "options": options}
        )


_DEFAULTS = Evolution.__init__.__wrapped__.__kwdefaults__  # type: ignore[attr-defined]
_OPTIONS = list(_DEFAULTS)


def from_data(data: Data) -> Evolution:
    """Return the gate whose `_json_dict_` holds these data."""
    options = dict(data["options"])
    if "h0" in options:
        options["h0"] = saved.from_data(options["h0"])
    if isinstance(method := options.get("method"), list) and isinstance(method[1], dict):
        options["method"] = method[0], Formula(**method[1])
    time = _json_values.from_text(data["time"], _TIME_TYPES)
    return Evolution(saved.from_data(data["hamiltonian"]), time, **options)


def _constant_part(hamiltonian: Hamiltonian, h0: HamiltonianLike) -> Hamiltonian:
    """Return `h0` on the Hamiltonian's own sites, as a value that can be compared and saved."""
    if any(entry.function is not None for entry in entries.split(h0)):
        raise ValueError(
            "the h0 of a gate must be constant, got one with a function of time; leave it out, or "
            "use build_circuit"
        )
    terms = {string: value[:1] for string, value in arguments.as_part_of(hamiltonian, h0).items()}
    return dataclasses.replace(hamiltonian, terms=terms, drives=None)


def _as_code(value: Any) -> str:
    """Return Python code for a value. A Hamiltonian with Python functions has none."""
    if isinstance(value, Hamiltonian) and (value.drives is None or value.is_piecewise):
        return f"cirq_thrift.read_json(json_text={cirq.to_json(value, indent=None)!r})"
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Formula):
        return f"({value[0]!r}, cirq_thrift.{value[1]!r})"
    return repr(value)
