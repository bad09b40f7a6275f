"""The router for hops, potentials and density-density terms: fermions routed as fermions.

It chooses the lines and their swap networks, and places them on the chip:

- A Hubbard lattice gets a line for each spin, with one network for its graph of sites.
- Any other operator gets one line through all its modes. The terms of a pair share one gate.
- A Hubbard chain can be either. Its two lines need no swaps but a straight ladder, and its one
  line needs a single layer of swaps, which merge into the interaction.

The levels of the network become the parts of the Hamiltonian, so a sweep over the parts walks
through the network, and the backward sweep retraces it.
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
from cirq_thrift._layout.embedding import Host
from cirq_thrift._layout.fermions import swap_network, winding
from cirq_thrift._layout.fermions.mode_lines import Route, Strings
from cirq_thrift._layout.fermions.swap_network import SwapNetwork
from cirq_thrift._layout.fermions.winding import Fold, Paths
from cirq_thrift._layout.layout import Layout
from cirq_thrift._layout.task import Task, Wiring

_WORTH_MOVING = 0.7
"""The caller's own placement is left, at the price of a deeper entrance, only for a fold that
costs less than this share of it."""


def place(task: Task, host: Host) -> Sequence[int] | None:
    """The vertex of each mode, followed by those that the fold borrows."""
    for strings in _options(task):
        if (fold := _fold(task, strings, host)) is not None:
            spots = dict(zip(itertools.chain(*strings.entering), itertools.chain(*fold.paths)))
            return [*map(spots.__getitem__, range(task.size)), *fold.borrowed]
    return None


def lay_out(task: Task, wiring: Wiring | None) -> Layout | None:
    """The parts in the order of the network, and the routes along it."""
    options, coupled = list(_options(task)), set(task.partition.hamiltonian.bonds)
    if not options:
        return None
    if wiring is None:
        # One line may keep to the qubits 0-1-2-..., which comes first if it is no deeper.
        ways: list[tuple[Strings, Paths | None]] = [
            (strings, strings.entering) for strings in options if len(strings.lines) == 1
        ]
        ways += [(s, None) for s in options if task.partition.bare_hops or len(s.lines) == 2]
        routes = tuple(Route(strings, task.size, paths, None, coupled) for strings, paths in ways)
        partition = _by_levels(task.partition, options[0]) if task.partition.bare_hops else None
        return Layout(
            partition or task.partition, None, routes, None, False, _lines(task, options[0])
        )
    chip = nx.Graph(wiring.couplers)
    if len(chip) < len(wiring.spots) or not nx.is_connected(chip):
        return None
    found = ((strings, _paths(task, strings, wiring, chip)) for strings in options)
    strings, paths = next(((s, p) for s, p in found if p is not None), (options[0], None))
    if paths is None:
        return None
    partition, apart = task.partition, None
    if partition.bare_hops:
        partition = _by_levels(partition, strings)
    elif partition.parts_are_fixed and len(paths) == 1:
        apart = _by_levels(partition, strings)
    route = Route(strings, len(wiring.spots), paths, chip, coupled)
    used = sorted({*winding.links(paths), *winding.rungs(paths)})
    couplers = used if wiring.couples(used) else wiring.couplers
    return Layout(partition, couplers, (route,), apart, task.order is None, _lines(task, strings))


def _options(task: Task) -> Iterator[Strings]:
    """The ways to string the modes, the better first."""
    partition, hamiltonian = task.partition, task.partition.hamiltonian
    if task.order is None:
        if (chain := partition.hubbard_chain) is not None:
            order = up_then_down(chain) or tuple(range(task.size))
            yield Strings(
                (swap_network.zigzag(chain),), order, frozenset(down for _, down in chain)
            )
        return
    sites = hopping.hubbard_sites(hamiltonian)
    if sites is not None and not partition.bare_hops:
        options = [
            Strings((swap_network.zigzag(sites),), task.order),
            _two_lines(task.order, sites, list(itertools.pairwise(range(len(sites))))),
        ]
        # The entrance of two lines is as deep as they are long, unless the ends make it free.
        yield from options[:: -1 if task.ends.are_basis_states else 1]
    elif sites is not None and (
        partition.hubbard_sites or not hopping.interacting_pairs(hamiltonian.terms)
    ):
        site_of = {mode: site for site, modes in enumerate(sites) for mode in modes}
        hops = hopping.hop_pairs(hamiltonian.terms)
        yield _two_lines(task.order, sites, [(site_of[a], site_of[b]) for a, b in hops])
    else:
        yield Strings((swap_network.search(task.order, tuple(hamiltonian.bonds)),), task.order)


def _two_lines(order: tuple[int, ...], sites: HubbardSites, bonds: list[graphs.Edge]) -> Strings:
    shared = swap_network.search(tuple(range(len(sites))), tuple(sorted(set(bonds))))

    def of_spin(modes: Sequence[int]) -> SwapNetwork:
        def pair(bond: graphs.Edge) -> graphs.Edge:
            return min(modes[site] for site in bond), max(modes[site] for site in bond)

        levels = tuple(tuple(map(pair, level)) for level in shared.levels)
        start = tuple(modes[site] for site in shared.start)
        return SwapNetwork(start, levels, frozenset(map(pair, shared.exchanged)))

    return Strings(tuple(map(of_spin, zip(*sites))), order)


def _fold(task: Task, strings: Strings, host: Host) -> Fold | None:
    """A Hubbard chain has better ways than to bend two lines, or to break one."""
    count = len(strings.lines)
    if task.partition.bare_hops:
        return winding.fold(host, count, strings.uses)
    paths = winding.flat(host, count, task.size // count)
    return None if paths is None else Fold(paths, (), 0.0)


def _paths(task: Task, strings: Strings, wiring: Wiring, chip: nx.Graph) -> Paths | None:
    """The qubits of each line: those of its modes as they are placed, or a better fold of them."""
    own = strings.entering
    if wiring.couples(winding.links(own) + winding.rungs(own)):
        return own
    if not task.partition.bare_hops:
        return None
    if tuple(place(task, wiring.host) or ()) == wiring.spots:
        return own
    fold, cost = (
        _fold(task, strings, wiring.piece),
        winding.judged(wiring.piece, own, strings.uses).cost,
    )
    return fold.paths if fold is not None and fold.cost < _WORTH_MOVING * cost else own


def _by_levels(partition: Partition, strings: Strings) -> Partition:
    """The partition with a part for each level of the network that has a term."""
    level = {pair: k for network in strings.networks for k, pair, _ in network.walk()}
    parts: list[pauli.Terms] = [{} for _ in strings.networks[0].levels]
    for string, value in pauli.add(*partition.parts).items():
        parts[level[string[0][0], string[1][0]] if len(string) == 2 else 0][string] = value
    return dataclasses.replace(partition, parts=tuple(filter(None, parts)))


def _lines(task: Task, strings: Strings) -> Paths:
    """Runs of modes that no hop leaves, and whose neighbours the route can give a gate."""
    if task.partition.bare_hops:
        return strings.lines
    return tuple(zip(*hopping.hubbard_sites(task.partition.hamiltonian) or ()))
