"""Half of H0 at each end of a sweep, and THRIFT by timed sweeps."""

import fermion_answers as answers
import networkx as nx
import numpy as np
import pytest
import scipy.linalg
from benchmark_fermions import size_of
from hopping_models import F, hubbard_on, lattice
from hypothesis import given
from hypothesis import strategies as st
from oracle import Q, dense, error, slope, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._methods import hubbard_blocks

HOPS, DOUBLONS = hubbard_on(nx.cycle_graph(3), coulomb=0), hubbard_on(nx.empty_graph(3), coulomb=1)


def test_halves_is_the_stated_product():
    fields, even, odd = Q("Z0") + Q("Z1", 0.6) + Q("Y2", 0.8), Q("X0 X1", 0.5), Q("Y1 X2", 0.7)
    v, a, b = (scipy.linalg.expm(-0.2j * dense(h, 3)) for h in (fields / 2, even, odd))
    forward, backward = v @ b @ a @ v, v @ a @ b @ v
    circuit = ct.build_circuit(fields + even + odd, 0.6, method="halves:lie", steps=3)
    assert spectral(unitary(circuit), forward @ backward @ forward) < 1e-12


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("method", "blocks", "counts", "order"),
    [
        ("halves:lie", None, (9, 19), 2),
        ("trotter1", None, (8, 16), 2),
        ("thrift1", None, (9, 19), 2),
        ("thrift2", None, (4, 8), 2),
        ("thrift2", "three_kicks", (4, 8), 2),
        ("thrift4", None, (4, 8), 4),
        ("halves:ostmeyer4", None, (2, 4), 4),
    ],
)
def test_order_in_the_step(method, blocks, counts, order):
    h = HOPS + 3 * DOUBLONS
    circuits = (ct.build_circuit(h, 0.6, method=method, steps=n, blocks=blocks) for n in counts)
    assert slope(counts, [error(c, h, 0.6) for c in circuits]) == pytest.approx(-order, abs=0.25)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("hops", [HOPS, lattice(1, 3, coulomb=0)])
@pytest.mark.parametrize(
    ("method", "steps", "blocks", "power"),
    [
        ("trotter2", 2, None, 1),
        ("thrift1", 3, "two_kicks", 2),
        ("thrift2", 1, "two_kicks", 2),
        ("thrift2", 1, "three_kicks", 2),
        ("thrift4", 1, "two_kicks", 2),
    ],
)
def test_order_in_the_hopping_with_long_steps(hops, method, steps, blocks, power):
    alphas, errors = [1e-3, 4e-3], []
    for alpha in alphas:
        h = ct.as_hamiltonian(alpha * hops + 3 * DOUBLONS + F("0^ 0") + F("2^ 2") + F("4^ 4"))
        errors.append(
            error(ct.build_circuit(h, 2.5, method=method, steps=steps, blocks=blocks), h, 2.5)
        )
    assert slope(alphas, errors) == pytest.approx(power, abs=0.05)


@given(
    st.sampled_from(
        [hubbard_blocks.two_kicks, hubbard_blocks.three_sweeps, hubbard_blocks.three_kicks]
    ),
    st.floats(-30, 30),
)
def test_kicks_integrate_the_frequencies_of_the_interaction(block, u):
    waits, lengths = block(u)
    times = np.cumsum(waits)
    assert (times[-1], sum(lengths)) == pytest.approx((1, 1))
    kicked = np.exp(2j * u * (times[:-1] - 0.5)) @ lengths
    assert kicked == pytest.approx(np.sinc(u / np.pi), abs=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "thrift2", "blocks": "exact"}, "needs an open Hubbard chain.*leave blocks out"),
        ({"method": "thrift1", "blocks": "three_kicks"}, "got thrift1; use thrift2"),
        ({"method": "spread:strang"}, "made of second-order steps"),
        ({"method": "thrift2@network"}, "which a Pauli network cannot"),
    ],
)
def test_what_cannot_be_timed_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ct.build_circuit(HOPS + DOUBLONS, 1, steps=2, **options)


def test_the_default_is_thrift_unless_exact_blocks_are_asked_for():
    plans = (ct.plan(HOPS + DOUBLONS, 1, steps=2, blocks=blocks) for blocks in (None, "exact"))
    assert [plan.method for plan in plans] == ["thrift2", "trotter2"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "options", "share"),
    [
        (4, {"method": "thrift1", "steps": 3}, 0.57),
        (0, {"method": "thrift2", "steps": 1, "blocks": "three_kicks"}, 0.7),
    ],
)
def test_a_hole_needs_fewer_gates_than_in_the_published_order(site, options, share):
    shape, ends = (3, 3), {"initial_state": {"holes": [site]}, "measure": "Z"}
    published, ours = (
        ct.build_circuit(ct.fermi_hubbard(shape, 1, 4), 1.2, device="willow_pink", **ends, **own)
        for own in ({"method": "inner:strang", "steps": 3}, options)
    )
    start = answers.neel(shape, [site])
    wanted = answers.exact_doublons_and_spin(answers.hopping_matrix(shape), 4, 1.2, start)
    theirs, own = (
        np.linalg.norm(answers.simulated_doublons_and_spin(circuit) - wanted, axis=1)
        for circuit in (published, ours)
    )
    assert (own <= theirs).all()
    assert size_of(ours)[0] <= share * size_of(published)[0]
