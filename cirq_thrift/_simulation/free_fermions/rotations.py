"""Free-fermion unitaries as rotations of Majorana operators.

A unitary U that is quadratic in n fermions turns their 2n Majorana operators into each other, by a
real orthogonal matrix R. So R stands for U, and takes a time polynomial in n.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain
from cirq_thrift._schedule.layers import Layer, exponential, inverse_run
from cirq_thrift._schedule.packing import repack
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation.free_fermions.majorana_strings import tracked_rotation
from cirq_thrift._simulation.free_fermions.matchgates import Matchgates
from cirq_thrift._simulation.interface import Cost, OutOfReach
from cirq_thrift._simulation.vectors.evolution import integrate

MAX_QUBITS = 2000
"""The longest chain that is simulated. It limits the time, which grows as the cube."""
_SECONDS_PER_CUBED_QUBIT = 1.66e-8
"""An error on 300 qubits takes about half a second."""
_BYTES_PER_ENTRY = 200
"""The memory for each entry of a rotation, which allows for about a dozen complex copies."""


def cost(qubits: int, seconds_to_read_gates: float) -> Cost:
    """Return the cost of a few products and decompositions of rotations."""
    seconds = seconds_to_read_gates + _SECONDS_PER_CUBED_QUBIT * qubits**3
    return Cost(seconds, _BYTES_PER_ENTRY * (2 * qubits) ** 2, polynomial=True)


def exact_rotation(
    chain: FreeChain, start: float, end: float, within: slice = slice(None)
) -> np.ndarray:
    """Return the (2n, 2n) Majorana rotation of the exact evolution from `start` to `end`.

    With `within`, only that slice of the Majorana operators evolves, cut off from the others.
    """
    majoranas, drives = 2 * chain.hamiltonian.num_qubits, chain.hamiltonian.drives
    _checks.fits_in_memory(
        "a free-fermion evolution", _BYTES_PER_ENTRY * majoranas**2, "use a shorter chain"
    )
    generators = chain.generators[:, within, within]
    if drives is None:
        return exponential(np.linalg.eigh(1j * generators[0]), end - start).real
    return integrate(
        lambda channel, state: generators[channel] @ state,
        np.abs(generators).sum(axis=2).max(axis=1).tolist(),
        drives,
        np.eye(generators.shape[1]),
        (start, end),
    )


def of_schedule(chain: FreeChain, schedule: Schedule) -> tuple[np.ndarray, float]:
    """Return the schedule's rotation, and how far its gates are from being exactly free.

    Three readers are tried, from the quickest to the most general.
    """
    if all(layer.parallel for layer in schedule.distinct):
        with contextlib.suppress(OutOfReach):
            return _of_plain_matchgates(chain, schedule), 0.0
        with contextlib.suppress(OutOfReach):
            return _of_disguised_matchgates(chain, schedule)
    return tracked_rotation(chain, schedule)


def _of_plain_matchgates(chain: FreeChain, schedule: Schedule) -> np.ndarray:
    """Return the rotation of a schedule whose every gate is a matchgate as it stands."""
    read = Matchgates(chain, on_modes=schedule.on_modes)
    rotation = read.rotation(schedule.head)
    if schedule.repeats:
        body = read.rotation(schedule.body)
        rotation = np.linalg.matrix_power(body, schedule.repeats) @ rotation
    return read.rotation(schedule.tail, rotation)


def _of_disguised_matchgates(chain: FreeChain, schedule: Schedule) -> tuple[np.ndarray, float]:
    """Return the rotation and defect of matchgates that hide behind one-qubit gates.

    Native circuits are of that sort. The schedule is read as (tail head) times a power of (head^-1
    body head), since each of these factors ends in the basis in which it began.
    """

    def read(layers: Iterable[Layer]) -> tuple[np.ndarray, float]:
        return Matchgates(chain).disguised_rotation(layers)

    try:
        ends, defect = read(schedule.head + schedule.tail)
        if not schedule.repeats:
            return ends, defect
        body, body_defect = read(schedule.head + schedule.body + inverse_run(schedule.head))
        rotation = ends @ np.linalg.matrix_power(body, schedule.repeats)
        return rotation, defect + schedule.repeats * body_defect
    except OutOfReach:  # The pieces of a gate may be spread over several layers.
        return read(repack(schedule.size, schedule))
