"""Problems of 30 to 100 qubits that are no chains, for checking plans against simulations."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from common import random_fields
from openfermion import QubitOperator
from published_instances import gauge_theory
from routing_instances import spins

import cirq_thrift as ct


class Problem(NamedTuple):
    name: str
    hamiltonian: Any
    time: float
    state: Any
    target: float = 0.01


def grid(shape, couplings, fields=None, *, periodic=False):
    """Spins with these couplings by letter on each bond, and fields that may vary by site."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*shape, periodic=periodic))
    operator = QubitOperator()
    for letter, value in couplings.items():
        for a, b in graph.edges:
            operator += QubitOperator(f"{letter}{a} {letter}{b}", value)
    for letter, values in (fields or {}).items():
        for site, value in enumerate(np.broadcast_to(values, len(graph))):
            operator += QubitOperator(f"{letter}{site}", float(value))
    return ct.as_hamiltonian(operator)


def ising(shape, field=2.0, **options):
    """-ZZ - field X, from all zeros."""
    return grid(shape, {"Z": -1}, {"X": -np.asarray(field)}, **options), "0" * int(np.prod(shape))


def schwinger(sites, coupling=0.5, mass=0.5):
    """The lattice Schwinger model, with its electric field written as ZZ between all pairs."""
    operator, field = QubitOperator(), QubitOperator()
    for k in range(sites):
        operator += QubitOperator(f"Z{k}", mass / 2 * (-1) ** k)
    for k in range(sites - 1):
        field += QubitOperator(f"Z{k}", -0.5) + QubitOperator((), 0.5 * (-1) ** k)
        operator += coupling * field * field
        operator += QubitOperator(f"X{k} X{k + 1}", 0.5) + QubitOperator(f"Y{k} Y{k + 1}", 0.5)
    return ct.as_hamiltonian(operator)


def _ising(name, shape, time, field=2.0, target=0.01, **options):
    hamiltonian, state = ising(shape, field, **options)
    return Problem(name, hamiltonian, time, state, target)


def _hubbard(shape, coulomb, time, holes, target=0.01):
    name = "Hubbard {}x{}, U = {}".format(*shape, coulomb)
    return Problem(name, ct.fermi_hubbard(shape, 1, coulomb), time, {"holes": holes}, target)


def _gauge(shape, time, fields):
    hamiltonian = ct.as_hamiltonian(gauge_theory(*shape, *fields))
    return Problem(
        "Z2 gauge {}x{}".format(*shape), hamiltonian, time, "0" * hamiltonian.num_qubits, 0.02
    )


XY, XYZ = dict.fromkeys("XY", 0.5), dict.fromkeys("XYZ", 0.25)


def fitted():
    """The problems that the margin of the light cones was fitted on."""
    return [
        _ising("Ising 7x9, h = 2", (7, 9), 0.5),
        _ising("Ising 7x9, h = 2", (7, 9), 1),
        _ising("Ising 6x6, h = 1", (6, 6), 0.8, 1.0),
        Problem("Ising 7x9, J = 0.3", ct.ising((7, 9), 0.3), 1.5, "neel"),
        Problem("XY 6x6", grid((6, 6), XY), 0.6, "neel"),
        Problem("Heisenberg 6x6", grid((6, 6), XYZ), 1, "neel"),
        Problem(
            "Heisenberg 7x9, J = 1/8", ct.heisenberg((7, 9), 0.125, random_fields(63)), 2, "neel"
        ),
        _hubbard((4, 4), 4, 1, [5], 0.02),
        _hubbard((4, 4), 4, 0.5, [5]),
        _hubbard((6, 6), 4, 0.5, [14]),
        _gauge((4, 5), 0.6, (0.3, 0.25)),
    ]


def held_out():
    """Other sizes, strengths, states and targets, which no constant was fitted on."""
    cubic = ct.as_hamiltonian(spins(nx.random_regular_graph(3, 40, seed=1), "Z", "X"))
    disordered = 1.5 + random_fields(56, 3) / 2
    return [
        _ising("Ising 10x10, h = 3", (10, 10), 0.4, 3.0),
        _ising("Ising 7x8, random h", (7, 8), 0.6, disordered, 0.02),
        _ising("Ising 6x6 torus, h = 2", (6, 6), 0.5, periodic=True, target=0.005),
        Problem("XY 5x8, domain wall", grid((5, 8), XY), 0.9, "domain_wall"),
        Problem(
            "XY 7x7, random fields", grid((7, 7), XY, {"Z": random_fields(49, 4)}), 0.5, "neel"
        ),
        Problem("XXZ 5x6", grid((5, 6), XYZ | {"Z": 0.5}), 1, "neel", 0.005),
        Problem("Heisenberg 8x8", grid((8, 8), XYZ), 0.8, "neel"),
        _hubbard((4, 4), 8, 0.7, [0]),
        _hubbard((3, 6), 2, 0.6, [8]),
        _hubbard((5, 5), 6, 0.4, [12]),
        _gauge((6, 6), 0.5, (0.2, 0.4)),
        Problem("Ising, 3-regular graph of 40", cubic, 0.5, "0" * 40),
        Problem("Schwinger chain of 40", schwinger(40), 1, "neel"),
    ]


def outrunning():
    """Problems whose errors outrun the light cones, each with some methods and their steps.

    The allowance for that was fitted on the first. The last two were not looked at before.
    """
    fourth, second = "inner:ostmeyer4", "outer:omelyan2"
    disordered = 1.7 + random_fields(42, 6) / 2
    return [
        (
            _ising("Ising 7x9, h = 2", (7, 9), 1),
            [(fourth, 3), ("inner:blanes_moan4", 3), (second, 5), ("inner:strang", 17)],
        ),
        (_ising("Ising 6x6, h = 1", (6, 6), 1.5, 1.0), [(fourth, 3), (second, 4)]),
        (Problem("XXZ 6x6", grid((6, 6), XYZ | {"Z": 1}), 1.5, "neel"), [(fourth, 4), (second, 6)]),
        (_ising("Ising 6x7, random h", (6, 7), 1, disordered), [(fourth, 3), ("trotter2", 14)]),
        (
            Problem("XY 6x7, in a field", grid((6, 7), XY, {"X": 0.6}), 1.2, "neel"),
            [(fourth, 2), ("trotter2", 10)],
        ),
    ]
