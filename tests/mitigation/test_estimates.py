import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import correction, replicas, selection
from cirq_thrift._mitigation.estimation import Estimator
from cirq_thrift._noise.response import SCALES, Response

BITS = np.array(list(itertools.product((0, 1), repeat=5)), dtype=np.uint8)
PRODUCTS = [(0,), (4,), (0, 1), (1, 3), (0, 1, 2, 3, 4)]
SYMMETRIES = [Symmetry((0, 1, 2), 1), Symmetry((3, 4), 1, parity=True)]


def estimate(shots, seed=0):
    """Of every spin, from shots of shape (blocks, circuits, repetitions, qubits)."""
    products = [(q,) for q in range(shots.shape[-1])]
    estimator = Estimator(products, (), shots.reshape(-1, len(products)))
    return replicas.estimated(shots, estimator, None, [seed])


@given(st.integers(0, 99), st.integers(0, 2))
def test_readout_is_undone_exactly_under_any_selection(seed, count):
    rng = np.random.default_rng(seed)
    true, flips = rng.dirichlet(np.ones(32)), rng.uniform(0, 0.2, (2, 5))
    chances = flips[BITS, range(5)][:, None]
    read = true @ np.where(BITS[:, None] != BITS, chances, 1 - chances).prod(axis=2)
    misses = [BITS[:, :3].sum(axis=1, dtype=int) - 1, 1 - BITS[:, 3:].sum(axis=1, dtype=int) % 2]
    weighted = true * (sum(own**2 for own in misses[:count]) == 0)
    wanted = [weighted @ (1 - 2.0 * BITS[:, list(own)]).prod(axis=1) for own in [(), *PRODUCTS]]
    found = read @ Estimator(PRODUCTS, SYMMETRIES[:count], BITS)(BITS, flips)
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize("rate", [0.002, 0.2])
def test_broken_symmetries_tell_the_flips(rate):
    shots = (np.arange(60) % 2) ^ (np.random.default_rng(0).random((2000, 60)) < rate)
    number = [Symmetry(tuple(range(60)), 30)]
    events = -60 / 2 * np.log(1 - 2 * rate)  # Two flips of one bit undo each other.
    assert selection.flips(number, selection.misses(number, shots)) == pytest.approx(
        events, rel=0.2
    )


@pytest.mark.parametrize("spread", [0, 0.15])
def test_the_error_includes_the_spread_between_twirls(spread):
    rng = np.random.default_rng(0)
    chances = 0.5 + spread * rng.uniform(-1, 1, (8, 4, 1, 200))
    found = estimate(rng.random((8, 4, 100, 200)) < chances)
    assert np.sqrt(replicas.variances(found).mean()) == pytest.approx(found[0].std(), rel=0.12)
    assert (found[0].std() > 0.03) == bool(spread)


def corrected(true, rates, shots, seed, believed=None):
    """Spins that decay at these rates, by a model in which all decay at 0.1 from `believed`."""
    rng, believed = np.random.default_rng(seed), true if believed is None else believed
    slopes = np.exp(-0.1 * np.outer(SCALES, np.ones(len(true))))
    chances = [(1 - true * np.exp(-rates * scale)) / 2 for scale in (1, 3)]
    shown = [
        estimate(rng.random((1, 1, shots, len(true))) < p, 2 * seed + k)
        for k, p in enumerate(chances)
    ]
    products = [(k,) for k in range(len(true))]
    response = Response(believed, believed * slopes, slopes)
    found = correction.corrected(response, shown, products, 1.0, None)
    variances = replicas.variances(found.estimate) + found.common**2 + found.own**2
    return found.estimate[0] - true, np.sqrt(variances)


TRUE = np.linspace(-0.9, 0.9, 20)


@pytest.mark.parametrize("rate", [0, 0.1, 0.3])
def test_the_size_of_the_noise_comes_from_the_shots(rate):
    misses, bars = np.transpose([corrected(TRUE, rate, 4000, k) for k in range(8)], (1, 0, 2))
    assert abs(misses.mean(axis=0) @ TRUE) / (TRUE @ TRUE) < 0.015
    assert 0.6 < misses.std() / np.sqrt(np.mean(bars**2)) < 1.15


def test_true_means_that_the_model_does_not_expect_come_out_whole():
    misses, _ = corrected(TRUE, 0.1, 40_000, 0, believed=-TRUE)
    assert np.abs(misses).max() < 0.02


def test_a_wrong_pattern_is_noticed_and_left_for_the_shots():
    rates = np.where(np.arange(20) % 2, 0.02, 0.25)
    (misses, bars), (_, usual) = (corrected(TRUE, own, 40_000, 0) for own in (rates, 0.135))
    by_the_model = TRUE * np.expm1(0.135 - rates)
    assert np.linalg.norm(misses) < np.linalg.norm(by_the_model) / 3
    assert (np.abs(misses) <= 2 * bars).mean() >= 0.9
    assert bars.mean() > 1.5 * usual.mean()


def test_means_that_are_lost_in_shot_noise_are_not_blown_up():
    misses = [corrected(np.array([0.1, -0.1, 0.02, 0]), 0.22, 400, k)[0] for k in range(20)]
    linear = np.hypot(1.5, 0.5) / np.sqrt(400)  # The shot noise of a straight line through both.
    assert np.sqrt(np.mean(np.square(misses))) < linear
