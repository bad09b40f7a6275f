"""A picture of a placement on its chip."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cirq

from cirq_thrift._hamiltonians.operators import graphs
from cirq_thrift._hardware.chip import Chip

if TYPE_CHECKING:
    import matplotlib.axes


def draw(
    chip: Chip,
    qubits: Sequence[cirq.Qid],
    borrowed: Sequence[cirq.Qid],
    couplers: Sequence[graphs.Edge],
    ax: matplotlib.axes.Axes | None,
) -> matplotlib.axes.Axes:
    """Draw the chip with each index on its qubit, and return the axes.

    Couplers are coloured by their error, and the used ones are thick. Qubits that may not be used
    are crosses. `couplers` are the used ones, as pairs of positions in `[*qubits, *borrowed]`.
    """
    import matplotlib.pyplot as plt
    from matplotlib.collections import LineCollection

    def spot(qubit: Any) -> tuple[int, int]:
        return qubit.col, qubit.row

    ax = ax or plt.subplots(figsize=(7.5, 6), layout="constrained")[1]
    used = {frozenset([*qubits, *borrowed][i] for i in edge) for edge in couplers}
    widths = [7 if frozenset(pair) in used else 1.5 for pair in chip.couplers]
    lines = LineCollection([list(map(spot, pair)) for pair in chip.couplers], linewidths=widths)
    if chip.guide is None:
        lines.set_color("grey")
    else:
        lines.set(cmap="plasma", norm="log", array=[chip.guide.gate(*p) for p in chip.couplers])
        ax.figure.colorbar(lines, ax=ax, label="two-qubit Pauli error", shrink=0.8)
    ax.add_collection(lines)
    for qubit in chip.device.metadata.qubit_set:
        ax.plot(*spot(qubit), "o" if qubit in chip.qubits else "x", color="grey", markersize=5)
    for index, carrier in enumerate(qubits):
        box = {"boxstyle": "circle,pad=0.2", "facecolor": "white"}
        ax.annotate(str(index), spot(carrier), ha="center", va="center", fontsize=8, bbox=box)
    ax.set(aspect="equal", xlabel="column", ylabel="row", title=f"{chip.name}, {chip.gateset.name}")
    ax.yaxis.set_inverted(True)
    return ax
