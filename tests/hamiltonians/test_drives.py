"""Reading a function of time: what is found, what is refused, and how often it is called."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.interpolate
from oracle import Q
from pulses import gaussian, square

import cirq_thrift as ct
from cirq_thrift._hamiltonians.curves import CELLS


def turned(function, time, **options):
    """<Y> and <Z> under f(t) X, as one complex number. It should be exp(2i times the area)."""
    options |= {"initial_state": "0", "observables": [Q("Z0"), Q("Y0")]}
    z, y = ct.exact_values([(Q("X0"), function)], [time], **options).exact
    return z - 1j * y


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "start", [0, 1.73, 5, 10 / 3, 10 - 2e-4, *np.random.default_rng(0).uniform(0, 9, 5)]
)
def test_a_pulse_of_one_part_in_50_000_is_found_on_a_background(start):
    pulse = square(start, 10 / 50_000, area=0.4)
    found = turned(lambda t: pulse(t) + math.cos(t), 10)
    assert found == pytest.approx(np.exp(2j * (0.4 + math.sin(10))), abs=1e-9)


KNOTS = np.linspace(0, 10, 201)
SAMPLES = np.random.default_rng(1).normal(size=len(KNOTS))
SPLINE = scipy.interpolate.CubicSpline(KNOTS, SAMPLES)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("function", "area"),
    [
        (gaussian(3.337, 5e-5, 0.3), 0.3),
        (lambda t: 1 + gaussian(3.337, 1e-4, 1e-6)(t), 10 + 1e-6),
        (lambda t: 10.0 * (t % 0.1 < 0.014), 14),
        (lambda t: math.sqrt(t), 2 / 3 * 10**1.5),
        (lambda t: abs(t - math.pi), (math.pi**2 + (10 - math.pi) ** 2) / 2),
        (lambda t: math.cos(700 * t), math.sin(7000) / 700),
        (lambda t: np.interp(t, KNOTS, SAMPLES), scipy.integrate.trapezoid(SAMPLES, KNOTS)),
        (SPLINE, SPLINE.integrate(0, 10)),
    ],
)
def test_areas(function, area):
    assert turned(function, 10) == pytest.approx(np.exp(2j * area), abs=1e-9)


@pytest.mark.parametrize(("unit", "start"), [(1e-9, 0), (1e6, 0), (1, 1e4), (-1, 0)])
def test_the_unit_and_the_origin_of_time_do_not_matter(unit, start):
    pulse = square(1.73, 0.005, area=0.4)
    found = turned(lambda t: pulse((t - start) / unit) / unit, 10 * unit, start_time=start)
    assert found == pytest.approx(np.exp(0.8j), abs=1e-8)


CALLS = {
    "plan": lambda h: ct.plan(h, 10, error=0.01),
    "verify": lambda h: ct.verify(ct.build_circuit(Q("Z0 Z2"), 1, steps=1), h, 10),
    "build_parameterized": lambda h: ct.build_parameterized(h, [1, -2, 10], steps=2),
    "exact_values": lambda h: ct.exact_values(h, [1, -2, 10], initial_state="000"),
    "run_experiment": lambda h: ct.run_experiment(h, [1, -2, 10], initial_state="000", steps=2),
}
CHAIN = Q("Z0 Z1", 0.1) + Q("Z1 Z2", 0.1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("call", CALLS)
def test_a_function_is_read_once_in_a_call(call):
    times = []
    CALLS[call]([CHAIN, (Q("X1"), lambda t: times.append(t) or 0.1 * math.cos(t))])
    assert CELLS < len(times) < 1.01 * CELLS


@pytest.mark.mostly_slow
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("function", [lambda t: 0, square(1.73001, 1e-7), square(11, 1)])
def test_a_drive_that_is_never_seen_is_refused(call, function):
    with pytest.raises(ValueError, match=r"entry 2 \(term \[X1\]\) is zero at all 51,201 times"):
        CALLS[call]([CHAIN, (Q("X0"), np.cos), (Q("X1"), function)])


def test_a_pulse_need_not_come_before_every_time():
    h = [Q("Z0 Z1", 0.1), (Q("X0"), square(-1.5, 0.005))]
    table = ct.exact_values(h, [0, -1, -2, 5], initial_state="00", observables=[Q("Z0")])
    np.testing.assert_allclose(table.exact, [1, 1, -1, 1], atol=1e-6)


def test_a_narrower_pulse_is_found_in_a_call_of_its_own():
    pulse = square(1.73001, 1e-7, area=0.4)
    assert turned(pulse, 1e-3, start_time=1.73) == pytest.approx(np.exp(0.8j), abs=1e-7)


def test_each_call_reads_the_function_anew():
    rate = [0.0]
    h = ct.as_hamiltonian([(Q("X0"), lambda t: rate[0])])
    for rate[0] in (0.1, 0.7):
        (z,) = ct.exact_values(h, [1], initial_state="0").exact
        assert z == pytest.approx(math.cos(2 * rate[0]))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: 1 / (abs(t - math.pi) + 1e-300), r"must be bounded.*t = 3\.14"),
        pytest.param(lambda t: hash(t) % 1009, "smooth pieces", marks=pytest.mark.slow),
    ],
)
def test_a_pole_and_noise_are_refused(function, message):
    with pytest.raises(ValueError, match=message):
        turned(function, 10)
