"""The first gates of a circuit for one state, held against dense matrices."""

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import exact, fields
from scipy.stats import unitary_group

import cirq_thrift as ct
from cirq_thrift._schedule.layers import CZ, Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors.gates import apply_layers
from cirq_thrift._synthesis.first_gates import with_single_first_gates
from cirq_thrift._synthesis.gatesets import GATESETS
from cirq_thrift._synthesis.native import gate_counts


def overlap(schedule, other, bits):
    start = np.eye(2 ** len(bits), dtype=complex)[:, [int("".join(map(str, bits)), 2)]]
    return abs(np.vdot(apply_layers(schedule, start), apply_layers(other, start)))


@given(st.integers(0, 2**32 - 1), st.sampled_from(["cz", "sqrt_iswap", "cphase"]))
def test_the_same_state_from_one_native_gate_on_each_pair(seed, name):
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=5).tolist()

    def layer(*groups):
        return Layer.of(5, [(g, unitary_group.rvs(2 ** len(g), random_state=rng)) for g in groups])

    # The diagonal gate leaves a product, and qubit 4 gets its first gate beside an entangled one.
    diagonal = Layer.of(5, [((1, 2), np.diag(np.exp(1j * rng.normal(size=4))))])
    schedule = Schedule(5, (diagonal, layer((0,), (3,)), layer((0, 1), (2, 3)), layer((3, 4))))
    cheaper = with_single_first_gates(schedule, bits, GATESETS[name])
    before, after = (gate_counts(s, GATESETS[name]) for s in (schedule, cheaper))
    assert overlap(schedule, cheaper, bits) == pytest.approx(1, abs=1e-12)
    assert after[cheaper.head[2]].tolist() == [1, 1]
    assert after[cheaper.head[3]] == before[schedule.head[3]] > 1


@pytest.mark.parametrize("name", GATESETS)
@pytest.mark.parametrize("angle", [1e-9, 0.3, np.pi / 4])
def test_weak_and_full_entanglement(name, angle):
    cos, sin = np.cos(angle), np.sin(angle)
    hop = np.array([[1, 0, 0, 0], [0, cos, -sin, 0], [0, sin, cos, 0], [0, 0, 0, 1]]) @ CZ
    schedule = Schedule(2, (Layer.of(2, [((0, 1), hop)]),))
    cheaper = with_single_first_gates(schedule, (0, 1), GATESETS[name])
    start = np.eye(4, dtype=complex)[:, [1]]
    np.testing.assert_allclose(apply_layers(cheaper, start), hop @ start, atol=1e-7)
    if angle == 0.3:  # Sycamore cannot entangle fully, and keeps such a gate.
        assert gate_counts(cheaper, GATESETS[name])[cheaper.head[0]] == 1


@pytest.mark.parametrize("where", [{"gateset": "sqrt_iswap"}, {"device": "willow_pink"}])
def test_a_tuned_circuit_makes_the_state_that_its_plan_claims(where):
    h = ct.heisenberg(5, 0.5, fields(5))
    options = {"metric": "infidelity", "initial_state": "neel", "steps": 2} | where
    formula, plan = (ct.plan(h, 2, optimize=on, **options) for on in (False, True))
    made = cirq.final_state_vector(plan.circuit, qubit_order=plan.qubits, dtype=complex)
    lost = 1 - abs(np.vdot(exact(h, 2)[:, 0b01010], made)) ** 2
    assert lost == pytest.approx(plan.error.value, rel=1e-3, abs=1e-10)
    assert ct.count_resources(plan.circuit).two_qubit_depth == plan.depth < formula.depth
