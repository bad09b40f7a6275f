"""Mitigation and its error bars, checked on the noisy virtual machine from a Neel state.

errors: the RMS error without and with mitigation, its combined bar, and how often that holds.
bases: the same in X, Y and Z, from other states too, on models that no constant was fitted to.
placements: how often the bar holds if the gates' wrong angles are unknown, all over the chip.
tuned: the same with tuned gates, on 18 qubits too.
parts: the error with tuned gates, where one technique is changed.
steps: what extrapolation over steps gains, on small systems with many shots.
checks: what selection on Gauss laws, and on borrowed qubits, gains.
drift: what interleaving gains, while the errors grow from half to 2.5 times the calibration's.
depths: the planned number of steps beside its neighbours.
"""

import functools
from typing import NamedTuple

import cirq
import pandas as pd
from common import header, planned_once, random_fields, row, run_sections
from error_bars import bases, judged, placements
from mock_chip import MockChip
from openfermion import QubitOperator

import cirq_thrift as ct
from cirq_thrift._mitigation.techniques import (
    DEFAULT,
    INTERLEAVE,
    NOISE,
    POSTSELECT,
    STEPS,
    SYMMETRIES,
    TRAIN,
)


class Case(NamedTuple):
    name: str
    hamiltonian: ct.Hamiltonian
    time: float
    observable: str = "magnetisation"
    device: str = "willow_pink"


def heisenberg(sites, coupling, seed):
    return ct.heisenberg(sites, coupling, random_fields(sites, seed))


DOUBLONS = "double_occupancy"
TUNED_ON = [
    Case("Heisenberg 12, J = 1/8, T = 8", heisenberg(12, 1 / 8, 0), 8),
    Case("Ising 3x4, J = 0.3, T = 3", ct.ising((3, 4), 0.3), 3),
    Case("Hubbard 6, t = 1, U = 4, T = 1.2", ct.fermi_hubbard(6, 1, 4), 1.2, DOUBLONS),
]
HELD_OUT = [
    Case("Heisenberg 12, other fields, T = 6.5", heisenberg(12, 1 / 8, 11), 6.5),
    Case(
        "Ising 3x4, uneven fields, T = 2.4",
        ct.ising((3, 4), 0.3, 1 + random_fields(12, 12) / 3),
        2.4,
    ),
    Case("Hubbard 6, t = 1, U = 3, T = 1.5", ct.fermi_hubbard(6, 1, 3), 1.5, DOUBLONS),
]
LARGE = [Case("Heisenberg 18, J = 1/8, T = 8", heisenberg(18, 1 / 8, 0), 8)]
TILTED = ct.ising(5, 0.7).qubit_operator + sum(
    (QubitOperator(f"X{k}", 0.2 * k) for k in range(5)), QubitOperator()
)
TINY = [Case("Heisenberg 4", heisenberg(4, 1 / 8, 0), 2)]
SHOTS, SEEDS = 20_000, range(100, 105)


def on_rainbow():
    return [case._replace(device="rainbow") for case in TUNED_ON]


def measured(case, quick, seeds=SEEDS, machine=MockChip, **options):
    """The rows of the case's observable, for every seed."""
    tables = []
    for seed in seeds[:1] if quick else seeds:
        with planned_once():
            table = ct.run_experiment(
                case.hamiltonian,
                [case.time],
                device=case.device,
                sampler=machine(case.device, seed),
                seed=seed,
                **{"initial_state": "neel", "repetitions": 400 if quick else SHOTS} | options,
            )
        tables.append(table[table.observable == case.observable])
    return pd.concat(tables)


def errors(quick):
    header("problem", "device", "post-selection and readout", "`mitigate=True`", "its depth")
    for case in TINY if quick else TUNED_ON + HELD_OUT + on_rainbow():
        plain = measured(case, quick, SEEDS[:2], postselect=True, correct_readout=True)
        full = measured(case, quick, SEEDS[:3], mitigate=True)
        row(
            case.name,
            case.device,
            ", ".join(judged(plain)),
            ", ".join(judged(full)),
            full.depth.max(),
        )


def tuned(quick):
    header("problem", "RMS error, bar, within two", "depth")
    for case in TINY if quick else TUNED_ON + HELD_OUT + LARGE:
        seeds = SEEDS[:3] if case in LARGE else range(SEEDS.start, SEEDS.start + 8)
        rows = measured(case, quick, seeds, mitigate=True, optimize=True)
        row(case.name, ", ".join(judged(rows, digits=4)), rows.depth.max())


def parts(quick):
    cases = TINY if quick else TUNED_ON
    header("techniques", *(case.name for case in cases))
    choices = {"the default": True, "train, not extrapolate": DEFAULT - {NOISE} | {TRAIN}}
    choices |= {f"without {part}": DEFAULT - {part} for part in (SYMMETRIES, POSTSELECT, NOISE)}

    def cell(case, chosen):
        try:
            rows = measured(case, quick, SEEDS[:3], mitigate=chosen, optimize=True)
        except ValueError:  # There is nothing to train on.
            return "refused"
        return judged(rows, digits=4)[0]

    for name, chosen in list(choices.items())[: 2 if quick else None]:
        row(name, *(cell(case, chosen) for case in cases))


def steps(quick):
    header("problem", "request", "shots", "without", "with", "steps")
    short = Case("Heisenberg 6, J = 1, T = 0.5", heisenberg(6, 1, 0), 0.5)
    hubbard = Case("Hubbard 4, t = 1, U = 4, T = 1.2", ct.fermi_hubbard(4, 1, 4), 1.2, DOUBLONS)
    requests = [
        (short, {"max_depth": 24}, 400 if quick else 500_000),
        (Case("Heisenberg 6, J = 1/8, T = 8", heisenberg(6, 1 / 8, 0), 8), {}, 500_000),
        (hubbard, {"method": "trotter2", "steps": 5}, SHOTS),
    ]
    for case, options, shots in requests[: 1 if quick else None]:
        without, rows = (
            measured(case, quick, SEEDS[:2], mitigate=chosen, repetitions=shots, **options)
            for chosen in (DEFAULT - {STEPS}, DEFAULT)
        )
        request = ", ".join(f"{name} {value}" for name, value in options.items()) or "none"
        counts = [rows.steps.max(), *rows.attrs["fewer_steps"].values()]
        figures = (judged(each, digits=4)[0] for each in (without, rows))
        row(case.name, request, f"{shots:,}", *figures, " and ".join(map(str, counts)))


def checks(quick):
    header("problem", "without selection", "`mitigate=True`", "kept")
    size = 4 if quick else 12
    ring = QubitOperator()
    for site in range(0, size, 2):
        ring += QubitOperator(f"Z{site} Z{site + 1} Z{(site + 2) % size}")
        ring += QubitOperator(f"X{site}", 1.5) + QubitOperator(f"X{site + 1}", 1.3)
    laws = {"initial_state": "+-" + "+" * (size - 2), "measure": "X"}
    spaced = [cirq.GridQubit(5, column) for column in (2, 3, 5, 6, 8)]
    problems = [
        (Case(f"Gauss laws, ring of {size}", ring, 1.0), laws),
        (Case("Ising 5 in a tilted field, two borrowed qubits", TILTED, 1.0), {"qubits": spaced}),
    ]
    for case, options in problems[: 1 if quick else None]:
        without, rows = (
            measured(case, quick, SEEDS[:3], mitigate=chosen, **options)
            for chosen in (DEFAULT - {POSTSELECT}, DEFAULT)
        )
        row(case.name, judged(without)[0], judged(rows)[0], f"{rows.kept.mean():.2f}")


def drift(quick):
    header("problem", "in blocks", "interleaved")
    for case in TINY if quick else TUNED_ON:
        drifting = functools.partial(
            MockChip, drift=400 if quick else SHOTS, stages=2 if quick else 12
        )
        found = (
            measured(case, quick, SEEDS, drifting, mitigate=chosen, optimize=True)
            for chosen in (DEFAULT - {INTERLEAVE}, DEFAULT)
        )
        row(case.name, *(", ".join(judged(rows)) for rows in found))


def depths(quick):
    header("problem", "steps", "depth", "RMS error", "planned")
    for case in TINY if quick else TUNED_ON:
        first = measured(case, quick, SEEDS[:1], mitigate=True).iloc[0]
        for steps in sorted({round(first.steps * x) for x in ([1] if quick else [0.7, 1, 1.3])}):
            rows = measured(case, quick, mitigate=True, method=first.method, steps=steps)
            row(
                case.name,
                steps,
                rows.depth.max(),
                judged(rows)[0],
                "yes" * int(steps == first.steps),
            )


if __name__ == "__main__":
    run_sections(
        __doc__,
        errors=errors,
        bases=bases,
        placements=placements,
        tuned=tuned,
        parts=parts,
        steps=steps,
        checks=checks,
        drift=drift,
        depths=depths,
    )
