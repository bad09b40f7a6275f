"""The result of planning, and how it is shown."""

from __future__ import annotations

import dataclasses
import functools
import html
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import cirq
import numpy as np

from cirq_thrift._accuracy.result import Accuracy
from cirq_thrift._hardware.noise import NoiseBudget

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


class Plan:
    """The best circuit that was found, how good it is, and what it beat.

    Attributes:
        method: The chosen method.
        steps: Its number of steps.
        depth: The circuit's two-qubit depth.
        error: The circuit's error, with `.value`, `.kind` and `.confirmed`.
        qubits: `qubits[i]` carries index i. The circuit may borrow others, and restores them.
        noise: On a calibrated device, the predicted noise and run time; else None.
        candidates: Every method that was tried, the chosen one first.
    """

    def __init__(
        self,
        candidates: Sequence[Candidate],
        qubits: Sequence[cirq.Qid],
        noise: NoiseBudget | None,
        build: Callable[[], cirq.Circuit],
        curves: Callable[[], list[Curve]],
        bias: Callable[[], np.ndarray] | None = None,
    ) -> None:
        self.candidates, self.qubits = list(candidates), list(qubits)
        best = self.candidates[0]
        self.method, self.steps, self.depth = best.method, best.steps, best.depth
        self.error, self.noise = best.error, noise
        self._build, self._curves, self._bias = build, curves, bias

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        """The circuit, built on first use."""
        return self._build()

    @functools.cached_property
    def bias(self) -> np.ndarray | None:
        """For observables on a calibrated device, the signed bias that noise gives each; else None.

        It is that of the gates and the readout, without mitigation, and is computed on first use.
        """
        return None if self._bias is None else self._bias()

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, with the circuit and the curves in place of the search."""
        circuit, bias = self.circuit, self.bias
        return vars(self) | {
            "_bias": None if bias is None else bias.copy,
            "_build": circuit.copy,
            "_curves": functools.partial(list, self._curves()),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the plan without its circuit, in types that JSON holds."""
        rows = [dataclasses.asdict(candidate) for candidate in self.candidates]
        noise = self.noise and {**dataclasses.asdict(self.noise), "total": self.noise.total}
        qubits = [str(qubit) for qubit in self.qubits]
        bias = None if self.bias is None else self.bias.tolist()
        return {**rows[0], "qubits": qubits, "noise": noise, "candidates": rows, "bias": bias}

    def plot(self, ax: matplotlib.axes.Axes | None = None) -> matplotlib.axes.Axes:
        """Plot error against depth for the leading candidates, and return the axes."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots(figsize=(7, 4.5), layout="constrained")[1]
        for name, depths, errors in self._curves():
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
        sizes = f"{np.sqrt(np.mean(self.bias**2)):.2g} RMS, {np.abs(self.bias).max():.2g} at most"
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
