"""THRIFT for any commuting H0: whole sweeps of H1, as kicks at chosen times.

A block is exp(-i w_0 H0) K_1 exp(-i w_1 H0) K_2 ..., with each K_k a sweep over H1. In the frame of
H0 every term of H1 turns with a few frequencies. Kicks whose times and strengths integrate those
exactly leave an error of second order in H1, however long the block (Bosse et al.,
arXiv:2403.08729, ask no more of H0 than that it is cheap to evolve). A block reads the same
backward, so it can stand for each second-order step of a formula.

`kick_fit` finds the times and strengths. For the frequencies 0 and +-U of a uniform Hubbard model
they have closed forms, which are in `hubbard_blocks`.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods import hubbard_blocks
from cirq_thrift._methods.blocks import FittedKicks, TimedKicks
from cirq_thrift._methods.kicks import kick_fit
from cirq_thrift._methods.kicks.driven_turns import driven_turns
from cirq_thrift._methods.method import Compiler
from cirq_thrift._methods.product.sweeps import Factor, Steps, check_size, merged
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.generators import Generator, Span

_Kick = list[tuple[Generator, float]]
"""The groups of H1 in the order of the layout, each with its length in units of the step."""


@functools.lru_cache(maxsize=4)
def _fit_for(whole: Partition) -> kick_fit.TimingFit:
    return kick_fit.TimingFit(whole.transitions)


class Kicks:
    """Makes the factors of blocks, in the order of the parts that suits a layout."""

    def __init__(self, compiler: Compiler, part_order: tuple[int, ...] | None) -> None:
        self._compiler, self._partition = compiler, compiler.partition_for(joint=False)
        partition, given = self._partition, part_order or ()
        parts = [partition.parts[k] for k in (*given, *range(len(given), len(partition.parts)))]
        # A pair's terms stay where the layout put them, so gates of H0 and H1 merge there.
        self._level = {
            _place(string): level
            for level, group in enumerate([*partition.h0, *parts])
            for string in group
        }
        self._h0 = self._generators(partition.strong)
        self._flips = [
            _has_several_layers(self._groups(t)) for t in (partition.strong, partition.weak)
        ]

    def in_blocks(
        self, block: TimedKicks | FittedKicks, sweeps: Sequence[float], time: float, steps: int
    ) -> Steps:
        """Return the steps, with a block for each second-order step of the formula `sweeps`."""
        lengths = [2 * sweep for sweep in sweeps[::2]] if len(sweeps) > 1 else [1.0]
        if isinstance(block, TimedKicks):
            turn = self._half_turn(time) / steps
            runs = (self._timed(block.timing(turn * length), length) for length in lengths)
            return Steps(merged(factor for run in runs for factor in run), steps)
        count = block.count
        assert count is not None
        driven = self._partition.hamiltonian.drives is not None
        repeats = 1 if driven else steps  # No block of a driven evolution is like another.
        layers = (len(self._h0) + len(self._partition.parts)) * count * len(lengths)
        check_size(self._partition.hamiltonian.num_qubits, layers * steps // repeats)
        shares = np.tile(lengths, steps // repeats) * repeats / steps
        factors: list[Factor] = []
        for start, share in zip(np.cumsum(shares) - shares, shares):
            checkpoint()
            factors += self._fitted(count, time, steps, time / repeats, float(start), float(share))
        return Steps(merged(factors), repeats)

    def alternating(self, time: float, sweeps: int) -> Steps:
        """Return Hubbard blocks of two sweeps, and a last one of three if `sweeps` is odd."""
        sweeps = max(2, sweeps)
        angle = self._half_turn(time) / sweeps
        step = self._timed(hubbard_blocks.two_kicks(2 * angle), 1.0)
        if sweeps % 2 == 0:
            return Steps(step, sweeps // 2)
        last = self._timed(hubbard_blocks.three_sweeps(3 * angle), 1.5)
        return Steps(step, sweeps // 2 - 1, last, 1.5)

    def _half_turn(self, time: float) -> float:
        """Return U time / 2, where the Hubbard interaction U is four times the ZZ coefficient."""
        strong = self._partition.strong
        return 2 * time * float(next((v[0] for s, v in strong.items() if len(s) == 2), 0.0))

    @functools.cached_property
    def _h1(self) -> list[Generator]:
        return self._generators(self._partition.weak)

    def _timed(self, timing: hubbard_blocks.Timing, share: float) -> list[Factor]:
        """Return the factors of a Hubbard block with this timing, `share` of a step long."""
        waits, lengths = timing
        kicks = [[(generator, length * share) for generator in self._h1] for length in lengths]
        return self._factors(0.0, [wait * share for wait in waits], kicks, mirrored=False)

    def _fitted(
        self, count: int, time: float, steps: int, unit: float, start: float, share: float
    ) -> list[Factor]:
        """Return the factors of one block of `count` fitted kicks.

        It begins at `start` and lasts for `share`, both in units of the duration `unit`. `time` and
        `steps` are those of the whole evolution.
        """
        partition, fit = self._partition, _fit_for(self._partition.whole)
        drives, duration = partition.hamiltonian.drives, share * unit
        means = Span(time, 0.0, drives).integrals() / time
        # Kicks on single qubits cost nothing, so one at each end saves a stretch of H0.
        at_ends = all(len(string) == 1 for string in partition.whole.weak)
        timing = fit.timing(count, at_ends, tuple(means * duration), steps)
        span = Span(duration, start * unit, drives)
        strengths = self._strengths(timing, span, fit.damping(count, duration))
        coefficients = partition.transitions.weighted(strengths)
        constant = np.eye(partition.hamiltonian.channels)[0]
        kicks = [
            self._generators(
                {string: values[k] * constant for string, values in coefficients.items()}
            )
            for k in range(count)
        ]
        waits = (share * np.diff([-0.5, *timing.times, 0.5])).tolist()
        sweeps = [[(generator, share) for generator in kick] for kick in kicks]
        if count % 2:  # The middle kick goes there and back.
            half = count // 2
            sweeps[half : half + 1] = [[(generator, share / 2) for generator in kicks[half]]] * 2
            waits.insert(half + 1, 0.0)
        return self._factors(start, waits, sweeps, mirrored=True)

    def _strengths(self, timing: kick_fit.Timing, span: Span, damping: float) -> np.ndarray:
        """Return the kicks' strengths as shares of the block: (spectra, channels, kicks)."""
        transitions, drives, duration = self._partition.transitions, span.drives, span.duration
        frequencies, roots = transitions.frequencies, np.sqrt(transitions.shares)[..., None]
        if drives is None:
            phases = frequencies * (duration * timing.times)
            wanted, lengths = np.sinc(frequencies * duration / (2 * np.pi)), timing.lengths[:, None]
        else:
            times = span.start + duration * (0.5 + timing.times)
            phases, wanted = driven_turns(span, frequencies, times)
            lengths = timing.lengths[:, None] * drives.at(times)
        strengths = kick_fit.strengths(
            roots * np.exp(1j * phases), roots * wanted, lengths, damping
        )
        return strengths.swapaxes(1, 2)

    def _factors(
        self, start: float, waits: Sequence[float], kicks: Sequence[_Kick], *, mirrored: bool
    ) -> list[Factor]:
        """Return the factors of waits under H0 and kicks in turn, beginning at `start`.

        A sweep over several layers starts where the last one ended. That merges their gates, and
        spares a swap network an empty way back. With `mirrored`, the second half of the block runs
        as the reverse of the first.
        """
        clocks, directions = start + np.cumsum([0, *waits]), [1]
        for position in range(2 * len(kicks)):
            acts = position % 2 or waits[position // 2]
            turns_round = acts and self._flips[position % 2]
            directions.append(-directions[-1] if turns_round else directions[-1])
        if mirrored:
            directions[len(kicks) + 1 :] = [-sign for sign in directions[len(kicks) - 1 :: -1]]
        factors = []
        for position, direction in enumerate(directions):
            if position % 2:
                run = [Factor(g, start, length) for g, length in kicks[position // 2]]
            else:
                clock, wait = float(clocks[position // 2]), waits[position // 2]
                run = [Factor(generator, clock, wait) for generator in self._h0 if wait]
            factors += run[::direction]
        return merged(factors)

    def _groups(self, terms: pauli.Terms) -> list[pauli.Terms]:
        """Return the terms grouped by their level in the layout.

        Terms on one qubit come first, and join the next group if that is a matching.
        """
        groups: dict[int, pauli.Terms] = defaultdict(dict)
        for string, value in terms.items():
            groups[-1 if len(string) == 1 else self._level[_place(string)]][string] = value
        ordered = [groups[level] for level in sorted(groups)]
        if -1 in groups and len(ordered) > 1 and pauli.is_matching(ordered[1]):
            ordered[:2] = [ordered[1] | ordered[0]]
        return ordered

    def _generators(self, terms: pauli.Terms) -> list[Generator]:
        return list(map(self._compiler.generator, self._groups(terms)))


def _place(string: pauli.String) -> object:
    """Return a key that is equal for terms that share a gate, such as those on one pair."""
    return pauli.support(string) if len(string) <= 2 else string


def _has_several_layers(groups: Sequence[pauli.Terms]) -> bool:
    """Return whether more than one of the groups needs two-qubit gates."""
    return sum(any(len(string) > 1 for string in group) for group in groups) > 1
