"""Mitigation and its error bars, checked on the noisy virtual machine from a Neel state.

errors: the RMS error without and with mitigation, its combined bar, and how often that holds.
parts: the same for each part alone, and for all but one.
removal: extrapolation to zero noise beside corrections learned on circuits of the same shape.
depths: the planned number of steps beside its neighbours.
scale: the time and memory of 80 qubits, from plan to saved shots to table.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import header, random_fields, row, run_sections
from noisy_machine import Noisy

import cirq_thrift as ct
from cirq_thrift._mitigation.parts import PARTS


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
    *(case._replace(device="rainbow") for case in TUNED_ON),
]
TINY = [Case("Heisenberg 4", heisenberg(4, 1 / 8, 0), 2)]
SHOTS, SEEDS = 20_000, range(100, 105)


def measured(case, quick, seeds=SEEDS, **options):
    """The rows of the case's observable, for every seed."""
    tables = []
    for seed in seeds[:1] if quick else seeds:
        with warnings.catch_warnings(action="ignore"):  # That no whole state survives.
            table = ct.run_experiment(
                case.hamiltonian,
                [case.time],
                initial_state="neel",
                device=case.device,
                sampler=Noisy(case.device, seed),
                repetitions=400 if quick else SHOTS,
                seed=seed,
                **options,
            )
        tables.append(table[table.observable == case.observable])
    return pd.concat(tables)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def judged(rows):
    """The RMS error, the RMS combined bar, and the share of points within two bars."""
    errors, bars = rows.value - rows.exact, np.hypot(rows.stderr, rows.systematic)
    return f"{rms(errors):.3f}", f"{rms(bars):.3f}", f"{(abs(errors) <= 2 * bars).mean():.0%}"


def errors(quick):
    columns = ("RMS error", "bar", "within two")
    header("problem", "device", *columns, "depth", *(f"mitigated: {c}" for c in columns))
    for case in TINY if quick else TUNED_ON + HELD_OUT:
        plain = measured(case, quick, postselect=True, correct_readout=True)
        full = measured(case, quick, mitigate=True)
        row(case.name, case.device, *judged(plain), full.depth.max(), *judged(full))


def parts(quick):
    cases = TINY if quick else TUNED_ON
    header("parts", *(case.name for case in cases))
    choices = {"none": False} | {f"only {part}": [part] for part in PARTS}
    choices |= {f"all but {part}": set(PARTS) - {part} for part in PARTS}
    for name, chosen in list(choices.items())[: 2 if quick else None]:
        found = (
            measured(c, quick, SEEDS[:2], mitigate=chosen, metric="observables") for c in cases
        )
        row(name, *(", ".join(judged(rows)) for rows in found))


def depths(quick):
    header("problem", "steps", "depth", "RMS error", "planned")
    for case in TINY if quick else TUNED_ON:
        first = measured(case, quick, SEEDS[:1], mitigate=True).iloc[0]
        for share in [1] if quick else [0.7, 0.85, 1, 1.2]:
            steps = round(share * first.steps)
            rows = measured(case, quick, mitigate=True, method=first.method, steps=steps)
            row(case.name, steps, rows.depth.max(), judged(rows)[0], "yes" * (share == 1))


if __name__ == "__main__":
    run_sections(__doc__, errors=errors, parts=parts, depths=depths)
