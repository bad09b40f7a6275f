"""Where an experiment runs: the caller's sampler and its configuration, or a virtual machine."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Sequence

import cirq
import qsimcirq

from cirq_thrift import _checks
from cirq_thrift._experiments import origins
from cirq_thrift._experiments.design import Design
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Chip, avoiding_outside, load_chip
from cirq_thrift._hardware.circuit_noise import CircuitNoise, circuit_noise
from cirq_thrift._hardware.noise import NoiseRates
from cirq_thrift._hardware.processors import configuration_of
from cirq_thrift._hardware.virtual_machine import VirtualMachine
from cirq_thrift._planning.request import Request
from cirq_thrift._synthesis.resources import distinct_moments

_DEFAULT_DEVICE = "willow_pink"
_SIMULATED_QUBITS = 24


class Machine:
    """A sampler, or None for the default one, with what is known of it today.

    Attributes:
        origin: What its shots are labelled with.
    """

    def __init__(self, sampler: cirq.Sampler | None, request: Request) -> None:
        self._sampler, self._request = sampler, request
        self._configuration, names = configuration_of(sampler, required=request.device is None)
        self._device = request.device
        if self._device is None:
            self._device = _DEFAULT_DEVICE if sampler is None else self._configuration
        if sampler is None:
            names = {"processor": self._device if isinstance(self._device, str) else "of a device"}
        known = {key: name for key, name in names.items() if origins.as_name(name)}
        self.origin = dataclasses.replace(origins.origin_of(sampler), **known)
        self._chip = functools.cache(self._load_chip)

    def request(self) -> Request:
        """The caller's, kept to the qubits and couplers that the sampler has."""
        request, own = self._request, self._configuration
        if own is None or request.device is None:
            return dataclasses.replace(request, device=self._device)
        avoid = avoiding_outside(request.device, request.avoid, own.effective_device)
        return dataclasses.replace(request, avoid=avoid)

    def check_can_simulate(self, qubits: Sequence[cirq.Qid], gateset: str | None) -> None:
        """Refuse what the virtual machine cannot run, if that is the sampler."""
        if self._sampler is not None:
            return
        self._simulated_rates(gateset)  # It refuses a gate without a calibration.
        if len(qubits) > _SIMULATED_QUBITS:
            raise ValueError(
                f"the noisy virtual machine is limited to {_SIMULATED_QUBITS} qubits, got "
                f"{len(qubits)}; use a smaller system or pass a processor's sampler="
            )

    def refusal(self, circuit: cirq.Circuit) -> str | None:
        """Why the processor would refuse the circuit; None if it would not."""
        if self._configuration is not None:
            try:
                self._configuration.effective_device.validate_circuit(
                    cirq.Circuit.from_moments(*distinct_moments(circuit))
                )
            except ValueError as error:
                return _checks.show(str(error))
        return None

    def is_too_long(self, design: Design, depth: int) -> bool:
        """Whether a circuit of this two-qubit depth may take longer than a processor allows."""
        chip = self._chip(design.gateset)
        return chip is not None and not limits.runs_in_time(depth, chip.timing)

    def noise(self, design: Design, circuits: Iterable[int]) -> dict[int, CircuitNoise]:
        """That of the circuits with these numbers, by today's calibration if there is one."""
        chip = self._chip(design.gateset)
        noiseless = getattr(self._sampler, "noise", None) is cirq.NO_NOISE
        if chip is None or chip.rates is None or noiseless:
            return {}
        found = {k: circuit_noise(chip.rates, design.circuits[k], design.qubits) for k in circuits}
        if self._sampler is None:  # It has no errors but those of the calibration.
            found = {k: own._replace(angles=own.angles or []) for k, own in found.items()}
        return found

    def sampler(
        self, design: Design, seed: int, jobs_done: int, *, mitigated: bool
    ) -> cirq.Sampler:
        """The caller's sampler, or else a simulator with the virtual machine's noise.

        Mitigated runs get our own, since qsim is slow to start each of their many circuits.
        """
        if self._sampler is not None:
            return self._sampler
        rates = self._simulated_rates(design.gateset)
        if mitigated:
            return VirtualMachine(rates, design.qubits, seed, jobs_done)
        return qsimcirq.QSimSimulator(
            noise=rates.model(design.qubits), seed=(seed + jobs_done) % 2**31
        )

    def _simulated_rates(self, gateset: str | None) -> NoiseRates:
        chip = load_chip(self._device or "", gateset, self._request.calibration)
        return chip.need_rates("the noisy virtual machine", "pass sampler=")

    def _load_chip(self, gateset: str | None) -> Chip | None:
        """The device with the best calibration to hand: the caller's, the sampler's, or its own.

        For a virtual engine, the figures that come with a named device go before the sampler's,
        which may lack the wrong angles.
        """
        if self._device is None:
            return None
        given, own = self._request.calibration, self._configuration
        is_named = isinstance(self._device, str) and self.origin.kind != origins.PROCESSOR
        if given is None and own is not None and own.calibration and not is_named:
            given = own.calibration
        for calibration in (given, None):
            with contextlib.suppress(ValueError):  # Shots are worth more than their error bars.
                return load_chip(self._device, gateset, calibration)
        return None
