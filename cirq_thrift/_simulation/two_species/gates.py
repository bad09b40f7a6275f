"""Applying gates that conserve both species to a matrix of amplitudes.

A pass over the matrix costs as much as dozens of gates within it. So the gates are sorted into as
few *stages* as their order allows. A stage makes three passes: all its gates within the first
species, all within the second, and then the diagonal gates between the two.
"""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.layers import Gate, ascending
from cirq_thrift._simulation.budget import UNLIMITED, Budget
from cirq_thrift._simulation.two_species import kernels
from cirq_thrift._simulation.two_species.space import Space, Species
from cirq_thrift._simulation.unrouting import ROUNDING, moves_a_particle

_SECONDS_PER_PASS = 2.5e-9
"""The time to copy an amplitude into a strip and back, measured on 16 sites."""
_SECONDS_PER_HOP = 5e-11
"""The time of one gate for each amplitude, measured there too."""
_SECONDS_PER_GATE = 3e-5
"""The time that Python takes to sort a gate."""
_MOST_ROTATIONS = 2**23
"""A limit on gates times configurations in one pass, which keeps its table near 100 MB."""


class _Stage(NamedTuple):
    """The gates within each species, and the angle of n_a n_b for each pair of their modes."""

    within: tuple[list[Gate], list[Gate]]
    between: dict[tuple[int, int], float]


class Stages:
    """Gates on one or two modes, sorted for a space. With `on_modes` they act on fermions.

    Attributes:
        seconds: The predicted time to apply them.
    """

    def __init__(self, space: Space, gates: Iterable[Gate], *, on_modes: bool) -> None:
        self._space, self._on_modes = space, on_modes
        self._stages: dict[int, _Stage] = defaultdict(lambda: _Stage(([], []), defaultdict(float)))
        last_hop: dict[int, int] = defaultdict(int)  # The stage of each mode's latest hop,
        next_hop: dict[int, int] = defaultdict(int)  # and the earliest stage for its next one.
        hops = count = 0
        for modes, matrix in map(ascending, gates):
            checkpoint()
            moves, sides = moves_a_particle(matrix), set(map(space.side_of, modes))
            number = max((next_hop if moves else last_hop)[mode] for mode in modes)
            if len(sides) == 1:
                self._stages[number].within[min(sides)].append((modes, matrix))
            else:
                self._add_interaction(self._stages[number], modes, matrix.diagonal())
            for mode in modes:
                next_hop[mode] = max(next_hop[mode], number + len(sides) - 1)
                if moves:
                    last_hop[mode] = number
            hops, count = hops + moves, count + 1
        per_amplitude = 3 * _SECONDS_PER_PASS * len(self._stages) + _SECONDS_PER_HOP * hops
        self.seconds = per_amplitude * space.amplitudes + _SECONDS_PER_GATE * count

    def apply(self, matrix: np.ndarray, budget: Budget = UNLIMITED) -> None:
        """Apply the gates to the amplitudes, in place and up to a global phase."""
        with budget.task("two-species state", len(self._stages)) as done:
            for _, (within, between) in sorted(self._stages.items()):
                for species, gates, view in zip(self._space.species, within, (matrix, matrix.T)):
                    if gates:
                        self._apply_within(species, gates, view)
                if between:
                    self._apply_between(between, matrix)
                done(self.seconds / len(self._stages))

    def _add_interaction(self, stage: _Stage, modes: Sequence[int], diagonal: np.ndarray) -> None:
        """Add a diagonal gate on both species to a stage, as a phase on each and an angle."""
        empty, second, first, full = diagonal.tolist()
        for mode, phase in zip(modes, (first, second)):
            single = np.array([[1, 0], [0, phase / empty]])
            stage.within[self._space.side_of(mode)].append(((mode,), single))
        row_mode, column_mode = sorted(modes, key=self._space.side_of)
        stage.between[row_mode, column_mode] += cmath.phase(full * empty / first / second)

    def _apply_within(self, species: Species, gates: Sequence[Gate], view: np.ndarray) -> None:
        masks = np.zeros((len(gates), 3), dtype=np.int64)
        masks[:, :2] = [(species.bit[modes[0]], species.bit[modes[-1]]) for modes, _ in gates]
        if self._on_modes:  # The bits above the first and below the second.
            masks[:, 2] = masks[:, 1] - 2 * masks[:, 0]
        entries, on_two = np.zeros((len(gates), 6), dtype=complex), masks[:, 0] != masks[:, 1]
        singles, pairs = ([gate for on, gate in gates if len(on) == k] for k in (1, 2))
        entries[~on_two, ::5] = np.reshape(singles, (-1, 4))[:, ::3]
        entries[on_two] = np.reshape(pairs, (-1, 4, 4))[:, [0, 1, 1, 2, 2, 3], [0, 1, 2, 1, 2, 3]]
        entries[np.abs(entries[:, 2]) <= ROUNDING, 2:4] = 0
        at_once = max(1, _MOST_ROTATIONS // species.count)
        for first in range(0, len(gates), at_once):
            some = slice(first, first + at_once)
            rows, angles, phases = kernels.rotations_of(
                species.configurations, masks[some], entries[some]
            )
            angles, phases = angles.astype(view.real.dtype), phases.astype(view.dtype)
            self._space.in_threads(kernels.rotate, view.shape[1], view, rows, angles, phases)

    def _apply_between(self, angles: dict[tuple[int, int], float], matrix: np.ndarray) -> None:
        rows, columns = self._space.species
        table = np.zeros((len(rows.modes), len(columns.modes)))
        for (a, b), angle in angles.items():
            table[rows.modes.index(a), columns.modes.index(b)] = angle
        factors = np.exp(1j * (rows.occupations @ table)).astype(matrix.dtype)
        self._space.in_threads(
            kernels.interact, len(matrix), matrix, factors, columns.configurations
        )
