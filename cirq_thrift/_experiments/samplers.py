"""Where an experiment runs: the caller's sampler and its configuration, or a virtual machine."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence

import cirq
import qsimcirq

from cirq_thrift import _checks
from cirq_thrift._hardware.chip import avoiding_outside, load_chip
from cirq_thrift._hardware.noise import NoiseRates
from cirq_thrift._hardware.processors import configuration_of
from cirq_thrift._hardware.virtual_machine import VirtualMachine
from cirq_thrift._planning.request import Request
from cirq_thrift._synthesis.resources import distinct_moments

_SIMULATED_QUBITS = 24


class Machine:
    """A sampler, or None for the default one.

    Attributes:
        request: The caller's, kept to the qubits and couplers that the sampler has.
    """

    def __init__(self, sampler: cirq.Sampler | None, request: Request) -> None:
        self._sampler, device = sampler, request.device
        self._configuration = own = configuration_of(sampler, required=device is None)
        if own is not None and device is not None:
            avoid = avoiding_outside(device, request.avoid, own.effective_device)
            request = dataclasses.replace(request, avoid=avoid)
        elif device is None and (own is not None or sampler is None):
            request = dataclasses.replace(request, device=own or "willow_pink")
        self.request = request

    @property
    def noiseless(self) -> bool:
        """Whether it is a simulator without a noise model."""
        return getattr(self._sampler, "noise", None) is cirq.NO_NOISE

    def check_size(self, qubits: Sequence[cirq.Qid]) -> None:
        """Refuse what the virtual machine cannot run."""
        if self._sampler is not None:
            return
        self._rates()  # It refuses a gate without a calibration.
        if len(qubits) > _SIMULATED_QUBITS:
            raise ValueError(
                f"the noisy virtual machine is limited to {_SIMULATED_QUBITS} qubits, got "
                f"{len(qubits)}; use a smaller system or pass a processor's sampler="
            )

    def check(self, circuits: Iterable[cirq.Circuit]) -> None:
        """Refuse circuits that a processor would."""
        if self._configuration is None:
            return
        for circuit in circuits:
            try:
                self._configuration.effective_device.validate_circuit(
                    cirq.Circuit.from_moments(*distinct_moments(circuit))
                )
            except ValueError as error:
                raise ValueError(
                    f"circuits must suit the configuration that the sampler runs, but it says "
                    f"{_checks.show(str(error))}; leave device and gateset out, so that its own "
                    "are used"
                ) from None

    def sampler(
        self, qubits: Sequence[cirq.Qid], seed: int, jobs_done: int, *, mitigated: bool
    ) -> cirq.Sampler:
        """Two samplers have the virtual machine's noise. qsim is slow to start each circuit."""
        if self._sampler is not None:
            return self._sampler
        if mitigated:
            return VirtualMachine(self._rates(), qubits, seed, jobs_done)
        return qsimcirq.QSimSimulator(
            noise=self._rates().model(qubits), seed=(seed + jobs_done) % 2**31
        )

    def _rates(self) -> NoiseRates:
        request = self.request
        chip = load_chip(request.device or "", request.gateset, request.calibration, request.avoid)
        return chip.need_rates("the noisy virtual machine", "pass sampler=")
