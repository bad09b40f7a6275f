"""Simulations beyond 20 qubits, and the plans that rest on them.

references: the time and the reported error of `exact_values`, beside answers from elsewhere.
honesty: each approximate simulator's reported error beside its true one, where that is known.
two_species: the exact Hubbard simulator beside ffsim, on the same circuit.
fitted, held_out: the error of a plan, beside what `verify` finds in its circuit with more time.
light_cones: unconfirmed errors at times that outrun the light cones, beside a cluster expansion.
scaling: the time and memory of planning and of exact values, up to ten times the chip.
"""

import contextlib
import time as clock
import warnings
from unittest import mock

import lattice_instances as instances
import numpy as np
from common import header, in_fresh_process, random_fields, row, run_sections, timed, windows_alone
from hubbard_answers import HUBBARD_4X4, by_ffsim
from published_instances import gauge_theory

import cirq_thrift as ct
from cirq_thrift._hamiltonians.states.initial_states import initial_state
from cirq_thrift._hamiltonians.states.observables import default_observables
from cirq_thrift._planning.request import Request
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.clusters.simulator import ClusterExpansion
from cirq_thrift._simulation.interface import Workload
from cirq_thrift._simulation.two_species.simulator import TwoSpecies

ISING_7X9 = {0: -0.1493, 4: 0.0482, 10: 0.2483, 31: 0.2813}
"""<Z> on four sites at T = 0.5, from a separate PEPS calculation that is good to 0.0003."""


def exact_values(hamiltonian, time, state, **options):
    with warnings.catch_warnings(action="ignore"):  # That values are NaN.
        return timed(ct.exact_values, hamiltonian, [time], initial_state=state, **options)


@contextlib.contextmanager
def only(name):
    """Leave one simulator in the table."""
    kept = [simulator for simulator in simulators.SIMULATORS if simulator.name == name]
    with mock.patch.object(simulators, "SIMULATORS", kept):
        yield


def _reference(shape, time, budget):
    if is_hubbard := shape in [(4, 4), (6, 6)]:
        hamiltonian, state = ct.fermi_hubbard(shape, 1, 4), {"holes": [shape[1] + 1]}
    else:
        hamiltonian, state = instances.ising(shape)
    table, seconds = exact_values(hamiltonian, time, state, time_budget=budget)
    off = np.nan
    if shape == (4, 4):
        up, down, both = HUBBARD_4X4[time]
        off = np.abs(table.exact - np.concatenate([up + down, up - down, both])).max()
    elif (shape, time) == ((7, 9), 0.5):
        off = max(abs(table.exact[site] - value) for site, value in ISING_7X9.items())
    return (
        "{} {}x{}".format("Hubbard" if is_hubbard else "Ising", *shape),
        time,
        table.attrs["reference"]["engine"] or "none converges",
        f"{seconds:.0f}",
        *("" if np.isnan(x) else f"{x:.0e}" for x in (table.exact_error.max(), off)),
    )


def references(quick):
    cases = [
        ((7, 9), 0.5, 60),
        ((7, 9), 1, 60),
        ((4, 4), 0.5, 300),
        ((4, 4), 1, 300),
        ((4, 4), 0.5, 10),
        ((6, 6), 0.5, 60),
    ]
    header("model", "T", "simulator", "seconds", "reported error", "off by", "peak, GB")
    for case in [((3, 3), 0.5, 60)] if quick else cases:
        cells, peak = in_fresh_process(_reference, *case)
        row(*cells, f"{peak:.1f}")


def honesty(quick):
    xy, xyz = (instances.grid((4, 5), couplings) for couplings in (instances.XY, instances.XYZ))
    cases = [
        ("Ising 4x5", *instances.ising((4, 5)), [0.3, 0.5, 0.8]),
        ("XY 4x5", xy, "neel", [0.3, 1]),
        ("Heisenberg 4x5", xyz, "neel", [0.4, 1.4]),
        ("Hubbard 3x4", ct.fermi_hubbard((3, 4), 1, 4), {"holes": [5]}, [0.3]),
        ("Z2 gauge 3x4", gauge_theory(3, 4), "0" * 17, [0.3, 0.6]),
        ("Schwinger 20", instances.schwinger(20), "neel", [1]),
    ]
    names = ["cluster expansion", "Pauli propagation"]
    if quick:
        cases = [("Ising 2x3", *instances.ising((2, 3)), [0.2])]
    header("model", "T", *names)
    for name, hamiltonian, state, times in cases:
        for time in times:
            truth, cells = exact_values(hamiltonian, time, state)[0].exact, []
            for simulator in names:
                with only(simulator):
                    table, seconds = exact_values(hamiltonian, time, state, time_budget=20)
                errors = f"{table.exact_error.max():.0e}, {(table.exact - truth).abs().max():.0e}"
                cells.append("NaN" if table.exact.isna().any() else f"{errors}, {seconds:.0f} s")
            row(name, time, *cells)


def two_species(quick):
    header("sites", "amplitudes", "seconds", "ffsim's seconds", "ratio", "largest difference")
    for shape in [(2, 2)] if quick else [(3, 4), (2, 7), (4, 4)]:
        hamiltonian = ct.fermi_hubbard(shape, 1, 4)
        problem = Request(hamiltonian, 0.5).problem()
        method = Request(hamiltonian, 0.5, method="trotter2", steps=2).goal().method_for(problem)
        schedule, bits = problem.schedule(method, 2), initial_state("neel", hamiltonian)
        strings = default_observables(hamiltonian, "Z", reach=1).strings
        simulator = TwoSpecies(Workload(problem.hamiltonian, bits, "modes"))
        ours = []
        for _ in range(2):  # The first run may compile.
            start = clock.perf_counter()
            state = simulator.after(schedule)
            ours.append(clock.perf_counter() - start)
        means = dict(zip(strings, state.means(strings)))
        densities = [(1 - means[((mode, "Z"),)]) / 2 for mode in range(len(bits))]
        amplitudes = state.space.amplitudes
        del state
        theirs, seconds = by_ffsim(schedule.gates(), bits)
        difference = np.abs(densities - theirs[:2].T.ravel()).max()
        cells = f"{min(ours):.2f}", f"{seconds:.2f}", f"{seconds / min(ours):.1f}"
        row("{}x{}".format(*shape), amplitudes, *cells, f"{difference:.0e}")


def _plans(problems, quick):
    columns = ("model", "qubits", "T", "target", "layers", "seconds", "error", "from")
    header(*columns, "unconfirmed / true", "true", "error / true")
    if quick:
        problems = [instances.Problem("XY 2x2", instances.grid((2, 2), instances.XY), 1, "neel")]
    ratios = []
    for name, h, time, state, target in problems:
        options = {"metric": "observables", "initial_state": state}
        where = (
            {"gateset": "cz"}
            if h.particles == "spins"
            else {"device": "willow_pink", "measure": "Z"}
        )
        plan, seconds = timed(ct.plan, h, time, error=target, **where, **options)
        with windows_alone():
            same = {"method": plan.method, "steps": plan.steps, "blocks": plan.candidates[0].blocks}
            estimate = ct.plan(h, time, **same, **where, **options).error.value
        try:
            truth = ct.verify(plan.circuit, h, time, qubits=plan.qubits, time_budget=200, **options)
        except ValueError:
            checked = ["", "out of reach", ""]
        else:
            ratios.append(plan.error.value / truth.value)
            true = f"{truth.value:.4f} ± {truth.floor:.4f}"
            checked = [f"{estimate / truth.value:.2f}", true, f"{ratios[-1]:.2f}"]
        engine = plan.error.engine.split(",")[0].split(" of ")[0]
        planned = plan.depth, f"{seconds:.0f}", f"{plan.error.value:.4f}", engine
        row(name, h.num_qubits, time, target, *planned, *checked)
    row("**median**", *[""] * 9, f"{np.median(ratios):.2f}")


def by_light_cones(problem, method, steps):
    """The error that is reported for this circuit if no simulation confirms it."""
    options = {"metric": "observables", "initial_state": problem.state, "gateset": "cz"}
    with windows_alone():
        plan = ct.plan(problem.hamiltonian, problem.time, method=method, steps=steps, **options)
    return plan.error.value


def by_clusters(problem, method, steps, refinements=(4, 5)):
    """Its error by the cluster expansion. Refinements 4 and 5 have up to 16 and 20 spins."""
    options = {"metric": "observables", "initial_state": problem.state, "gateset": "cz"}
    request = Request(problem.hamiltonian, problem.time, method=method, steps=steps, **options)
    posed, goal = request.problem_and_goal()
    workload = Workload(posed.hamiltonian, posed.initial_state, "qubits", budget=Budget(np.inf))
    simulator = ClusterExpansion(workload)
    circuit = simulator.after(posed.schedule(goal.method_for(posed), steps))
    evolution, wanted = simulator.evolved(problem.time), posed.observables

    def error(refinement):
        after, exact = (s.approximated(refinement, wanted.strings) for s in (circuit, evolution))
        return np.abs(wanted.weights @ (after.means - exact.means)).max()

    return [error(refinement) for refinement in refinements]


def light_cones(quick):
    header("model", "T", "method", "steps", "true", "unconfirmed / true")
    small = instances.Problem("XY 2x2", instances.grid((2, 2), instances.XY), 1, "neel")
    for problem, circuits in [(small, [("trotter2", 2)])] if quick else instances.outrunning():
        for circuit in circuits:
            before, truth = by_clusters(problem, *circuit)
            true = f"{truth:.4f} ± {abs(truth - before):.4f}"
            ratio = by_light_cones(problem, *circuit) / truth
            row(problem.name, problem.time, *circuit, true, f"{ratio:.2f}")


def _at_scale(shape):
    """The seconds to plan for a lattice in random fields, and to compute its magnetisations."""
    sites = int(np.prod(shape))
    hamiltonian, state = instances.ising(shape, 2 + random_fields(sites) / 2)
    options = {"metric": "observables", "initial_state": state}
    ct.plan(ct.ising(3, 1), 1, error=0.01)  # Imports.
    with windows_alone():
        planning = timed(ct.plan, hamiltonian, 0.5, error=0.01, **options)[1]
    each = [instances.QubitOperator(f"Z{site}") for site in range(sites)]
    table, seconds = exact_values(hamiltonian, 0.5, state, observables=each, time_budget=600)
    return sites, f"{planning:.1f}", f"{seconds:.1f}", f"{table.exact_error.max():.0e}"


def scaling(quick):
    header("sites", "seconds to plan", "seconds for exact values", "their error", "peak, GB")
    for shape in [(2, 2)] if quick else [(7, 9), (14, 18), (32, 33)]:
        cells, peak = in_fresh_process(_at_scale, shape)
        row(*cells, f"{peak:.2f}")


if __name__ == "__main__":
    run_sections(
        __doc__,
        references=references,
        honesty=honesty,
        two_species=two_species,
        fitted=lambda quick: _plans([] if quick else instances.fitted(), quick),
        held_out=lambda quick: _plans([] if quick else instances.held_out(), quick),
        light_cones=light_cones,
        scaling=scaling,
    )
