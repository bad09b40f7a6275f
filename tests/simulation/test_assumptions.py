"""Inputs that break what an approximate simulator assumes. Its values are then NaN, or right."""

import itertools

import cirq
import numpy as np
import pytest
from lattice_instances import XY, XYZ, grid
from oracle import Q
from published_instances import gauge_theory

import cirq_thrift as ct
from cirq_thrift._experiments.results import exact

CLUSTERS, PROPAGATION = "cluster expansion", "Pauli propagation"
pytestmark = pytest.mark.filterwarnings("ignore:the exact values at the times")


@pytest.fixture
def approximated(only):
    """Returns one simulator's table, after holding it to a state vector's."""

    def approximated(name, h, times, state, observables):
        options = {"initial_state": state, "observables": observables}
        only("state vector")
        truth = ct.exact_values(h, times, **options).exact
        only(name)
        table = ct.exact_values(h, times, **options)
        assert not ((table.exact - truth).abs() > table.exact_error).any()
        return table

    return approximated


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "times", "state", "observable"),
    [
        (grid((3, 4), XY), [0.35], "neel", Q("Z5")),
        (ct.as_hamiltonian(gauge_theory(3, 3)), [0.7, 0.9], "0" * 12, Q("Z3")),
        (grid((3, 4), XYZ), [0.4], "neel", Q("Z5")),
    ],
)
def test_a_propagated_mean_that_stands_still_has_not_converged(
    approximated, monkeypatch, h, times, state, observable
):
    pytest.importorskip("monoprop")
    monkeypatch.setattr(exact, "_AIM", 0.008)  # So that refining stops at the first chance.
    assert approximated(PROPAGATION, h, times, state, observable).exact.notna().all()


@pytest.mark.slow
def test_the_torus_has_its_published_value_after_earlier_times(only, monkeypatch):
    """NeuralQXLab/ptvmc-systematic-study has 0.665 to 0.668."""
    pytest.importorskip("monoprop")
    only(PROPAGATION)
    monkeypatch.setattr(exact, "_AIM", 0.008)
    options = {"initial_state": "+" * 100, "observables": Q("X55")}
    torus = grid((10, 10), {"Z": -1}, {"X": -0.304438}, periodic=True)
    last = ct.exact_values(torus, [0.2, 0.5, 0.8, 1.5], **options).iloc[-1]
    assert 0.665 - last.exact_error <= last.exact <= 0.668 + last.exact_error


def test_propagation_does_not_take_a_distant_pair_for_a_product(approximated):
    pytest.importorskip("monoprop")
    h = sum((Q(f"Z{k} Z{k + 1}", 0.7) for k in range(7)), Q("Y0", 0.1))
    singles = [Q(f"Y{k}") for k in range(8)]
    pairs = [Q(f"Y{a} Y{b}") for a in range(8) for b in range(a + 1, 8)]
    table = approximated(PROPAGATION, h, [0.5], "+r+r+r+r", singles + pairs)
    assert table.exact.notna().all()
    assert abs(table.exact[9] - table.exact[0] * table.exact[2]) > 0.02


def test_propagation_does_not_drop_a_weak_field_that_acts_for_long(approximated):
    pytest.importorskip("monoprop")
    h = Q("X0", 2e-5) + Q("Z1 Z2") + Q("Z0 Z1", 1e-9)
    approximated(PROPAGATION, h, [200], "r00", Q("Z0"))


def test_a_simulator_that_was_hopeless_is_not_tried_at_later_times(only, caplog):
    pytest.importorskip("monoprop")
    only(CLUSTERS, PROPAGATION)
    h, options = grid((1, 14), {"Z": 1}), {"initial_state": {"singlets": [(0, 13)]}}
    with caplog.at_level("DEBUG", "cirq_thrift"):
        table = ct.exact_values(h, [0.1, 0.2], observables=Q("Z0 Z13"), **options)
    np.testing.assert_allclose(table.exact, -1)
    assert caplog.text.count(f"{CLUSTERS}, refinement 0") == 1


def carried_along(length):
    """X on the first qubit, and rotations that each pass on nearly all of it."""
    line = cirq.LineQubit.range(length)
    hops = (cirq.givens(1.45).on(a, b) for a, b in itertools.pairwise(line))
    return cirq.Circuit(cirq.X(line[0]), hops)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("h", "state", "observable"),
    [
        (grid((1, 14), XY), {"singlets": [(0, 13)]}, Q("X0 X13")),
        (grid((1, 14), XY), carried_along(14), Q("Z13")),
        (grid((1, 14), XY).qubit_operator + Q("X0 X7", 0.02) + Q("X1 X12", 3), "0" * 14, Q("Z1")),
    ],
)
def test_what_jumps_past_the_clusters_is_not_lost(approximated, h, state, observable):
    approximated(CLUSTERS, h, [0.2], state, observable)
