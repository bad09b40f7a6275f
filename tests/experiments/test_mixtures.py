"""Experiments from a mixture of initial states, from circuits, and in mixed bases."""

import cirq
import numpy as np
import pandas as pd
import pytest
from oracle import Q, dense, exact, fields

import cirq_thrift as ct
from cirq_thrift._cli.main import main

H = ct.heisenberg(4, 0.5, fields(4))
STATES = ["0101", "1100", "0001"]
TIMES = [0.4, 1.0]


def run(state, **options):
    usual = {"steps": 4, "sampler": cirq.Simulator(seed=1), "repetitions": 6000}
    return ct.run_experiment(H, TIMES, initial_state=state, **usual | options)


def magnetisations(bits, time):
    state = exact(H, time)[:, int(bits, 2)]
    return [np.vdot(state, dense(Q(f"Z{q}"), 4) @ state).real for q in range(4)]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("options", [{}, {"postselect": True}, {"steps": None, "error": 0.01}])
def test_a_mixture_gives_the_mean_and_its_spread(options):
    table = run({"mixture": STATES}, **options)
    assert len(table) == len(run(STATES[0]))
    assert (table.kept == 1).all()
    for time in TIMES:
        rows = table[(table.time == time) & (table.observable == "magnetisation")]
        each = np.array([magnetisations(bits, time) for bits in STATES])
        np.testing.assert_allclose(rows.exact, each.mean(axis=0), atol=1e-8)
        np.testing.assert_allclose(rows.value, each.mean(axis=0), atol=0.05)
        np.testing.assert_allclose(rows.stderr, each.std(axis=0, ddof=1) / 3**0.5, atol=0.03)
    assert ct.plot_experiment(table) is not None


@pytest.mark.slow
def test_equal_states_have_the_error_of_the_shots():
    mixed, plain = run({"mixture": ["0101"] * 6}), run("0101")
    assert 0.95 < (mixed.stderr / plain.stderr).median() < 1.3
    assert run({"mixture": ["0101"]}).equals(plain)


@pytest.mark.slow
def test_a_saved_mixture_names_its_states_and_resumes(tmp_path):
    line, path = cirq.LineQubit.range(4), tmp_path / "run.jsonl"
    states = ["+0l1", cirq.Circuit(cirq.H(line[0]), cirq.CNOT(line[0], line[3]))]
    table = run({"mixture": states}, path=path, measure="XZYZ")
    assert (abs(table.value - table.exact) < 0.06).all()
    jobs = ct.read_shots(path)
    assert list(zip(jobs.point, jobs.member)) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert list(jobs.time) == [0.4, 0.4, 1.0, 1.0]
    assert {(basis, len(bits)) for basis, bits in zip(jobs.basis, jobs.bits)} == {("XZYZ", 3000)}
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    partial = run({"mixture": states}, path=path, measure="XZYZ", finish=False)
    assert partial.attrs["unfinished"] == [1.0]
    assert partial.value.equals(table.value[: len(partial)])
    assert len(run({"mixture": states}, path=path, measure="XZYZ")) == len(table)
    with pytest.raises(ValueError, match=r"\(times was"):
        ct.run_experiment(
            H, [0.4], initial_state={"mixture": states}, steps=4, repetitions=6000, path=path
        )
    with pytest.raises(ValueError, match="initial_state"):
        run({"mixture": states[::-1]}, path=path, measure="XZYZ")


@pytest.mark.slow
def test_a_mitigated_mixture_on_the_noisy_machine():
    table = run({"mixture": STATES[:2]}, sampler=None, steps=3, mitigate=True)
    assert np.sqrt(((table.value - table.exact) ** 2).mean()) < 0.04
    assert (table.kept < 1).all()
    assert table.systematic.notna().all()


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        ({"mixture": []}, {}, "one or more"),
        ({"mixture": "0101"}, {}, "must be a list"),
        ({"mixture": ["0101", "01"]}, {}, "in state 1 of the mixture"),
        ({"mixture": [{"mixture": ["0101"]}]}, {}, "in state 0 of the mixture"),
        ({"mixture": STATES, "up": [0]}, {}, "'up' too"),
        ({"mixture": STATES}, {"repetitions": 4}, "two shots"),
        ({"mixture": ["0101", "+101"]}, {"postselect": True}, "definite value"),
        ("0101", {"postselect": True, "measure": "XZZZ"}, "post-selection needs"),
    ],
)
def test_bad_mixtures_are_refused(state, options, message):
    with pytest.raises(ValueError, match=message):
        run(state, **options)


def test_the_command_runs_a_mixture(tmp_path):
    arguments = "run ising --shape 2 --coupling 0.5 --times 0 --steps 1 --measure XZ"
    output = tmp_path / "table.csv"
    assert main([*arguments.split(), "--initial-state", "mixture=+0,+1", "-o", str(output)]) == 0
    np.testing.assert_allclose(pd.read_csv(output).exact, [1, 0, 0], atol=1e-9)
