"""Rewriting a schedule keeps its unitary."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_schedules import matrix_of, schedules

from cirq_thrift._schedule.endpoints import Ends
from cirq_thrift._schedule.packing import repack


@pytest.mark.slow
@given(schedules())
def test_fusing_and_packing(schedule):
    wanted = matrix_of(schedule)
    np.testing.assert_allclose(matrix_of(schedule.fused()), wanted, atol=1e-11)
    packed = schedule.rewritten(lambda run: repack(schedule.size, run))
    np.testing.assert_allclose(matrix_of(packed), wanted, atol=1e-11)
    assert packed.total(lambda _: 1) <= schedule.total(lambda _: 1)


@given(schedules(), st.integers(0, 31))
def test_the_ends_keep_the_outcomes(schedule, state):
    bits = tuple(map(int, f"{state:05b}"))
    outcomes = np.abs(matrix_of(Ends(bits, "Z").around(schedule, 5))[:, 0]) ** 2
    np.testing.assert_allclose(outcomes, np.abs(matrix_of(schedule)[:, state]) ** 2, atol=1e-11)
