"""The experiments whose files of shots are kept in older formats.

Those of version 1 are from release 5ad9b6e.
"""

import contextlib

import cirq
import openfermion
from cirq_google import engine
from openfermion import QubitOperator as Q

import cirq_thrift as ct

ISING, HEISENBERG = ct.ising(3, 0.5), ct.heisenberg(3, 0.3, [0.3, -0.9, 0.5])
UP_THEN_DOWN = openfermion.jordan_wigner(
    openfermion.reorder(openfermion.fermi_hubbard(2, 1, 1, 4), openfermion.up_then_down)
)
WILLOW = {"device": "willow_pink"}
THREE_BASES = {"x": [Q("X0 X1"), Q("X2")], "y": Q("Y0 X1"), "z": [Q("Z0"), Q("Z1 Z2")]}

CASES = {
    "plain": {"hamiltonian": ISING, "steps": 2},
    "flagged": {"hamiltonian": ct.fermi_hubbard(2, 1, 2), "steps": 2, **WILLOW}
    | {"postselect": True, "correct_readout": True},
    "mitigated": {"hamiltonian": HEISENBERG, "steps": 2, "repetitions": 600, **WILLOW}
    | {"mitigate": ["twirl", "echo", "readout", "postselect", "extrapolate_noise"]},
    "fewer_steps": {"hamiltonian": HEISENBERG, "times": [1], "method": "trotter2", "steps": 2}
    | {"mitigate": "extrapolate_steps", "repetitions": 6000},
    "two_bases": {"hamiltonian": ISING, "times": [0.2], "initial_state": "000"}
    | {"observables": {"x": Q("X0"), "z": Q("Z0")}, "steps": 1, "repetitions": 1000},
    "three_bases": {"hamiltonian": HEISENBERG, "observables": THREE_BASES, "error": 0.02}
    | {"mitigate": ["twirl", "readout"], "repetitions": 900, **WILLOW},
    "tuned_bases": {"hamiltonian": HEISENBERG, "times": [1.0], "observables": THREE_BASES}
    | {"steps": 1, "optimize": True, "gateset": "cz", "repetitions": 900},
    "wide_bases": {"hamiltonian": ct.ising(24, 0.5), "times": [0.0, 0.3], "steps": 1, **WILLOW}
    | {"observables": {"x": Q("X3 X4"), "y": Q("Y3 X4"), "z": Q("Z4")}, "repetitions": 150},
    "calibrated": {"hamiltonian": ISING, "steps": 1, "measure": "X"}
    | {"device": engine.create_device_from_processor_id("rainbow")}
    | {"calibration": engine.load_median_device_calibration("rainbow")},
}
UNFINISHED = {"plain": 1, "flagged": 3, "mitigated": 5, "three_bases": 6}
"""The cases that are also kept unfinished, and the jobs that they have."""
MISREAD = {
    "misread_observable": {"hamiltonian": UP_THEN_DOWN, "steps": 2}
    | {"observables": {"energy": ct.fermi_hubbard(2, 1, 4)}, "repetitions": 900},
    "misread_trap": {"hamiltonian": UP_THEN_DOWN, "steps": 2}
    | {"initial_state": ct.fermi_hubbard(2, 1, coulomb=0, chemical_potential=[0, 0.5])},
}
"""Here that release laid the second operator on the wrong qubits."""
VERSION_2 = {
    "default": {"hamiltonian": ct.ising(6, 0.5), "steps": 2, "repetitions": 900, **WILLOW}
    | {"mitigate": True, "initial_state": "000000"},
    "mixture": {"hamiltonian": HEISENBERG, "steps": 2, "correct_readout": True}
    | {"initial_state": {"mixture": ["010", "+10"]}},
}
"""Each is kept complete, and with three jobs."""


class Simulated(cirq.Sampler):
    """A seeded simulator that fails after some jobs."""

    def __init__(self, jobs=None):
        self.simulator, self.jobs = cirq.Simulator(seed=0), jobs

    def run_sweep(self, program, params, repetitions=1):
        if self.jobs == 0:
            raise ConnectionError("the processor went away")
        self.jobs = self.jobs and self.jobs - 1
        return self.simulator.run_sweep(program, params, repetitions)


def run(name, path, **changes):
    usual = {"times": [0.5, 1.0], "initial_state": "neel", "repetitions": 200}
    return ct.run_experiment(path=path, **usual | (CASES | MISREAD | VERSION_2)[name] | changes)


def record(folder):
    for name in CASES | MISREAD:
        table = run(name, folder / f"{name}.jsonl", sampler=Simulated())
        if name in CASES:
            table.to_csv(folder / f"{name}.csv", index=False)
    for name, jobs in UNFINISHED.items():
        with contextlib.suppress(ConnectionError):
            run(name, folder / f"{name}_unfinished.jsonl", sampler=Simulated(jobs))


def record_version_2(folder):
    for name in VERSION_2:
        table = run(name, folder / f"{name}.jsonl", sampler=Simulated())
        table.to_csv(folder / f"{name}.csv", index=False)
        with contextlib.suppress(ConnectionError):
            run(name, folder / f"{name}_unfinished.jsonl", sampler=Simulated(3))
