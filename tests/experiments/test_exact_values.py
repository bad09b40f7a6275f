import cirq
import numpy as np
import pandas as pd
import pytest
from oracle import Q, evolved_means, fields, product_state

import cirq_thrift as ct
from cirq_thrift._cli.main import main

H = ct.heisenberg(4, 0.5, fields(4))


@pytest.mark.parametrize(
    ("h", "options"),
    [
        (H, {"initial_state": "0+1r", "measure": "XZYZ"}),
        (H, {"initial_state": {"mixture": ["0101", "0011"]}}),
        (ct.fermi_hubbard(2, 1, 4), {"initial_state": "neel"}),
    ],
)
def test_the_rows_are_those_of_an_experiment(h, options):
    times = [1, 0, -0.5, 1]
    table = ct.exact_values(h, times, **options)
    run = ct.run_experiment(h, times, steps=1, sampler=cirq.ZerosSampler(), **options)
    assert list(table) == ["time", "observable", "site", "other_site", "exact", "exact_error"]
    pd.testing.assert_frame_equal(table.iloc[:, :5], run[table.columns[:5]])
    assert table.exact_error.between(0, 1e-9).all()


def test_own_observables_of_any_size():
    observables = [1e-20 * Q("X0 Y1"), 50 * Q("Z2") + Q((), 3)]
    table = ct.exact_values(H, [0.7], initial_state="0+1r", observables=observables)
    xy, z = evolved_means(H, product_state("0+1r"), 0.7, [Q("X0 Y1"), Q("Z2")])
    np.testing.assert_allclose(table.exact, [1e-20 * xy, 50 * z + 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": []}, "number of times"),
        ({"times": [np.nan]}, "each time"),
        ({"initial_state": None}, "need initial_state"),
        ({"time_budget": -1}, "time_budget"),
        ({"hamiltonian": ct.fermi_hubbard(2, 1, 4), "measure": "X"}, "measure in Z"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ct.exact_values(**{"hamiltonian": H, "times": [1], "initial_state": "neel"} | options)


def test_plots_show_the_exact_values_alone():
    table = ct.exact_values(H, [0, 1], initial_state="neel")
    curves = ct.plot_experiment(table, observable="magnetisation", sites=[1])
    drawn = curves.axes[0].containers[0].lines[0].get_ydata()
    assert list(drawn) == table.exact[(table.site == 1) & table.other_site.isna()].tolist()
    titles = {ax.get_title() for ax in ct.plot_experiment(table, kind="sites").axes}
    assert titles == {"exact", "uncertainty", ""}


def test_exact_values_never_stand_in_for_missing_measured_ones():
    run = ct.run_experiment(H, [0, 1], initial_state="neel", steps=1, sampler=cirq.ZerosSampler())
    curves = ct.plot_experiment(run.assign(value=np.nan), observable="magnetisation", sites=[1])
    assert pd.isna(curves.axes[0].containers[0].lines[0].get_ydata()).all()
    assert run.exact.notna().all()


def test_the_command(tmp_path):
    output = tmp_path / "exact.csv"
    flags = [
        "exact",
        "ising",
        "--shape",
        "2x2",
        "--coupling",
        "0.5",
        "--times",
        "0:1:3",
        "--initial-state",
        "neel",
        "-o",
    ]
    assert main([*flags, str(output)]) == 0
    wanted = ct.exact_values(ct.ising((2, 2), 0.5), [0, 0.5, 1], initial_state="neel")
    np.testing.assert_allclose(pd.read_csv(output).exact, wanted.exact, atol=1e-12)
    assert output.with_suffix(".png").exists()
