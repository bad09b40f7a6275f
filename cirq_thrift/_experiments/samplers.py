"""Where an experiment runs: the caller's sampler and its configuration, or a virtual machine."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterable

import cirq

from cirq_thrift import _checks
from cirq_thrift._experiments import origins
from cirq_thrift._experiments.design import Design
from cirq_thrift._hardware import limits
from cirq_thrift._hardware.chip import Chip, avoiding_outside, load_chip
from cirq_thrift._hardware.circuit_noise import CircuitNoise, circuit_noise
from cirq_thrift._hardware.noise import NoiseRates
from cirq_thrift._hardware.processors import can_be_bypassed, configuration_of
from cirq_thrift._hardware.virtual_machine import VirtualMachine
from cirq_thrift._planning.request import Request
from cirq_thrift._synthesis.resources import distinct_moments

_DEFAULT_DEVICE = "willow_pink"


class Machine:
    """The caller's sampler, or the default one for None, with its current device and calibration.

    Attributes:
        origin: The label that its shots are saved with.
    """

    def __init__(self, sampler: cirq.Sampler | None, request: Request) -> None:
        self._sampler, self._request = sampler, request
        self._configuration, names = configuration_of(sampler, required=request.device is None)
        self._device = request.device
        if self._device is None:
            self._device = _DEFAULT_DEVICE if sampler is None else self._configuration
        if sampler is None:
            names = {"processor": self._device if isinstance(self._device, str) else "of a device"}
        elif origins.origin_of(sampler).kind == origins.PROCESSOR and not can_be_bypassed(sampler):
            names.pop("snapshot", None)  # Its jobs cannot be held to the one of this moment.
        known = {key: name for key, name in names.items() if origins.as_name(name)}
        self.origin = dataclasses.replace(origins.origin_of(sampler), **known)
        self._is_noiseless = getattr(sampler, "noise", None) is cirq.NO_NOISE
        self._chip = functools.cache(self._load_chip)

    def request(self) -> Request:
        """Return the caller's request, kept to the qubits and couplers that the sampler has."""
        request, configuration = self._request, self._configuration
        if configuration is None or request.device is None:
            return dataclasses.replace(request, device=self._device)
        avoid = avoiding_outside(request.device, request.avoid, configuration.effective_device)
        return dataclasses.replace(request, avoid=avoid)

    def check_can_simulate(self, gateset: str | None) -> None:
        """Refuse a gate without a calibration, if the sampler is the virtual machine."""
        if self._sampler is None:
            self._simulated_rates(gateset)

    def check_knows_noise(self, gateset: str | None) -> None:
        """Refuse a forecast for a sampler that may have noise, but has no calibration."""
        if self._rates(gateset) is None and not self._is_noiseless:
            raise ValueError(
                f"a forecast needs the calibration of a device, but has none for {self.origin}; "
                "leave sampler out, or pass device= and calibration="
            )

    def refusal(self, circuit: cirq.Circuit) -> str | None:
        """Return why the processor would refuse the circuit, or None if it would not."""
        if self._configuration is not None:
            try:
                self._configuration.effective_device.validate_circuit(
                    cirq.Circuit.from_moments(*distinct_moments(circuit))
                )
            except ValueError as error:
                return _checks.show(str(error))
        return None

    def is_too_long(self, design: Design, depth: int) -> bool:
        """Return whether a circuit of this two-qubit depth may run too long for a processor."""
        chip = self._chip(design.gateset)
        return chip is not None and not limits.runs_in_time(depth, chip.timing)

    def noise(self, design: Design, circuits: Iterable[int]) -> dict[int, CircuitNoise]:
        """Return the noise of the design's circuits with these numbers, by today's calibration.

        The result is empty if there is no calibration, or if the sampler is a noiseless simulator.
        """
        if (rates := self._rates(design.gateset)) is None:
            return {}
        by_circuit = {k: circuit_noise(rates, design.circuits[k], design.qubits) for k in circuits}
        if self._sampler is None:  # Its angles are right ([]) where others' are unknown (None).
            by_circuit = {
                k: noise._replace(angles=noise.angles or []) for k, noise in by_circuit.items()
            }
        return by_circuit

    def sampler(self, design: Design, seed: int, jobs_done: int) -> cirq.Sampler:
        """Return the caller's sampler, or else the virtual machine.

        `jobs_done` gives a resumed run fresh random numbers.
        """
        if self._sampler is not None:
            return self._sampler
        return VirtualMachine(self._simulated_rates(design.gateset), design.qubits, seed, jobs_done)

    def _rates(self, gateset: str | None) -> NoiseRates | None:
        """Return today's calibration; None without one, or for a noiseless simulator."""
        chip = self._chip(gateset)
        return None if chip is None or self._is_noiseless else chip.rates

    def _simulated_rates(self, gateset: str | None) -> NoiseRates:
        chip = load_chip(self._device or "", gateset, self._request.calibration)
        return chip.need_rates("the noisy virtual machine", "pass sampler=")

    def _load_chip(self, gateset: str | None) -> Chip | None:
        """Return the chip with the best calibration to hand, or None if it cannot be loaded.

        The caller's calibration comes first, then the sampler's, then the device's. A simulated
        sampler's is skipped for a named device, whose own also lists the errors in the angles of
        its two-qubit gates.
        """
        if self._device is None:
            return None
        given, configuration = self._request.calibration, self._configuration
        is_named = isinstance(self._device, str) and self.origin.kind != origins.PROCESSOR
        if given is None and configuration is not None and not is_named:
            given = configuration.calibration or None
        for calibration in (given, None):
            # An unusable calibration costs only the error bars, so it must not stop the run.
            with contextlib.suppress(ValueError):
                return load_chip(self._device, gateset, calibration)
        return None
