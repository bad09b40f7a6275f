import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cirq_thrift._hardware import limits
from cirq_thrift._mitigation import spending


class Biased:
    """The outlook of a circuit whose bias is ten times its shot noise, and whose twirls spread."""

    def uncorrected(self, scale, shots, twirls):
        return np.sqrt(1 / shots + 0.03**2 / twirls), np.full(len(shots), 0.1)


def test_twirls_are_worth_more_once_a_companion_removes_the_bias():
    alone, helped = (
        spending.best(spending.Treatment(True, has_companion=each, shots=10_000), Biased(), 8, 20)
        for each in (False, True)
    )
    assert alone.batches[0].twirls == 5 < 16 <= helped.batches[0].twirls


@given(
    st.builds(
        spending.Treatment,
        twirled=st.booleans(),
        interleaved=st.booleans(),
        folds=st.sampled_from([(False,), (True,), (False, True)]),
        shots=st.integers(8, 10**6),
        seconds=st.sampled_from([10, 100, 1000, math.inf]),
    ),
    st.integers(2, 105),
    st.integers(1, 200),
)
def test_what_is_spent_fits_the_shots_the_seconds_and_a_message(treatment, width, depth):
    spent = spending.best(treatment, None, width, depth)
    if spent is None:
        assert spending.least_seconds(treatment, width, depth) > 0.99 * treatment.seconds or (
            treatment.shots < 50
        )
        return
    shots = seconds = 0
    for (twirls, per_job, repetitions), layers in zip(spent.batches, (depth, 3 * depth)):
        assert twirls % per_job == 0 and repetitions >= 2
        assert per_job == 1 or per_job * 3 * (layers + 1) * width <= 2**19
        loading, per_shot = limits.job_seconds(width, 2 * layers + 2, per_job)
        shots += twirls * repetitions
        seconds += twirls / per_job * loading + twirls * repetitions * per_shot
    assert shots <= treatment.shots and seconds <= treatment.seconds * (1 + 1e-9)
    assert (len(spent.batches) > 1) in treatment.folds
