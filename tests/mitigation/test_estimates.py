import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._hamiltonians.states.symmetries import Symmetry
from cirq_thrift._mitigation import replicas, zero_noise
from cirq_thrift._mitigation.estimation import Estimator
from cirq_thrift._mitigation.selection import Selection

BITS = np.array(list(itertools.product((0, 1), repeat=5)), dtype=np.uint8)
PRODUCTS = [(0,), (4,), (0, 1), (1, 3), (0, 1, 2, 3, 4)]
SYMMETRIES = [Symmetry((0, 1, 2), 1), Symmetry((3, 4), 1, parity=True)]


def estimate(shots, seed=0):
    """Of every spin, from shots of shape (blocks, circuits, repetitions, qubits)."""
    products = [(q,) for q in range(shots.shape[-1])]
    estimator = Estimator(products, Selection(), shots.reshape(-1, len(products)))
    return replicas.estimated(shots, estimator, None, [seed])


@given(st.integers(0, 99), st.sampled_from([0, 0.3, 1]), st.integers(0, 2))
def test_readout_is_undone_exactly_under_any_selection(seed, leniency, count):
    rng, selection = np.random.default_rng(seed), Selection(SYMMETRIES[:count], leniency)
    true, flips = rng.dirichlet(np.ones(32)), rng.uniform(0, 0.2, (2, 5))
    chances = flips[BITS, range(5)][:, None]
    read = true @ np.where(BITS[:, None] != BITS, chances, 1 - chances).prod(axis=2)
    misses = [BITS[:, :3].sum(axis=1, dtype=int) - 1, 1 - BITS[:, 3:].sum(axis=1, dtype=int) % 2]
    weighted = true * leniency ** sum(own**2 for own in misses[:count])
    wanted = [weighted @ (1 - 2.0 * BITS[:, list(own)]).prod(axis=1) for own in [(), *PRODUCTS]]
    found = read @ Estimator(PRODUCTS, selection, BITS)(BITS, flips)
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize(("rate", "least", "most"), [(0.002, 0, 0.3), (0.2, 0.5, 1)])
def test_selection_relaxes_where_few_shots_would_survive(rate, least, most):
    shots = (np.arange(60) % 2) ^ (np.random.default_rng(0).random((2000, 60)) < rate)
    strict = Selection([Symmetry(tuple(range(60)), 30)])
    relaxed = strict.relaxed(shots, [])
    assert least <= relaxed.leniency <= most
    assert relaxed.weights(shots).mean() > 0.5
    events = -60 / 2 * np.log(1 - 2 * rate)  # Two flips of one bit undo each other.
    assert strict.flips(shots)[0] == pytest.approx(events, rel=0.2)


@pytest.mark.parametrize("spread", [0, 0.15])
def test_the_error_includes_the_spread_between_twirls(spread):
    rng = np.random.default_rng(0)
    chances = 0.5 + spread * rng.uniform(-1, 1, (8, 4, 1, 200))
    found = estimate(rng.random((8, 4, 100, 200)) < chances)
    assert np.sqrt(replicas.variances(found).mean()) == pytest.approx(found[0].std(), rel=0.12)
    assert (found[0].std() > 0.03) == bool(spread)


def test_extrapolation_removes_a_decay_and_counts_its_cost():
    rng, misses, errors, plains = np.random.default_rng(0), [], [], []
    true = np.linspace(-0.9, 0.9, 20)
    for seed in range(20):
        chances = [(1 - true * np.exp(-0.25 * scale)) / 2 for scale in (1, 3)]
        pair = [
            estimate(rng.random((1, 1, 4000, 20)) < p, 2 * seed + k) for k, p in enumerate(chances)
        ]
        found, _ = zero_noise.extrapolated(zero_noise.Pair(*pair), None, np.ones(20), rng)
        misses.append(found[0] - true)
        errors.append(replicas.variances(found))
        plains.append(replicas.variances(pair[0]))
    assert np.abs(np.mean(misses, axis=0)).max() < 0.025 < 0.9 * (1 - np.exp(-0.25))
    assert np.sqrt(np.mean(errors)) == pytest.approx(np.std(misses, axis=0).mean(), rel=0.25)
    assert np.mean(errors) > 1.2 * np.mean(plains)


def test_extrapolation_does_not_blow_up_means_that_are_lost_in_shot_noise():
    rng, true = np.random.default_rng(0), np.array([0.1, -0.1, 0.02, 0])
    chances, misses = [(1 - true * 0.8**scale) / 2 for scale in (1, 3)], []
    for seed in range(40):
        pair = [
            estimate(rng.random((1, 1, 400, 4)) < p, 2 * seed + k) for k, p in enumerate(chances)
        ]
        found, _ = zero_noise.extrapolated(zero_noise.Pair(*pair), None, np.ones(4), rng)
        misses.append(found[0] - true)
    linear = np.hypot(1.5, 0.5) / np.sqrt(400)  # The shot noise of a straight line through both.
    assert np.sqrt(np.mean(np.square(misses))) < 1.25 * linear
