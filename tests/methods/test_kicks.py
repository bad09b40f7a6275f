"""THRIFT for any commuting H0."""

import contextlib

import cirq
import commuting_instances as models
import numpy as np
import pytest
import scipy.linalg
from common import windows_alone
from drives import solved
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import Q, dense, error, exact, slope, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._hamiltonians.operators.transitions import Transitions

PAIRS = {
    "chain": models.ising(1, 5),
    "grid": models.ising(2, 3),
    "disorder": models.ising(1, 5, disorder=0.5),
    "along x": (ct.ising(4, 1, 0).qubit_operator + Q("X1", 0.3), models.on_sites("Z", 4) + Q("Y2")),
    "rydberg": models.rydberg(5),
    "xxz": models.xxz(5),
    "cluster": models.cluster(5),
    "hubbard chain": models.hubbard(1, 3),
    "extended hubbard": models.hubbard(1, 3, disorder=0, neighbours=1.0),
}


def thrift(pair, alpha, time, **options):
    h = models.joined(pair, alpha)
    return error(ct.build_circuit(h, time, h0=pair[0], **options), h, time)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", PAIRS)
def test_second_order_in_alpha_with_one_long_step(name):
    alphas = [1e-4, 1e-3]
    errors = [thrift(PAIRS[name], alpha, 5, method="thrift2", steps=1) for alpha in alphas]
    assert slope(alphas, errors) == pytest.approx(2, abs=0.03)
    assert thrift(PAIRS[name], 1e-4, 5, method="trotter2", steps=4) > 50 * errors[0]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("method", "time"), [("thrift1", -5), ("thrift4", 5), ("thrift8", 3)])
def test_every_formula_of_second_order_steps_keeps_it(method, time):
    alphas = [1e-4, 1e-3]
    errors = [thrift(PAIRS["xxz"], alpha, time, method=method, steps=1) for alpha in alphas]
    assert slope(alphas, errors) == pytest.approx(2, abs=0.03)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["chain", "xxz", "hubbard chain"])
@pytest.mark.parametrize("order", [2, 4])
def test_order_in_the_step(name, order):
    errors = [thrift(PAIRS[name], 0.5, 1, method=f"thrift{order}", steps=n) for n in (6, 12)]
    assert slope([6, 12], errors) == pytest.approx(-order, abs=0.1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("device", [None, "willow_pink"])
def test_a_hubbard_ring_needs_no_h0(device):
    alphas, errors = [1e-3, 4e-3], []
    for alpha in alphas:
        h = ct.fermi_hubbard(3, alpha, [3, 4, 5.5], periodic=True, chemical_potential=[0, 1, 0.3])
        plan = ct.plan(h, 4, method="thrift2", steps=1, device=device)
        errors.append(error(plan.circuit, h, 4, plan.qubits))
    assert slope(alphas, errors) == pytest.approx(2, abs=0.03)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("driven", ["hopping", "tilt", "interaction"])
def test_driven_hubbard_chain(driven):
    interaction, tilt = (
        ct.fermi_hubbard(3, 0, 4),
        ct.fermi_hubbard(3, 0, 0, chemical_potential=[0, 1, 2]),
    )
    alphas, errors = [1e-3, 4e-3], []
    for alpha in alphas:
        parts = {"hopping": ct.fermi_hubbard(3, alpha, 0), "tilt": tilt, "interaction": interaction}
        wave = (parts.pop(driven), lambda t: 1 + np.cos(3 * t))
        entries = [*parts.values(), wave]
        circuit = ct.build_circuit(entries, 3, method="thrift2", steps=2, start_time=0.5)
        errors.append(spectral(unitary(circuit), solved(entries, 0.5, 3, size=6)))
    assert slope(alphas, errors) == pytest.approx(2, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "time", "most"), [(0.01, 20, 20), (0.002, 100, 10)])
def test_the_planner_finds_a_dominant_h0(alpha, time, most):
    h = models.joined(models.ising(1, 8), alpha)
    plan = ct.plan(h, time, error=0.01, gateset="cz")
    assert error(plan.circuit, h, time) <= 0.01
    assert ct.count_resources(plan.circuit).two_qubit_depth <= most
    best = plan.candidates[0]
    again = {"method": best.method, "steps": best.steps, "blocks": best.blocks, "gateset": "cz"}
    with (
        pytest.warns(UserWarning, match="blocks='3_kicks'")
        if best.blocks == "2_kicks"
        else contextlib.nullcontext()
    ):
        assert ct.build_circuit(h, time, **again) == plan.circuit


def test_routed_terms_keep_their_unitary():
    star = [(0, leaf) for leaf in range(1, 6)]
    h = models.on_bonds("Z", star) + 0.002 * models.on_sites("X", 6) + Q("Z0", 0.3)
    plan = ct.plan(h, 6, steps=1, blocks="kicks", device="willow_pink")
    assert error(plan.circuit, h, 6, plan.qubits) == pytest.approx(plan.error.value, rel=1e-5)
    assert plan.error.value < 1e-3


def test_hops_keep_the_particle_number_and_two_cz_gates():
    h = models.joined(models.hubbard(1, 2), 0.05)
    circuit = ct.build_circuit(h, 5, method="thrift2", steps=1)
    ups = dense(Q("Z0") + Q("Z2"), 4)
    np.testing.assert_allclose(unitary(circuit) @ ups, ups @ unitary(circuit), atol=1e-12)
    pairs = [op for op in circuit.all_operations() if len(op.qubits) == 2]
    assert max(cirq.num_cnots_required(cirq.unitary(op)) for op in pairs) == 2


@pytest.mark.slow
def test_windows_estimate_a_long_chain():
    h = models.joined(models.ising(1, 14, disorder=0.5), 0.01)
    with windows_alone():
        plan = ct.plan(h, 20, error=0.01, gateset="cz")
        assert plan.depth <= 58 < ct.plan(h, 20, error=0.01, gateset="cz", exclude="thrift").depth
    assert plan.error.kind == "estimate"
    assert 1 <= plan.error.value / ct.verify(plan.circuit, h, 20).value <= 2


STRINGS = st.lists(st.sampled_from("IXYZ"), min_size=3, max_size=3).filter(lambda w: w != ["I"] * 3)


@settings(max_examples=40)
@given(
    st.lists(STRINGS, min_size=1, max_size=4), st.sampled_from(["ZZZ", "XYZ"]), st.integers(0, 99)
)
def test_transitions_hold_every_frequency(words, basis, seed):
    rng = np.random.default_rng(seed)
    supports = [[0], [1], [0, 1], [1, 2], [0, 1, 2]]
    h0 = {tuple((q, basis[q]) for q in qubits): rng.normal(size=1) for qubits in supports}
    h1 = {
        tuple((q, p) for q, p in enumerate(word) if p != "I"): rng.normal(size=1) for word in words
    }

    def matrix(terms):
        return sum(value[0] * dense(Q(string), 3) for string, value in terms.items())

    transitions, (energies, states) = Transitions(h0, h1), scipy.linalg.eigh(matrix(h0))
    pieces = [matrix(transition.operator) for transition in transitions.listed]
    np.testing.assert_allclose((sum(pieces) + sum(pieces).conj().T) / 2, matrix(h1), atol=1e-12)
    for transition, piece in zip(transitions.listed, pieces):
        gaps = (energies[:, None] - energies)[np.abs(states.conj().T @ piece @ states) > 1e-9]
        known = transitions.frequencies[
            transition.spectrum, transitions.shares[transition.spectrum] > 0
        ]
        assert np.abs(gaps - known).min(axis=0).max() < 1e-9


def test_no_time_and_nothing_weak():
    h0, h1 = PAIRS["chain"]
    for h, time in ((h0 + 0.1 * h1, 0.0), (h0, 2.0)):
        circuit = ct.build_circuit(h, time, steps=2, blocks="kicks")
        assert spectral(unitary(circuit, cirq.LineQubit.range(5)), exact(h, time)) < 1e-12


@pytest.mark.parametrize(
    ("h", "options", "message"),
    [
        (ct.heisenberg(3, 1, 0.1), {"blocks": "kicks"}, "strongest terms.*do not commute"),
        (ct.heisenberg(3, 1, 0.1), {"h0": ct.heisenberg(3, 1, 0)}, "does not commute"),
        (ct.ising(3, 1, 0.1), {"blocks": "1_kicks"}, "kicks in a block"),
        (ct.ising(3, 1, 0.1), {"blocks": "kick"}, "did you mean 'kicks'"),
        (ct.ising(3, 1, 0.1), {"blocks": "kicks", "method": "spread:strang"}, "second-order steps"),
    ],
)
def test_refusals(h, options, message):
    with pytest.raises(ValueError, match=message):
        ct.build_circuit(h, 1, **{"method": "thrift2", "steps": 1} | options)
