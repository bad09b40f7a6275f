"""Clusters of two species, which are evolved exactly among frozen neighbours."""

import networkx as nx
import numpy as np
import openfermion
import pytest
from hopping_models import density, hop, hubbard_on
from oracle import Q, evolved_means, product_state

import cirq_thrift as ct
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._simulation.budget import Budget
from cirq_thrift._simulation.clusters.evolution import LatticeEvolution
from cirq_thrift._simulation.clusters.simulator import ClusterExpansion
from cirq_thrift._simulation.interface import OutOfReach, Workload


def extended(rows, columns):
    """Random complex hops, with interactions on sites and between neighbours."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))
    return hubbard_on(graph, extended=1.5)


@pytest.mark.parametrize("time", [0.7, -0.4])
def test_a_cluster_feels_its_frozen_neighbours(time):
    operator, word = extended(2, 3), "100111010010"
    kept, bits = [0, 1, 2, 3, 6, 7, 8, 9], tuple(map(int, word))
    full, empty = ([m for m in range(12) if m not in kept and bits[m] == b] for b in (1, 0))
    frozen = openfermion.freeze_orbitals(operator, full, empty)
    asked = [density(0), density(2) * density(5), hop(0, 2, 1), hop(1, 3, 1j), hop(4, 6, 1)]
    asked = [openfermion.jordan_wigner(each) for each in asked]
    start = product_state("".join(word[mode] for mode in kept))
    wanted = evolved_means(openfermion.jordan_wigner(frozen), start, time, asked)

    bare = hopping.without_jordan_wigner_strings(ct.as_hamiltonian(operator).terms)
    species = [tuple(range(spin, 12, 2)) for spin in (0, 1)]
    evolution, sites = LatticeEvolution(bare, species, bits, time), tuple(zip(*[iter(kept)] * 2))
    found = [
        evolution.means(sites, [tuple((kept[q], p) for q, p in s) for s in each.terms])
        @ list(each.terms.values())
        for each in asked
    ]
    assert wanted[0] < 0.9
    np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.slow
def test_exact_clusters_agree_with_those_of_a_product_formula():
    h, bits = ct.as_hamiltonian(extended(3, 4)), (1, 0, 0, 1, 1, 1) * 4
    exact, stepped = (ClusterExpansion(Workload(h, bits, budget=Budget(1e3))) for _ in range(2))
    vars(stepped)["_species"] = []
    strings = [string for string in h.terms if string]
    first, second = (s.evolved(0.3).approximated(2, strings).means for s in (exact, stepped))
    assert len(exact._species) == 2
    assert np.abs(first).min() < 0.5
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_an_endless_evolution_is_refused_before_it_begins():
    h = ct.fermi_hubbard((3, 4), 1, 4)
    state = ClusterExpansion(Workload(h, (1, 0) * 12, budget=Budget(30))).evolved(1e12)
    with pytest.raises(OutOfReach, match="no further"):
        state.approximated(0, list(Q("Z0").terms))


@pytest.mark.parametrize(("unit", "potential"), [(1e-24, 0), (1e24, 0), (1, 54321.9)])
def test_units_and_a_uniform_potential_change_nothing(only, unit, potential):
    only("cluster expansion")
    plain, other = (
        ct.exact_values(
            ct.fermi_hubbard((3, 4), s, 4 * s, chemical_potential=mu),
            [0.1 / s],
            initial_state="neel",
        )
        for s, mu in ((1, 0), (unit, potential))
    )
    assert plain.exact.max() > 1 - 1e-3 > plain.exact[plain.observable == "spin"].max()
    np.testing.assert_allclose(other.exact, plain.exact, atol=1e-5)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("shape", "time"), [((5, 5), 0.25), ((4, 6), 0.35), ((6, 6), 0.45)])
def test_a_current_on_a_torus_is_within_its_error(only, shape, time):
    """Paths around the torus move it sooner than any others that are as wide."""
    h = ct.fermi_hubbard(shape, 1, 0, periodic=True)
    options = {"initial_state": "neel", "observables": [hop(0, 2, 1j), hop(0, 2, 1)]}
    free = ct.exact_values(h, [time], **options)
    only("cluster expansion")
    found = ct.exact_values(h, [time], **options)
    assert abs(free.exact[0]) > 0.1
    assert (np.abs(found.exact - free.exact) <= found.exact_error).all()
