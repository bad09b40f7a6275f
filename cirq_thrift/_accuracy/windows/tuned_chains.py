"""The error of a tuned chain that is too long to simulate.

Plain windows would blame a tuned circuit for their cut edges, where its gates expect a neighbour.
So a window here has a *core*, with a *rim* on each side:

    ... o  o [ o  o | o  o  o  o  o  o | o  o ] o  o ...
               rim          core         rim

The error of each short piece of the circuit is first computed on the whole window. Tracing out the
rim leaves a local operator on the core. Those operators are then put between exact evolutions of
the core, for the whole time, and the result is measured like any other window.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._accuracy.matrices import distance
from cirq_thrift._accuracy.questions import Finding, Question
from cirq_thrift._accuracy.result import Accuracy, extensive, in_metric, intensive, rounding
from cirq_thrift._accuracy.windows.chains import intervals, site_order
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._runtime import in_threads
from cirq_thrift._schedule.layers import dagger, exponential
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.vectors.gates import apply_layers
from cirq_thrift._simulation.vectors.subspaces import gate_sectors
from cirq_thrift._simulation.vectors.unitaries import Unitaries


class _Shape(NamedTuple):
    """The shape of a window.

    Attributes:
        width: Its number of sites.
        rim: The sites on each side of its core.
        error_span: The bonds that a typical error spans, so that m sites hold m - error_span.
    """

    width: int
    rim: int
    error_span: float


_STRONG = 0.5
"""The share of H's strongest term from which a coupling between sites counts as strong."""
_SHAPES = {1: _Shape(width=10, rim=2, error_span=2.5), 2: _Shape(width=6, rim=1, error_span=1.7)}
"""The shape of a window, by the number of qubits on a site."""
_Qubits = tuple[int, ...]
_Build = Callable[[_Qubits], Schedule]


class ChainEstimator:
    """Judges tuned circuits for one evolution of a chain or a ring."""

    def __init__(self, partition: Partition, question: Question) -> None:
        chain = site_order(partition)
        assert chain is not None
        self._hamiltonian, self._time = partition.hamiltonian, question.time
        self._metric, self._phase_blind = question.metric, question.phase_blind
        sites, closed = chain
        width, rim, error_span = _SHAPES[len(sites[0])]
        inner = width - 2 * rim
        self._windows = []  # For each window: its qubits, and then those of each of its cores.
        for run in intervals(sites, closed, width, inner - 2):
            # A true end of the chain needs no rim, so the inner sites can lie against it.
            cores = [run[rim : rim + inner]]
            if not closed and run[0] == sites[0]:
                cores.append(run[:inner])
            if not closed and run[-1] == sites[-1]:
                cores.append(run[-inner:])
            self._windows.append(
                [tuple(sorted(itertools.chain(*stretch))) for stretch in (run, *cores)]
            )
        site_of = {qubit: site for site in sites for qubit in site}
        between = (
            v for s, v in self._hamiltonian.terms.items() if len({site_of[q] for q, _ in s}) > 1
        )
        strong = any(np.abs(v).max() >= _STRONG * self._hamiltonian.strongest for v in between)
        self._margin = f"tuned chains, {'strong' if strong else 'weak'} couplings"
        places = len(sites) if closed else len(sites) - error_span
        self._scale = places / (inner - error_span)
        self._unitaries = functools.cache(self._unitaries_of)

    def error(self, whole: Schedule, build: _Build, body_time: float) -> Finding:
        """Return the error of a tuned schedule.

        Args:
            whole: A schedule of the whole system with as many gates, for the floor.
            build: Gives the tuned gates within a window.
            body_time: The time that one repeat of the body stands for.
        """
        metric = self._metric
        jobs = [
            functools.partial(self._errors, build, body_time, outer, cores)
            for outer, *cores in self._windows
        ]
        errors = list(itertools.chain(*in_threads(jobs)))
        # The worst core counts once in full, since an impurity at an end lies in no other.
        total = self._scale * np.mean(errors)
        total += (max(errors) - np.median(errors)) * max(0.0, 1 - self._scale / len(errors))
        floor = in_metric(rounding(whole, self._hamiltonian, self._time), metric)
        name = f"windows of {len(self._windows[0][0])} qubits"
        value = intensive(float(total), metric)
        return Finding(Accuracy(value, "estimate", metric, name, floor, None, False), self._margin)

    def _unitaries_of(self, qubits: tuple[int, ...]) -> Unitaries:
        piece = self._hamiltonian.restricted(qubits)
        return Unitaries(piece, self._time, gate_sectors(piece))

    def _errors(
        self, build: _Build, body_time: float, outer: _Qubits, cores: Sequence[_Qubits]
    ) -> list[float]:
        """Return the extensive error of each core within the window `outer`.

        The pieces of the circuit are (head^-1 body head), which is repeated, and then (tail head).
        """
        schedule, symmetry = build(outer), self._unitaries(outer).sectors
        repeats, head = schedule.repeats, apply_layers(schedule.head, symmetry.seed())
        tail = symmetry.matrices(apply_layers(schedule.tail, head))
        pieces = [(tail, self._time - repeats * body_time, 1)]
        if repeats:
            body = symmetry.matrices(apply_layers(schedule.body, head))
            conjugated = [dagger(h) @ b for h, b in zip(symmetry.matrices(head), body)]
            pieces.insert(0, (conjugated, body_time, repeats))
        products = [np.eye(2 ** len(core), dtype=complex) for core in cores]
        for actual, duration, count in pieces:
            wanted = self._unitaries(outer).at(duration).exact
            overlap = np.zeros((2 ** len(outer),) * 2, dtype=complex)
            for stack, u, v in zip(symmetry.stacks, actual, wanted):
                overlap[stack[:, :, None], stack[:, None, :]] = dagger(v) @ u
            for position, core in enumerate(cores):
                local = _partial_trace(overlap, [outer.index(qubit) for qubit in core])
                local /= np.trace(local) / len(local)
                error = exponential(np.linalg.eigh(0.5j * (local - dagger(local))), 1.0)
                step = self._unitaries(core).at(duration).evolve(error)
                products[position] = np.linalg.matrix_power(step, count) @ products[position]
        exact = (self._unitaries(core).evolve(np.eye(2 ** len(core))) for core in cores)
        errors = (
            distance([u[None]], [v[None]], self._metric, phase_blind=self._phase_blind)
            for u, v in zip(products, exact)
        )
        return [extensive(value, self._metric) for value in errors]


def _partial_trace(matrix: np.ndarray, kept: Sequence[int]) -> np.ndarray:
    """Return the matrix on the qubits `kept`, with all others traced out."""
    size = len(matrix).bit_length() - 1
    columns = [size + qubit if qubit in kept else qubit for qubit in range(size)]
    reduced = np.einsum(
        matrix.reshape([2] * 2 * size), [*range(size), *columns], [*kept, *(size + q for q in kept)]
    )
    return np.array(reduced).reshape(2 ** len(kept), -1)
