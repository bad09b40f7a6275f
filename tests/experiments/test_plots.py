import matplotlib.pyplot as plt
import numpy as np
import pytest
from samplers import Recording

import cirq_thrift as ct

TITLES = ["measured", "exact", "|measured - exact|", "statistical", "systematic"]


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def run(shape):
    options = {"initial_state": "neel", "steps": 1, "sampler": Recording(), "repetitions": 50}
    return ct.run_experiment(ct.ising(shape, 0.5), [2, 0.5, 1], **options)


def drawn(figure):
    return {ax.get_title(): ax.collections[0].get_array() for ax in figure.axes if ax.get_title()}


def test_curves_show_both_bars():
    table = run(3)
    (ax,) = ct.plot_experiment(table, observable="magnetisation", sites=[1]).axes
    rows = table.query("observable == 'magnetisation' and site == 1").sort_values("time")
    thin, pale = (np.ptp(own.get_segments(), axis=1)[:, 1] / 2 for own in ax.collections)
    np.testing.assert_allclose(thin, rows.stderr)
    np.testing.assert_allclose(pale, np.hypot(rows.stderr, rows.systematic))


def test_a_long_chain_is_a_map_in_space_and_time():
    table = run(20)
    maps = drawn(ct.plot_experiment(table, observable="magnetisation"))
    assert list(maps) == TITLES
    rows = table[table.observable == "magnetisation"]
    for title, column in {
        "measured": "value",
        "exact": "exact",
        "systematic": "systematic",
    }.items():
        np.testing.assert_allclose(maps[title], rows.pivot(index="time", columns="site")[column])
    assert not drawn(ct.plot_experiment(table, kind="curves"))


def test_a_lattice_is_a_map_of_sites():
    table = run((2, 3))
    for time, shown in [(None, 2), (0.5, 0.5)]:
        maps = drawn(ct.plot_experiment(table, observable="magnetisation", time=time))
        rows = table[(table.observable == "magnetisation") & (table.time == shown)]
        np.testing.assert_allclose(maps["exact"], rows.exact.to_numpy().reshape(2, 3))
    bonds = drawn(ct.plot_experiment(table, observable="correlation"))["measured"]
    assert bonds.mask.tolist() == [[False, False, True]] * 2


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["curves", "space_time", "sites"])
def test_a_table_without_a_reference_or_systematic_errors(kind):
    table = run((2, 3)).drop(columns="systematic").assign(exact=np.nan).query("time == 1")
    table.attrs = {}
    assert set(drawn(ct.plot_experiment(table, kind=kind))) <= {"measured", "statistical"}


@pytest.mark.parametrize(
    ("options", "message"),
    [({"kind": "map"}, "space_time"), ({"time": 7}, "0.5"), ({"time": 1, "sites": [0]}, "both")],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ct.plot_experiment(run(3), **options)
