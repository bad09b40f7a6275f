"""The margins that make every estimate lean high, in one table.

An estimate from windows is multiplied by its margin. Each was chosen so that no estimate of the
spectral error or the infidelity falls below the simulated error in the tool that is named;
docs/reference/validation.md has the ratios that result.
"""

from __future__ import annotations

MARGINS = {
    # Local models: tools/validate_estimates.py.
    "local": {"spectral": 1.12, "infidelity": 1.25},
    # Couplings of long range: the same tool.
    "long range": {"spectral": 1.35, "infidelity": 1.2},
    # Tuned chains: tools/benchmark_optimize.py estimates. The errors of strong couplings spread
    # beyond the sites that a window reads.
    "tuned, weak couplings": {"spectral": 1.05, "infidelity": 1.4},
    "tuned, strong couplings": {"spectral": 1.2, "infidelity": 2.2},
    # Local observables: the chains of tools/validate_observables.py. On lattices it can be too low.
    "light cones": {"observables": 1.06},
}
"""By the kind of estimate, and then by the metric."""
