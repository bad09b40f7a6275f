"""Native gatesets: how many gates each class needs, and the one-qubit gates between them."""

from __future__ import annotations

import abc
import itertools

import cirq
import cirq_google
import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._schedule.layers import EYE2, kron
from cirq_thrift._synthesis import kak

_ROUNDING = 1e-14
_SLACK = 1e-12
_HADAMARD = (pauli.MATRICES["X"] + pauli.MATRICES["Z"]) / np.sqrt(2)


class Gateset(abc.ABC):
    """One native two-qubit gate, or its powers, with arbitrary one-qubit gates around it.

    Attributes:
        gate: The gate; for a family of powers, one that only a device with all of them accepts.
    """

    def __init__(self, name: str, gate: cirq.Gate) -> None:
        self.name, self.gate, self.matrix = name, gate, cirq.unitary(gate)
        self._own = kak.Canonical(self.matrix[None]).coordinates()[0]

    def counts(self, coordinates: np.ndarray) -> np.ndarray:
        """The number of native gates for each class."""
        x, counts = coordinates[:, 0], self._counts(coordinates, _slack(coordinates))
        distance = np.abs(np.abs(coordinates) - np.abs(self._own)).max(axis=1)
        same_hand = (coordinates[:, 2] * self._own[2] >= -_SLACK) | (x > np.pi / 4 - _SLACK)
        counts[(distance < _SLACK) & same_hand] = 1
        counts[x < _ROUNDING] = 0
        return counts

    def decompose(self, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each gate's native count, the one-qubit gates around the native ones, and their angles.

        The one-qubit gates have shape (k, most + 1, 2, 2, 2); unused slots hold the identity.
        The angles have shape (k, most), and are for `native`.
        """
        canonical = kak.Canonical(gates)
        return self._decomposed(gates, canonical, self.counts(canonical.coordinates()))

    def decompose_alike(self, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Likewise for a table of gates, where all those of a row must share one count."""
        rows, columns = gates.shape[:2]
        canonical = kak.Canonical(gates := gates.reshape(-1, 4, 4))
        coordinates = canonical.coordinates()
        own = self.counts(coordinates).reshape(rows, columns)
        general = self._counts(coordinates, _slack(coordinates)).reshape(rows, columns)
        counts = np.where((own == 1).all(axis=1), 1, np.where(own, general, 0).max(axis=1))
        _, *found = self._decomposed(gates, canonical, counts.repeat(columns))
        slots, angles = (x.reshape(rows, columns, *x.shape[1:]) for x in found)
        return counts, slots, angles

    def _decomposed(
        self, gates: np.ndarray, canonical: kak.Canonical, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        coordinates = canonical.coordinates()
        slots = np.tile(EYE2, (len(gates), counts.max(initial=0) + 1, 2, 1, 1))
        angles = self._angles(coordinates, counts.max(initial=0))
        for count in np.unique(counts).tolist():
            rows = np.flatnonzero(counts == count)
            slots[rows, : count + 1] = self._slots(canonical, rows, coordinates[rows], count)
            self._check(gates[rows], self._product(slots[rows, : count + 1], coordinates[rows]))
        return counts, slots, angles

    def native(self, angle: float) -> cirq.Gate:
        """The native gate for one of the angles of `decompose`."""
        return self.gate

    def _angles(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        return np.zeros((len(coordinates), count))

    def _matrices(self, coordinates: np.ndarray, position: int) -> np.ndarray:
        """The matrix of the native gate at this position, for each class or for all."""
        return self.matrix

    @abc.abstractmethod
    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """The counts of classes that are neither the identity nor the native gate."""

    @abc.abstractmethod
    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        """Shape (k, count - 1, 2, 2, 2): what gives `count` native gates these classes."""

    def _slots(
        self, canonical: kak.Canonical, rows: np.ndarray, coordinates: np.ndarray, count: int
    ) -> np.ndarray:
        slots = np.tile(EYE2, (len(rows), count + 1, 2, 1, 1))
        if count > 1:
            slots[:, 1:-1] = self._between(coordinates, count)
        before, after = canonical.outer_gates(rows, self._product(slots, coordinates))
        slots[:, 0] = before
        slots[:, -1] = after @ slots[:, -1]
        return slots

    def _in_sequence(self, *pieces: tuple[np.ndarray, int]) -> np.ndarray:
        """`_between` for a core written as a product of two cores with known counts."""
        slots = []
        for coordinates, count in pieces:
            canonical = kak.Canonical(kak.core(coordinates))
            rows = np.arange(len(coordinates))
            slots.append(self._slots(canonical, rows, kak.chamber(coordinates), count))
        first, second = slots
        joint = second[:, :1] @ first[:, -1:]
        return np.concatenate([first[:, 1:-1], joint, second[:, 1:-1]], axis=1)

    def _product(self, slots: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        wide = kron(slots[:, :, 0], slots[:, :, 1])
        product = wide[:, 0]
        for position in range(1, slots.shape[1]):
            product = wide[:, position] @ (self._matrices(coordinates, position - 1) @ product)
        return product

    def _check(self, gates: np.ndarray, product: np.ndarray) -> None:
        phase = np.exp(1j * np.angle((product.conj() * gates).sum(axis=(1, 2))))
        misfit = np.abs(product * phase[:, None, None] - gates).max()
        if not misfit < 1e-9:
            raise ArithmeticError(
                f"a {self.name} decomposition must match its gate to 1e-9, but is off by "
                f"{misfit:.1e}; use another gateset and report this input"
            )


def _slack(coordinates: np.ndarray) -> np.ndarray:
    """It shrinks with the interaction, so that a tiny one is kept whole."""
    return np.clip(1e-3 * coordinates[:, 0], _ROUNDING, _SLACK)


def _rotation(letter: str, angles: np.ndarray) -> np.ndarray:
    half = np.asarray(angles)[..., None, None] / 2
    return np.cos(half) * EYE2 - 1j * np.sin(half) * pauli.MATRICES[letter]


def _slot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(first, second), axis=1)[:, None]


class _Cz(Gateset):
    """Two gates when z = 0, else the three of Vatan and Williams (2004)."""

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        return np.where(np.abs(coordinates[:, 2]) < slack, 2, 3)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        if count == 2:
            x, y, _ = 2 * coordinates.T
            return _slot(_rotation("X", x), _rotation("X", y))
        x, y, z = np.pi / 2 - 2 * coordinates.T
        first = _slot(_rotation("Z", z) @ _HADAMARD, _HADAMARD @ _rotation("Y", x))
        return np.concatenate([first, _slot(_HADAMARD, _rotation("Y", -y) @ _HADAMARD)], axis=1)


class _SqrtIswap(Gateset):
    """Two gates when x >= y + |z|, else three, after Huang et al. (arXiv:2105.06074).

    Their arccosines are rewritten with half angles, which keeps tiny interactions accurate.
    """

    _FORMS = (
        np.pi
        / 8
        * np.array([form for form in itertools.product((1, 0, -1), repeat=3) if form.count(0) == 1])
    )

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        return np.where(self._margin(coordinates) > -slack, 2, 3)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        if count == 3:
            margins = self._margin(kak.chamber(coordinates[:, None] - self._FORMS))
            native = self._FORMS[margins.argmax(axis=1)]
            return self._in_sequence((native, 1), (coordinates - native, 2))
        x, y, z = coordinates.T
        z = np.copysign(np.minimum(np.abs(z), x - y), z)
        sines = np.sin([x + y - z, x - y + z, x + y + z, x - y - z]).prod(axis=0)
        large = np.sin(x + y) * np.sin(x - y) + np.sin(z) ** 2 + np.sqrt(sines.clip(0))
        small = (2 * np.sin(x) * np.sin(z) * np.cos(y)) ** 2 / np.maximum(large, 1e-300)
        alpha, beta = 2 * np.arcsin(np.sqrt(np.clip([small, large], 0, 1)))
        cosines = np.cos([2 * x, 2 * y, 2 * z]).prod(axis=0).clip(0)
        gamma = np.arctan2(np.sqrt(cosines), np.copysign(2 * np.cos(x) * np.cos(z) * np.sin(y), z))
        twist = _rotation("Z", gamma)
        return _slot(twist @ _rotation("X", alpha) @ twist, _rotation("X", beta))

    @staticmethod
    def _margin(coordinates: np.ndarray) -> np.ndarray:
        return coordinates[..., 0] - coordinates[..., 1] - np.abs(coordinates[..., 2])


class _Sycamore(Gateset):
    """Two gates when z = 0 and x + y <= 5 pi / 12, else two such pairs.

    SYC is a swap times a controlled phase. In a pair the swaps cancel, and X rotations between
    the two phases steer the angles x + y and x - y independently.
    """

    _REACH = 5 * np.pi / 12

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        x, y, z = coordinates.T
        return np.where((np.abs(z) < slack) & (x + y < self._REACH + slack), 2, 4)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        if count == 4:
            return self._in_sequence((coordinates * [1, 0.5, 0], 2), (coordinates * [0, 0.5, 1], 2))
        x, y, _ = coordinates.T
        plus, minus = np.arccos(np.clip(np.sin([x + y, x - y]) / np.sin(self._REACH), -1, 1))
        return _slot(_rotation("X", plus + minus), _rotation("X", plus - minus))


class _ControlledPhase(Gateset):
    """One `CZPowGate` for each coordinate that is not zero.

    exp(i c ZZ) is CZ^(4c / pi) and a Z rotation of each qubit. Between two such gates both qubits
    turn X to Y to Z, so that the three act along three axes.
    """

    _CYCLE = (EYE2 - 1j * pauli.XYZ.sum(axis=0)) / 2

    def native(self, angle: float) -> cirq.Gate:
        """CZ to the power that gives this coordinate."""
        return cirq.CZPowGate(exponent=4 * angle / np.pi)

    def _angles(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        return coordinates[:, :count]

    def _matrices(self, coordinates: np.ndarray, position: int) -> np.ndarray:
        phases = np.exp(4j * coordinates[:, position, None] * [0, 0, 0, 1])
        return phases[:, :, None] * np.eye(4)

    def _counts(self, coordinates: np.ndarray, slack: np.ndarray) -> np.ndarray:
        return 1 + (np.abs(coordinates[:, 1:]) >= slack[:, None]).sum(axis=1)

    def _between(self, coordinates: np.ndarray, count: int) -> np.ndarray:
        turns = self._CYCLE @ _rotation("Z", -2 * coordinates[:, : count - 1])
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
    """The gateset of that name; None stands for arbitrary two-qubit gates."""
    return None if name is None else GATESETS[_checks.choice("gateset", name, GATESETS)]
