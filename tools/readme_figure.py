"""Draw the README's picture: error against CZ depth, each point measured exactly."""

from pathlib import Path

import commuting_instances as models
import matplotlib.pyplot as plt
from common import random_fields

import cirq_thrift as ct

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "overview.png"
TROTTER = "Trotter, second order", {"method": "trotter2"}, "0.55"
PANELS = [
    (
        "Heisenberg chain of 8 in random fields, J = 1/8, T = 8",
        (ct.heisenberg(8, 0.125, random_fields(8)), 8, "infidelity"),
        [15, 21, 27, 33, 45, 63, 87],
        [
            TROTTER,
            ("THRIFT, second order", {"method": "thrift2"}, "C0"),
            ("optimize=True", {"optimize": True}, "C2"),
            ("and for the Néel state", {"optimize": True, "initial_state": "neel"}, "C3"),
        ],
    ),
    (
        "Ising chain of 8 in a transverse field of 0.01, T = 20",
        (models.joined(models.ising(1, 8), 0.01), 20, "spectral"),
        [10, 14, 22, 34, 50, 80, 130, 200],
        [TROTTER, ("THRIFT with the couplings as H0", {}, "C0")],
    ),
]
LOWEST = 1e-6

if __name__ == "__main__":
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    for ax, (title, (h, time, metric), depths, curves) in zip(axes, PANELS):
        for label, options, colour in curves:
            plans = []
            for depth in depths:
                plans.append(
                    ct.plan(h, time, max_depth=depth, metric=metric, gateset="cz", **options)
                )
                if plans[-1].error < LOWEST:
                    break
            points = [plan.depth for plan in plans], [plan.error.value for plan in plans]
            ax.semilogy(*points, "o-", color=colour, label=label, markersize=4)
        ax.set(xlabel="CZ depth", ylabel="spectral error" if metric == "spectral" else metric)
        ax.set_ylim(bottom=max(LOWEST, ax.get_ylim()[0]))
        ax.set_title(title, fontsize="medium")
        ax.grid(alpha=0.3)
        ax.legend(fontsize="small")
    figure.savefig(FIGURE, dpi=110)
