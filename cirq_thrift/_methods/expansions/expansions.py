"""Magnus-THRIFT and Fer-THRIFT as methods.

A step of length t is exp(-i H0 t / 2) exp(-i W) exp(-i H0 t / 2). `magnus.py` expands the exponent
W in powers of H1; Fer's expansion writes exp(-i W) as a product of several exponentials. Here each
exponent is split, by a product formula of matching order, into gates between neighbours.
"""

from __future__ import annotations

import dataclasses
import functools
import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.operators import algebra, graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition, exact_groups
from cirq_thrift._methods.expansions.magnus import Expander, Series, TooManyTerms
from cirq_thrift._methods.formulas import symmetric_formula
from cirq_thrift._methods.method import Compiler, Exponential, Method, Options, Scope
from cirq_thrift._methods.product.sweeps import global_phase, one_sweep
from cirq_thrift._schedule.generators import Matching, Span
from cirq_thrift._schedule.layers import Gate, Layer
from cirq_thrift._schedule.packing import pack
from cirq_thrift._schedule.schedule import Schedule

CONVERGENCE = 1.08687
"""The Magnus series converges while the integral of the norm of H1 stays below this."""

NAMES = ("magnus1", "magnus2", "fer1", "fer2")
_MAX_ORDER = 12
_MAX_GATES_IN_STEP = _checks.MAX_DISTINCT_GATES // 5
_MOST_QUBITS_FOR_NORM = 6
"""On more qubits than this, the norm of some terms is bounded by the sum of their weights."""
_WEAK_H1 = 0.05
"""The ratio of H1 to a one-qubit H0 below which a second-order step can make up for its depth."""
_WEAK_HOPPING = 0.02
"""The same limit for the ratio of the hopping to a Hubbard interaction."""


@dataclasses.dataclass(frozen=True)
class Expansion(Method):
    """Magnus-THRIFT with `depth` terms, or Fer-THRIFT with `depth` factors."""

    kind: str
    depth: int
    parity_ladders = True

    @property
    def name(self) -> str:
        """Its name for `method=`, such as "magnus2"."""
        return f"{self.kind}{self.depth}"

    @property
    def family(self) -> str:
        return self.kind

    @property
    def order(self) -> int:
        """The last power of H1 that the circuit gets right."""
        return self.depth if self.kind == "magnus" else 2 ** (self.depth - 1)

    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        if compiler.partition.commutes:
            return one_sweep(compiler, time)
        return compiler.cached(Expansions).schedule(self, time, steps)

    def obstacle(self, partition: Partition) -> str | None:
        if partition.hamiltonian.drives is not None:
            return "needs a constant Hamiltonian, but this one depends on time"
        if not partition.h0_within_sites:
            term = next(string for group in partition.h0 for string in group if len(string) > 1)
            return f"needs a one-qubit H0 or a Hubbard chain, but h0 holds {pauli.label(term)}"
        return None

    def warning(self, partition: Partition, time: float, steps: int) -> str | None:
        return _long_step_warning(partition, time / steps)


def parse(name: str) -> Method | None:
    """Return the expansion for a name such as "magnus2" or "fer3"; None for any other name."""
    if not (match := re.fullmatch(r"(magnus|fer)([1-9]\d{0,2})", name)):
        return None
    expansion = Expansion(match[1], int(match[2]))
    if expansion.order > _MAX_ORDER:
        raise ValueError(
            f"expansions are limited to order {_MAX_ORDER} in H1, beyond which the "
            f"terms explode, got {name}; use a lower order, or a THRIFT method"
        )
    return expansion


def candidates(partition: Partition, options: Options, scope: Scope) -> list[Method]:
    """Return the expansions that a search tries: first order, and second if H1 is weak."""
    if not (scope.every_formula and scope.expansions and partition.h0 and partition.parts):
        return []
    ratio = _WEAK_H1 if partition.one_qubit_h0 else _WEAK_HOPPING
    methods: list[Method] = [Expansion("magnus", 1)]
    if _strength(partition.parts) < ratio * _strength(partition.h0):
        methods += [Expansion("magnus", 2), Expansion("fer", 2)]
    return methods


def _strength(groups: Collection[pauli.Terms]) -> float:
    """Return the largest magnitude of a coefficient in these groups of terms."""
    return float(max((abs(v[0]) for terms in groups for v in terms.values()), default=0.0))


class Expansions:
    """Builds expansion schedules for one partition, in the eigenbasis of its one-qubit terms."""

    def __init__(self, compiler: Compiler) -> None:
        partition, self._compiler = compiler.partition, compiler
        self._hamiltonian, self._size = partition.hamiltonian, partition.hamiltonian.num_qubits
        self._couplers = partition.interaction_graph
        h0 = pauli.add(*partition.h0)
        self._frames = Layer.local(algebra.diagonalising_frames(self._size, h0))
        self.h0, self.h1 = (
            algebra.in_frames(terms, self._frames.singles)
            for terms in (h0, pauli.add(*partition.parts))
        )

    def exponents(self, method: Expansion, tau: float) -> list[Series]:
        """Return the exponents of one step, in the order in which they act."""
        expander = Expander(self.h0, self.h1, method.order, self._size)
        return expander.fer(tau)[::-1] if method.kind == "fer" else [expander.magnus(tau)]

    def schedule(self, method: Expansion, time: float, steps: int) -> Schedule:
        """Return the schedule of `steps` steps of `method` over `time`."""
        size, tau = self._size, time / steps
        half = list(Matching(size, _as_terms(self.h0)).layers(Span(tau / 2))[0])
        runs = [half]
        for series in self.exponents(method, tau):
            runs += self._split(series, method.order)
        runs.append(half)

        def packed(chosen: list[list[Gate]]) -> tuple[Layer, ...]:
            return pack(size, (gate for run in chosen for gate in run))

        # The first two runs move to the end of the body, where they meet their mirror images.
        body = packed(runs[2:] + runs[:2]) if steps > 1 else ()
        head, tail = (self._frames, *packed(runs[:2])), (*packed(runs[2:]), self._frames.inverse())
        schedule = Schedule(size, head, body, steps - 1, tail).fused()
        return dataclasses.replace(schedule, phase=global_phase(self._hamiltonian, time))

    def _split(self, series: Series, order: int) -> list[list[Gate]]:
        """Return runs of gates whose product is exp(-i series), to the given order in H1.

        Terms whose commutator with the lowest ones is already beyond that order are applied
        once, in the middle. The others go through a formula of matching order.
        """
        lowest = next((j + 1 for j, terms in enumerate(series) if terms), order)
        low: algebra.Sum = {}
        top: algebra.Sum = {}
        for j, terms in enumerate(series, start=1):
            algebra.accumulate(low if j + lowest <= order else top, terms)
        if not low:
            return [exponential(1.0) for exponential in self._exponentials(top)]
        # High-order terms join the formula where they need no parity ladder of their own.
        joining = [m for m in top if m in low or self._is_direct(pauli.from_mask(m))]
        algebra.accumulate(low, {mask: top.pop(mask) for mask in joining})
        exponentials = self._exponentials(low)
        sweeps = symmetric_formula(order // lowest).sweeps
        if (count := len(sweeps) * len(exponentials) * order) > _MAX_GATES_IN_STEP:
            raise TooManyTerms(
                f"a step is limited to {_MAX_GATES_IN_STEP:,} gates, but order "
                f"{order} in H1 needs about {count:,}; use a lower order, or a THRIFT method"
            )
        runs = []
        for position, length in enumerate(sweeps):
            if position == len(sweeps) // 2:
                runs += [exponential(1.0) for exponential in self._exponentials(top)]
            runs += [
                exponential(length) for exponential in exponentials[:: -1 if position % 2 else 1]
            ]
        return runs

    @functools.cached_property
    def _coupled(self) -> set[graphs.Edge]:
        return set(self._couplers)

    def _is_direct(self, string: pauli.String) -> bool:
        """Return whether the string acts on one qubit, or on a pair that interacts in H."""
        return len(string) == 1 or pauli.support(string) in self._coupled

    def _exponentials(self, exponent: algebra.Sum) -> Sequence[Exponential]:
        """Return an exact exponential for each group of the exponent's terms."""
        terms = _as_terms(exponent)
        direct = {string: value for string, value in terms.items() if self._is_direct(string)}
        wide = {string: value for string, value in terms.items() if string not in direct}

        def layer(matching: Matching, length: float) -> list[Gate]:
            return list(matching.layers(Span(length))[0])

        groups = exact_groups(self._size, direct)
        layers = [functools.partial(layer, Matching(self._size, group)) for group in groups]
        return [*layers, *self._compiler.exponentials(wide, self._couplers)]


def _long_step_warning(partition: Partition, tau: float) -> str | None:
    """Return a warning if the terms of H1 at some qubit break the condition of convergence."""
    if partition.commutes:
        return None
    by_support: dict[tuple[int, ...], pauli.Terms] = defaultdict(dict)
    for string, value in pauli.add(*partition.parts).items():
        by_support[pauli.support(string)][string] = value
    strength = np.zeros(partition.hamiltonian.num_qubits)
    for support, terms in by_support.items():
        if len(support) > _MOST_QUBITS_FOR_NORM:
            strength[list(support)] += sum(abs(value[0]) for value in terms.values())
        else:
            matrix = sum(v[0] * pauli.matrix(pauli.word(s, support)) for s, v in terms.items())
            strength[list(support)] += np.linalg.norm(matrix, 2)
    if (reach := strength.max() * abs(tau)) <= CONVERGENCE:
        return None
    return (
        f"the expansion is known to converge only while the step times the norm of H1 at a qubit "
        f"is below {CONVERGENCE}, got {reach:.3g} at index {strength.argmax()}; use "
        f"{reach / CONVERGENCE:.3g} times as many steps, or check the result with verify"
    )


def _as_terms(operator: algebra.Sum) -> pauli.Terms:
    return {pauli.from_mask(mask): np.array([value]) for mask, value in operator.items()}
