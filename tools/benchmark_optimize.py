"""Gate optimisation beside the paper's best method and the best formula, in CZ layers.

equal_error: the least depth that meets each target.
equal_depth: the least infidelity within a depth.
scale: 20 qubits by direct simulation, and 100 by estimate.
shared: grids that fill Willow, and a long chain at strong coupling.
estimates: the figure of large tuned circuits, beside simulation.
published: rings of six, beside the stored results of rqcopt (github.com/qc-tum/rqcopt).
one_state: tuning for a Neel state.
noise: infidelity on the noisy Willow virtual machine.
"""

from common import header, random_fields, row, run_sections, timed
from commuting_instances import on_bonds, on_sites, total
from noisy_machine import by_density_matrix
from paper_instances import METHODS

import cirq_thrift as ct

TARGETS = [("infidelity", 1e-2), ("infidelity", 1e-4), ("spectral", 1e-2)]


def ring(couplings, fields):
    bonds = [(site, (site + 1) % 6) for site in range(6)]
    terms = [on_bonds(letter, bonds, value) for letter, value in couplings.items()]
    terms += [value * on_sites(letter, 6) for letter, value in fields.items()]
    return ct.as_hamiltonian(total(terms))


PUBLISHED = {
    "ZZ + 0.75 X": (ring({"Z": 1}, {"X": 0.75}), 1, {5: 2.0e-3, 7: 1.4e-5, 9: 3.8e-6}),
    "ZZ + 0.75 X + 0.6 Z": (
        ring({"Z": 1}, {"X": 0.75, "Z": 0.6}),
        1,
        {5: 5.9e-3, 7: 1.2e-4, 9: 8.8e-6},
    ),
    "XX + YY - 0.5 ZZ + 0.75 X": (
        ring({"X": 1, "Y": 1, "Z": -0.5}, {"X": 0.75}),
        0.25,
        {5: 1.4e-2, 11: 3.9e-4, 19: 1.3e-5},
    ),
}
"""The Hamiltonian, the time, and the spectral error for each number of layers."""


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
            p.error if sites > 20 else ct.verify(p.circuit, h, 8, "infidelity") for p in plans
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


def shared(quick):
    header(
        "model",
        "T",
        "target",
        "paper's best",
        "best formula",
        "optimised",
        "gain on paper",
        "seconds",
    )
    grid = ct.heisenberg((7, 9), 0.125, random_fields(63))
    cases = [
        ("Ising 7x9, J = 1/8", ct.ising((7, 9), 0.125), 8, "infidelity", 0.01),
        ("Ising 7x9, J = 1/8", ct.ising((7, 9), 0.125), 8, "spectral", 0.05),
        ("Ising 7x9, J = 1", ct.ising((7, 9), 1.0), 1, "infidelity", 0.01),
        ("Heisenberg 7x9, J = 1/8", grid, 4, "infidelity", 0.01),
        ("Heisenberg 50, J = 1/8", heisenberg(50), 8, "infidelity", 0.01),
        ("Heisenberg 100, J = 1", heisenberg(100, 1.0), 2, "infidelity", 0.001),
        ("Heisenberg 100, J = 1", heisenberg(100, 1.0), 2, "spectral", 0.01),
    ]
    for name, h, time, metric, error in [] if quick else cases:
        options = {"error": error, "metric": metric, "gateset": "cz"}
        paper, formula = papers_best(h, time, options), ct.plan(h, time, **options)
        tuned, seconds = timed(ct.plan, h, time, optimize=True, **options)
        depths = f"{paper.depth} ({paper.method})", formula.depth, tuned.depth
        gain = f"{paper.depth / tuned.depth:.2f}"
        row(name, time, f"{metric} {error:g}", *depths, gain, f"{seconds:.0f}")


def estimates(quick):
    header(
        "model", "T", "start", "spectral: estimate / simulated", "infidelity: estimate / simulated"
    )
    cases = [
        ("Heisenberg 17, J = 1/8", heisenberg(17), 8, "thrift2", 13),
        ("Heisenberg 17, J = 1/8", heisenberg(17), 8, "spread:blanes_moan4", 3),
        ("Heisenberg 17, J = 1", heisenberg(17, 1.0), 2, "thrift2", 30),
        ("Heisenberg 17, J = 1", heisenberg(17, 1.0), 2, "spread:blanes_moan4", 4),
        ("Heisenberg 17, J = 1", heisenberg(17, 1.0), 2, "spread:blanes_moan4", 10),
        ("Hubbard 9, t = 1/16", ct.fermi_hubbard(9, 0.0625), 8, "halves:lie", 12),
        ("Hubbard 9, U = 4t", ct.fermi_hubbard(9, 1, 4), 2, "halves:lie", 16),
        ("Ising 4x5, J = 1/8", ct.ising((4, 5), 0.125), 4, "thrift2", 3),
        ("Ising 4x5, J = 1", ct.ising((4, 5), 1.0), 1, "thrift2", 2),
        (
            "Heisenberg 3x6, J = 1/8",
            ct.heisenberg((3, 6), 0.125, random_fields(18)),
            4,
            "thrift2",
            6,
        ),
    ]
    for name, h, time, method, steps in [] if quick else cases:
        ratios = []
        for metric in ("spectral", "infidelity"):
            plan = ct.plan(h, time, method=method, steps=steps, metric=metric, optimize=True)
            ratio = plan.error.value / ct.verify(plan.circuit, h, time, metric).value
            ratios.append(f"{ratio:.2f}" if plan.method.startswith("optimised") else "not tuned")
        row(name, time, f"{method}, {steps}", *ratios)


def published(quick):
    header("model", "T", "layers", "rqcopt", "optimised", "seconds")
    for name, (h, time, errors) in PUBLISHED.items():
        for layers, theirs in list(errors.items())[: 1 if quick else None]:
            plan, seconds = timed(ct.plan, h, time, max_depth=layers, optimize=True)
            ours = ct.verify(plan.circuit, h, time)
            row(name, time, layers, f"{theirs:.1e}", f"{ours:.1e}", f"{seconds:.0f}")


def one_state(quick):
    header("model", "T", "target", "paper's best", "optimised", "gain on paper", "seconds")
    larger = {
        "Heisenberg 12, J = 1/8": (heisenberg(12), 8.0),
        "Heisenberg 12, J = 1": (heisenberg(12, 1.0), 2.0),
        "Hubbard 6, U = 4t": (ct.fermi_hubbard(6, 1, 4), 1.2),
    }
    for name, (h, time) in (problems(quick) | ({} if quick else larger)).items():
        for metric, error in [("observables", 1e-2), ("infidelity", 1e-4)]:
            options = {"error": error, "metric": metric, "gateset": "cz", "initial_state": "neel"}
            paper = papers_best(h, time, options)
            tuned, seconds = timed(ct.plan, h, time, optimize=True, **options)
            depths = (
                f"{paper.depth} ({paper.method})",
                tuned.depth,
                f"{paper.depth / tuned.depth:.1f}",
            )
            row(name, f"{time:g}", f"{metric} {error:g}", *depths, f"{seconds:.0f}")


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
        __doc__,
        equal_error=equal_error,
        equal_depth=equal_depth,
        scale=scale,
        shared=shared,
        estimates=estimates,
        published=published,
        one_state=one_state,
        noise=noise,
    )
