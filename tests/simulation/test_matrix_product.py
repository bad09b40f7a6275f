import sys

import cirq
import drives
import numpy as np
import pytest
from oracle import Q, dense, exact, fields

import cirq_thrift as ct
from cirq_thrift._hamiltonians.states.initial_states import initial_state
from cirq_thrift._simulation.tensor_networks import converged

STRINGS = [((0, "Z"),), ((1, "Z"), (3, "Z")), ((0, "X"), (1, "Z"), (2, "Y")), ((2, "X"), (3, "X"))]
STRINGS += [((0, "X"), (1, "Z"), (2, "Z"), (3, "Z"), (4, "Y")), ((1, "X"), (2, "Y"))]
NEEL = {"metric": "observables", "initial_state": "neel"}


def means(state):
    size = len(state).bit_length() - 1
    return [np.vdot(state, dense(Q(s), size) @ state).real for s in STRINGS if s[-1][0] < size]


def run(h, times, **options):
    options |= {"initial_state": "neel", "steps": 1, "repetitions": 2}
    return ct.run_experiment(h, times, sampler=cirq.ZerosSampler(), **options)


@pytest.mark.parametrize(
    "h",
    [
        ct.heisenberg(6, 0.5, fields(6)),
        ct.ising((2, 3), 0.6),
        ct.fermi_hubbard(3, 1, 3),
        ct.fermi_hubbard((2, 4), 1 + 0.5j, 2, spinless=True),
    ],
)
def test_means_match_the_matrix_exponential(h):
    bits = initial_state("neel", h)
    source = converged.of_evolution(h, bits, 600)
    for time in (0.5, -0.7):
        wanted = means(exact(h, time)[:, int("".join(map(str, bits)), 2)])
        np.testing.assert_allclose(source.means(time, STRINGS), wanted, atol=converged.TOLERANCE)
    assert abs(wanted[0]) < 0.95
    assert 0 < source.uncertainty <= converged.TOLERANCE


def test_a_drive():
    h = drives.driven(0.5)
    found = converged.of_evolution(ct.as_hamiltonian(h), (0, 1, 0, 0), 600).means(1.5, STRINGS[:4])
    wanted = means(drives.solved(h, 0, 1.5)[:, 0b0100])[:4]
    np.testing.assert_allclose(found, wanted, atol=converged.TOLERANCE)


@pytest.mark.parametrize("size", [28, pytest.param(100, marks=pytest.mark.slow)])
def test_the_end_of_a_long_chain_is_that_of_a_short_one(size):
    table = run(ct.heisenberg(size, 0.3, fields(size)), [0.7], exact_budget=600)
    wanted = means(exact(ct.heisenberg(8, 0.3, fields(8)), 0.7)[:, 0b01010101])[0]
    assert table.exact[0] == pytest.approx(wanted, abs=converged.TOLERANCE)
    assert wanted < 0.9
    assert table.exact.notna().all()
    assert table.attrs["reference"]["engine"] == "matrix product state"
    assert 0 < table.attrs["reference"]["discarded_weight"] < 1e-4


@pytest.mark.slow
def test_verify_sees_one_wrong_gate_in_a_long_chain():
    h = ct.heisenberg(28, 0.3, 1)
    plan = ct.plan(h, 0.7, steps=2, **NEEL)
    found = ct.verify(plan.circuit, h, 0.7, time_budget=600, **NEEL)
    assert (found.kind, found.engine[:20]) == ("estimate", "matrix product state")
    assert found.value == pytest.approx(plan.error.value, rel=0.15)
    wrong = plan.circuit + cirq.rx(1).on(cirq.q(17))
    assert ct.verify(wrong, h, 0.7, time_budget=600, **NEEL).value > 0.2


def test_what_does_not_converge_in_time_is_not_a_number():
    h = ct.heisenberg(28, 1, 1)
    table = run(h, [0, 1], exact_budget=0)
    assert table.exact.isna().tolist() == (table.time > 0).tolist()
    assert "within 0 seconds" in table.attrs["reference"]["stopped"]
    with pytest.raises(ValueError, match="larger time_budget"):
        ct.verify(ct.build_circuit(h, 1, steps=1), h, 1, time_budget=0.01, **NEEL)


def test_without_the_extra_the_table_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "tenpy", None)
    table = run(ct.heisenberg(28, 1, 1), [0.5])
    assert table.exact.isna().all()
    assert "[mps]" in table.attrs["reference"]["stopped"]
