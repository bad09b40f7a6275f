"""Native gatesets: the decomposition of two-qubit gates into native gates and one-qubit gates.

The *class* of a gate is given by its coordinates (x, y, z) from `kak`; arrays of coordinates have
shape (k, 3). The class decides how many native gates N are needed. They are surrounded by *slots*,
each of which holds a one-qubit gate for both qubits::

    slot 0 | N | slot 1 | N | slot 2

A subclass gives the count, and the inner slots that reach each class. The outer slots are then
found by comparing canonical forms, and every result is checked against its gate.
"""

from __future__ import annotations

import abc
import itertools

import cirq
import cirq_google
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, HADAMARD, kron
from cirq_thrift._synthesis import kak

_ROUNDING = 1e-14
"""A gate whose coordinates are all below this needs no native gate."""
_SLACK = 1e-12
"""The most by which coordinates may miss a class that takes fewer gates, and still count as it."""
_RELATIVE_SLACK = 1e-3
"""The slack is also at most this share of the largest coordinate, down to `_ROUNDING`."""
_MAX_MISFIT = 1e-9
"""A decomposition that misses an entry of its gate by this much raises an error."""


class Gateset(abc.ABC):
    """One native two-qubit gate, or its powers, with arbitrary one-qubit gates around it.

    Attributes:
        name: The value of `gateset=` that selects it.
        gate: The native gate. For a family of powers, it is one that only a device with all of them
            accepts.
        matrix: The 4x4 unitary of `gate`.
    """

    def __init__(self, name: str, gate: cirq.Gate) -> None:
        self.name, self.gate, self.matrix = name, gate, cirq.unitary(gate)
        self._native_coordinates = kak.Canonical(self.matrix[None]).coordinates()[0]

    def counts(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the number of native gates for each row of coordinates, with shape (k,)."""
        x, counts = coordinates[:, 0], self._counts(coordinates, _slack(coordinates))
        distance = np.abs(np.abs(coordinates) - np.abs(self._native_coordinates)).max(axis=1)
        # The classes with z and -z are mirror images, which coincide only at x = pi / 4.
        same_hand = (coordinates[:, 2] * self._native_coordinates[2] >= -_SLACK) | (
            x > np.pi / 4 - _SLACK
        )
        counts[(distance < _SLACK) & same_hand] = 1
        counts[x < _ROUNDING] = 0
        return counts

    def decompose(self, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the decomposition of k gates, given with shape (k, 4, 4), each up to a phase.

        Returns:
            counts: Shape (k,): the number of native gates. Below, `most` is the largest.
            slots: Shape (k, most + 1, 2, 2, 2), for gate, slot, qubit and 2x2 matrix. Unused slots
                hold the identity.
            angles: Shape (k, most): the argument of `native` for each native gate.
        """
        canonical = kak.Canonical(gates)
        return self._decomposed(gates, canonical, self.counts(canonical.coordinates()))

    def decompose_alike(self, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the decomposition of a table of gates, with one count for all gates of a row.

        `gates` has shape (rows, columns, 4, 4). The results are those of `decompose`, except that
        the counts have shape (rows,), and slots and angles begin with the axes (rows, columns).
        """
        rows, columns = gates.shape[:2]
        gates = gates.reshape(-1, 4, 4)
        canonical = kak.Canonical(gates)
        coordinates = canonical.coordinates()
        fewest = self.counts(coordinates).reshape(rows, columns)
        general = self._counts(coordinates, _slack(coordinates)).reshape(rows, columns)
        # One fixed gate reaches only its class, so a mixed row needs the general construction.
        all_native = (fewest == 1).all(axis=1)
        counts = np.where(all_native, 1, np.where(fewest, general, 0).max(axis=1))
        _, slots, angles = self._decomposed(gates, canonical, counts.repeat(columns))
        slots = slots.reshape(rows, columns, *slots.shape[1:])
        return counts, slots, angles.reshape(rows, columns, *angles.shape[1:])

    def _decomposed(
        self, gates: np.ndarray, canonical: kak.Canonical, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the results of `decompose` for gates with these canonical forms and counts."""
        coordinates = canonical.coordinates()
        slots = np.tile(EYE2, (len(gates), counts.max(initial=0) + 1, 2, 1, 1))
        angles = self._angles(coordinates, counts.max(initial=0))
        for count in np.unique(counts).tolist():
            rows = np.flatnonzero(counts == count)
            slots[rows, : count + 1] = self._slots(canonical, rows, coordinates[rows], count)
            self._check(gates[rows], self._product(slots[rows, : count + 1], coordinates[rows]))
        return counts, slots, angles

    def native(self, angle: float) -> cirq.Gate:
        """Return the native gate for one of the angles of `decompose`. A fixed gate ignores it."""
        return self.gate

    def _angles(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        """Return the angles of the first `count` native gates of each class, shape (k, count)."""
        return np.zeros((len(coordinates), count))

    def _matrices(self, coordinates: np.ndarray, position: int) -> np.ndarray:
        """Return the native gate at `position`: shape (4, 4), or (k, 4, 4) if it varies."""
        return self.matrix

    @abc.abstractmethod
    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """Return the count of the general construction for each class, with a tolerance of `slack`.

        This ignores that the identity and the native gate itself need fewer.
        """

    @abc.abstractmethod
    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        """Return the inner slots with which `count` native gates reach each class.

        The shape is (k, count - 1, 2, 2, 2).
        """

    def _slots(
        self, canonical: kak.Canonical, rows: np.ndarray, coordinates: np.ndarray, count: int
    ) -> np.ndarray:
        """Return all slots for the gates in `rows` of `canonical`, shape (k, count + 1, 2, 2, 2).

        `coordinates` are those of these k gates, and each takes `count` native gates.
        """
        slots = np.tile(EYE2, (len(rows), count + 1, 2, 1, 1))
        if count > 1:
            slots[:, 1:-1] = self._between(coordinates, count)
        before, after = canonical.outer_gates(rows, self._product(slots, coordinates))
        slots[:, 0] = before
        slots[:, -1] = after @ slots[:, -1]
        return slots

    def _in_sequence(self, *pieces: tuple[np.ndarray, int]) -> np.ndarray:
        """Return the inner slots of a product of two cores, each given as (coordinates, count).

        The last slot of the first core and the first slot of the second merge into one.
        """
        slots = []
        for coordinates, count in pieces:
            canonical = kak.Canonical(kak.core(coordinates))
            rows = np.arange(len(coordinates))
            slots.append(self._slots(canonical, rows, kak.chamber(coordinates), count))
        first, second = slots
        joint = second[:, :1] @ first[:, -1:]
        return np.concatenate([first[:, 1:-1], joint, second[:, 1:-1]], axis=1)

    def _product(self, slots: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """Return the unitary of the slots with native gates between them, shape (k, 4, 4)."""
        on_pair = kron(slots[:, :, 0], slots[:, :, 1])
        product = on_pair[:, 0]
        for position in range(1, slots.shape[1]):
            product = on_pair[:, position] @ (self._matrices(coordinates, position - 1) @ product)
        return product

    def _check(self, gates: np.ndarray, product: np.ndarray) -> None:
        """Raise an ArithmeticError unless each product equals its gate up to a phase."""
        phase = np.exp(1j * np.angle((product.conj() * gates).sum(axis=(1, 2))))
        misfit = np.abs(product * phase[:, None, None] - gates).max()
        if not misfit < _MAX_MISFIT:
            raise ArithmeticError(
                f"a {self.name} decomposition must match its gate to 1e-9, but is off by "
                f"{misfit:.1e}; use another gateset and report this input"
            )


def _slack(coordinates: np.ndarray) -> np.ndarray:
    """Return the tolerance on the coordinates of each class, with shape (k,).

    It shrinks with the interaction, so that a very weak one does not lose a component.
    """
    return np.clip(_RELATIVE_SLACK * coordinates[:, 0], _ROUNDING, _SLACK)


def _slot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return one slot, shape (k, 1, 2, 2, 2), from the gates on the first and the second qubit."""
    return np.stack(np.broadcast_arrays(first, second), axis=1)[:, None]


class _Cz(Gateset):
    """The CZ gate. A class takes two if z = 0, and else the three of Vatan and Williams (2004)."""

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        return np.where(np.abs(coordinates[:, 2]) < slack, 2, 3)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        if count == 2:
            x, y, _ = 2 * coordinates.T
            return _slot(pauli.rotation("X", x), pauli.rotation("X", y))
        x, y, z = np.pi / 2 - 2 * coordinates.T
        first = _slot(pauli.rotation("Z", z) @ HADAMARD, HADAMARD @ pauli.rotation("Y", x))
        return np.concatenate([first, _slot(HADAMARD, pauli.rotation("Y", -y) @ HADAMARD)], axis=1)


class _SqrtIswap(Gateset):
    """The square root of iSWAP. A class takes two if x >= y + |z|, and else three.

    The construction is that of Huang et al. (arXiv:2105.06074). Their arccosines are rewritten with
    half angles, which keeps very weak interactions accurate. With three gates, one is split off so
    that the remainder takes two.
    """

    _NATIVE_FORMS = (
        np.pi
        / 8
        * np.array([form for form in itertools.product((1, 0, -1), repeat=3) if form.count(0) == 1])
    )
    """The twelve rows of coordinates that are equivalent to the native (pi / 8, pi / 8, 0)."""

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        return np.where(self._two_gate_room(coordinates) > -slack, 2, 3)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        if count == 3:
            room = self._two_gate_room(kak.chamber(coordinates[:, None] - self._NATIVE_FORMS))
            native = self._NATIVE_FORMS[room.argmax(axis=1)]
            return self._in_sequence((native, 1), (coordinates - native, 2))
        x, y, z = coordinates.T
        z = np.copysign(np.minimum(np.abs(z), x - y), z)
        sines = np.sin([x + y - z, x - y + z, x + y + z, x - y - z]).prod(axis=0)
        large = np.sin(x + y) * np.sin(x - y) + np.sin(z) ** 2 + np.sqrt(sines.clip(0))
        small = (2 * np.sin(x) * np.sin(z) * np.cos(y)) ** 2 / np.maximum(large, 1e-300)
        alpha, beta = 2 * np.arcsin(np.sqrt(np.clip([small, large], 0, 1)))
        cosines = np.cos([2 * x, 2 * y, 2 * z]).prod(axis=0).clip(0)
        gamma = np.arctan2(np.sqrt(cosines), np.copysign(2 * np.cos(x) * np.cos(z) * np.sin(y), z))
        twist = pauli.rotation("Z", gamma)
        return _slot(twist @ pauli.rotation("X", alpha) @ twist, pauli.rotation("X", beta))

    @staticmethod
    def _two_gate_room(coordinates: np.ndarray) -> np.ndarray:
        """Return x - y - |z|, which is negative for a class that two gates cannot reach."""
        return coordinates[..., 0] - coordinates[..., 1] - np.abs(coordinates[..., 2])


class _Sycamore(Gateset):
    """The Sycamore gate SYC. A class takes two if z = 0 and x + y <= 5 pi / 12, and else four.

    SYC is a swap times a controlled phase. In a pair of them the swaps cancel, and X rotations
    between the two phases steer the angles x + y and x - y independently. Any other class is the
    product of (x, y / 2, 0) and (0, y / 2, z), which take a pair each.
    """

    _REACH = 5 * np.pi / 12
    """The largest x + y that two gates reach."""

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        x, y, z = coordinates.T
        return np.where((np.abs(z) < slack) & (x + y < self._REACH + slack), 2, 4)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        if count == 4:
            return self._in_sequence((coordinates * [1, 0.5, 0], 2), (coordinates * [0, 0.5, 1], 2))
        x, y, _ = coordinates.T
        plus, minus = np.arccos(np.clip(np.sin([x + y, x - y]) / np.sin(self._REACH), -1, 1))
        return _slot(pauli.rotation("X", plus + minus), pauli.rotation("X", plus - minus))


class _ControlledPhase(Gateset):
    """Arbitrary powers of CZ. A class takes one `CZPowGate` for each coordinate that is not zero.

    exp(i c ZZ) is CZ^(4c / pi) and a Z rotation of each qubit. Between two such gates both qubits
    turn X to Y to Z, so that the three act along three axes.
    """

    _CYCLE = (EYE2 - 1j * pauli.XYZ.sum(axis=0)) / 2
    """The rotation by a third of a turn about (1, 1, 1), which takes X to Y to Z."""

    def native(self, angle: float) -> cirq.Gate:
        """Return the power of CZ that equals exp(i angle ZZ) up to Z rotations."""
        return cirq.CZPowGate(exponent=4 * angle / np.pi)

    def _angles(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        return coordinates[:, :count]

    def _matrices(self, coordinates: np.ndarray, position: int) -> np.ndarray:
        phases = np.exp(4j * coordinates[:, position, None] * [0, 0, 0, 1])
        return phases[:, :, None] * np.eye(4)

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        return 1 + (np.abs(coordinates[:, 1:]) >= slack[:, None]).sum(axis=1)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        turns = self._CYCLE @ pauli.rotation("Z", -2 * coordinates[:, : count - 1])
        return np.stack([turns, turns], axis=2)


GATESETS: dict[str, Gateset] = {
    gateset.name: gateset
    for gateset in (
        _Cz("cz", cirq.CZ),
        _SqrtIswap("sqrt_iswap", cirq.SQRT_ISWAP),
        _Sycamore("sycamore", cirq_google.SYC),
        _ControlledPhase("cphase", cirq.CZ**0.3),
    )
}


def find_gateset(name: str | None) -> Gateset | None:
    """Return the gateset called `name`, or None, for arbitrary gates, if `name` is None."""
    return None if name is None else GATESETS[_checks.choice("gateset", name, GATESETS)]
