import cirq
import pytest
from oracle import Q, evolved_means, fields, product_state

import cirq_thrift as ct

NEEL = {"metric": "observables", "initial_state": "neel"}


def run(h, times, **options):
    options |= {"initial_state": "neel", "steps": 1, "repetitions": 2}
    return ct.run_experiment(h, times, sampler=cirq.ZerosSampler(), **options)


@pytest.mark.parametrize("size", [28, pytest.param(100, marks=pytest.mark.slow)])
def test_the_end_of_a_long_chain_is_that_of_a_short_one(size):
    table = run(ct.heisenberg(size, 0.3, fields(size)), [0.7], exact_budget=600)
    short = ct.heisenberg(8, 0.3, fields(8))
    (wanted,) = evolved_means(short, product_state("01010101"), 0.7, [Q("Z0")])
    assert table.exact[0] == pytest.approx(wanted, abs=1e-3)
    assert wanted < 0.9
    assert table.exact.notna().all()
    assert table.attrs["reference"]["engine"] == "matrix product state"
    assert 0 < table.attrs["reference"]["discarded_weight"] < 1e-4


@pytest.mark.slow
def test_verify_sees_one_wrong_gate_in_a_long_chain():
    h = ct.heisenberg(28, 0.3, 1)
    plan = ct.plan(h, 0.7, steps=2, **NEEL)
    found = ct.verify(plan.circuit, h, 0.7, time_budget=600, **NEEL)
    assert (found.kind, found.engine[:20]) == ("estimate", "matrix product state")
    assert found.value == pytest.approx(plan.error.value, rel=0.15)
    wrong = plan.circuit + cirq.rx(1).on(cirq.q(17))
    assert ct.verify(wrong, h, 0.7, time_budget=600, **NEEL).value > 0.2


@pytest.mark.slow
def test_what_does_not_converge_in_time_is_not_a_number():
    h = ct.heisenberg(28, 1, 1)
    table = run(h, [0, 1], exact_budget=0)
    assert table.exact.isna().tolist() == (table.time > 0).tolist()
    assert "within 0 s" in table.attrs["reference"]["stopped"]
    with pytest.raises(ValueError, match="larger time_budget"):
        ct.verify(ct.build_circuit(h, 1, steps=1), h, 1, time_budget=0.01, **NEEL)
