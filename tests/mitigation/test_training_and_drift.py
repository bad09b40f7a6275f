"""The correction that is trained without the interaction, and interleaving against drift."""

import json

import cirq
import numpy as np
import oracle
import pytest
from mock_chip import MockChip
from samplers import Recording

import cirq_thrift as ct

CHAIN = ct.heisenberg(4, 0.4, oracle.fields(4))
MODELS = {
    "spins": (CHAIN, {"steps": 3}),
    "tuned spins": (CHAIN, {"steps": 2, "optimize": True}),
    "Hubbard chain": (ct.fermi_hubbard(3, 1, 4), {"steps": 2}),
    "Hubbard square": (ct.fermi_hubbard((2, 2), 1, 4), {"steps": 2}),
    "spinless grid": (ct.fermi_hubbard((2, 3), 1, 2, spinless=True), {"steps": 2}),
}


def entanglers(circuit):
    return [sorted(op.qubits for op in moment) for moment in circuit[1:-1:2]]


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:.*signal")  # The shots of this sampler are made up.
@pytest.mark.parametrize("name", MODELS)
def test_training_has_the_same_gates_and_the_means_that_are_saved(name, tmp_path):
    (hamiltonian, options), sampler, path = MODELS[name], Recording(), tmp_path / "shots"
    usual = {"initial_state": "neel", "device": "willow_pink", "mitigate": "train"}
    ct.run_experiment(hamiltonian, [0.7], sampler=sampler, path=path, **usual, **options)
    evolution, training = (circuit for circuit, _, _ in sampler.jobs)
    assert entanglers(training) == entanglers(evolution)
    products, saved = zip(
        *json.loads(path.read_text().split("\n")[1])["design"]["runs"][1]["true_means"]
    )

    def means(circuit):
        read = list(circuit[-1].operations[0].qubits)
        order = read + sorted(circuit.all_qubits() - set(read))
        vector = circuit[:-1].final_state_vector(qubit_order=order, dtype=complex)
        return oracle.means_in(vector, [oracle.Q([(q, "Z") for q in p]) for p in products])

    np.testing.assert_allclose(means(training), saved, atol=1e-5)
    assert np.abs(means(evolution) - saved).max() > 0.02
    assert ct.read_shots(path).point.isna().tolist() == [False, True]


@pytest.mark.slow
def test_training_undoes_most_of_the_damping():
    options = {"initial_state": "neel", "method": "trotter2", "steps": 10, "repetitions": 20_000}
    plain, trained = (
        ct.run_experiment(CHAIN, [0.4], mitigate=["twirl", *parts], **options)
        for parts in ([], ["train"])
    )
    assert abs(trained.value - trained.exact).mean() < abs(plain.value - plain.exact).mean() / 3
    assert (
        abs(trained.value - trained.exact) < 3 * np.hypot(trained.stderr, trained.systematic)
    ).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*signal")
def test_training_reaches_a_lattice_of_the_chips_size():
    options = {"initial_state": "neel", "steps": 1, "exact_budget": 0, "gateset": "cz"}
    hamiltonian, sampler = ct.fermi_hubbard((4, 5), 1, 4), Recording()
    table = ct.run_experiment(hamiltonian, [0.2], sampler=sampler, mitigate="train", **options)
    assert len(sampler.jobs) == 2 and table.value.notna().all()


@pytest.mark.parametrize("hamiltonian", [ct.ising((2, 3), 0.5), ct.heisenberg((2, 3), 1, 0.3)])
def test_without_free_fermions_training_is_refused(hamiltonian):
    with pytest.raises(ValueError, match=r"leave free fermions.*use 'extrapolate_noise'"):
        ct.run_experiment(hamiltonian, [1], initial_state="neel", mitigate="train", steps=1)


def test_circuits_folds_and_readouts_take_turns(tmp_path):
    path, parts = tmp_path / "shots", ["twirl", "readout", "extrapolate_noise", "interleave"]
    options = {"initial_state": "neel", "steps": 1, "repetitions": 8000, "mitigate": parts}
    ct.run_experiment(CHAIN, [0.5, 1], sampler=(sampler := Recording()), path=path, **options)
    _, design, *jobs = map(json.loads, path.read_text().splitlines())
    runs = [design["design"]["runs"][job["run"]] for job in jobs]
    order = "".join("f" if run["folded"] else run["role"][0] for run in runs)
    assert order == "r" + 2 * "efre"
    assert [run["point"] for run in runs] == [None] + [0] * 4 + [1] * 4
    assert 0.99 * 16_000 < sampler.shots <= 16_000
    table = ct.read_shots(path).query("role == 'readout'")
    strings = np.array([list(map(int, text)) for text in table.prepared_bits])
    assert (strings.mean(axis=0) == 0.5).all() and len(np.unique(strings, axis=0)) > 4
    assert (np.round([bits.mean(axis=0) for bits in table.bits]) == strings).all()
    assert table.prepared.dropna().tolist() == [0, 1]


def test_an_interleaved_run_resumes_and_its_first_time_stays_as_it_was(tmp_path):
    options = {"initial_state": "neel", "steps": 1, "mitigate": True, "path": tmp_path / "shots"}
    with pytest.raises(ConnectionError):
        ct.run_experiment(CHAIN, [0.5, 1], sampler=Recording(6), **options)
    early = ct.run_experiment(CHAIN, [0.5, 1], finish=False, **options)
    whole = ct.run_experiment(CHAIN, [0.5, 1], sampler=Recording(), **options)
    assert early.attrs["unfinished"] == [1] and early.value.equals(whole.value[: len(early)])


class WorseningReadout(cirq.Sampler):
    """Misreads ones ever more often."""

    def __init__(self):
        self.simulator, self.rng, self.shots = cirq.Simulator(seed=0), np.random.default_rng(0), 0

    def run_sweep(self, program, params, repetitions=1):
        results = self.simulator.run_sweep(program, params, repetitions)
        for bits in (result.records["result"] for result in results):
            chances = 0.2 * (self.shots + np.arange(repetitions)) / 120_000
            bits &= self.rng.random(bits.shape) > chances[:, None, None]
            self.shots += repetitions
        return results


@pytest.mark.slow
def test_each_time_is_corrected_by_the_readout_of_its_own_laps():
    options = {"initial_state": "neel", "error": 0.001, "repetitions": 40_000}
    blocks, laps = (
        ct.run_experiment(CHAIN, [0.2, 0.4, 0.6], sampler=WorseningReadout(), mitigate=m, **options)
        for m in (["readout"], ["readout", "interleave"])
    )
    assert abs(laps.value - laps.exact).mean() < abs(blocks.value - blocks.exact).mean() / 4


@pytest.mark.slow
def test_interleaving_lowers_the_error_of_a_drifting_processor():
    options = {"initial_state": "neel", "steps": 6, "device": "willow_pink", "repetitions": 20_000}
    parts = ["twirl", "readout", "extrapolate_noise"]
    blocks, laps = (
        ct.run_experiment(
            CHAIN, [0.5], sampler=MockChip("willow_pink", 0, drift=20_000), mitigate=m, **options
        )
        for m in (parts, [*parts, "interleave"])
    )
    assert abs(laps.value - laps.exact).mean() < abs(blocks.value - blocks.exact).mean() / 2
    for table in (blocks, laps):
        assert (
            abs(table.value - table.exact) <= 2 * np.hypot(table.stderr, table.systematic)
        ).all()
    assert laps.systematic.mean() < blocks.systematic.mean() / 2


@pytest.mark.slow
def test_the_planner_picks_a_method_that_can_be_trained():
    table = ct.run_experiment(ct.ising(4, 0.7), [1], initial_state="neel", mitigate="train")
    assert table.method[0] != "free_fermion"
