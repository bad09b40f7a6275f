"""The noise of one finished circuit, as it acts on products of its measured spins.

Every question is a list of variants of the noise, which are followed through the light cones
together. Random errors damp a mean, and scale with the noise (`response`). Wrong gate angles repeat
at every use of a coupler, so they add up in amplitude and turn the state. Twirls cancel the part of
them that they reach, and leave a spread between one twirl and the next.

If the calibration lists no angles, sets of them are drawn at random, with the size that the
circuit's errors suggest.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._hardware.circuit_noise import CircuitNoise
from cirq_thrift._hardware.gauges import SET_SIZE
from cirq_thrift._noise import channels, light_cones
from cirq_thrift._noise.axes import Axes
from cirq_thrift._noise.blocks import Blocks, Turns
from cirq_thrift._noise.channels import Errors, Pair
from cirq_thrift._noise.couplers import Couplers
from cirq_thrift._noise.light_cones import Factors, Products
from cirq_thrift._noise.response import SCALES, Response
from cirq_thrift._noise.violations import Violations, pauli_rates
from cirq_thrift._runtime import one_thread
from cirq_thrift._schedule.layers import dagger

FINE, ROUGH = 4e5, 2e4
"""The `work` of `light_cones.followed` for a figure that is reported, and for a choice."""
_DRAWS = 64
"""The sets of angles that are drawn if they are unknown."""
_DRAWS_AT_ONCE = 16
_COHERENT_SHARE = 0.34
"""The infidelity of a gate's unknown angle errors, as a share of a circuit's errors for each gate.
On the virtual Willow the first is 0.00107, averaged over all couplers, whose angles say little of
their calibrated errors. The second is 0.0032 for the `FITTED` of tools/error_bars.py."""


class Variant(NamedTuple):
    """One form of the noise.

    Attributes:
        scale: How many times each random error of the gates happens.
        misread: Whether the readout errs.
        turned: Whether the known wrong angles act.
        selected: Whether shots that break a symmetry are dropped.
    """

    scale: int = 0
    misread: bool = False
    turned: bool = False
    selected: bool = False


class Prediction(NamedTuple):
    """What noise does to some products.

    Attributes:
        unselected: Their response, without the turn.
        selected: The same after post-selection.
        turn: The change that the known wrong angles make in each noiseless mean.
        raw: Their means before any correction or selection, with every known error.
    """

    unselected: Response
    selected: Response
    turn: np.ndarray
    raw: np.ndarray

    @classmethod
    def without_noise(cls, count: int) -> Prediction:
        """Return the prediction that so many products show their true means, whatever those are."""
        zeros = np.zeros((len(SCALES), count))
        response = Response(zeros[0], zeros, 1 + zeros)
        return cls(response, response, zeros[0], zeros[0])


class Spread(NamedTuple):
    """The standard deviation of a mean between single twirls, and between balanced sets of them."""

    of_one: float
    of_a_set: float


class Reach(NamedTuple):
    """What the light cones of some products hold. All single spins must be among those.

    Attributes:
        changes: Shape (products, couplers): the `Couplers.changes`.
        may_correlate: Shape (spins, spins): whether two spins can have a connected correlation.
    """

    changes: np.ndarray
    may_correlate: np.ndarray


class NoiseModel:
    """A measured circuit on `qubits` with its `noise`. Products are of the columns of its shots."""

    def __init__(
        self,
        circuit: cirq.Circuit,
        qubits: Sequence[cirq.Qid],
        noise: CircuitNoise,
        *,
        twirled: bool,
    ) -> None:
        self._noise, self._errors = noise, Errors(noise, twirled=twirled)
        self._blocks, self._misreads = Blocks(circuit, qubits), np.array(noise.misreads)
        with one_thread():
            turns = self._known_turns([False, False, True])
            matrices = self._blocks.matrices(self._errors, [0, 1, 1], turns)
            self._axes = Axes(self._blocks.pairs, matrices[:, 0])
            self._ideal, *noisy = self._axes.applied_to(matrices).swapaxes(0, 1)
        self._rates = [pauli_rates(self._ideal, each) for each in noisy]
        # Eight of a pair's 15 errors flip one given spin.
        of_blocks = np.repeat(self._rates[0].sum(axis=1) * 8 / 15, 2)
        self._flips_at_rest = np.bincount(self._blocks.pairs.ravel(), of_blocks)

    def violations(self, symmetries: Sequence[Symmetry]) -> Violations:
        """Return how the errors act on these symmetries."""
        misreads = self._misreads.mean(axis=1)
        random, rates = self._rates
        return Violations(self._blocks, self._ideal, random, rates, misreads, symmetries)

    def predicted(
        self,
        products: Products,
        work: float,
        *,
        misread: bool = False,
        symmetries: Sequence[Symmetry] = (),
        wanted: int | None = None,
    ) -> Prediction:
        """Return what noise does to the products.

        `misread` says that readout errors will be left in, and `symmetries` are those to select on.
        `work` and `wanted` are as in `light_cones.followed`.
        """
        turns = any(self._errors.of_gate(*gate)[1] is not None for gate in self._blocks.gates)
        unselected = [Variant(scale, misread) for scale in SCALES]
        selected = [each._replace(selected=bool(symmetries)) for each in unselected]
        turned, raw = Variant(turned=turns), Variant(1, True, turns)
        variants = list(dict.fromkeys([Variant(), *unselected, *selected, turned, raw]))
        matrices, scales = self._of_variants(variants, symmetries), [v.scale for v in variants]
        means, slopes = self._followed(matrices, scales, products, work, wanted).multiplied()

        def response(at_scales: list[Variant]) -> Response:
            rows = list(map(variants.index, at_scales))
            return Response(means[0], means[rows], slopes[rows])

        of_turned, of_raw = (means[variants.index(each)] for each in (turned, raw))
        return Prediction(response(unselected), response(selected), of_turned - means[0], of_raw)

    def turn_under_noise(self, products: Products) -> np.ndarray:
        """Return what the known wrong angles add to each noisy mean."""
        variants = [Variant(), Variant(1), Variant(1, turned=True)]
        factors = self._followed(self._of_variants(variants, ()), [0, 1, 1], products, FINE)
        _, straight, turned = factors.multiplied()[0]
        return np.asarray(turned - straight)

    def reach(self, products: Products) -> Reach:
        """Return which couplers and which other spins matter to each product."""
        couplers = Couplers(self._blocks.pairs)
        matrices = couplers.variants(self._matrices([0, 1, 2], None))
        scales = [0] + [1] * (matrices.shape[1] - 1)
        factors = self._followed(matrices, scales, products, 2 * ROUGH)
        own = {p[0]: numbers[0] for p, numbers in zip(products, factors.of_products) if len(p) == 1}
        meetings = Factors.meetings(factors.weights[[own[spin] for spin in sorted(own)]])
        return Reach(couplers.changes(factors), meetings >= light_cones.MEETING)

    def unknown_turns(self, products: Products) -> np.ndarray | None:
        """Return how random sets of angles change each mean, of shape (draws, products).

        The result is None if the angles are known, or if twirls leave nothing of them.
        """
        if self._noise.angles is not None:
            return None
        turns = {g: self._errors.turns(g[0], self._drawn_angles(g[1])) for g in self._blocks.gates}
        if all(turn is None for turn in turns.values()):
            return None

        def changes(first: int) -> np.ndarray:
            def of_draws(gate: cirq.Gate, pair: Pair) -> np.ndarray | None:
                turn = turns[gate, pair]
                return None if turn is None else turn[first : first + _DRAWS_AT_ONCE]

            return self._changes(of_draws, _DRAWS_AT_ONCE, products)

        return np.vstack([changes(first) for first in range(0, _DRAWS, _DRAWS_AT_ONCE)])

    def spread_of_twirls(self, products: Products) -> Spread:
        """Return the spread of the means as an RMS over the products, from one balanced set."""
        rng = np.random.default_rng(0)

        @functools.cache
        def in_every_frame(gate: cirq.Gate, pair: Pair) -> np.ndarray:
            is_known = self._noise.angles is not None
            error = self._errors.wrong_angles(pair) if is_known else self._drawn_angles(pair)[0]
            frames = channels.after_twirls(gate)
            return channels.of_unitaries(frames @ error @ dagger(frames))

        def twirls_and_their_mean(gate: cirq.Gate, pair: Pair) -> np.ndarray:
            errors = in_every_frame(gate, pair)
            return np.vstack([rng.permutation(errors), errors.mean(axis=0, keepdims=True)])

        changes = self._changes(twirls_and_their_mean, SET_SIZE + 1, products)
        errors = changes[:-1] - changes[-1]
        return Spread(math.sqrt(np.mean(errors**2)), math.sqrt(np.mean(errors.mean(axis=0) ** 2)))

    def _known_turns(self, is_turned: Sequence[bool]) -> Turns:
        """Return the turns by the calibration's angles, in those variants that are turned."""

        @functools.cache
        def turns(gate: cirq.Gate, pair: Pair) -> np.ndarray | None:
            turn = self._errors.of_gate(gate, pair)[1]
            return (
                turn if turn is None else np.array([turn if t else np.eye(16) for t in is_turned])
            )

        return turns

    def _of_variants(
        self, variants: Sequence[Variant], symmetries: Sequence[Symmetry]
    ) -> np.ndarray:
        """Return the transfer matrices of the blocks, of shape (blocks, variants, 16, 16)."""
        turns = self._known_turns([variant.turned for variant in variants])
        scales = [variant.scale for variant in variants]
        matrices, violations = self._matrices(scales, turns), self.violations(symmetries)
        left = np.tile([float(variant.misread) for variant in variants], (len(self._misreads), 1))
        for k, variant in enumerate(variants):
            if variant.selected:
                factors, unseen = violations.removed(variant.scale, variant.misread)
                matrices[:, k] *= factors[..., None]
                left[:, k] *= unseen
        readouts = channels.misreading(left[..., None] * self._misreads[:, None])
        return self._blocks.followed_by(matrices, readouts)

    def _changes(self, turns: Turns, count: int, products: Products) -> np.ndarray:
        """Return how each of `count` variants of unitary errors changes the noiseless means."""

        def after_none(gate: cirq.Gate, pair: Pair) -> np.ndarray | None:
            turn = turns(gate, pair)
            return None if turn is None else np.concatenate([np.eye(16)[None], turn])

        scales = [0] * (1 + count)
        factors = self._followed(self._matrices(scales, after_none), scales, products, ROUGH)
        means, _ = factors.multiplied()
        return np.asarray(means[1:] - means[0])

    def _matrices(self, scales: Sequence[int], turns: Turns | None) -> np.ndarray:
        with one_thread():
            return self._axes.applied_to(self._blocks.matrices(self._errors, scales, turns))

    def _followed(
        self,
        matrices: np.ndarray,
        scales: Sequence[int],
        products: Products,
        work: float,
        wanted: int | None = None,
    ) -> Factors:
        read = self._blocks.read.tolist()
        on_qubits = [tuple(read[column] for column in product) for product in products]
        at_rest = np.exp(-2 * np.outer(scales, self._flips_at_rest))
        pairs = self._blocks.pairs
        return light_cones.followed(pairs, self._axes, matrices, on_qubits, at_rest, work, wanted)

    def _drawn_angles(self, pair: Pair) -> np.ndarray:
        """Return `_DRAWS` random unitary errors of a coupler.

        Each has a swap angle theta and a controlled phase phi. Their infidelities are theta^2 / 2
        and 3 phi^2 / 16, and are equal on average. Half of each variance is common to all couplers,
        as Rainbow's stray phase is.
        """
        infidelity = _COHERENT_SHARE * self._rates[0].sum() / self._blocks.gate_count
        common = np.random.default_rng(0).normal(size=(2, _DRAWS))
        individual = np.random.default_rng((1, *pair)).normal(size=(2, _DRAWS))
        common /= np.sqrt(np.mean(common**2, axis=1, keepdims=True))
        theta, phi = (common + individual) * math.sqrt(infidelity / 2)
        errors = np.zeros((_DRAWS, 4, 4), dtype=complex)
        errors[:, 0, 0], errors[:, 3, 3] = 1, np.exp(-1j * math.sqrt(8 / 3) * phi)
        errors[:, 1, 1] = errors[:, 2, 2] = np.cos(theta)
        errors[:, 1, 2] = errors[:, 2, 1] = -1j * np.sin(theta)
        return errors
