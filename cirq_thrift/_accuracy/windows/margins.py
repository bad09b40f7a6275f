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
    # Local observables: the chains of tools/validate_observables.py, and the section `fitted`
    # of tools/validate_lattices.py.
    "light cones, chains": {"observables": 1.06},
    "light cones, others": {"observables": 1.25},
    # Further factors on the latter. This one was fitted on six formulas for 5x5 Ising spins at
    # T = 1, simulated exactly.
    "light cones, where no simulation converges": {"observables": 1.25},
    # Tuned gates needed none in tools/benchmark_large_tuning.py unconfirmed. Spins are then judged
    # in all letters, and fermions on wider windows.
    "tuned light cones, where no simulation converges": {"observables": 1.0},
    # The window around the butterfly of an echo: tools/validate_two_times.py estimates. Once
    # the echo has outgrown it, that estimate can be three times too low.
    "echoes": {"observables": 1.1, "infidelity": 1.25},
    "echoes, outgrown": {"observables": 2.6},
    # A guess at how the ratio of error to estimate can differ between two circuits.
    "light cones, corrected by another circuit": {"observables": 1.1},
}
"""By the kind of estimate, and then by the metric."""
