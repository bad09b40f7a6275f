"""Turning any splitting and any formula into a schedule.

A splitting gives one sweep, as a list of generators. A step runs that sweep forward and backward
with the lengths of the formula, which gives a list of factors. Neighbouring factors of one
generator merge, also across steps. Three Strang steps of A and B become

    A/2   B A   B A   B A/2
    head  body  body  tail

Parts that commute and follow each other form one generator, a `Run`. So where all couplings
commute, a second-order step is a single sweep over them. Under drives no two steps are alike, so
all their layers are written out.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cirq_thrift import _checks
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.commuting import too_many_to_group
from cirq_thrift._methods.blocks import ChainBlock
from cirq_thrift._methods.hubbard_blocks import HubbardBlocks
from cirq_thrift._methods.method import Compiler
from cirq_thrift._methods.product.splittings import SPLITTINGS, Summand
from cirq_thrift._runtime import checkpoint
from cirq_thrift._schedule.generators import Batch, Generator, Matching, Run, Span
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.packing import repack
from cirq_thrift._schedule.schedule import Schedule

Sweep = list[tuple[Generator, float]]
"""Generators in order, each with its share of the sweep's length: -1 for THRIFT's -H0."""


@dataclasses.dataclass(frozen=True)
class Factor:
    """The evolution under a generator from `start` for `length`, both in units of the step.

    `backward` is set for a directed generator in a backward sweep.
    """

    generator: Generator
    start: float
    length: float
    backward: bool = False


class Steps(NamedTuple):
    """The factors of an evolution: `step`, `repeats` times, and then `last`.

    `extra` is the duration of `last`, in units of the step.
    """

    step: list[Factor]
    repeats: int
    last: Sequence[Factor] = ()
    extra: float = 0.0


class Sweeps:
    """Turns sweeps over one partition into schedules, compiling each generator once.

    Args:
        compiler: Supplies the partition, and the gates for each of its entries.
        joint: Whether the splittings evolve H0 together with each part.
    """

    def __init__(self, compiler: Compiler, joint: bool) -> None:
        self.partition, self._compiler = compiler.partition_for(joint=joint), compiler
        self._size = self.partition.hamiltonian.num_qubits
        self._compiled: dict[tuple[Summand, ChainBlock | None], list[Generator]] = {}

    def compiled(
        self, name: str, part_order: Sequence[int] | None = None, block: ChainBlock | None = None
    ) -> Sweep:
        """Return one forward sweep of the named splitting. Parts that are not listed come last."""
        summands = self._summands(name, part_order)
        return [entry for summand in summands for entry in self._entries(summand, block)]

    def in_runs(self, name: str, part_order: Sequence[int] | None) -> Sweep:
        """Return the sweep with neighbouring parts as one generator. The parts must commute."""
        sweep: Sweep = []
        summands = self._summands(name, part_order)
        for are_parts, neighbours in itertools.groupby(summands, lambda s: s.part is not None):
            entries = [entry for summand in neighbours for entry in self._entries(summand, None)]
            if are_parts and len(entries) > 1:
                entries = [(Run([generator for generator, _ in entries]), 1.0)]
            sweep += entries
        return sweep

    def schedule(self, steps: Steps, time: float) -> Schedule:
        """Return the schedule of these steps over `time`, with neighbouring factors merged."""
        hamiltonian, tau = self.partition.hamiltonian, time / (steps.repeats + steps.extra)
        if not steps.step or time == 0:
            return Schedule(self._size, phase=global_phase(hamiltonian, time))
        distinct_steps = 1 if hamiltonian.drives is None else steps.repeats
        check_size(self._size, len(steps.step) * distinct_steps)
        if hamiltonian.drives is None:
            schedule = repeated(self._size, steps, tau)
        else:
            schedule = Schedule(self._size, self._driven(steps, time))
        ungrouped = self.partition.term_by_term and too_many_to_group(
            hamiltonian.wide_terms, self._size
        )
        if hamiltonian.wide_terms and not ungrouped:
            schedule = schedule.rewritten(functools.partial(repack, self._size))
        return dataclasses.replace(schedule.fused(), phase=global_phase(hamiltonian, time))

    def _summands(self, name: str, part_order: Sequence[int] | None) -> list[Summand]:
        listed = part_order or ()
        parts = [*listed, *range(len(listed), len(self.partition.parts))]
        # A swap network has no last part worth merging, so H0 is evolved once, where it turns.
        splitting = SPLITTINGS["inner" if name == "trotter" and self.partition.bare_hops else name]
        return splitting.sweep(parts) if parts else [Summand(None, 1.0)]

    def _entries(self, summand: Summand, block: ChainBlock | None) -> Sweep:
        """Return the generators of one summand, each with its share."""
        is_h0 = summand.part is None
        key = (Summand(None, 1.0), None) if is_h0 else (summand, block)
        if key not in self._compiled:
            self._compiled[key] = self._compile(*key)
        return [(g, summand.h0_share if is_h0 else 1.0) for g in self._compiled[key]]

    def _compile(self, summand: Summand, block: ChainBlock | None) -> list[Generator]:
        """Return the generators that evolve one summand of a splitting."""
        partition = self.partition
        if summand.part is None:
            return [self._compiler.generator(g) for g in partition.h0 if g]
        part = partition.parts[summand.part]
        if not summand.h0_share:
            return [self._compiler.generator(part)] if part else []
        h0 = pauli.add(*partition.h0)
        if summand.h0_share != 1:
            h0 = pauli.scale(h0, summand.h0_share)
        if block is not None and (chain := partition.hubbard_chain) is not None:
            return [HubbardBlocks(chain, Matching(self._size, h0), part, exact=block.exact)]
        return [Matching(self._size, pauli.add(h0, part))]

    def _driven(self, steps: Steps, time: float) -> tuple[Layer, ...]:
        """Return the layers of all steps under drives, each factor over its own interval."""
        drives, count = self.partition.hamiltonian.drives, steps.repeats + steps.extra
        assert drives is not None
        tau, runs = time / count, [steps.step] * steps.repeats + [steps.last]
        factors = merged(
            Factor(f.generator, f.start + k, f.length, f.backward)
            for k, run in enumerate(runs)
            for f in run
        )
        intervals = defaultdict(list)
        for factor in factors:
            intervals[factor.generator].append((tau * factor.start, tau * factor.length))
        batches = {generator: Batch(drives, listed) for generator, listed in intervals.items()}
        layers: list[Layer] = []
        for f in _Directions()(factors):
            checkpoint()
            span = Span(tau * f.length, tau * f.start, drives, batches[f.generator], f.backward)
            layers += f.generator.layers(span)
        return tuple(layers)


def one_sweep(compiler: Compiler, time: float, *, backward: bool = False) -> Schedule:
    """Return a single Trotter sweep, which is exact and serves every method if all commute."""
    sweeps, lengths = compiler.cached(Sweeps, False), (0.0, 1.0) if backward else (1.0,)
    return sweeps.schedule(Steps(step_factors(sweeps.compiled("trotter"), lengths), 1), time)


def check_size(qubits: int, factors: int) -> None:
    """Raise if `factors` different exponentials on `qubits` qubits make too many gates."""
    gates = factors * qubits // 2
    if gates > _checks.MAX_DISTINCT_GATES:
        raise ValueError(
            f"a circuit is limited to {_checks.MAX_DISTINCT_GATES:,} different gates, but "
            f"this one needs about {gates:,}; use fewer steps or a lower order"
        )


def step_factors(sweep: Sweep, lengths: Sequence[float]) -> list[Factor]:
    """Return the factors of one step: sweeps of these lengths, forward and backward in turn."""
    factors, clock = [], 0.0
    for position, length in enumerate(lengths):
        if not length:
            continue
        used: dict[Generator, float] = {}
        for generator, share in sweep[:: -1 if position % 2 else 1]:
            start = clock + length * (used.get(generator, 0.0) if share > 0 else 1.0)
            used[generator] = share
            backward = bool(position % 2) and generator.directed
            factors.append(Factor(generator, start, share * length, backward))
        clock += length
    return _with_round_trips(merged(factors))


def repeated(size: int, steps: Steps, tau: float) -> Schedule:
    """Return the schedule of steps of length `tau` on `size` qubits, for a constant H.

    Where possible, the last factor of a step absorbs the first factor of the next.
    """
    step, count, last, _ = steps
    directions = _Directions()

    @functools.cache
    def evolve(generator: Generator, length: float, backward: bool = False) -> tuple[Layer, ...]:
        checkpoint()
        return generator.layers(Span(length * tau, backward=backward))

    def layers(factors: Iterable[Factor]) -> tuple[Layer, ...]:
        turned = directions(factors)
        return tuple(layer for f in turned for layer in evolve(f.generator, f.length, f.backward))

    if not count:
        return Schedule(size, layers(last))
    if len(step) == 1 and not step[0].generator.exact:
        return Schedule(size, body=layers(step), repeats=count, tail=layers(last))
    if len(step) == 1:
        return Schedule(size, evolve(step[0].generator, step[0].length * (count + steps.extra)))
    cut = int(step[0].generator is step[-1].generator and not step[0].generator.directed)
    head = layers(step[:cut])
    body = layers(merged(step[cut:] + step[:cut])) if count > 1 else ()
    return Schedule(size, head, body, count - 1, layers(merged([*step[cut:], *last])))


class _Directions:
    """A function that sends each `Run` forward and backward in turn, over all its calls.

    A run then starts with the part that it last ended with. The two gates of that part merge, and
    a routed sweep needs no way back.
    """

    def __init__(self) -> None:
        self._uses: Counter[Generator] = Counter()

    def __call__(self, factors: Iterable[Factor]) -> Iterator[Factor]:
        for factor in factors:
            if isinstance(factor.generator, Run):
                factor = dataclasses.replace(factor, backward=self._uses[factor.generator] % 2 == 1)
                self._uses[factor.generator] += 1
            yield factor


def global_phase(hamiltonian: Hamiltonian, time: float) -> float:
    """Return the phase that the identity term contributes over `time`."""
    constant, drives = hamiltonian.terms.get(()), hamiltonian.drives
    if constant is None or time == 0:
        return 0.0
    return -float(Span(time, 0.0, drives).integrals() @ constant)


def _with_round_trips(factors: list[Factor]) -> list[Factor]:
    """Return the factors, with those of directed generators in forward and backward pairs.

    A lone factor gets a partner of length zero, which only changes the frame.
    """
    paired: list[Factor] = []
    for before, factor, after in zip([None, *factors], factors, [*factors[1:], None]):
        other = before if factor.backward else after
        if not factor.generator.directed or (
            other and other.generator is factor.generator and other.backward != factor.backward
        ):
            paired.append(factor)
        else:
            partner = Factor(factor.generator, factor.start, 0.0, not factor.backward)
            paired += [partner, factor] if factor.backward else [factor, partner]
    return paired


def merged(factors: Iterable[Factor]) -> list[Factor]:
    """Return the factors, with neighbours of the same undirected generator joined."""
    joined: list[Factor] = []
    for factor in factors:
        if joined and joined[-1].generator is factor.generator and not factor.generator.directed:
            last = joined.pop()
            factor = Factor(last.generator, last.start, last.length + factor.length)
        joined.append(factor)
    return joined
