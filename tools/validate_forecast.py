"""Forecasts and mitigation at the size of the chip, on mock chips whose calibration is stale.

chains: the mitigated error of chains of 50 and 99 qubits, and with ten times the shots.
chips: the same with drift, with crosstalk, and with three times the stated noise.
bias: the forecast of the raw bias, given the true rates, and of the bars.
lattices: both on lattices of 20 qubits, and at Clifford angles on 7x9.
seconds: the error and the processor's time of a chain of 60 at ten times.
kept: the forecast of the share of shots with the right particle numbers, beside the real Willow's.
speed: the seconds and the memory of forecasts and rehearsals.
"""

import dataclasses
import functools
from typing import NamedTuple
from unittest import mock

import cirq
import networkx as nx
import numpy as np
import pandas as pd
from common import header, in_fresh_process, planned_once, random_fields, row, run_sections, timed
from error_bars import judged, rms
from mock_chip import STALE, MockChip, true_properties
from openfermion import QubitOperator

import cirq_thrift as ct
from cirq_thrift._experiments import planning_designer

DEVICE, SHOTS, SEEDS = "willow_pink", 20_000, (31, 32, 33)


class Case(NamedTuple):
    """`build` makes the Hamiltonian from the number of qubits and a seed."""

    name: str
    build: object
    time: float
    observable: str = "magnetisation"


def heisenberg(size, seed):
    return ct.heisenberg(size, 1 / 8, random_fields(size, seed))


def ising(size, seed):
    return ct.ising(size, 0.5, 1 + random_fields(int(np.prod(size)), seed) / 3)


CHAINS = [
    Case("Heisenberg, J = 1/8, T = 8", heisenberg, 8),
    Case("Ising, J = 1/2, T = 4", ising, 4),
    Case(
        "Hubbard, U = 3t, T = 0.8", lambda size, _: ct.fermi_hubbard(size // 2, 1, 3), 0.8, "spin"
    ),
]
LATTICES = [
    (Case("Ising 4x5, T = 0.5", ising, 0.5), (4, 5), {"steps": 1}),
    (
        Case("Hubbard 2x5, T = 0.3", lambda shape, _: ct.fermi_hubbard(shape, 1, 4), 0.3),
        (2, 5),
        {"method": "trotter1", "steps": 2},
    ),
]
TINY = Case("Heisenberg, T = 2", heisenberg, 2)
WILLOW_SHARES = {
    (4, 4): {420: 0.250, 820: 0.126, 1220: 0.082},
    (6, 6): {1492: 0.037, 2932: 0.023, 4372: 0.020},
}
"""For each lattice, the CZ gates and the share of shots that kept both particle numbers, in
Phasecraft's experiment (arXiv:2510.26845) as the repository 0tt3r/arch_comparison reduces it."""


def options_for(case, size, seed, quick, **changes):
    usual = {"initial_state": "neel", "device": DEVICE, "seed": seed, "mitigate": True}
    usual |= {"optimize": not quick, "repetitions": 400 if quick else SHOTS}
    return {"hamiltonian": case.build(size, seed), "times": [case.time]} | usual | changes


def measured(case, size, quick, seeds=SEEDS, chip=STALE, **changes):
    """The tables of all seeds. Each has its own fields, and its own true rates."""
    with planned_once():
        return pd.concat(
            ct.run_experiment(
                sampler=MockChip(DEVICE, seed, **chip),
                **options_for(case, size, seed, quick, **changes),
            )
            for seed in seeds[: 1 if quick else None]
        )


def cells(case, table):
    """The error, bar and coverage of the case's observable and of all rows, and the depths."""
    own = table[table.observable == case.observable]
    depths = " to ".join(map(str, sorted({table.depth.min(), table.depth.max()})))
    return ", ".join(judged(own, digits=4)), ", ".join(judged(table, digits=4)), depths


def chains(quick):
    header("chain", "qubits", "shots", "on each site", "in all rows", "depth")
    for size, shots, seeds in [(50, SHOTS, SEEDS), (50, 10 * SHOTS, SEEDS[:1]), (99, SHOTS, SEEDS)]:
        for case in [TINY] if quick else CHAINS[: 3 if shots == SHOTS else 1]:
            if quick and size > 50:
                continue
            qubits, repetitions = (4, shots // 50) if quick else (size, shots)
            table = measured(case, qubits, quick, seeds, repetitions=repetitions)
            row(case.name, qubits, f"{repetitions:,}", *cells(case, table))


def chips(quick):
    header("chain of 50", "the chip also has", "on each site", "in all rows", "depth")
    faults = {
        "drift": {"drift": 400 if quick else SHOTS, "stages": 2 if quick else 12},
        "crosstalk": {"crosstalk": 3e-4},
        "three times the noise": {"scale": 3},
    }
    for case in [TINY] if quick else CHAINS[:2]:
        for name, fault in faults.items():
            table = measured(case, 4 if quick else 50, quick, chip=STALE | fault)
            row(case.name, name, *cells(case, table))


def beside_forecast(chip, calibration, **options):
    """The RMS raw bias, and the forecast's error as a share of it, both without the shot noise."""
    with planned_once():
        expected = ct.forecast(calibration=calibration, **options)
        shown = ct.run_experiment(sampler=chip, calibration=calibration, **options)
    bias, of_shots = shown.value - shown.exact, rms(shown.stderr) ** 2
    size, miss = (max(0, rms(x) ** 2 - of_shots) ** 0.5 for x in (bias, bias - expected.raw_bias))
    return f"{size:.4f}", f"{miss / size:.2f}", f"{of_shots**0.5:.4f}"


def bias(quick):
    header("chain of 50", "raw bias", "forecast's error over it", "shot noise", "bars", "forecast")
    for case in [TINY] if quick else CHAINS:
        options = options_for(case, 4 if quick else 50, seed := SEEDS[0], quick)
        with planned_once():
            expected = ct.forecast(**options)
            shown = ct.run_experiment(sampler=MockChip(DEVICE, seed), **options)
        bars = (f"{rms(t.stderr):.4f}, {rms(t.systematic):.4f}" for t in (shown, expected))
        options |= {"mitigate": False, "max_depth": int(shown.depth.max())}
        chip, true = MockChip(DEVICE, seed, **STALE), true_properties(DEVICE, seed, **STALE)
        row(case.name, *beside_forecast(chip, true, **options), *bars)


def clifford_problem(shape, cycles):
    """Kicked Ising cycles as the state, a last quarter turn of ZZ as H, and some evolved spins."""
    import stim

    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*shape), ordering="sorted")
    # Bonds come in four rounds, so that no two gates on one pair follow each other and merge.
    bonds = sorted(
        grid.edges, key=lambda bond: (bond[1] - bond[0], bond[0] // (bond[1] - bond[0]) % 2)
    )
    qubits = cirq.LineQubit.range(len(grid))
    kick, turn = cirq.Moment(cirq.X(q) ** 0.5 for q in qubits), [*np.ravel(bonds)]
    cycle = cirq.Circuit(kick, (cirq.CZ(qubits[a], qubits[b]) for a, b in bonds))
    twin = stim.Circuit()
    for gate in ["CZ"] * cycles + ["SQRT_ZZ"]:
        twin.append("SQRT_X", list(grid))
        twin.append(gate, turn)
    tableau, spins = twin.to_tableau(), []
    for evolved in map(tableau.z_output, list(grid)[:: max(1, len(grid) // 12)]):
        letters = tuple((q, "_XYZ"[evolved[q]]) for q in evolved.pauli_indices())
        spins.append(QubitOperator(letters, evolved.sign.real))
    hamiltonian = sum((QubitOperator(f"Z{a} Z{b}") for a, b in bonds), QubitOperator())
    state = cycle * cycles + cirq.Circuit(kick)
    return {"hamiltonian": hamiltonian, "times": [np.pi / 4], "initial_state": state} | {
        "observables": spins
    }


def lattices(quick):
    from clifford_chip import CliffordChip

    header("lattice", "depth", "raw bias", "forecast's error over it", "shot noise", "mitigated")
    shape, options = (2, 2) if quick else (7, 9), {"device": DEVICE, "steps": 1, "exact_budget": 0}
    options |= clifford_problem(shape, 2) | {"repetitions": 2000 if quick else SHOTS}
    tables = []
    for seed in SEEDS[: 1 if quick else None]:
        true = dataclasses.replace(true_properties(DEVICE, seed, **STALE), fsim_errors={})
        options |= {"sampler": CliffordChip(true, seed), "seed": seed}
        tables.append(ct.run_experiment(mitigate=True, **options).assign(exact=1.0))
    options |= {
        "calibration": true,
        "mitigate": "twirl",
        "repetitions": 10 * options["repetitions"],
    }
    shown, expected = ct.run_experiment(**options), ct.forecast(**options)
    size, miss = rms(shown.value - 1), rms(shown.value - 1 - expected.raw_bias)
    figures = f"{size:.4f}", f"{miss / size:.2f}", f"{rms(shown.stderr):.4f}"
    name = "Clifford {}x{}".format(*shape)
    row(name, shown.depth.max(), *figures, ", ".join(judged(pd.concat(tables), digits=4)))

    for case, shape, formula in [(TINY, 4, {"steps": 1})] if quick else LATTICES:
        table = measured(case, shape, quick, optimize=False, **formula)
        options = options_for(case, shape, seed := SEEDS[0], quick, mitigate=False, optimize=False)
        chip, true = MockChip(DEVICE, seed, **STALE), true_properties(DEVICE, seed, **STALE)
        figures = beside_forecast(chip, true, **options, **formula)
        row(case.name, table.depth.max(), *figures, ", ".join(judged(table, digits=4)))


def seconds(quick):
    header("request", "jobs", "circuits", "shots", "seconds", "on each site", "depth")
    size, count = (4, 2) if quick else (60, 10)
    options = options_for(CHAINS[0], size, 23, quick, optimize=False, repetitions=None)
    options["times"] = 0.4 * np.arange(1, count + 1)
    requests = [{"repetitions": SHOTS}, {"processor_seconds": 375}]
    for request in [{"processor_seconds": 20}] if quick else requests:
        chip = MockChip(DEVICE, 1, **STALE)
        with planned_once():
            table = ct.run_experiment(sampler=chip, **options | request)
        ((name, value),) = request.items()
        figures = chip.jobs, chip.circuits, f"{chip.shots:,}", f"{chip.seconds:.0f}"
        row(f"`{name}={value}`", *figures, *cells(CHAINS[0], table)[::2])


def kept(quick):
    header("lattice", "CZ gates there", "share there", "CZ gates here", "forecast", "ratio")
    for shape, shares in ({(2, 2): {40: 1.0}} if quick else WILLOW_SHARES).items():
        hamiltonian = ct.fermi_hubbard(shape, 1, 4)
        options = {"initial_state": "neel", "device": DEVICE, "measure": "Z"}

        @functools.cache
        def gates_of(method, steps, hamiltonian=hamiltonian, options=options):
            circuit = ct.build_circuit(hamiltonian, 0.2, method=method, steps=steps, **options)
            return sum(len(op.qubits) == 2 for op in circuit[:-1].all_operations())

        choices = [(method, steps) for method in ("trotter1", "trotter2") for steps in range(1, 7)]
        for gates, share in shares.items():
            method, steps = min(choices, key=lambda c, wanted=gates: abs(gates_of(*c) - wanted))
            asked = {"method": method, "steps": steps, "postselect": True, "exact_budget": 0}
            spin = QubitOperator("Z0")
            expected = ct.forecast(hamiltonian, [0.2], observables=spin, **asked, **options).kept[0]
            figures = gates_of(method, steps), f"{expected:.3f}", f"{expected / share:.2f}"
            row("{}x{}".format(*shape), gates, f"{share:.3f}", *figures)


def _beyond_planning(function, hamiltonian, time, options):
    """The depth, and the seconds of a call for given steps, without judging the method."""
    spent, inner = [], planning_designer.PlanningDesigner._combination

    def counted(*arguments):
        result, seconds = timed(inner, *arguments)
        spent.append(seconds)
        return result

    options = {"initial_state": "neel", "mitigate": True, "repetitions": SHOTS} | options
    with mock.patch.object(planning_designer.PlanningDesigner, "_combination", counted):
        table, seconds = timed(getattr(ct, function), hamiltonian, [time], **options)
    return table.depth.max(), f"{seconds - sum(spent):.1f}"


def speed(quick):
    header("call", "problem", "depth", "seconds", "peak, GB")
    formula = {"method": "thrift2", "steps": 4}
    calls = [
        (function, f"Heisenberg chain of {size}", heisenberg(size, 0), 8, formula)
        for function, sizes in (("forecast", (30, 60, 99)), ("run_experiment", (25, 50, 99)))
        for size in ((4,) if quick else sizes)
    ]
    if not quick:
        trotter = {"method": "trotter2", "steps": 3}
        calls.insert(3, ("forecast", "Ising 7x9", ct.ising((7, 9), 1, 2), 0.5, trotter))
        calls.insert(4, ("forecast", "Hubbard 5x6", ct.fermi_hubbard((5, 6), 1, 4), 0.5, trotter))
    for function, name, *arguments in calls[: 1 if quick else None]:
        figures, peak = in_fresh_process(_beyond_planning, function, *arguments)
        row(f"`{function}`", name, *figures, f"{peak:.2f}")


if __name__ == "__main__":
    sections = [chains, chips, bias, lattices, seconds, kept, speed]
    run_sections(__doc__, **{section.__name__: section for section in sections})
