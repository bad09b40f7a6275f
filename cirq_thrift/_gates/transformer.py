"""`compile_evolutions`, which replaces each `Evolution` in a circuit by its best circuit."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import cirq_google
import networkx as nx

from cirq_thrift import _checks
from cirq_thrift._gates.control import controlled
from cirq_thrift._gates.evolution import Evolution
from cirq_thrift._hamiltonians.fermions import hopping
from cirq_thrift._hamiltonians.operators import pauli
from cirq_thrift._hardware.chip import DeviceLike, load_chip
from cirq_thrift._hardware.placement import wiring_of
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._synthesis.gatesets import GATESETS, find_gateset
from cirq_thrift._synthesis.moments import to_circuit


@_checks.known_arguments
@cirq.transformer
def compile_evolutions(
    circuit: cirq.AbstractCircuit,
    *,
    context: cirq.TransformerContext | None = None,
    gateset: str | None = None,
    device: DeviceLike | None = None,
) -> cirq.Circuit:
    """Return the circuit with each `Evolution` replaced by its best circuit, and all else as it is.

    A controlled evolution keeps its phase, and takes about three times the CZs of a plain one. A
    plain one loses its phase to native gates, so control first and compile last. On grid qubits,
    gates act only between neighbours. Subcircuits are compiled too.

    Args:
        circuit: Any circuit.
        context: Cirq's options. Operations with one of its `tags_to_ignore` are left alone.
        gateset: As for `build_circuit`.
        device: As for `build_circuit`. Gates then keep to its couplers. Its other qubits may be
            borrowed in any state, and are restored.

    Example:
        >>> import cirq
        >>> gate = ct.Evolution(ct.ising(4, 0.125), 2, steps=3)
        >>> circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(4)))
        >>> ct.count_resources(ct.compile_evolutions(circuit, gateset="cz")).two_qubit_depth
        14
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(
            f"circuit must be a cirq.Circuit, got {_checks.show(circuit)}; put the gate on qubits, "
            "as in cirq.Circuit(gate.on(*qubits))"
        )
    ignored = set(context.tags_to_ignore if context else ())
    return _Compiler(circuit.all_qubits(), gateset, device, ignored).circuit(circuit)


class _Compiler:
    """Compiles the evolutions of one circuit on `qubits`. Equal operations are planned once."""

    def __init__(
        self,
        qubits: Iterable[cirq.Qid],
        gateset: str | None,
        device: DeviceLike | None,
        ignored: set[Any],
    ) -> None:
        self._gateset = find_gateset(gateset)
        if device is not None:
            self._gateset = load_chip(device, gateset).gateset
        self._qubits, self._device, self._ignored = qubits, device, ignored
        self._mode_orders: dict[cirq.Qid, str] = {}
        self._compiled = functools.cache(self._compile)

    def circuit(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        """Return the compiled circuit. Evolutions of one moment run side by side if they can."""
        moments: list[cirq.Moment] = []
        for moment in circuit:
            found = [(operation, self._replacement(operation)) for operation in moment]
            kept = [operation for operation, replacement in found if replacement is None]
            replacements = [replacement for _, replacement in found if replacement is not None]
            groups = [replacements] if _are_disjoint(replacements) else [[r] for r in replacements]
            if kept or not replacements:
                moments.append(
                    cirq.Moment(kept, tags=moment.tags) if moment.tags else cirq.Moment(kept)
                )
            for group in filter(None, groups):
                moments += cirq.Circuit.zip(*group)
        return cirq.Circuit.from_moments(*moments).with_tags(*circuit.tags)

    def _replacement(self, operation: cirq.Operation) -> cirq.Circuit | None:
        """Return the circuit for an operation that is or holds an evolution, or else None."""
        bare = operation.without_classical_controls().untagged
        if self._ignored.intersection(operation.tags):
            return None
        compiled: cirq.Circuit | None = None
        if _is_evolution(bare):
            self._check_mode_order(bare)
            compiled = self._compiled(bare.gate, bare.qubits)
        elif isinstance(bare, cirq.CircuitOperation):
            compiled = self._of_subcircuit(bare, operation.tags)
        elif isinstance(bare, cirq.ControlledOperation):
            compiled = self._of_controlled_subcircuit(bare)
        if compiled is not None and (conditions := operation.classical_controls):
            return compiled.map_operations(lambda op: op.with_classical_controls(*conditions))
        return compiled

    def _of_subcircuit(
        self, inner: cirq.CircuitOperation, tags: Sequence[Any]
    ) -> cirq.Circuit | None:
        body = inner.circuit.unfreeze().transform_qubits(lambda q: inner.qubit_map.get(q, q))
        body = cirq.resolve_parameters(body, inner.param_resolver, recursive=False)
        if (compiled := self.circuit(body)) == body:
            return None
        replaced = inner.replace(circuit=compiled.freeze(), qubit_map={}, param_resolver={})
        return cirq.Circuit(replaced.with_tags(*tags))

    def _of_controlled_subcircuit(self, outer: cirq.ControlledOperation) -> cirq.Circuit | None:
        """Control each operation within, and only then compile, so that the phases are kept."""
        if not isinstance(inner := outer.sub_operation.untagged, cirq.CircuitOperation):
            return None
        operations = inner.mapped_circuit(deep=True).all_operations()
        body = cirq.Circuit(
            op.controlled_by(*outer.controls, control_values=outer.control_values)
            for op in operations
        )
        return None if (compiled := self.circuit(body)) == body else compiled

    def _check_mode_order(self, operation: cirq.Operation) -> None:
        """Refuse fermions whose qubits an earlier evolution took in another Jordan-Wigner order."""
        gate: Any = operation.gate
        hamiltonian = getattr(gate, "sub_gate", gate).hamiltonian
        if hamiltonian.jordan_wigner is None or all(map(hopping.is_diagonal, hamiltonian.terms)):
            return
        for qubit in operation.qubits[-hamiltonian.num_qubits :]:
            order = self._mode_orders.setdefault(qubit, hamiltonian.jordan_wigner)
            if order != hamiltonian.jordan_wigner:
                raise ValueError(
                    f"evolutions of the same fermions must have one Jordan-Wigner order, got "
                    f"{order!r} and {hamiltonian.jordan_wigner!r} on {qubit}; make each with "
                    f"as_hamiltonian(H, jordan_wigner={order!r})"
                )

    def _compile(
        self, gate: Evolution | cirq.ControlledGate, qubits: tuple[cirq.Qid, ...]
    ) -> cirq.Circuit:
        device = self._device
        if device is None and all(isinstance(qubit, cirq.GridQubit) for qubit in qubits):
            device = _grid_around(qubits, self._qubits)
        name = self._gateset.name if self._gateset else None
        if isinstance(gate, Evolution):
            schedule, backend = gate.compiled(qubits, gateset=name, device=device)
            return to_circuit(schedule, backend.all_qubits, self._gateset)
        assert isinstance(gate.sub_gate, Evolution)
        count = gate.num_controls()
        if set(gate.control_qid_shape) != {2}:
            raise ValueError(
                f"controls must be qubits, got the dimensions {gate.control_qid_shape}; use qubits"
            )
        schedule, _ = gate.sub_gate.compiled(qubits[count:], gateset=name)
        register, couplers = [*qubits[count:], *qubits[:count]], None
        if device is not None:
            register, couplers = wiring_of(load_chip(device, name), register)
        layers, controls = list[Layer](), range(schedule.size, schedule.size + count)
        for bits in gate.control_values.expand():
            whole = schedule.widened(len(register))
            for control in controls:
                whole = controlled(whole, control, couplers if control == controls[-1] else None)
            zeros = [control for control, bit in zip(controls, bits) if not bit]
            flips = Layer.of(len(register), (((zero,), pauli.MATRICES["X"]) for zero in zeros))
            layers += [flips, *whole, flips]
        return to_circuit(Schedule(len(register), tuple(layers)).fused(), register, self._gateset)


def _is_evolution(operation: cirq.Operation) -> bool:
    gate = operation.gate
    return isinstance(gate.sub_gate if isinstance(gate, cirq.ControlledGate) else gate, Evolution)


def _are_disjoint(circuits: Sequence[cirq.Circuit]) -> bool:
    pairs = itertools.combinations([circuit.all_qubits() for circuit in circuits], 2)
    return all(first.isdisjoint(second) for first, second in pairs)


def _grid_around(qubits: Sequence[Any], others: Iterable[Any]) -> cirq_google.GridDevice:
    """Return a device on these grid qubits, or with the circuit's `others` if they need joining."""
    for spots in ({*qubits}, {*qubits, *(q for q in others if isinstance(q, cirq.GridQubit))}):
        graph = nx.empty_graph(sorted(spots))
        graph.add_edges_from((q, n) for q in sorted(spots) for n in sorted(q.neighbors(spots)))
        if nx.node_connected_component(graph, qubits[0]).issuperset(qubits):
            gates = cirq.Gateset(cirq.PhasedXZGate, *(each.gate for each in GATESETS.values()))
            metadata = cirq.GridDeviceMetadata(graph.edges, gates, all_qubits=spots)
            return cirq_google.GridDevice(metadata)
    raise ValueError(
        f"neighbours must join the grid qubits of an evolution, got {_checks.show(qubits)}; pass "
        "device=, so that the qubits between them can be borrowed"
    )
