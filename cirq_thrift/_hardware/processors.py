"""What a Quantum Engine sampler really runs on.

A processor has several configurations, each with its own qubits, couplers, gates and calibration.
`processor.get_device()` describes the whole chip; a sampler runs one configuration.
"""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple

import cirq
import cirq_google


class Configuration(NamedTuple):
    """The two attributes of a `cirq_google.ProcessorConfig` that circuits depend on."""

    effective_device: cirq_google.GridDevice
    calibration: cirq_google.Calibration | None


def configuration_of(sampler: cirq.Sampler | None, *, required: bool) -> Configuration | None:
    """The configuration that an engine's sampler runs; None for any other sampler.

    For a real processor this asks the engine. A virtual processor has no configurations, and
    gives its own device and calibration. An engine that will not say is an error only if the
    answer is `required`.
    """
    if not isinstance(sampler, cirq_google.ProcessorSampler):
        return None
    processor: Any = sampler.processor
    if hasattr(processor, "get_config"):
        revision: Any = cirq_google.Run(sampler.run_name) if sampler.run_name else None
        if sampler.snapshot_id:
            revision = cirq_google.Snapshot(sampler.snapshot_id)
        config = None
        with contextlib.suppress(*() if required else [cirq_google.engine.EngineException]):
            config = processor.get_config(
                device_config_revision=revision, config_name=sampler.device_config_name
            )
        if config is None:
            return None
        device, calibration = config.effective_device, config.calibration
    else:
        device = processor.get_device()
        calibration = processor.get_current_calibration() if processor.list_calibrations() else None
    if not isinstance(device, cirq_google.GridDevice):
        return None
    return Configuration(device, calibration)
