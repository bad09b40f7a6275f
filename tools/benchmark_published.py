"""The models of Google's published experiments, beside the circuits that were built by hand.

python tools/benchmark_published.py [steps] [equal_error] [lattices] [--quick]
"""

import itertools
import warnings

import networkx as nx
import numpy as np
import openfermion
import published_instances as instances
import routing_instances
import scipy.linalg
from common import header, row, run_sections, timed

import cirq_thrift as ct

WILLOW = {"device": "willow_pink"}
TARGET = 0.01
TRIANGULAR = [(0, 1), (1, 0), (1, 1)]
BY_HAND = {
    "ZZZ ring": (lambda: instances.matter_and_links(nx.cycle_graph(19)), 4, 76),
    "ZZZ 4x4": (lambda: instances.matter_and_links(nx.grid_2d_graph(4, 4)), 8, 96),
    "ZZZ 4x5": (lambda: instances.matter_and_links(nx.grid_2d_graph(4, 5)), 8, 124),
    "ZZZ, all of Willow": (lambda: instances.matter_and_links(instances.willow_sites()), 8, 196),
    "Cluster chain": (lambda: instances.cluster_chain(40), 8, 156),
    "Z2 gauge 3x4": (lambda: instances.gauge_theory(3, 4), 8, 116),
    "Z2 gauge 4x5": (lambda: instances.gauge_theory(4, 5), 8, 220),
    "Z2 gauge 6x6": (lambda: instances.gauge_theory(6, 6), 8, 440),
    "Ising 7x9": (lambda: ct.ising((7, 9), 1.0).qubit_operator, 8, 220),
}
"""Each model, with the CZ layers and gates of a step by hand.

The ZZZ models are built so in ReCirq. The others are counted: an ancilla for each star and
plaquette, a CZ on each bond of the cluster chain, and two for each Ising coupling.
"""


def size_of(h, steps, method="trotter2", **options):
    """The CZ layers and gates of so many short steps on Willow."""
    circuit = ct.build_circuit(h, 0.07 * steps, method=method, steps=steps, **WILLOW, **options)
    resources = ct.count_resources(circuit)
    return np.array([resources.two_qubit_depth, resources.two_qubit_gates])


def further_step(h, **options):
    """The mean layers and gates of steps three and four, and the seconds of the first build."""
    two, seconds = timed(size_of, h, 2, **options)
    layers, gates = (size_of(h, 4, **options) - two) / 2
    return f"{layers:g} / {gates:g}", seconds


def steps(quick):
    """Layers / gates of a further `trotter2` step, as the model is given and in two other ways."""
    header("model", "qubits", "by hand", "ours", "disguised", "from a state", "seconds")
    for name, (make, layers, gates) in list(BY_HAND.items())[: 1 if quick else None]:
        h = make()
        size = openfermion.count_qubits(h)
        ends = {"initial_state": ("0+" * size)[:size], "measure": "Z"}
        cells, seconds = zip(
            further_step(h), further_step(instances.disguised(h, 1)), further_step(h, **ends)
        )
        row(name, size, f"{layers} / {gates}", *cells, f"{max(seconds):.1f}")


def textbook_steps(h, time):
    """The fewest steps that meet the target, with the fields or the couplings halved; by `expm`."""
    size = openfermion.count_qubits(h)

    def matrix(keep):
        terms = instances.total(item for item in h.terms.items() if keep(item[0]))
        return openfermion.get_sparse_operator(terms, size).toarray()

    def is_coupling(string):
        """The X X of the cluster chain commutes with its fields, and is evolved with them."""
        goes_with_fields = has_wide_terms and [letter for _, letter in string] == ["X", "X"]
        return len(string) > 1 and not goes_with_fields

    has_wide_terms = max(map(len, h.terms)) > 2
    pieces = [np.linalg.eigh(matrix(k)) for k in (is_coupling, lambda s: not is_coupling(s))]
    wanted = scipy.linalg.expm(-1j * time * matrix(bool))

    def error(count, outside, inside):
        half, whole = (
            vectors * np.exp(-1j * share * time / count * values) @ vectors.conj().T
            for share, (values, vectors) in ((0.5, outside), (1, inside))
        )
        actual = np.linalg.matrix_power(half @ whole @ half, count)
        return np.linalg.norm(actual - np.exp(1j * np.angle(np.vdot(wanted, actual))) * wanted, 2)

    def fewest(outside, inside):
        count = int(0.9 * 64 * np.sqrt(error(64, outside, inside) / TARGET))
        return next(
            n for n in itertools.count(max(1, count)) if error(n, outside, inside) <= TARGET
        )

    return min(fewest(*pieces), fewest(*pieces[::-1]))


def equal_error(quick):
    """The planner's CZ layers on Willow at T = 1, against second-order steps by hand.

    A routed graph has no count by hand, so it is given half of one of our `thrift2` steps, which
    is one sweep with nothing for the way home.
    """
    spins = routing_instances.spins
    models = {
        "Ising 3x3": (ct.ising((3, 3), 1.0).qubit_operator, 8),
        "Ising 3x3, J = 1/8": (ct.ising((3, 3), 0.125).qubit_operator, 8),
        "Ising 2x5": (ct.ising((2, 5), 0.5).qubit_operator, 6),
        "Triangular Ising 3x3": (
            spins(routing_instances.lattice(3, 3, TRIANGULAR), "Z", "X"),
            None,
        ),
        "3-regular graph of 10": (spins(nx.random_regular_graph(3, 10, seed=0), "Z", "X"), None),
        "Complete graph of 8": (spins(nx.complete_graph(8), "Z", "X"), None),
        "ZZZ ring of 10": (instances.matter_and_links(nx.cycle_graph(5)), 4),
        "Cluster chain of 10": (instances.cluster_chain(10), 8),
        "Z2 gauge 2x3": (instances.gauge_theory(2, 3), 8),
    }
    header("model", "steps by hand", "layers by hand", "planned", "method", "ratio")
    for name, (h, layers) in list(models.items())[-1 if quick else 0 :]:
        count = textbook_steps(h, 1.0)
        by_hand = count * (layers or size_of(h, 1, "thrift2")[0] // 2)
        plan = ct.plan(h, 1.0, error=TARGET, **WILLOW)
        row(name, count, by_hand, plan.depth, plan.method, f"{plan.depth / by_hand:.2f}")


def lattices(quick):
    """Layers / gates of a further step of Hubbard lattices that nearly fill Willow."""
    header("Hubbard", "qubits", "a further step", "seconds")
    for shape in [(2, 3)] if quick else [(6, 7), (7, 7)]:
        h = ct.fermi_hubbard(shape, 1, 4)
        cell, seconds = further_step(h, initial_state="neel", measure="Z")
        row("x".join(map(str, shape)), h.num_qubits, cell, f"{seconds:.1f}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Google's processors refuse")
    run_sections(__doc__, steps=steps, equal_error=equal_error, lattices=lattices)
