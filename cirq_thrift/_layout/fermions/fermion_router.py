"""The router for fermions with hops, potentials and density-density terms.

It arranges the modes on lines, chooses a swap network for the lines, and places them on the chip::

    Hubbard lattice    A line for each spin. Both follow one network for the graph of sites.
    Other operators    One line through all modes. The terms of a pair share one gate.
    Hubbard chain      Either. Two lines need no swaps, but a straight ladder of couplers. One
                       line needs a single layer of swaps, which merge into the interaction.

The levels of the network become the parts of the Hamiltonian. A forward sweep over the parts
therefore walks through the network, and a backward sweep retraces it.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import networkx as nx

from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.fermions.hubbard_chain import HubbardSites
from cirq_thrift._hamiltonians.lattice import up_then_down
from cirq_thrift._hamiltonians.operators import graphs, pauli
from cirq_thrift._hamiltonians.partition import Partition
from cirq_thrift._layout.embedding import Host, embed
from cirq_thrift._layout.fermions import swap_network, winding
from cirq_thrift._layout.fermions.mode_lines import ModeLines, Route
from cirq_thrift._layout.fermions.swap_network import SwapNetwork
from cirq_thrift._layout.fermions.winding import Paths, Winding
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring

_WORTH_MOVING = 0.7
"""Modes leave the placement that the caller gave only for a winding that costs less than this
share of it. Moving them makes every sweep cheaper, but the entrance deeper."""


def place(task: Task, host: Host) -> Sequence[int] | None:
    """Return the chip's vertex for each mode, followed by those that the winding borrows.

    The result is None if this router does not apply, or if no lines fit on the chip.
    """
    for mode_lines in _options(task):
        if task.partition.bare_hops and len(mode_lines.lines) == 1:
            # A ring is closed on the chip if it can be, which suits it as Pauli strings too.
            pairs = {*winding.links(mode_lines.entering), *task.partition.hamiltonian.bonds}
            if len(pairs) == task.size and (ring := embed(host, task.size, sorted(pairs))):
                return ring
        wound = _wind(task, mode_lines, host)
        if wound is not None:
            spots = dict(zip(itertools.chain(*mode_lines.entering), itertools.chain(*wound.paths)))
            return [*(spots[mode] for mode in range(task.size)), *wound.borrowed]
    return None


def borrow(task: Task, host: Host, spots: Sequence[int]) -> Sequence[int]:
    """Return `spots`, and if they came from `place`, the spare qubits chosen with them."""
    if len(spots) > task.size or not task.partition.bare_hops:
        return spots
    usual = list(place(task, host) or ())
    return usual if usual[: task.size] == list(spots) else spots


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """Return the layout that follows a swap network, or None if this router does not apply.

    With `wiring=None`, any two qubits can have a gate.
    """
    options = list(_options(task))
    if not options:
        return None
    if wiring is None:
        return _on_any_pair(task, options)
    chip = nx.Graph(wiring.couplers)
    if len(chip) < len(wiring.spots) or not nx.is_connected(chip):
        return None
    for mode_lines in options:
        paths = _paths(task, mode_lines, wiring)
        if paths is not None:
            return _on_chip(task, mode_lines, paths, wiring, chip)
    return None


def _on_any_pair(task: Task, options: Sequence[ModeLines]) -> Layout:
    """Return the layout for qubits that are all coupled, with the routes of all `options`."""
    partition = task.partition
    coupled = set(partition.hamiltonian.bonds)
    # A single line can keep to the qubits 0-1-2-... That route is listed first, so it wins a tie.
    routes = [
        Route(mode_lines, task.size, mode_lines.entering, None, coupled)
        for mode_lines in options
        if len(mode_lines.lines) == 1
    ]
    routes += [
        Route(mode_lines, task.size, None, None, coupled)
        for mode_lines in options
        if partition.bare_hops or len(mode_lines.lines) == 2
    ]
    if partition.bare_hops:
        partition = _by_levels(partition, options[0])
    return Layout(
        partition, routes=tuple(routes), suits_expansions=False, lines=_lines(task, options[0])
    )


def _on_chip(
    task: Task, mode_lines: ModeLines, paths: Paths, wiring: Wiring, chip: nx.Graph
) -> Layout:
    """Return the layout in which the lines lie on `paths`. `chip` is the graph of `wiring`."""
    partition, apart = task.partition, None
    coupled = set(partition.hamiltonian.bonds)
    if partition.bare_hops:
        partition = _by_levels(partition, mode_lines)
    elif partition.parts_are_fixed and len(paths) == 1:
        apart = _by_levels(partition, mode_lines)
    route = Route(mode_lines, len(wiring.spots), paths, chip, coupled)
    used = sorted({*winding.links(paths), *winding.rungs(paths)})
    return Layout(
        partition,
        couplers=used if wiring.couples(used) else wiring.couplers,
        routes=(route,),
        apart=apart,
        suits_expansions=task.order is None,
        lines=_lines(task, mode_lines),
    )


def _options(task: Task) -> Iterator[ModeLines]:
    """Yield the ways to arrange the modes on lines, the preferred one first."""
    partition, hamiltonian = task.partition, task.partition.hamiltonian
    if task.order is None:
        # Without Jordan-Wigner strings to route, only a Hubbard chain has a network.
        chain = partition.hubbard_chain
        if chain is not None:
            order = up_then_down(chain) or tuple(range(task.size))
            downs = frozenset(down for _, down in chain)
            yield ModeLines((swap_network.zigzag(chain),), order, second_spin=downs)
        return
    sites = hopping.hubbard_sites(hamiltonian)
    if sites is not None and not partition.bare_hops:  # A Hubbard chain.
        one_line = ModeLines((swap_network.zigzag(sites),), task.order)
        two_lines = _two_lines(task.order, sites, list(itertools.pairwise(range(len(sites)))))
        # The entrance of two lines is as deep as they are long, unless the ends make it free.
        if task.ends.are_basis_states:
            yield from (two_lines, one_line)
        else:
            yield from (one_line, two_lines)
    elif sites is not None and (
        partition.hubbard_sites or not hopping.interacting_pairs(hamiltonian.terms)
    ):
        site_of = {mode: site for site, modes in enumerate(sites) for mode in modes}
        hops = hopping.hop_pairs(hamiltonian.terms)
        yield _two_lines(task.order, sites, [(site_of[a], site_of[b]) for a, b in hops])
    else:
        yield ModeLines((swap_network.search(task.order, tuple(hamiltonian.bonds)),), task.order)


def _two_lines(order: tuple[int, ...], sites: HubbardSites, bonds: list[graphs.Edge]) -> ModeLines:
    """Return a line for each spin. Both follow one network for the `bonds` between sites."""
    shared = swap_network.search(tuple(range(len(sites))), tuple(sorted(set(bonds))))

    def of_spin(modes: Sequence[int]) -> SwapNetwork:
        """Return the shared network with each site s replaced by `modes[s]`."""

        def pair(bond: graphs.Edge) -> graphs.Edge:
            return min(modes[site] for site in bond), max(modes[site] for site in bond)

        levels = tuple(tuple(map(pair, level)) for level in shared.levels)
        start = tuple(modes[site] for site in shared.start)
        return SwapNetwork(start, levels, frozenset(map(pair, shared.exchanged)))

    return ModeLines(tuple(map(of_spin, zip(*sites))), order)


def _wind(task: Task, mode_lines: ModeLines, host: Host) -> Winding | None:
    """Return the winding of the lines on the chip, or None if they do not fit.

    A Hubbard chain, which has no bare hops, is given only paths whose links and rungs are all
    couplers. It has cheaper layouts than two bent lines or a broken one.
    """
    count = len(mode_lines.lines)
    if task.partition.bare_hops:
        return winding.best_winding(host, count, mode_lines.uses)
    paths = winding.straight(host, count, task.size // count)
    return None if paths is None else Winding(paths, (), 0.0)


def _paths(task: Task, mode_lines: ModeLines, wiring: Wiring) -> Paths | None:
    """Return the qubits along each line, or None if the lines do not suit this wiring.

    They are the qubits on which the modes are placed, unless a winding within the same piece of
    the chip is much cheaper.
    """
    as_placed = mode_lines.entering  # Mode i starts on qubit i.
    if wiring.couples(winding.links(as_placed) + winding.rungs(as_placed)):
        return as_placed
    if not task.partition.bare_hops:
        return None
    if tuple(place(task, wiring.host) or ()) == wiring.spots:  # This router chose the placement.
        return as_placed
    best = _wind(task, mode_lines, wiring.piece)
    cost_as_placed = winding.with_cost(wiring.piece, as_placed, mode_lines.uses).cost
    if best is not None and best.cost < _WORTH_MOVING * cost_as_placed:
        return best.paths
    return as_placed


def _by_levels(partition: Partition, mode_lines: ModeLines) -> Partition:
    """Return the partition with one part for each level of the network that has a term.

    A term on two modes goes to the level at which they meet, and any other term to the first.
    """
    level = {pair: k for network in mode_lines.networks for k, pair, _ in network.walk()}
    parts: list[pauli.Terms] = [{} for _ in mode_lines.networks[0].levels]
    for string, value in pauli.add(*partition.parts).items():
        part = level[string[0][0], string[1][0]] if len(string) == 2 else 0
        parts[part][string] = value
    return dataclasses.replace(partition, parts=tuple(filter(None, parts)))


def _lines(task: Task, mode_lines: ModeLines) -> Paths:
    """Return `Layout.lines`: runs of modes that no hop leaves, whose neighbours can have a gate."""
    if task.partition.bare_hops:
        return mode_lines.lines
    return tuple(zip(*hopping.hubbard_sites(task.partition.hamiltonian) or ()))
