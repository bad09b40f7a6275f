"""A method, a router or a simulator is one class or two functions, and one row in a table."""

import dataclasses
import logging

import cirq
import numpy as np
import pytest
from oracle import Q, dense, error, exact, fields

import cirq_thrift as ct
from cirq_thrift._layout import direct, routers
from cirq_thrift._layout.paulis import detours
from cirq_thrift._methods.method import Method
from cirq_thrift._planning import families
from cirq_thrift._schedule.layers import Layer
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._simulation import simulators
from cirq_thrift._simulation.interface import Cost, OutOfReach, SimulatedState, Simulator
from cirq_thrift._simulation.vectors.gates import apply_layers, basis_vector


@pytest.fixture
def register():
    """Adds rows to the tables for one test."""
    added = []
    yield lambda table, row: (table.append(row), added.append(table))
    for table in added:
        table.pop()


@dataclasses.dataclass(frozen=True)
class OneGate(Method):
    """Knows the exact evolution of the first two qubits, and ignores the others."""

    name = family = "one_gate"
    stepped = False

    def schedule(self, compiler, time, steps):
        hamiltonian = compiler.partition.hamiltonian
        gate = exact(hamiltonian.restricted([0, 1]), time)
        return Schedule(
            hamiltonian.num_qubits, (Layer.of(hamiltonian.num_qubits, [((0, 1), gate)]),)
        )


def test_a_new_method_is_chosen_even_after_another_without_steps(register):
    h = ct.ising(3, [1, 1e-5], [1, 0.5, 1e-5])
    before = ct.plan(h, 3, error=0.01)
    row = families.Kind(
        ("one_gate",), ("one_gate",), {"one_gate": OneGate()}.get, lambda *_: [OneGate()]
    )
    register(families.KINDS, row)
    plan = ct.plan(h, 3, error=0.01)
    assert (plan.method, plan.depth) == ("one_gate", 1)
    assert before.depth > 1
    assert error(plan.circuit, h, 3) == pytest.approx(plan.error.value)
    assert ct.plan(h, 3, method="one_gate").depth == 1
    assert ct.plan(h, 3, error=0.01, exclude="one_gate").method != "one_gate"


def on_the_worst_line(task, host):
    """A placement that no router of ours would choose."""
    costs = {"vertex_costs": tuple(1 - cost for cost in host.vertex_costs)}
    return direct.place(task, dataclasses.replace(host, **costs))


def scrambled(task, host):
    line = direct.place(task, host)
    return [*line[::2], *line[1::2]]


def test_routers_compete_each_on_its_own_placement(register, monkeypatch):
    h, options = ct.ising(6, 0.3), {"steps": 2, "method": "trotter2", "device": "willow_pink"}
    usual = ct.plan(h, 1, **options)
    clumsy = routers.Router("clumsy", scrambled, detours.lay_out)
    register(routers.ROUTERS, clumsy)
    assert ct.plan(h, 1, **options).qubits == usual.qubits

    monkeypatch.setattr("cirq_thrift._planning.routing.ROUTERS", table := [clumsy])
    beaten = ct.plan(h, 1, **options)
    table.append(routers.Router("toy", on_the_worst_line, direct.lay_out))
    plan = ct.plan(h, 1, **options)
    assert plan.depth == usual.depth < beaten.depth
    assert set(plan.qubits) != set(beaten.qubits)
    assert error(plan.circuit, h, 1, plan.qubits) == pytest.approx(plan.error.value)


@dataclasses.dataclass
class Amplitudes(SimulatedState):
    vector: np.ndarray

    def means(self, strings):
        size = len(self.vector).bit_length() - 1
        return np.array(
            [np.vdot(self.vector, dense(Q(s), size) @ self.vector).real for s in strings]
        )


class ByExpm(Simulator):
    name, cost = "toy", Cost(seconds=0.0)

    def __init__(self, workload):
        super().__init__(workload)
        if workload.distances or workload.size != 4:
            raise OutOfReach("the toy gives the means of four qubits")
        self.start = basis_vector(workload.state)

    def evolved(self, time):
        return Amplitudes(exact(self.workload.hamiltonian, time) @ self.start)

    def after(self, schedule):
        return Amplitudes(apply_layers(schedule, self.start[:, None])[:, 0])


def test_a_new_simulator_serves_planning_verifying_tuning_and_the_reference(register):
    h, measured = (
        ct.heisenberg(4, 0.3, fields(4)),
        {"metric": "observables", "initial_state": "neel"},
    )
    before = ct.plan(h, 2, steps=2, **measured)
    register(simulators.SIMULATORS, ByExpm)
    plan = ct.plan(h, 2, steps=2, **measured)
    verified = ct.verify(plan.circuit, h, 2, **measured)
    tuned = ct.plan(h, 2, steps=1, optimize=True, **measured)
    table = ct.run_experiment(h, [2], initial_state="neel", steps=1, sampler=cirq.ZerosSampler())
    engines = [plan.error.engine, verified.engine, tuned.error.engine]
    assert [*engines, table.attrs["reference"]["engine"]] == ["toy"] * 4
    assert [plan.error.value, verified.value] == pytest.approx([before.error.value] * 2)
    assert before.error.value > 0.01
    assert ct.plan(ct.ising(3, 0.3), 2, steps=2, **measured).error.engine == "state vector"


def test_the_log_says_what_was_tried_and_why(caplog, capsys):
    h = ct.heisenberg(4, 0.3, fields(4))
    ct.plan(h, 2, error=0.05, device="willow_pink")
    assert not caplog.records
    assert capsys.readouterr() == ("", "")
    with caplog.at_level(logging.DEBUG, "cirq_thrift"):
        plan = ct.plan(h, 2, error=0.05, device="willow_pink", optimize=True)
    for line in (
        "router direct wins",
        "router swaps is needless after direct",
        "engine free_fermion is ruled out: H is not free hopping",
        "estimates are by sectors (exact)",
        "method free_fermion is not tried: it needs open chains",
        "tuning 2 steps of",
        f"method {plan.method} wins: {plan.steps} steps, depth {plan.depth}",
        " loses: ",
    ):
        assert line in caplog.text
