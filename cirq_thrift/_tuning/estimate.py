"""The error of a tuned chain that is too long to simulate.

Plain windows would blame a tuned circuit for their own cut edges, where its gates expect a
neighbour. So the error of each short piece of the circuit is first read off a wider window, as
a local operator on the sites well inside it. Those operators are then put between exact
evolutions of the inner sites, for the whole time, and measured like any other window.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from cirq_thrift._accuracy import sectors
from cirq_thrift._accuracy.result import Accuracy, in_metric, rounding
from cirq_thrift._accuracy.states import apply_layers
from cirq_thrift._accuracy.windows import extensive, intensive
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import Layer, dagger, exponential, inverse_run
from cirq_thrift._tuning.ansatz import Ansatz
from cirq_thrift._tuning.patch import gate_sectors
from cirq_thrift._tuning.windows import intervals, site_order

_MARGIN = {"spectral": 1.05, "infidelity": 1.3}
_SHAPES = {1: (10, 2, 2.5), 2: (6, 1, 1.7)}
"""By qubits per site: a window's sites, its rim, and the bonds that a typical error spans."""


def estimate(
    ansatz: Ansatz, partition: Partition, time: float, body_time: float, metric: str
) -> Accuracy:
    """The error of the whole evolution, for a chain or a ring."""
    chain = site_order(partition)
    assert chain is not None
    sites, closed = chain
    wide, rim, lost = _SHAPES[len(sites[0])]
    inner, jobs = wide - 2 * rim, []
    for run in intervals(sites, closed, wide, inner - 2):
        # A true end of the chain needs no rim, so the inner sites can lie against it.
        cores = [run[rim : rim + inner]]
        cores += [run[:inner]] * (not closed and run[0] == sites[0])
        cores += [run[-inner:]] * (not closed and run[-1] == sites[-1])
        outer, *kept = (sorted(itertools.chain(*piece)) for piece in (run, *cores))
        jobs.append(
            functools.partial(_errors, ansatz, partition, outer, kept, time, body_time, metric)
        )
    figures = list(itertools.chain(*in_threads(jobs)))
    total = _MARGIN[metric] * np.mean(figures) * (len(sites) - lost * (not closed)) / (inner - lost)
    floor = in_metric(rounding(ansatz.shape.start, partition.hamiltonian, time), metric)
    return Accuracy(
        intensive(float(total), metric),
        "estimate",
        metric,
        f"windows of {wide * len(sites[0])} qubits",
        floor,
    )


def _errors(
    ansatz: Ansatz,
    partition: Partition,
    outer: list[int],
    cores: Sequence[list[int]],
    time: float,
    body_time: float,
    metric: str,
) -> list[float]:
    """The extensive error of each core within the window `outer`."""
    hamiltonian, schedule = partition.hamiltonian, ansatz.schedule(outer)
    piece, repeats = hamiltonian.restricted(outer), schedule.repeats
    pieces: list[tuple[Sequence[Layer], float, int]] = [
        (schedule.head + schedule.body + inverse_run(schedule.head), body_time, repeats),
        (schedule.head + schedule.tail, time - repeats * body_time, 1),
    ]
    symmetry = gate_sectors(piece)
    products = [np.eye(2 ** len(core), dtype=complex) for core in cores]
    for layers, duration, count in pieces[not repeats :]:
        actual = symmetry.blocks(apply_layers(layers, symmetry.seed()))
        wanted = sectors.SectorEngine(piece, duration, symmetry).exact
        overlap = np.zeros((2 ** len(outer),) * 2, dtype=complex)
        for stack, u, v in zip(symmetry.stacks, actual, wanted):
            overlap[stack[:, :, None], stack[:, None, :]] = dagger(v) @ u
        for position, core in enumerate(cores):
            local = _partial_trace(overlap, [outer.index(qubit) for qubit in core])
            local /= np.trace(local) / len(local)
            error = exponential(np.linalg.eigh(0.5j * (local - dagger(local))), 1.0)
            step = sectors.SectorEngine(hamiltonian.restricted(core), duration).evolve(error)
            products[position] = np.linalg.matrix_power(step, count) @ products[position]
    figures = []
    for core, product in zip(cores, products):
        exact = sectors.SectorEngine(hamiltonian.restricted(core), time).evolve(
            np.eye(len(product))
        )
        figures.append(
            extensive(sectors.distance([(dagger(exact) @ product)[None]], metric), metric)
        )
    return figures


def _partial_trace(matrix: np.ndarray, kept: Sequence[int]) -> np.ndarray:
    size = len(matrix).bit_length() - 1
    columns = [size + qubit if qubit in kept else qubit for qubit in range(size)]
    reduced = np.einsum(
        matrix.reshape([2] * 2 * size), [*range(size), *columns], [*kept, *(size + q for q in kept)]
    )
    return np.array(reduced).reshape(2 ** len(kept), -1)
