"""Symmetries spare clusters, and must change no value."""

import numpy as np
import pytest
from lattice_instances import XY, XYZ, grid, ising
from oracle import fields

import cirq_thrift as ct
from cirq_thrift._hamiltonians.fermions import jordan_wigner
from cirq_thrift._hamiltonians.states.initial_states import initial_state
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.clusters.simulator import ClusterExpansion
from cirq_thrift._simulation.interface import Workload

CASES = {
    "Ising": (*ising((4, 5)), 4),
    "Ising torus": (*ising((4, 4), periodic=True), 64),
    "Ising in random fields": (*ising((4, 5), fields(20)), 1),
    "Ising along X": (ct.ising((4, 4), 1, 2), "neel", 8),
    "XY": (grid((4, 4), XY), "neel", 4),
    "Heisenberg in a field": (grid((4, 4), XYZ, {"X": 0.7}), "neel", 4),
    "Hubbard": (ct.fermi_hubbard((4, 4), 1, 4), "neel", 8),
    "Hubbard with a hole": (ct.fermi_hubbard((4, 4), 1, 4), {"holes": [5]}, 2),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", CASES)
def test_symmetries_change_no_mean(name):
    hamiltonian, state, count = CASES[name]
    workload = Workload(hamiltonian, initial_state(state, hamiltonian), budget=Budget(1e3))
    symmetric, plain = ClusterExpansion(workload), ClusterExpansion(workload)
    vars(plain)["_symmetries"] = []
    strings = [((qubit, "Z"),) for qubit in range(hamiltonian.num_qubits)]
    strings += [s for s in hamiltonian.terms if s]
    if hamiltonian.particles == "spins":
        strings += [((1, a), (2, b)) for a in "XYZ" for b in "XYZ"] + [((6, "Y"),)]
    else:
        strings += list(jordan_wigner.jordan_wigner({((2, 1), (4, 0)): 1}).terms)  # Currents too.
    first, second = (s.evolved(0.5).approximated(2, strings).means for s in (symmetric, plain))
    assert len(symmetric._symmetries) == count
    assert np.abs(second[: hamiltonian.num_qubits]).min() < 0.95
    assert first == pytest.approx(second, abs=2e-5)
