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


def configuration_of(
    sampler: cirq.Sampler | None, *, required: bool
) -> tuple[Configuration | None, dict[str, Any]]:
    """The configuration that an engine's sampler runs; None for any other sampler.

    Beside it is whatever the engine calls the "processor", the "configuration" and the "snapshot"
    of its calibration.

    For a real processor this asks the engine. A virtual processor has no configurations, and
    gives its own device and calibration. An engine that will not say is an error only if the
    answer is `required`.
    """
    if not isinstance(sampler, cirq_google.ProcessorSampler):
        return None, {}
    processor: Any = sampler.processor
    if hasattr(processor, "get_config"):
        if (config := _asked_for(sampler, required=required)) is None:
            return None, {}
        device, calibration = config.effective_device, config.calibration
        keys = {"processor": "processor_id", "configuration": "config_name"}
        keys |= {"snapshot": "snapshot_id"}
        names = {key: getattr(config, attribute, None) for key, attribute in keys.items()}
    else:
        device = processor.get_device()
        calibration = processor.get_current_calibration() if processor.list_calibrations() else None
        names = {"snapshot": calibration and calibration.timestamp and str(calibration.timestamp)}
    if not isinstance(device, cirq_google.GridDevice):
        return None, names
    return Configuration(device, calibration), names


def _asked_for(sampler: cirq_google.ProcessorSampler, *, required: bool) -> Any:
    """The engine's `ProcessorConfig` for the sampler, or None."""
    processor: Any = sampler.processor
    revision: Any = cirq_google.Run(sampler.run_name) if sampler.run_name else None
    if sampler.snapshot_id:
        revision = cirq_google.Snapshot(sampler.snapshot_id)
    config, name = None, sampler.device_config_name
    with contextlib.suppress(*() if required else [cirq_google.engine.EngineException]):
        config = processor.get_config(device_config_revision=revision, config_name=name)
    if config is None and required:
        where = sampler.snapshot_id or sampler.run_name or "current"
        raise ValueError(
            f"a processor's sampler must run a configuration that the engine has, but it finds no "
            f"configuration {name or 'default'!r} in the revision {where!r}; take the sampler from "
            "processor.get_config(), or pass device="
        )
    return config
