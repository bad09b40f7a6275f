"""A chip that differs from its calibration, and is simulated apart from the model of noise.

Its channels are those that Cirq's noise model makes of the chip's *true* rates. Their Kraus
operators are sampled shot by shot, whereas the library's model propagates Pauli strings.
"""

import dataclasses
import functools

import cirq
import numpy as np
from cirq_google import engine

from cirq_thrift._hardware.chip import load_chip
from cirq_thrift._hardware.virtual_machine import VirtualMachine

STALE = {"scale": 1.2, "scatter": 0.3}
"""Rates a fifth above the calibration's, and off by a further 30% at each qubit and coupler."""


def true_properties(device, seed, scale=1.0, scatter=0.0):
    """The device's noise properties, with every rate times `scale` and a log-normal factor."""
    usual = engine.load_device_noise_properties(device)

    def factor(kind, *qubits):
        place = [number for qubit in sorted(qubits) for number in (qubit.row, qubit.col)]
        draw = np.random.default_rng([seed, kind, *place]).normal()
        return scale * np.exp(scatter * draw - scatter**2 / 2)

    def angles(key, gate):
        root = np.sqrt(factor(0, *key.qubits))
        return cirq.PhasedFSimGate(
            *(root * angle for angle in (gate.theta, gate.zeta, gate.chi, gate.gamma, gate.phi))
        )

    return dataclasses.replace(
        usual,
        gate_pauli_errors={k: factor(0, *k.qubits) * p for k, p in usual.gate_pauli_errors.items()},
        fsim_errors={key: angles(key, gate) for key, gate in usual.fsim_errors.items()},
        t1_ns={q: t1 / factor(0, q) for q, t1 in usual.t1_ns.items()},
        tphi_ns={q: tphi / factor(0, q) for q, tphi in usual.tphi_ns.items()},
        readout_errors={q: factor(1, q) * np.array(p) for q, p in usual.readout_errors.items()},
    )


class MockChip(cirq.Sampler):
    """Samples native circuits under the `true_properties`, and counts what it is sent.

    Args:
        crosstalk: The mean chance that a two-qubit gate depolarises a qubit beside it on the chip.
            It also shifts that qubit's phase, by an angle of the same infidelity.
        drift: The number of shots during which `scale` goes from half to 2.5 times its value.
        stages: The number of steps in which it does so.
    """

    def __init__(self, device, seed, *, scale=1.0, scatter=0.0, crosstalk=0.0, drift=0, stages=12):
        self._device, self._seed, self._crosstalk, self._drift = device, seed, crosstalk, drift
        self._scales = scale * (np.linspace(0.5, 2.5, stages) if drift else np.ones(1))
        self._scatter, self._machine = scatter, functools.cache(self._new_machine)
        self.jobs = self.circuits = self.shots = 0
        self.seconds = 0.0

    def run_sweep(self, program, params, repetitions=1):
        points, qubits = list(cirq.to_resolvers(params)), tuple(sorted(program.all_qubits()))
        middles = (self.shots + repetitions * (np.arange(len(points)) + 0.5)) / max(1, self._drift)
        stages = np.minimum(middles * len(self._scales), len(self._scales) - 1).astype(int)
        self.jobs, self.circuits = self.jobs + 1, self.circuits + len(points)
        self.shots += repetitions * len(points)
        self.seconds += engine.runtime_estimator.estimate_run_sweep_time(
            program, points, repetitions
        )
        results = []
        for stage in np.unique(stages).tolist():
            now = [point for point, its_stage in zip(points, stages) if its_stage == stage]
            results += self._machine(stage, qubits).run_sweep(program, now, repetitions)
        return results

    def _new_machine(self, stage, qubits):
        properties = true_properties(self._device, self._seed, self._scales[stage], self._scatter)
        rates = load_chip(self._device, calibration=properties).rates
        machine = _WithCrosstalk(rates, qubits, 100 * self._seed + stage)
        machine.strength, machine.qubits = self._crosstalk, qubits
        return machine


class _WithCrosstalk(VirtualMachine):
    """Each two-qubit gate disturbs the other qubits that lie beside it on the chip."""

    def _channels(self, program):
        gates = {op.gate for op in program[:-1].all_operations() if len(op.qubits) == 2}
        self.disturbances = vars(self).get("disturbances") or functools.cache(self._disturbances)
        for gate, targets in super()._channels(program):
            yield gate, targets
            if self.strength and len(targets) == 2 and gate in gates:
                yield from self.disturbances(*sorted(targets))

    def _disturbances(self, a, b):
        channels = []
        for k, qubit in enumerate(self.qubits):
            if k not in (a, b) and any(qubit.is_adjacent(self.qubits[each]) for each in (a, b)):
                chance = np.random.default_rng([a, b, k]).exponential(self.strength)
                channels += [(cirq.depolarize(chance), (k,)), (cirq.rz(2 * chance**0.5), (k,))]
        return channels
