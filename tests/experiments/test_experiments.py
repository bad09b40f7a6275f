import cirq
import numpy as np
import pytest
from fermion_answers import exact_doublons_and_spin, hopping_matrix
from hopping_models import determinant
from oracle import Q, dense, exact, fields, unitary

import cirq_thrift as ct

ROTATIONS = {"Z": cirq.I, "X": cirq.H, "Y": cirq.X**0.5}


class Misreading(cirq.Sampler):
    """A perfect processor with a poor readout."""

    def __init__(self):
        self.simulator, self.rng = cirq.Simulator(seed=1), np.random.default_rng(1)

    def run_sweep(self, program, params, repetitions=1):
        results = self.simulator.run_sweep(program, params, repetitions)
        bits = np.array([result.measurements["result"] for result in results])
        bits ^= self.rng.random(bits.shape) < np.where(bits, 0.15, 0.04)
        return [cirq.ResultDict(measurements={"result": own}) for own in bits]


def pulls(table):
    return np.abs(table.value - table.exact) / (table.stderr + 1e-4)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("basis", "ZXY")
@pytest.mark.parametrize("steps", [1, 2, 4])
@pytest.mark.parametrize("gateset", [None, "cz"])
@pytest.mark.parametrize(
    ("h", "bits", "method"),
    [
        (ct.ising(5, 0.4), "01101", "trotter2"),
        (ct.heisenberg(6, 0.3, fields(6)), "000111", "thrift2"),
        (ct.fermi_hubbard(3, 0.3), "110100", "thrift2"),
    ],
)
def test_dropped_gates_never_change_the_outcome(h, bits, method, gateset, steps, basis):
    options = {"method": method, "steps": steps, "gateset": gateset}
    whole = ct.build_circuit(h, 2, **options)
    whole.append(ROTATIONS[basis].on_each(sorted(whole.all_qubits())))
    circuit = ct.build_circuit(h, 2, initial_state=bits, measure=basis, **options)
    wanted = np.abs(unitary(whole)[:, int(bits, 2)]) ** 2
    np.testing.assert_allclose(np.abs(unitary(circuit[:-1])[:, 0]) ** 2, wanted, atol=1e-12)
    assert wanted.max() < 0.99


def test_layers_are_dropped():
    def depth(h, **options):
        return ct.count_resources(ct.build_circuit(h, 2, steps=4, **options)).two_qubit_depth

    assert depth(ct.fermi_hubbard(4, 0.3), initial_state="neel", measure="Z") == 37 - 2
    assert depth(ct.ising(6, 0.3), method="trotter2", measure="X") == 9 - 1
    assert depth(ct.heisenberg(8, 0.3, 1), initial_state="domain_wall") == 9 - 1


def test_a_prepared_state_keeps_its_phase():
    h = ct.fermi_hubbard(2, 0.3)
    circuit = ct.build_circuit(h, 2, steps=1, blocks="exact", initial_state="1101")
    np.testing.assert_allclose(unitary(circuit)[:, 0], exact(h, 2)[:, 0b1101], atol=1e-11)


@pytest.mark.parametrize(
    ("h", "state", "bits"),
    [
        (ct.ising((2, 2), 1), "N\u00e9el", "0110"),
        (ct.ising(5, 1), "domain_wall", "00011"),
        (ct.ising(3, 1), np.array([1, 0, 1]), "101"),
        (ct.fermi_hubbard(3, 1), "neel", "100110"),
        (ct.fermi_hubbard(3, 1), {"up": [0, 2], "down": [0]}, "110010"),
    ],
)
def test_named_states(h, state, bits):
    circuit = ct.build_circuit(h, 0, steps=1, initial_state=state)
    assert abs(unitary(circuit)[int(bits, 2), 0]) == pytest.approx(1)


@pytest.mark.parametrize(
    "state", ["01", "ferro", [0, 1, 2, 0], {"up": [2]}, {"up": [1, 1]}, {"left": []}, 5]
)
def test_bad_states(state):
    with pytest.raises(ValueError, match=r"must|limited"):
        ct.build_circuit(ct.fermi_hubbard(2, 1), 1, steps=1, initial_state=state)


@pytest.mark.slow
@pytest.mark.parametrize("basis", "ZY")
@pytest.mark.parametrize(
    "h", [ct.ising(4, 0.6, fields(4)), ct.ising(4, 0.6).qubit_operator + Q("X1")]
)
def test_spin_observables_by_site(h, basis):
    options = {"initial_state": "0010", "measure": basis, "error": 1e-3, "device": "rainbow"}
    table = ct.run_experiment(
        h, [1.5, 0.5], sampler=cirq.Simulator(seed=0), repetitions=2000, **options
    )
    assert len(table) == 2 * (4 + 6)
    for row in table.itertuples():
        sites = [row.site] + [row.other_site] * (row.observable == "correlation")
        state = exact(h, row.time)[:, 0b0010]
        operator = dense(Q([(int(site), basis) for site in sites]), 4)
        assert row.exact == pytest.approx((state.conj() @ operator @ state).real, abs=1e-10)
    assert 0.3 < pulls(table).mean() < pulls(table).max() < 4


@pytest.mark.parametrize("postselect", [False, True])
@pytest.mark.slow
def test_readout_correction(postselect):
    def run(**options):
        return ct.run_experiment(
            ct.fermi_hubbard(3, 0.5), [1.0], initial_state={"up": [0, 1], "down": [0]},
            sampler=Misreading(), repetitions=30000, error=1e-3, postselect=postselect, **options,
        )  # fmt: skip

    raw, corrected = run(), run(correct_readout=True)
    assert list(raw.observable.unique()) == ["charge", "spin", "double_occupancy"]
    assert pulls(raw).max() > 3.5
    assert pulls(corrected).max() < 3.5
    assert corrected.stderr.max() < 0.02
    assert (0.5 < raw.kept[0] < 0.65) if postselect else raw.kept[0] == 1
    if postselect:
        assert corrected[corrected.observable == "charge"].value.sum() == pytest.approx(3)


@pytest.mark.parametrize("coulomb", [0, 3])
@pytest.mark.slow
def test_a_quench_from_a_slater_determinant(coulomb):
    h, rng = ct.fermi_hubbard((2, 2), [1, 1j, 0.8, 1], coulomb), np.random.default_rng(0)
    up, down = (rng.normal(size=(count, 8)).view(complex) for count in (2, 1))
    table = ct.run_experiment(
        h, [0, 0.8], initial_state={"up": up, "down": down}, device="willow_pink",
        sampler=cirq.Simulator(seed=0), repetitions=3000, error=1e-2, postselect=True,
    )  # fmt: skip
    start = determinant([*np.kron(up, [1, 0]), *np.kron(down, [0, 1])])
    for time, rows in table[table.observable == "double_occupancy"].groupby("time"):
        weights = np.abs(exact(h, time) @ start).reshape(4, 4, 4, 4) ** 2
        np.testing.assert_allclose(rows.exact, [weights.take(3, site).sum() for site in range(4)])
    assert (table.kept == 1).all()
    assert pulls(table).max() < 4


def test_a_few_particles_have_exact_values_beyond_twenty_qubits():
    h, state = ct.fermi_hubbard((3, 4), 1, 4), {"up": [0, 5], "down": [1, 6]}
    table = ct.run_experiment(h, [0.7], initial_state=state, sampler=cirq.ZerosSampler(), steps=1)
    start = np.transpose([np.isin(range(12), sites) for sites in state.values()]).astype(int)
    wanted = exact_doublons_and_spin(hopping_matrix((3, 4)), 4, 0.7, start)
    for name, values in zip(["double_occupancy", "spin"], wanted):
        np.testing.assert_allclose(table[table.observable == name].exact, values, atol=1e-10)


@pytest.mark.slow
def test_planning_for_noise_judges_the_initial_state():
    h = ct.fermi_hubbard(3, 0.5)
    plan = ct.plan(h, 3, device="weber", initial_state="110000")
    overlap = np.vdot(exact(h, 3)[:, 0b110000], unitary(plan.circuit, plan.qubits)[:, 0])
    assert plan.noise.algorithmic == pytest.approx(1 - abs(overlap) ** 2)
    assert plan.noise.algorithmic < 0.3


@pytest.mark.slow
def test_noisy_virtual_machine_is_the_default():
    h = ct.fermi_hubbard(2, 0.5)
    options = {"initial_state": "neel", "postselect": True, "repetitions": 400, "device": "weber"}
    table = ct.run_experiment(h, [0, 1.5], **options)
    assert table.kept.iloc[0] > table.kept.iloc[-1] > 0.3
    assert np.abs(table.value - table.exact).max() < 0.2
    assert table.equals(ct.run_experiment(h, [0, 1.5], **options))
    figure = ct.plot_experiment(table)
    assert [ax.get_ylabel() for ax in figure.axes] == ["charge", "spin", "double occupancy"]
    assert max(len(line.get_xdata()) for line in figure.axes[1].lines) > 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"postselect": True, "hamiltonian": Q("X0") + Q("X1") + Q("Z0 Z1")}, "conserves"),
        ({"times": 1.0}, "list of numbers"),
        ({"times": []}, "at least 1"),
        ({"sampler": "willow"}, "cirq.Sampler"),
        ({"device": "weber", "gateset": "cz"}, "needs a calibration"),
        ({"hamiltonian": ct.ising((7, 9), 1), "steps": 2}, "63 qubits.*Call forecast"),
        ({"hamiltonian": ct.fermi_hubbard(2, 1), "measure": "X"}, "measure='Z'"),
    ],
)
def test_refusals(options, message):
    arguments = {"hamiltonian": ct.ising(3, 1), "times": [1], "initial_state": "neel", "steps": 1}
    with pytest.raises((ValueError, TypeError), match=message):
        ct.run_experiment(**arguments | options)
