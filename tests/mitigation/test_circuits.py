import dataclasses

import cirq
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from oracle import fields, spectral, unitary

import cirq_thrift as ct
from cirq_thrift._hardware.gauges import gauges
from cirq_thrift._mitigation import folding, frames
from cirq_thrift._synthesis.arrays import CircuitArrays
from cirq_thrift._synthesis.gatesets import GATESETS


def arrays(gateset, time=1.0):
    h, options = ct.heisenberg(3, 0.4, fields(3)), {"initial_state": "011", "measure": "Z"}
    return CircuitArrays.of(ct.build_circuit(h, time, steps=1, gateset=gateset, **options))


def matrix(own, singles=None, after=None):
    """Of one circuit; `after` gives the error that follows each moment of two-qubit gates."""
    own = own if singles is None else dataclasses.replace(own, singles=singles[None])
    moments = []
    for number, moment in enumerate(own.parameterized(symbolic=False)[0][:-1]):
        moments += [moment, *([cirq.Moment(after(moment))] if after and number % 2 else [])]
    return unitary(cirq.Circuit.from_moments(*moments))


@pytest.mark.slow
@given(st.sampled_from(list(GATESETS)), st.floats(0.1, 3), st.integers(0, 99))
def test_folds_echoes_and_twirls_keep_the_unitary(gateset, time, seed):
    plain = arrays(gateset, time)
    changed = frames.echoed(folding.folded(plain, GATESETS[gateset]))
    (twirl,) = frames.twirled(changed, 1, np.random.default_rng(seed))
    assert len(changed.entanglers) == 3 * len(plain.entanglers)
    assert np.abs(twirl - changed.singles[0]).max() > 0.5
    assert spectral(matrix(changed, twirl), matrix(plain)) < 1e-9


def test_a_balanced_set_of_twirls_cancels_a_miscalibration_to_first_order():
    plain, generator = arrays("cz"), cirq.testing.random_density_matrix(4, random_state=0)
    flaw = cirq.MatrixGate(scipy.linalg.expm(1e-4j * generator))

    def chances(singles, after=lambda moment: [flaw(*op.qubits) for op in moment]):
        return np.abs(matrix(plain, singles, after)[:, 0]) ** 2

    balanced_set = frames.twirled(plain, frames.SET_SIZE, np.random.default_rng(0))
    ideal = chances(None, None)
    assert np.abs(chances(None) - ideal).max() > 1e-6
    assert np.abs(np.mean(list(map(chances, balanced_set)), axis=0) - ideal).max() < 1e-7


def test_an_echo_cancels_the_phase_of_a_waiting_qubit():
    plain = folding.folded(arrays("sycamore"), GATESETS["sycamore"])

    def drift(moment):
        return [cirq.rz(0.05)(q) for q in plain.qubits if q not in moment.qubits]

    def harm(own):
        return 1 - abs(np.vdot(matrix(own)[:, 0], matrix(own, after=drift)[:, 0]))

    assert harm(plain) > 0.01
    assert harm(frames.echoed(plain)) < 1e-9


@pytest.mark.parametrize(("name", "count"), [("cz", 16), ("cphase", 8), ("sqrt_iswap", 4)])
def test_every_pair_that_passes_the_gate_is_used(name, count):
    assert len(np.unique(gauges(GATESETS[name].gate)[:, 0], axis=0)) == count
