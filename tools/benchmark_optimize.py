"""Gate optimisation beside the paper's best method and the best formula, in CZ layers.

equal_error: the least depth that meets each target.
equal_depth: the least infidelity within a depth.
scale: 20 qubits by direct simulation, and 100 by estimate.
noise: infidelity on the noisy Willow virtual machine.
"""

from common import header, random_fields, row, run_sections, timed
from noisy_machine import by_density_matrix
from paper_instances import METHODS

import cirq_thrift as ct

TARGETS = [("infidelity", 1e-2), ("infidelity", 1e-4), ("spectral", 1e-2)]


def heisenberg(sites, coupling=0.125):
    return ct.heisenberg(sites, coupling, random_fields(sites))


def problems(quick):
    if quick:
        return {"Heisenberg 4": (heisenberg(4), 4.0)}
    return {
        "Heisenberg 8, J = 1/8": (heisenberg(8), 8.0),
        "Heisenberg 8, J = 1": (heisenberg(8, 1.0), 8.0),
        "Ising 3x3, J = 1/8": (ct.ising((3, 3), 0.125), 8.0),
        "Hubbard 4, t = 1/16": (ct.fermi_hubbard(4, 0.0625), 8.0),
    }


def papers_best(h, time, options):
    cheap = METHODS if h.num_qubits <= 9 else ["thrift2", "thrift4", "thrift8", "small_a4"]
    return min((ct.plan(h, time, method=m, **options) for m in cheap), key=lambda plan: plan.depth)


def equal_error(quick):
    header(
        "model, T = 8",
        "target",
        "paper's best",
        "best formula",
        "optimised",
        "gain on paper",
        "seconds",
    )
    for name, (h, time) in problems(quick).items():
        for metric, error in TARGETS[: 1 if quick else None]:
            options = {"error": error, "metric": metric, "gateset": "cz"}
            paper, formula = papers_best(h, time, options), ct.plan(h, time, **options)
            tuned, seconds = timed(ct.plan, h, time, optimize=True, **options)
            assert ct.verify(tuned.circuit, h, time, metric).value <= error
            depths = f"{paper.depth} ({paper.method})", formula.depth, tuned.depth
            row(
                name,
                f"{metric} {error:g}",
                *depths,
                f"{paper.depth / tuned.depth:.2f}",
                f"{seconds:.0f}",
            )


def equal_depth(quick):
    header("qubits, T = 8", "CZ depth", "best formula", "optimised", "kind", "gain", "seconds")
    for sites, depth in (
        [(4, 21)] if quick else [(8, 45), (8, 63), (8, 123), (8, 183), (20, 123), (100, 123)]
    ):
        h, options = (
            heisenberg(sites),
            {"max_depth": depth, "metric": "infidelity", "gateset": "cz"},
        )
        tuned, seconds = timed(ct.plan, h, 8, optimize=True, **options)
        plans = ct.plan(h, 8, **options), tuned
        before, after = (
            p.error if sites > 20 else ct.verify(p.circuit, h, 8, "infidelity", samples=32)
            for p in plans
        )
        gain = f"{before.value / after.value:.0f}"
        row(sites, depth, f"{before:.1e}", f"{after:.1e}", after.kind, gain, f"{seconds:.0f}")


def scale(quick):
    header(
        "qubits, T = 8",
        "target",
        "paper's best",
        "best formula",
        "optimised",
        "gain on paper",
        "estimate",
        "simulated",
        "seconds",
    )
    for sites in [] if quick else [20, 100]:
        for metric, error in TARGETS[1:]:
            h, options = heisenberg(sites), {"error": error, "metric": metric, "gateset": "cz"}
            paper, formula = papers_best(h, 8, options), ct.plan(h, 8, **options)
            tuned, seconds = timed(ct.plan, h, 8, optimize=True, **options)
            simulated = f"{ct.verify(tuned.circuit, h, 8, metric):.1e}" if sites <= 20 else ""
            depths = f"{paper.depth} ({paper.method})", formula.depth, tuned.depth
            figures = f"{paper.depth / tuned.depth:.2f}", f"{tuned.error:.1e}", simulated
            row(sites, f"{metric} {error:g}", *depths, *figures, f"{seconds:.0f}")


def noise(quick):
    header("model, T = 8", "best formula", "its CZ depth", "optimised", "its CZ depth")
    for name, (h, time) in problems(quick).items():
        if "J = 1" not in name.removesuffix("J = 1/8"):  # There noise leaves nothing to compare.
            plans = [ct.plan(h, time, device="willow_pink", optimize=on) for on in (False, True)]
            losses = [
                f"{by_density_matrix(plan, h, time, 'willow_pink', 16):.3f}" for plan in plans
            ]
            row(name, losses[0], plans[0].depth, losses[1], plans[1].depth)


if __name__ == "__main__":
    run_sections(
        __doc__, equal_error=equal_error, equal_depth=equal_depth, scale=scale, noise=noise
    )
