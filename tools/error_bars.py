"""Whether the combined error bar holds in every basis: two sections of validate_mitigation.

Every row of each table counts: all sites and all pairs, at two times, for two seeds.
"""

import dataclasses
import itertools
from typing import NamedTuple

import cirq_google
import numpy as np
import pandas as pd
from common import header, planned_once, random_fields, row
from mock_chip import MockChip
from openfermion import QubitOperator

import cirq_thrift as ct


class Model(NamedTuple):
    name: str
    hamiltonian: object
    state: str
    times: tuple
    steps: int | None = None


def chain(size, pairs, fields, reach=1):
    """The sum of these couplings between sites `reach` apart, and of these fields."""
    operator = QubitOperator()
    for site, ((a, b), strength) in itertools.product(range(size - reach), pairs.items()):
        operator += QubitOperator(f"{a}{site} {b}{site + reach}", strength)
    for letter, strengths in fields.items():
        for site, strength in enumerate(np.broadcast_to(strengths, size)):
            operator += QubitOperator(f"{letter}{site}", strength)
    return operator


XYZ = chain(6, {"XX": 0.5, "YY": 0.3, "ZZ": 0.2}, {"X": 0.6, "Z": 0.4})
FITTED = [
    Model("Ising 4, 3 steps", chain(4, {"ZZ": -1}, {"X": -1}), "0000", (0.2, 1), 3),
    Model("Heisenberg 8", ct.heisenberg(8, 1 / 8, random_fields(8)), "neel", (2, 6)),
    Model("Ising 3x3", ct.ising((3, 3), 0.3), "neel", (1, 3)),
    Model("XYZ 6, tilted field, 4 steps", XYZ, "domain_wall", (0.5, 2), 4),
    Model("Ising 8, tilted field", chain(8, {"ZZ": 0.4}, {"X": 1, "Z": 0.3}), "0" * 8, (0.7, 2.5)),
    Model("Ising 5, strong coupling, 5 steps", ct.ising(5, 1.5), "01100", (0.15, 0.9), 5),
]
TWISTED = chain(7, {"XY": 0.4, "YX": -0.4, "ZZ": 0.3}, {"Y": 0.7})
FRUSTRATED = chain(6, {"ZZ": 0.6}, {"X": 0.8}) + chain(6, {"ZZ": 0.3}, {}, reach=2)
XY = chain(10, {"XX": 0.3, "YY": 0.3}, {"X": 0.5, "Z": random_fields(10, 5)})
XXZ = chain(5, {"XX": 0.7, "YY": 0.7, "ZZ": -1.2}, {"X": 0.9})
LONG = chain(16, {"XX": 0.35}, {"Z": 1, "Y": 0.4})
HELD_OUT = [
    Model("XY 10, random and cross fields", XY, "neel", (0.8, 2)),
    Model("Dzyaloshinskii-Moriya 7, 3 steps", TWISTED, "0010110", (0.3, 1.5), 3),
    Model("Ising 6, second neighbours, 2 steps", FRUSTRATED, "000000", (0.4, 1.2), 2),
    Model("Heisenberg 2x4", ct.heisenberg((2, 4), 0.2, random_fields(8, 7)), "neel", (1, 2.5)),
    Model("XXZ 5, strong coupling, 4 steps", XXZ, "00110", (0.25, 1.1), 4),
    Model("Ising 16, tilted field, 2 steps", LONG, "domain_wall", (0.5, 1.2), 2),
]
TREATMENTS = {
    "none": {},
    "none, angles unknown": {"knows_angles": False},
    "`mitigate=True`": {"mitigate": True},
}
SHOTS, SEEDS = 20_000, (100, 101)


def measured(model, basis, seeds=SEEDS, device="willow_pink", *, knows_angles=True, **options):
    """The tables of all seeds. Without `knows_angles` the calibration hides the angle errors."""
    if not knows_angles:
        properties = cirq_google.engine.load_device_noise_properties(device)
        options["calibration"] = dataclasses.replace(properties, fsim_errors={})
    usual = {"initial_state": model.state, "steps": model.steps, "repetitions": SHOTS}
    options = usual | {"measure": basis, "device": device} | options
    with planned_once():
        return pd.concat(
            ct.run_experiment(
                model.hamiltonian, model.times, sampler=MockChip(device, seed), seed=seed, **options
            )
            for seed in seeds
        )


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def judged(rows, digits=3):
    """The RMS error, the RMS combined bar, and the share of points within two bars."""
    errors, bars = rows.value - rows.exact, np.hypot(rows.stderr, rows.systematic)
    within = (abs(errors) <= 2 * bars).mean()
    return f"{rms(errors):.{digits}f}", f"{rms(bars):.{digits}f}", f"{within:.0%}"


def placements(quick):
    """Small chains with unknown angles, each placed again and again on qubits not used before."""
    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    calibration = dataclasses.replace(properties, fsim_errors={})
    header("model", "tables", "RMS error, bar, within two", "within two, in the worst table")
    for model in FITTED[:1] if quick else [HELD_OUT[4], HELD_OUT[1], FITTED[0]]:
        used, tables = [], []
        for seed in range(1 if quick else 8):
            qubits = ct.place(model.hamiltonian, "willow_pink", calibration=calibration, avoid=used)
            used += qubits
            options = {"knows_angles": False, "qubits": qubits, "repetitions": 5000}
            tables += [measured(model, basis, [seed], **options) for basis in "XYZ"]
        worst = min((judged(table)[2] for table in tables), key=lambda share: int(share[:-1]))
        row(model.name, len(tables), ", ".join(judged(pd.concat(tables))), worst)


def bases(quick):
    """A row for each held-out model, and one for several models together."""
    groups = {model.name: ([model], "willow_pink") for model in HELD_OUT}
    groups["the six fitted models"] = FITTED, "willow_pink"
    groups["the first five above, on Weber"] = HELD_OUT[:5], "weber"
    options = {}
    if quick:
        groups, options = {"Ising 4": (FITTED[:1], "willow_pink")}, {"repetitions": 400}
    header("model", "mitigation", *"XYZ")
    for (name, (models, device)), treatment in itertools.product(groups.items(), TREATMENTS):
        is_slow = quick or ("mitigate" in treatment and "16" in name)
        own = options | TREATMENTS[treatment] | {"seeds": SEEDS[: 1 if is_slow else None]}
        tables = [
            pd.concat(measured(model, basis, device=device, **own) for model in models)
            for basis in "XYZ"
        ]
        row(name, treatment, *(", ".join(judged(table)) for table in tables))
