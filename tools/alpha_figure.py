"""Draw the manual's picture of the α² argument, each point measured exactly by `verify`."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cirq_thrift as ct

FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "alpha.png"
FIELDS = [0.3, -0.9, 0.5, 0.1, -0.4, 0.8]
TIME = 4
STEPS = 8
ALPHAS = np.logspace(-4, 0, 13)
WEAK = ALPHAS < 0.02  # The points to which a slope is fitted.
CURVES = [("trotter1", "0.55", "s--"), ("trotter2", "0.55", "o-")]
CURVES += [("thrift1", "C0", "s--"), ("thrift2", "C0", "o-")]


def spectral_error(method, alpha):
    chain = ct.heisenberg(len(FIELDS), alpha, FIELDS)
    circuit = ct.build_circuit(chain, TIME, method=method, steps=STEPS)
    return ct.verify(circuit, chain, TIME).value


if __name__ == "__main__":
    figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for method, colour, style in CURVES:
        errors = np.array([spectral_error(method, alpha) for alpha in ALPHAS])
        slope = np.polyfit(np.log(ALPHAS[WEAK]), np.log(errors[WEAK]), 1)[0]
        label = f"{method}, slope {slope:.1f}"
        ax.loglog(ALPHAS, errors, style, color=colour, label=label, markersize=4)
    ax.set(xlabel=r"coupling $\alpha$", ylabel="spectral error")
    ax.set_title(f"Heisenberg chain of {len(FIELDS)}, T = {TIME}, {STEPS} steps", fontsize="medium")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    figure.savefig(FIGURE, dpi=110)
