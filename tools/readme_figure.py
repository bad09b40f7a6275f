"""Draw the README's picture: the infidelity of chains of 50 against their CZ depth.

Each starts in the Neel state. TeNPy, which takes no part in tuning, measures the finished circuits.
"""

from pathlib import Path

import chain_answers
import matplotlib.pyplot as plt
from benchmark_large_tuning import CHAINS

import cirq_thrift as ct

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "overview.png"
SITES = 50
TROTTER = "Trotter, second order", {"method": "trotter2"}, "0.55"
THRIFT = "THRIFT, second order", {"method": "thrift2"}, "C0"
TUNED = "optimize=True", {"optimize": True}, "C3"
PANELS = [
    (
        "50 Heisenberg spins in random fields, J = 1/8, T = 8",
        CHAINS["Heisenberg, J = 1/8"],
        [(TROTTER, [33, 45, 63, 87]), (THRIFT, [27, 39, 51, 63, 87]), (TUNED, [16, 22, 28, 37])],
    ),
    (
        "50 Ising spins, ZZ + 0.75 X + 0.6 Z, T = 4",
        CHAINS["ZZ + 0.75 X + 0.6 Z"],
        [(TROTTER, [26, 38, 58, 86]), (TUNED, [13, 17, 21])],
    ),
]
"""The title, the model and its time, and the depths of each curve."""

if __name__ == "__main__":
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained", sharey=True)
    common = {"metric": "infidelity", "gateset": "cz", "initial_state": "neel"}
    for ax, (title, (make, time), curves) in zip(axes, PANELS):
        h, neel = make(SITES), (0, 1) * (SITES // 2)
        for (label, options, colour), depths in curves:
            plans = [ct.plan(h, time, max_depth=depth, **common, **options) for depth in depths]
            errors = [chain_answers.state_infidelity(plan, h, time, neel) for plan in plans]
            ax.semilogy([plan.depth for plan in plans], errors, "o-", color=colour, label=label)
        ax.axhline(0.01, color="black", linestyle=":", linewidth=1)
        ax.set(xlabel="CZ depth", xlim=(0, None))
        ax.set_title(title, fontsize="medium")
        ax.grid(alpha=0.3)
        ax.legend(fontsize="small")
    axes[0].set_ylabel("infidelity from the Néel state")
    figure.savefig(FIGURE, dpi=110)
