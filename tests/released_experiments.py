"""The experiments whose files of shots are kept, in each version of the format.

Those of version 1 are from release 5ad9b6e, and those of version 3 from 91b50b7.
"""

import cirq
import numpy as np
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
DRIVEN = [Q("Z0 Z1", 0.5) + Q("Z1 Z2", 0.5), (Q("X0") + Q("X1") + Q("X2"), np.cos)]
VERSION_3 = {
    "defaults": {"hamiltonian": HEISENBERG, "sampler": None, **WILLOW},
    "target": {"hamiltonian": HEISENBERG, "error": 0.05, "measure": "X", "initial_state": "+0+"},
    "corrected": CASES["flagged"],
    "all_techniques": {"hamiltonian": HEISENBERG, "steps": 2, "repetitions": 600, **WILLOW}
    | {"times": [1.0], "mitigate": True},
    "probe": {"hamiltonian": HEISENBERG, "steps": 2, "probe": Q("X1"), "measure": "X"},
    "echo": {"hamiltonian": ISING, "steps": 2, "butterfly": Q("X1")},
    "ensemble": VERSION_2["mixture"],
    "driven": {"hamiltonian": DRIVEN, "steps": 2},
}
"""Each is kept complete, and with the first half of its jobs. The first has the default sampler."""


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
    case = (CASES | MISREAD | VERSION_2 | VERSION_3)[name]
    return ct.run_experiment(path=path, **usual | case | changes)


def finish(name, path):
    """Run the jobs that the file lacks, on the sampler that a case of version 3 began with."""
    return run(name, path, sampler=VERSION_3[name].get("sampler", Simulated()))


def assert_is_the_stored_table(table, stored):
    """The rows and circuits are those of the release. Values may move within its error bars."""
    for column in {"time", "observable", "site", "method", "steps", "depth"} & set(stored):
        assert table[column].tolist() == stored[column].tolist()
    assert (abs(table.value - stored.value.map(complex)) <= stored.stderr + 1e-9).all()
    # A readout error that was never seen counted as certain, so bars from few shots have grown.
    # Those with a fold have shrunk, since its shots now count towards the means.
    least = 0.4 if table.attrs["folded"] else 0.75
    assert table.stderr.between(least * stored.stderr - 1e-6, 1.5 * stored.stderr + 1e-6).all()
    np.testing.assert_allclose(table.kept, stored.kept, atol=0.01)


def record(folder):
    for name in VERSION_3:
        finish(name, path := folder / f"{name}.jsonl").to_csv(path.with_suffix(".csv"), index=False)
        header, design, *jobs = path.read_text().splitlines(keepends=True)
        begun = [header, design, *jobs[: len(jobs) // 2]]
        (folder / f"{name}_unfinished.jsonl").write_text("".join(begun))
