"""Find shallow Cliffords on given couplers that turn commuting terms into one-qubit terms.

A *round* is a Clifford C of d layers that maps some of the terms P_k onto single qubits. Rotating
those qubits between C and its inverse evolves all these terms at once, in 2d layers of CZ. For
Z Z Z on site, link and site, a round of two layers serves every term of a chain:

    site --*------------*--
    link --+--+--Rz--+--+--        a CNOT joins each + to the * above it in the first layer,
    site --*--*------*--*--        and to the * below it in the second
    link --+--+--Rz--+--+--
    site -----*------*-----

One round is not always enough. The stars and plaquettes of a toric code take two rounds of two
layers, with half of the terms in each, as in McEwen, Bacon and Gidney (arXiv:2302.02192).

Rounds are found as a problem of Boolean satisfiability. The gates are those of `cliffords`. Each
term is given one letter for each qubit that it may visit, so its state after any layer is just the
set of qubits that it is on. The unknowns say which gates run, and where each term is. Depths are
tried in rising order, and the solver's effort is counted in conflicts, so the result does not
depend on the machine's speed.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import z3

from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._runtime import checkpoint, interruptible

_MOST_LAYERS = 8
"""The most layers in all rounds together, before their inverses. Four serve a square lattice, and
eight leave room for further terms; beyond that the solver rarely finishes."""
_MOST_ROUNDS = 3
"""The most rounds. Each further one is another search at every depth."""
_CONFLICTS = 4000
"""The solver's effort for one choice of depths, a fraction of a second for 100 terms. The lattices
of tools/benchmark_published.py are solved within it."""
_MOST_UNDECIDED = 2
"""The search is given up once the solver has spent that effort in vain so many times."""
ANCILLA_LETTER = "Z"
"""The letter of a term on its own ancilla. That starts in |0>, so the factor changes nothing."""
_FLIP = "X"
"""The letter of every gate on an ancilla, and so the one that other terms may pick up there. It
also serves on any qubit where the terms offer no second letter."""


class Clifford(NamedTuple):
    """The gate that applies one letter to its qubit if the other letter is -1 on its own.

    It does not matter which is which. The letters ZZ give CZ, and ZX give CNOT.
    """

    pair: graphs.Edge
    letters: tuple[str, str]


class Round(NamedTuple):
    """Layers of Cliffords, and the positions of the strings that they map onto single qubits."""

    layers: tuple[tuple[Clifford, ...], ...]
    strings: tuple[int, ...]


@functools.lru_cache(maxsize=64)
def find_rounds(
    strings: tuple[pauli.String, ...], couplers: tuple[graphs.Edge, ...], size: int
) -> tuple[Round, ...] | None:
    """Return the shallowest rounds that the solver finds for all strings, or None.

    Args:
        strings: Commuting strings, each connected by `couplers`.
        couplers: The ascending pairs that gates may act on.
        size: The number of indices. Higher qubits are ancillas.
    """
    letters = _letters(strings, couplers, size)
    gates = _useful_gates(strings, couplers, size)
    least = math.ceil(math.log2(max(map(len, strings))))  # A layer at most halves a string.
    undecided = 0
    for layers, count in itertools.product(range(1, _MOST_LAYERS + 1), range(1, _MOST_ROUNDS + 1)):
        depths = [len(range(k, layers, count)) for k in range(count)]
        if depths[0] < least or not depths[-1]:
            continue
        formula = _Formula(strings, letters, gates, depths)
        if (rounds := interruptible(formula.solve)) is not None:
            return rounds
        undecided += formula.undecided
        if undecided == _MOST_UNDECIDED:
            break
    return None


def _letters(
    strings: Sequence[pauli.String], couplers: Sequence[graphs.Edge], size: int
) -> list[dict[int, str]]:
    """Return each string's letter on each qubit that it may visit: its own, and nearby ancillas."""
    neighbours = graphs.adjacency(couplers)
    return [
        {other: _FLIP for qubit, _ in string for other in neighbours[qubit] if other >= size}
        | dict(string)
        for string in strings
    ]


def _useful_gates(
    strings: Sequence[pauli.String], couplers: Sequence[graphs.Edge], size: int
) -> list[Clifford]:
    """Return the gates that take a qubit out of some string.

    Such a gate has the string's letter on the qubit that goes, and another on the one that stays.
    That other letter is one that further strings have there, if any do, so that it disturbs few.
    """
    in_use: dict[int, set[str]] = defaultdict(set)
    for qubit, letter in itertools.chain(*strings):
        in_use[qubit].add(letter)
    coupled, gates = set(couplers), set()
    for string in strings:
        for (goes, letter), (stays, its_letter) in itertools.permutations(string, 2):
            pair = (min(goes, stays), max(goes, stays))
            if pair not in coupled or goes >= size:
                continue
            for other in in_use[stays] - {its_letter} or {"Z" if its_letter == _FLIP else _FLIP}:
                gates.add(Clifford(pair, (letter, other) if goes < stays else (other, letter)))
    return sorted(gates)


class _Formula:
    """The clauses which say that rounds of the given depths cover all strings.

    Each unknown is a positive integer, and a clause is a list of unknowns of which one must be
    true, or false if it is written negative. In a round that does not serve it, a string is taken
    to be on no qubit, so that it forbids no gate.

    Attributes:
        undecided: Whether `solve` ran out of effort before it knew the answer.
    """

    def __init__(
        self,
        strings: Sequence[pauli.String],
        letters: Sequence[Mapping[int, str]],
        gates: Sequence[Clifford],
        depths: Sequence[int],
    ) -> None:
        self._strings, self._letters, self._gates = strings, letters, gates
        self.undecided, self._unknowns = False, itertools.count(1)
        self._never = next(self._unknowns)
        self._visitors: dict[int, list[int]] = defaultdict(list)
        for position, visited in enumerate(letters):
            for qubit in visited:
                self._visitors[qubit].append(position)
        # By round: whether it serves each string, and for each layer whether each gate runs.
        self._serves = [self._new(len(strings)) for _ in depths]
        self._runs = [[self._new(len(gates)) for _ in range(depth)] for depth in depths]

    def solve(self) -> tuple[Round, ...] | None:
        """Return rounds from which no gate can be left out, or None if the solver finds none."""
        all_gates = [unknown for layers in self._runs for layer in layers for unknown in layer]
        solver = _Solver(self._clauses(), [*all_gates, *itertools.chain(*self._serves)])
        if (best := solver.solution()) is None:
            self.undecided = solver.gave_up
            return None
        solver.forbid(gate for gate in all_gates if gate not in best)
        for gate in all_gates:
            checkpoint()
            if gate in best and (fewer := solver.solution(without=gate)) is not None:
                solver.forbid(g for g in all_gates if g in best and g not in fewer)
                best = fewer
        return self._rounds(best)

    def _rounds(self, true: set[int]) -> tuple[Round, ...]:
        """Return the rounds of a solution. A string belongs to the first round that serves it."""
        rounds, left = [], set(range(len(self._strings)))
        for serves, layers in zip(self._serves, self._runs):
            served = tuple(k for k in sorted(left) if serves[k] in true)
            left.difference_update(served)
            chosen = [[g for g, runs in zip(self._gates, run) if runs in true] for run in layers]
            rounds.append(Round(tuple(map(tuple, chosen)), served))
        return tuple(rounds)

    def _clauses(self) -> Iterator[list[int]]:
        yield [-self._never]
        yield from map(list, zip(*self._serves))  # Some round serves each string.
        for serves, layers in zip(self._serves, self._runs):
            # For each string and qubit, the unknown that says whether the string is on the qubit.
            is_on = [
                dict.fromkeys(visited, self._never) | dict.fromkeys(pauli.support(string), served)
                for string, visited, served in zip(self._strings, self._letters, serves)
            ]
            for runs in layers:
                checkpoint()
                later = [dict(zip(visited, self._new(len(visited)))) for visited in self._letters]
                yield from self._layer(runs, is_on, later)
                is_on = later
            for qubits in is_on:
                yield from _at_most_one(list(qubits.values()))

    def _layer(
        self, runs: Sequence[int], before: list[dict[int, int]], after: list[dict[int, int]]
    ) -> Iterator[list[int]]:
        """Yield the clauses by which one layer takes the strings from `before` to `after`.

        If a string anticommutes with a gate's letter on one qubit, the gate multiplies it by its
        letter on the other. That must be the string's letter there, which it then gains or loses.
        """
        on_qubit: dict[int, list[int]] = defaultdict(list)
        may_change: dict[tuple[int, int], list[int]] = defaultdict(list)
        for gate, run in zip(self._gates, runs):
            ends = zip(gate.pair, gate.letters)
            for (source, tested), (target, applied) in itertools.permutations(ends):
                on_qubit[source].append(run)
                for k in self._visitors[source]:
                    if self._letters[k][source] == tested:
                        continue
                    if self._letters[k].get(target) != applied:
                        yield [-run, -before[k][source]]
                        continue
                    may_change[k, target].append(run)
                    toggled = _exclusive_or(before[k][source], before[k][target], after[k][target])
                    yield from ([-run, *clause] for clause in toggled)
        for unknowns in on_qubit.values():
            yield from _at_most_one(unknowns)
        for k, qubits in enumerate(before):
            for qubit, was_on in qubits.items():
                yield [-was_on, after[k][qubit], *may_change[k, qubit]]
                yield [was_on, -after[k][qubit], *may_change[k, qubit]]

    def _new(self, count: int) -> list[int]:
        return list(itertools.islice(self._unknowns, count))


class _Solver:
    """Z3's solver for clauses, of whose unknowns only the `wanted` ones are read."""

    def __init__(self, clauses: Iterable[list[int]], wanted: Iterable[int]) -> None:
        context = z3.Context()  # Threads must not share one.
        self._solver, self.gave_up = z3.SolverFor("QF_FD", ctx=context), False
        # Unknowns are first guessed to be false, so that few needless gates run. Ctrl-C is left to
        # Python, since Z3 would swallow it and give up.
        self._solver.set(max_conflicts=_CONFLICTS, phase="always_false", ctrl_c=False)
        lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
        self._solver.from_string("\n".join([f"p cnf 0 {len(lines)}", *lines]))
        self._unknowns = {number: z3.Bool(number, context) for number in wanted}

    def solution(self, without: int | None = None) -> set[int] | None:
        """Return the unknowns that are true in a solution, or None if none is found."""
        answer = self._solver.check([] if without is None else [z3.Not(self._unknowns[without])])
        self.gave_up = answer == z3.unknown
        if answer != z3.sat:
            return None
        model = self._solver.model()
        return {k for k, unknown in self._unknowns.items() if z3.is_true(model.eval(unknown))}

    def forbid(self, numbers: Iterable[int]) -> None:
        """Make these unknowns false in all further solutions."""
        for number in numbers:
            self._solver.add(z3.Not(self._unknowns.pop(number)))


def _exclusive_or(a: int, b: int, result: int) -> list[list[int]]:
    return [[a, b, -result], [-a, -b, -result], [a, -b, result], [-a, b, result]]


def _at_most_one(unknowns: Sequence[int]) -> Iterator[list[int]]:
    return ([-a, -b] for a, b in itertools.combinations(unknowns, 2))
