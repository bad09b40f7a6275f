"""The compression as a method for the planner: `method="free_fermion"`.

It has no steps. Its variants are tiles of increasing width, and last the exact circuit.
"""

from __future__ import annotations

import dataclasses
import re

from cirq_thrift import _checks
from cirq_thrift._compression.compressor import MAX_QUBITS, Compressor
from cirq_thrift._compression.givens import free_evolution
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.fermions.free_fermions import FreeChain, find_free_chain
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._methods.method import Compiler, Method, Options, Scope
from cirq_thrift._schedule.schedule import Schedule


@dataclasses.dataclass(frozen=True)
class Compression(Method):
    """A free-fermion evolution: exact, or in two stages of tiles.

    Attributes:
        width: The sites in a tile; None for the exact circuit.
        signed: Whether the circuit must have the right global phase.
    """

    width: int | None = None
    signed: bool = True
    stepped = False

    @property
    def name(self) -> str:
        """Its name for `method=`, such as "free_fermion" or "free_fermion@6"."""
        return self.family if self.width is None else f"{self.family}@{self.width}"

    @property
    def family(self) -> str:
        return "free_fermion"

    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        if compiler.partition.bare_hops:
            return compiler.cached(_free_evolution, time)
        return compiler.cached(_compressor, time, self.signed).schedule(self.width)

    def least_error(self, compiler: Compiler, time: float) -> float:
        """Return a lower bound on the spectral error, from what the tiles cannot reach.

        Each angle by which the modes' rotation errs adds half of itself to the largest phase.
        """
        if self.width is None or compiler.partition.bare_hops:
            return 0.0
        return min(
            1.0, compiler.cached(_compressor, time, self.signed).out_of_reach(self.width) / 4
        )

    def obstacle(self, partition: Partition) -> str | None:
        if partition.bare_hops:
            if pairs := hopping.interacting_pairs(partition.hamiltonian.terms):
                a, b = pairs[0]
                return f"needs fermions that do not interact, but modes {a} and {b} do"
            if self.width is not None:
                return "has tiles of a width on open chains only, but these hops form a lattice"
        elif find_free_chain(partition.hamiltonian) is None:
            return (
                "needs open chains with fields along one axis and couplings normal to it, but "
                "this Hamiltonian has other terms, a loop or a branch"
            )
        return None

    def settled(self, partition: Partition, options: Options) -> Method:
        return dataclasses.replace(self, signed=options.keeps_phase)

    def variants(self, partition: Partition) -> list[Method]:
        """Return the tiled variants that are shallower than the exact circuit, and then that."""
        chain = find_free_chain(partition.hamiltonian)
        if self.width is not None or chain is None or partition.bare_hops:
            return [self]
        widths = [1, *range(2, (max(map(len, chain.chains)) + 1) // 2)]
        return [*(dataclasses.replace(self, width=width) for width in widths), self]


def _compressor(compiler: Compiler, time: float, signed: bool) -> Compressor:
    chain = find_free_chain(compiler.partition.hamiltonian)
    assert chain is not None
    return Compressor(chain, time, signed=signed)


def _free_evolution(compiler: Compiler, time: float) -> Schedule:
    """Return the exact evolution of non-interacting fermions on the layout's mode lines."""
    hamiltonian = compiler.partition.qubit_hamiltonian
    size = _checks.whole(
        "with method='free_fermion', the number of qubits", hamiltonian.num_qubits, most=MAX_QUBITS
    )
    return free_evolution(FreeChain(hamiltonian, [list(range(size))], "Z"), compiler.lines, time)


def parse(name: str) -> Method | None:
    """Return the compression for "free_fermion" or "free_fermion@width"; else None."""
    match = re.fullmatch(r"free_fermion(?:@([1-9]\d{0,5}))?", name)
    if match is None:
        return None
    return Compression(int(match[1]) if match[1] else None)


def candidates(partition: Partition, options: Options, scope: Scope) -> list[Method]:
    """Return the compression, unless the system is too large for it."""
    fits = partition.hamiltonian.num_qubits <= MAX_QUBITS
    return [Compression(signed=options.keeps_phase)] if fits else []
