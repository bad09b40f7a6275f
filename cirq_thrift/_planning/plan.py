"""The result of planning, and how it is shown."""

from __future__ import annotations

import dataclasses
import functools
import html
import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import cirq
import numpy as np

from cirq_thrift import _json_values
from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._hamiltonians import arguments, saved
from cirq_thrift._hardware.noise import NoiseBudget
from cirq_thrift._planning.setup import Setup
from cirq_thrift._planning.twins import Twin

if TYPE_CHECKING:
    import matplotlib.axes

Curve = tuple[str, list[int], list[float]]
"""A method's name, some two-qubit depths, and the estimated error at each."""
_ROWS_SHOWN = 12
"""The most candidates that a printed plan lists."""


@dataclasses.dataclass(frozen=True)
class Candidate:
    """One method, at the step count where the search left it.

    Attributes:
        method: Its name, which `method=` takes.
        steps: The number of steps.
        depth: The two-qubit depth in the requested gateset.
        error: Its error there. Candidates that could not win have only a rough estimate.
        meets_target: Whether that error meets the target.
        blocks: Its kicks or Hubbard blocks, as `blocks=` names them, if the method uses any.
    """

    method: str
    steps: int
    depth: int
    error: Accuracy
    meets_target: bool = True
    blocks: str | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class Purpose:
    """What the plans of one call were made for, whatever their times.

    Attributes:
        device: The name of the virtual processor, if it was one.
        gateset: The name of the native gate, or None for arbitrary gates.
        all_qubits: The qubit of each index, and then any that routing borrows.
        options: The arguments for the method and the accuracy that were given, as plain data.
    """

    setup: Setup
    start_time: float
    device: str | None
    gateset: str | None
    all_qubits: Sequence[cirq.Qid]
    options: Mapping[str, Any]


class RowErrors(NamedTuple):
    """The size and the signed value of the method's error in each row of a table, if known."""

    sizes: np.ndarray | None
    signed: np.ndarray | None


class Makers(NamedTuple):
    """Functions for the parts of a plan that take time. The lists have an entry for each member.

    A plan that cannot be run has no `twins` and no `row_errors`.
    """

    circuits: Callable[[], list[cirq.Circuit]]
    curves: Callable[[], list[Curve]]
    bias: Callable[[], np.ndarray | None]
    twins: Callable[[], list[Twin]]
    row_errors: Callable[[], list[RowErrors]]

    @classmethod
    def of(cls, **parts: Any) -> Makers:
        """Return the makers of parts that are already there."""
        return cls._make(functools.partial(parts.get, name) for name in cls._fields)


class Plan:
    """The best circuit that was found, how good it is, and what it beat.

    `cirq.to_json` saves it whole, and `read_json` reads it. If it prepares a state and measures it,
    `run_experiment` and `forecast` take it.

    Attributes:
        hamiltonian: The `Hamiltonian` that it evolves.
        time: The evolution time.
        options: The arguments for the method and the accuracy that it was made with.
        method: The chosen method.
        steps: Its number of steps.
        depth: The circuit's two-qubit depth.
        error: The circuit's error, with `.value`, `.kind` and `.confirmed`.
        qubits: `qubits[i]` carries index i. The circuit may borrow others, and restores them.
            A probe's ancilla comes last.
        noise: On a calibrated device, the predicted noise and run time; else None.
        candidates: Every method that was tried, the chosen one first.
    """

    def __init__(
        self,
        purpose: Purpose,
        time: float,
        candidates: Sequence[Candidate],
        noise: NoiseBudget | None,
        makers: Makers,
    ) -> None:
        self.purpose, self.time, self.candidates = purpose, time, list(candidates)
        self.hamiltonian, self.options = purpose.setup.given, dict(purpose.options)
        self.qubits = list(purpose.all_qubits[: purpose.setup.hamiltonian.num_qubits])
        best = self.candidates[0]
        self.method, self.steps, self.depth = best.method, best.steps, best.depth
        self.error, self.noise = best.error, noise
        self.made = Makers._make(map(functools.cache, makers))

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        """The circuit, built on first use. It is the first of `circuits`, and a copy to edit."""
        return self.circuits[0]

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """The circuit of each state that is prepared. A mixture or a probe has several."""
        return [circuit.copy() for circuit in self.made.circuits()]

    @property
    def bias(self) -> np.ndarray | None:
        """For observables on a calibrated device, the signed bias that noise gives each; else None.

        It is that of the gates and the readout, without mitigation, and is computed on first use.
        """
        return self.made.bias()

    def __reduce__(self) -> tuple[Any, ...]:
        """Return how to pickle it: with all its parts made, and curves in place of functions."""
        purpose, given = self.purpose, self.hamiltonian
        if given.drives is not None:
            unread = saved.from_data(saved.as_data(given))
            given = arguments.over_times(unread, [self.time], purpose.start_time)
        setup = dataclasses.replace(purpose.setup, given=dataclasses.replace(given))
        makers = Makers.of(**{name: make() for name, make in self.made._asdict().items()})
        purpose = dataclasses.replace(purpose, setup=setup)
        return Plan, (purpose, self.time, self.candidates, self.noise, makers)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Plan) or hash(self) != hash(other):
            return False
        if self is other:
            return True
        mine, theirs = (_json_values.canonical(plan._json_dict_()) for plan in (self, other))
        return mine == theirs

    def __hash__(self) -> int:
        return hash((self.time, *self.candidates))

    @classmethod
    def _json_namespace_(cls) -> str:
        return _json_values.NAMESPACE

    def _json_dict_(self) -> _json_values.Data:
        saved_plans = importlib.import_module("cirq_thrift._planning.saved_plans")  # It needs this.
        return _json_values.wrapped(saved_plans.as_data(self))

    def to_dict(self) -> dict[str, Any]:
        """Return the plan without its circuit, in types that JSON holds."""
        rows = [dataclasses.asdict(candidate) for candidate in self.candidates]
        noise = self.noise and {**dataclasses.asdict(self.noise), "total": self.noise.total}
        qubits = [str(qubit) for qubit in self.qubits]
        bias = None if self.bias is None else self.bias.tolist()
        if bias and self.purpose.setup.probe:
            bias = [[value.real, value.imag] for value in bias]
        return {
            **rows[0],
            "time": self.time,
            "qubits": qubits,
            "noise": noise,
            "candidates": rows,
            "bias": bias,
        }

    def plot(self, ax: matplotlib.axes.Axes | None = None) -> matplotlib.axes.Axes:
        """Plot error against depth for the leading candidates, and return the axes."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots(figsize=(7, 4.5), layout="constrained")[1]
        for name, depths, errors in self.made.curves():
            ax.plot(depths, errors, ".-", label=name)
        chosen = f"chosen ({self.error.kind})"
        height = max(self.error.value, self.error.floor)
        ax.plot(self.depth, height, "k*", markersize=14, label=chosen)
        ax.set(xscale="log" if self.depth else "linear", yscale="log", xlabel="two-qubit depth")
        ax.set_ylabel(f"{self.error.metric} error (curves are estimates)")
        ax.grid(alpha=0.3)
        ax.legend(fontsize="small")
        return ax

    def _headline(self) -> list[str]:
        steps = "1 step" if self.steps == 1 else f"{self.steps} steps"
        lines = [f"{self.method}, {steps}, two-qubit depth {self.depth}", str(self.error)]
        if self.noise is None:
            return lines
        if self.bias is None:
            return [*lines, str(self.noise)]
        bias = np.abs(self.bias)
        sizes = f"{np.sqrt(np.mean(bias**2)):.2g} RMS, {bias.max():.2g} at most"
        duration = f"run time {self.noise.duration_ns / 1000:.3g} us"
        return [
            *lines,
            f"predicted bias of an observable by noise, unmitigated: {sizes}; {duration}",
        ]

    def _rows(self) -> list[list[str]]:
        """Return the cells of the table of candidates, with the header as the first row."""
        rows = [["method", "steps", "depth", "error", "kind", ""]]
        for rank, candidate in enumerate(self.candidates[:_ROWS_SHOWN]):
            name, error = candidate.method, candidate.error
            if candidate.blocks:
                name += f" ({candidate.blocks})"
            if rank == 0:
                note = "chosen"
            elif candidate.meets_target:
                note = ""
            else:
                note = "misses the target"
            value = f"<{error.floor:.1g}" if error.value < error.floor else f"{error:.3g}"
            kind = error.kind if error.confirmed else "not confirmed"
            rows.append([name, str(candidate.steps), str(candidate.depth), value, kind, note])
        return rows

    def _footer(self) -> list[str]:
        hidden = len(self.candidates) - _ROWS_SHOWN
        return [f"... and {hidden} more candidates"] if hidden > 0 else []

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*self._headline(), "", *lines, *self._footer()])

    def _repr_html_(self) -> str:
        def cells(row: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self._rows()
        table = cells(header, "th") + "".join(cells(row, "td") for row in rows)
        headline = "<br>".join(map(html.escape, self._headline()))
        return f"<p>{headline}</p><table>{table}</table>{''.join(self._footer())}"
