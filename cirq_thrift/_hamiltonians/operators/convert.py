"""Convert any accepted input to a validated `Hamiltonian`.

    operator or list -> entries -> sources -> real terms and drives -> lattice and mode order

`entries` splits a list and sums it into channels, `sources` reads each class of operator, and
`recognition` decides what the qubits stand for.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import cirq

from cirq_thrift import _checks
from cirq_thrift._hamiltonians import entries
from cirq_thrift._hamiltonians.fermions import jordan_wigner, recognition
from cirq_thrift._hamiltonians.fermions.hubbard_chain import find_hubbard_chain
from cirq_thrift._hamiltonians.hamiltonian import Hamiltonian
from cirq_thrift._hamiltonians.lattice import Statement
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hamiltonians.operators.sources import Source, source_of

HamiltonianLike = Any
"""What `as_hamiltonian` takes. Qiskit's class cannot be named without importing Qiskit."""


@_checks.known_arguments
def as_hamiltonian(
    operator: HamiltonianLike,
    *,
    particles: str | None = None,
    spin_layout: str | None = None,
    shape: int | Sequence[int] | None = None,
    jordan_wigner: str | None = None,
    num_qubits: int | None = None,
    args: Mapping[str, Any] | None = None,
) -> Hamiltonian:
    """Return the operator as a `Hamiltonian`. Print the result to see what was recognised.

    Every function that takes a Hamiltonian calls this. Call it yourself to get the operator that
    is evolved, to carry states across, or to state what the operator cannot tell.

    Args:
        operator: A `Hamiltonian`; an OpenFermion operator, tensor, `MolecularData` or
            `FermiHubbardModel`; a `cirq.PauliSum`; a Qiskit `SparsePauliOp`; or a list
            `[H_const, (H_1, f_1), ...]` of those, with functions of time.
        particles: "spins", or "spinless" or "spinful" fermions.
        spin_layout: "interleaved" (mode 2 * site + spin) or "up_then_down".
        shape: The (rows, columns) of the sites, which makes "neel" their checkerboard.
        jordan_wigner: "openfermion" or "up_then_down", the mode order of the Jordan-Wigner
            strings. By default it is the second for an open Hubbard chain, else the first.
            A qubit operator is never changed; for one, this states the order that it is in.
        num_qubits: The number of qubits, if the last ones are idle.
        args: Parameters for functions written `f(t, args)` or `f(t, name, ...)`, as in QuTiP.

    Example:
        >>> from openfermion import QubitOperator
        >>> H = ct.as_hamiltonian(QubitOperator("X0 X1", 0.5) + QubitOperator("Z2"))
        >>> H.num_qubits, H.particles
        (3, 'spins')
    """
    said = Statement.checked(particles, spin_layout, jordan_wigner, shape)
    if args is not None and not isinstance(args, Mapping):
        raise TypeError(f"args must be a dict, got {_checks.show(args)}; pass one like {{'w': 2}}")
    if isinstance(operator, Hamiltonian):
        if args is not None:
            raise ValueError("args go with the list that holds the functions; pass them there")
        return _restated(operator, said, num_qubits)
    listed = as_sources(entries.split(operator))
    sources = [entry.operator for entry in listed]
    cirq_qubits = _cirq_qubits(sources)
    listed = [entry._replace(operator=entry.operator.on(cirq_qubits or ())) for entry in listed]
    needed = len(cirq_qubits) if cirq_qubits else max(source.size for source in sources)
    size = _size(needed, num_qubits, cirq_qubits)
    said = said.over(_shared_statement(sources, size))
    if said.spin_layout == "interleaved" and num_qubits is None and cirq_qubits is None:
        size += size % 2  # No term touches the last down mode.
    drives = entries.find_drives(listed, args)
    name = sources[0].name if len(sources) == 1 and not drives else f"a list of {len(sources)}"
    of_fermions = [entry for entry in listed if entry.operator.image is not None]
    if len(of_fermions) in (0, len(listed)):
        terms, fermionic = entries.stack(listed, drives), bool(of_fermions)
        return _with_lattice(Hamiltonian(terms, size, cirq_qubits, drives, fermionic, said, name))
    # Qubit terms beside fermionic ones act on the qubits as they are, in any mode order.
    modes = size if said.given() else max(entry.operator.size for entry in of_fermions)
    lattice = recognition.of_fermions(entries.stack(of_fermions, drives), modes, said)
    if lattice.order and num_qubits is None:
        size += size % 2
    listed, lattice = in_order(listed, lattice.order), lattice.padded(modes, size)
    drives = entries.find_drives(listed, args)
    terms = entries.stack(listed, drives)
    hubbard_chain = find_hubbard_chain(size, terms)
    return Hamiltonian(terms, size, cirq_qubits, drives, True, said, name, lattice, hubbard_chain)


def as_sources(listed: Sequence[entries.Entry]) -> list[entries.Entry]:
    """Return the entries with each operator turned into a `Source`."""
    return [
        entry._replace(
            operator=_source(entry.operator)
            if isinstance(entry.operator, Hamiltonian)
            else source_of(entry.operator)
        )
        for entry in listed
    ]


def in_order(listed: Sequence[entries.Entry], order: Sequence[int]) -> list[entries.Entry]:
    """Return the entries with each fermionic source carried to the mode order `order`."""

    def moved(source: Source) -> Source:
        if source.image is None or not order:
            return source
        summed = {s: abs(v) for s, v in jordan_wigner.reordered(source.image.summed, order).items()}
        image = jordan_wigner.Image(jordan_wigner.reordered(source.terms, order), summed, {})
        return dataclasses.replace(source, terms=image.terms, image=image)

    return [entry._replace(operator=moved(entry.operator)) for entry in listed]


def _source(hamiltonian: Hamiltonian) -> Source:
    """Return a constant `Hamiltonian` as a `Source`, so that it can be an entry of a list."""
    if hamiltonian.drives is not None:
        raise TypeError(
            "an entry of a list must be constant in time, got a driven Hamiltonian; add it to "
            "the others with +"
        )
    return channels_as_sources(hamiltonian)[0]


def channels_as_sources(hamiltonian: Hamiltonian) -> list[Source]:
    """Return the operator of each channel."""
    given, sources = _terms_as_given(hamiltonian), []
    size, qubits = hamiltonian.num_qubits, hamiltonian.own_qubits
    for channel in range(hamiltonian.channels):
        terms = {s: complex(value[channel]) for s, value in given.items() if value[channel]}
        image = jordan_wigner.Image(terms, {}, {}) if hamiltonian.fermionic else None
        sources.append(Source(hamiltonian.source, terms, size, image, qubits, hamiltonian.said))
    return sources


def _terms_as_given(hamiltonian: Hamiltonian) -> pauli.Terms:
    """Return the terms, carried back to OpenFermion's mode order if they came from fermions."""
    order = hamiltonian.lattice.order if hamiltonian.fermionic else ()
    return jordan_wigner.reordered(hamiltonian.terms, order)


def _restated(hamiltonian: Hamiltonian, said: Statement, num_qubits: int | None) -> Hamiltonian:
    """Return the Hamiltonian recognised anew under a further statement or number of qubits."""
    size = _size(hamiltonian.num_qubits, num_qubits, hamiltonian.own_qubits)
    if not said.given() and size == hamiltonian.num_qubits:
        return hamiltonian
    earlier = hamiltonian.said
    if size != hamiltonian.num_qubits:
        earlier = dataclasses.replace(earlier, shape=None)
    terms, said = _terms_as_given(hamiltonian), said.over(earlier)
    return _with_lattice(dataclasses.replace(hamiltonian, terms=terms, num_qubits=size, said=said))


def _with_lattice(given: Hamiltonian) -> Hamiltonian:
    """Return `given` with its lattice and any Hubbard chain filled in.

    Fermionic terms must come in OpenFermion's mode order, and are returned in the lattice's.
    """
    terms, size = given.terms, given.num_qubits
    if given.fermionic:
        lattice = recognition.of_fermions(terms, size, given.said)
        terms = jordan_wigner.reordered(terms, lattice.order)
        hubbard_chain = find_hubbard_chain(size, terms)
    else:
        hubbard_chain = find_hubbard_chain(size, terms)
        lattice = recognition.of_qubits(terms, size, given.said, hubbard_chain)
    return dataclasses.replace(given, terms=terms, lattice=lattice, hubbard_chain=hubbard_chain)


def _cirq_qubits(sources: Sequence[Source]) -> tuple[cirq.Qid, ...] | None:
    """Return the sorted Cirq qubits that the sources act on, or None if they use plain indices."""
    placed = [source.qubits for source in sources if source.qubits is not None]
    if placed and len(placed) < len(sources):
        raise TypeError(
            "a list must hold only PauliSums or none, got a mixture; convert them to one kind"
        )
    return tuple(sorted(set().union(*placed))) or None


def _size(needed: int, asked: Any, cirq_qubits: Sequence[cirq.Qid] | None) -> int:
    """Return the number of qubits: `asked` if given, else `needed`. Cirq qubits fix it."""
    if asked is None:
        return needed
    most = needed if cirq_qubits else _checks.MAX_QUBITS
    return _checks.whole("for this operator, num_qubits", asked, least=needed, most=most)


def _shared_statement(sources: Sequence[Source], size: int) -> Statement:
    """Return the combined statement of the sources, or of the fermionic ones if there are any.

    A shape counts only if its source spans all `size` qubits, and is dropped if shapes differ. Any
    other disagreement is an error.
    """
    if any(source.image is not None for source in sources):
        sources = [source for source in sources if source.image is not None]
    shared: dict[str, Any] = {}
    for source in sources:
        for name, value in source.said.given().items():
            if name == "shape" and source.size != size:
                continue
            if shared.setdefault(name, value) != value:
                if name != "shape":
                    raise ValueError(
                        f"the entries of a list must agree on {name}, got {shared[name]!r} and "
                        f"{value!r}; state the same for each, or pass the bare operators"
                    )
                shared[name] = None
    return Statement(**shared)
