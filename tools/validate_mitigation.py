"""Mitigation and its error bars, checked on the noisy virtual machine from a Neel state.

errors: the RMS error without and with mitigation, its combined bar, and how often that holds.
bases: the same in X, Y and Z, from other states too, on models that no constant was fitted to.
parts: the same for each part alone, and for all but one.
depths: the planned number of steps beside its neighbours.
scale: the time and memory of 80 qubits, from plan to saved shots to table.
"""

import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import cirq
import numpy as np
import pandas as pd
from common import header, in_fresh_process, random_fields, row, run_sections, timed
from error_bars import bases, judged
from noisy_machine import Noisy

import cirq_thrift as ct
from cirq_thrift._mitigation.techniques import TECHNIQUES


class Case(NamedTuple):
    name: str
    hamiltonian: ct.Hamiltonian
    time: float
    observable: str = "magnetisation"
    device: str = "willow_pink"
    avoid: tuple = ()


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
TINY = [Case("Heisenberg 4", heisenberg(4, 1 / 8, 0), 2)]
SHOTS, SEEDS = 20_000, range(100, 105)


def moved():
    """The first cases on Willow without the qubits that they would choose, and on Rainbow."""
    others = [c._replace(avoid=tuple(ct.place(c.hamiltonian, c.device))) for c in TUNED_ON]
    return others + [case._replace(device="rainbow") for case in TUNED_ON]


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
                avoid=case.avoid,
                sampler=Noisy(case.device, seed),
                repetitions=400 if quick else SHOTS,
                seed=seed,
                **options,
            )
        tables.append(table[table.observable == case.observable])
    return pd.concat(tables)


def errors(quick):
    header("problem", "device", "post-selection and readout", "`mitigate=True`", "its depth")
    for case in TINY if quick else TUNED_ON + HELD_OUT + moved():
        plain = measured(case, quick, postselect=True, correct_readout=True)
        full = measured(case, quick, mitigate=True)
        device = case.device + ", other qubits" * bool(case.avoid)
        row(case.name, device, ", ".join(judged(plain)), ", ".join(judged(full)), full.depth.max())


def parts(quick):
    cases = TINY if quick else TUNED_ON
    header("parts", *(case.name for case in cases))
    choices = {"none": False} | {f"only {part}": [part] for part in TECHNIQUES}
    choices |= {f"all but {part}": set(TECHNIQUES) - {part} for part in TECHNIQUES}
    for name, chosen in list(choices.items())[: 2 if quick else None]:
        found = (
            measured(c, quick, SEEDS[:2], mitigate=chosen, metric="observables") for c in cases
        )
        row(name, *(", ".join(judged(rows)) for rows in found))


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


class StandIn(cirq.Sampler):
    """Answers every circuit with a Neel state in which a few bits are flipped."""

    def __init__(self):
        self.rng, self.jobs, self.circuits = np.random.default_rng(0), 0, 0

    def run_sweep(self, program, params, repetitions=1):
        size, count = len(program[-1].qubits), len(params)
        ideal = np.arange(size) % 2
        if len(program) == 2:  # The circuits that measure the readout.
            ideal = np.array([abs(op.gate.x_exponent) > 0.5 for op in program[0]])
        self.jobs, self.circuits = self.jobs + 1, self.circuits + count
        shots = ideal ^ (self.rng.random((count, repetitions, size)) < 0.02)
        return [cirq.ResultDict(measurements={"result": own}) for own in shots]


def _at_scale(size, times, shots):
    h, sampler = heisenberg(size, 1 / 8, 0), StandIn()
    options = {"initial_state": "neel", "device": "willow_pink", "repetitions": shots}
    with tempfile.TemporaryDirectory() as folder:
        options |= {"mitigate": True, "path": Path(folder) / "shots.jsonl"}
        table, seconds = timed(ct.run_experiment, h, times, sampler=sampler, **options)
        _, again = timed(ct.run_experiment, h, times, exact_budget=0, **options)
        megabytes = options["path"].stat().st_size / 1e6
    sizes = (size, table.depth.max(), sampler.jobs, sampler.circuits, f"{megabytes:.1f}")
    return (
        *sizes,
        f"{table.exact.notna().mean():.0%}",
        f"{seconds:.0f}",
        f"{again:.0f}",
    )


def scale(quick):
    columns = ("qubits", "depth", "jobs", "circuits", "file, MB", "with a reference", "seconds")
    header(*columns, "to analyse again", "peak, GB")
    arguments = (6, [1], 400) if quick else (80, [2, 4, 6, 8], SHOTS)
    cells, peak = in_fresh_process(_at_scale, *arguments)
    row(*cells, f"{peak:.2f}")


if __name__ == "__main__":
    run_sections(
        __doc__,
        scale=scale,
        errors=errors,
        bases=bases,
        parts=parts,
        depths=depths,
    )
