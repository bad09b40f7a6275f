"""No value in a table leaves the range that its observable's eigenvalues span."""

import functools
import itertools
import operator

import cirq
import numpy as np
import openfermion as of
import pytest
from oracle import Q

import cirq_thrift as ct
from cirq_thrift._experiments.results.possible_values import eigenvalue_limits

H = ct.heisenberg(4, 0.25, [0.3, -0.9, 0.5, 0.1])


def limits(observable, size):
    return eigenvalue_limits({s: w.real for s, w in observable.terms.items()}, range(size))


def extremes(observable):
    return np.linalg.eigvalsh(of.get_sparse_operator(observable).toarray())[[0, -1]]


def product(factors):
    return functools.reduce(operator.mul, factors)


@pytest.mark.parametrize("seed", range(24))
def test_limits_are_the_extreme_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    size, letters = (3, 8)[seed % 2], ["IXYZ", "IIIIXYZ", "IZ", "IIX"][seed // 2 % 4]
    words = rng.choice(list(letters), (rng.integers(2, 12), size))
    strings = (tuple((q, str(p)) for q, p in enumerate(word) if p != "I") for word in words)
    observable = sum((Q(string, rng.normal()) for string in strings), Q("X0", 0.1))
    np.testing.assert_allclose(limits(observable, size), extremes(observable), atol=1e-9)


def test_limits_of_free_fermions_are_their_extreme_eigenvalues():
    rng, pairs = np.random.default_rng(0), itertools.combinations(range(8), 2)
    terms = (of.MajoranaOperator(pair, 1j * rng.normal()) for pair in pairs)
    observable = of.jordan_wigner(functools.reduce(operator.add, terms))
    np.testing.assert_allclose(limits(observable, 4), extremes(observable))


def test_wide_occupations_and_probabilities_end_at_zero_and_one():
    wave = sum(
        (of.FermionOperator(f"{j}^", 1j**j / 24**0.5) for j in range(24)), of.FermionOperator()
    )
    occupation = of.jordan_wigner(wave * of.hermitian_conjugated(wave))
    all_zeros = product((Q("") + Q(f"Z{k}")) / 2 for k in range(9))
    all_plus = product((Q("") + Q(((k, "X"),))) / 2 for k in range(9))
    parities = product((Q("") + Q([(k, "Z") for k in range(j, 40 + j)])) / 2 for j in range(3))
    cat = product((Q("") + Q(f"Z{k} Z{k + 1}")) / 2 for k in range(7))
    cat *= (Q("") + Q([(k, "X") for k in range(8)])) / 2
    for observable in (occupation, all_zeros, all_plus, parities, cat):
        assert limits(observable, 50) == (0, 1)


def test_limits_beyond_diagonalisation_still_hold():
    """Each bond lies in [-3, 1]. The lowest energy is above that: about -1.77 for each bond."""
    assert limits(ct.heisenberg(30, 1, [0] * 30).qubit_operator, 30) == (-3 * 29, 29)


@pytest.mark.slow
def test_an_extrapolated_spin_stays_within_one_live_and_from_its_file(tmp_path):
    options = {"initial_state": "neel", "steps": 4, "mitigate": True, "device": "rainbow"}
    table = ct.run_experiment(H, [0.1, 2], path=tmp_path / "shots", **options)
    assert table.value.abs().max() == 1
    assert (abs(table.value - table.exact) <= 3 * np.hypot(table.stderr, table.systematic)).all()
    again = ct.run_experiment(H, [0.1, 2], path=tmp_path / "shots", finish=False, **options)
    assert again.equals(table)


class BadlyCalibrated(cirq.Sampler):
    """Misreads a fifth of the bits in its first job, which measures the readout."""

    jobs = 0

    def run_sweep(self, program, params, repetitions=1):
        rng, self.jobs = np.random.RandomState(self.jobs), self.jobs + 1
        results = cirq.Simulator(seed=rng).run_sweep(program, params, repetitions)
        bits = np.array([result.measurements["result"] for result in results])
        bits ^= rng.random(bits.shape) < 0.2 * (self.jobs == 1)
        return [cirq.ResultDict(measurements={"result": own}) for own in bits]


def overcorrected(hamiltonian, **options):
    options = {"initial_state": "neel", "steps": 1, "correct_readout": True} | options
    return ct.run_experiment(hamiltonian, [0.05], sampler=BadlyCalibrated(), **options)


def test_occupations_stay_possible():
    values = overcorrected(ct.fermi_hubbard(2, 1, 4)).groupby("observable").value
    assert values.get_group("spin").tolist() == [1, -1]
    assert values.get_group("double_occupancy").tolist() == [0, 0]


def test_a_sum_over_several_bases_stays_possible():
    bond = Q("X0 X1") + Q("Y0 Y1") + Q("Z0 Z1")
    triplet = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(2)))
    assert overcorrected(H, initial_state=triplet, observables=bond).value[0] == 1


@pytest.mark.parametrize("state", ["0000", "r000", {"mixture": ["0000", "0100"]}])
def test_a_correlator_stays_within_its_disc(state):
    observables = [Q("X0"), (Q("") + Q("X0")) / 2]
    table = overcorrected(H, initial_state=state, observables=observables, probe=Q("X0"))
    np.testing.assert_allclose(table.value.abs(), [1, 0.5], atol=1e-9)
    assert table.value.abs().max() <= 1
    np.testing.assert_allclose(table.value, table.exact, atol=0.15)


def test_without_any_correction_the_means_of_two_bases_stay_possible():
    """The state has the highest value, so shot noise carries half of all estimates beyond it."""
    state = cirq.Circuit(cirq.ry(np.pi / 4).on(cirq.LineQubit(0)))
    options = {"initial_state": state, "observables": Q("X0") + Q("Z0"), "steps": 1}
    times = np.arange(1, 9) * 1e-4
    table = ct.run_experiment(H, times, sampler=cirq.Simulator(seed=0), **options)
    assert table.value.max() == pytest.approx(2**0.5, abs=1e-10)
