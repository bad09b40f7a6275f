"""Find the device and the calibration that a Quantum Engine sampler really runs on.

A processor has several configurations, each with its own qubits, couplers, gates and calibration.
`processor.get_device()` describes the whole chip; a sampler runs one configuration.
"""

from __future__ import annotations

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
    """Return the configuration that a sampler runs, and the names that identify it.

    The configuration is None unless the sampler is the Quantum Engine's. The names are under the
    keys "processor", "configuration" and "snapshot", as far as they are known.

    For a real processor this asks the Quantum Engine, and a failure to answer is an error only if
    the answer is `required`. A virtual processor has no configurations, and gives its own device
    and calibration.
    """
    if not isinstance(sampler, cirq_google.ProcessorSampler):
        return None, {}
    processor: Any = sampler.processor
    if hasattr(processor, "get_config"):
        if (config := _fetch_config(sampler, required=required)) is None:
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


def can_be_bypassed(sampler: cirq.Sampler | None) -> bool:
    """Return whether the sampler does nothing but hand each job to a real processor.

    Jobs can then be handed over directly, which shows their names and lets them name a snapshot.
    """
    return (
        isinstance(sampler, cirq_google.ProcessorSampler)
        and isinstance(sampler.processor, cirq_google.EngineProcessor)
        and getattr(sampler.run_sweep_async, "__func__", None)
        is cirq_google.ProcessorSampler.run_sweep_async
    )


def _fetch_config(sampler: cirq_google.ProcessorSampler, *, required: bool) -> Any:
    """Ask the Quantum Engine for the sampler's `ProcessorConfig`.

    If there is none to be had, raise an error if it is `required`, and otherwise return None.
    """
    processor: Any = sampler.processor
    revision: Any = cirq_google.Run(sampler.run_name) if sampler.run_name else None
    if sampler.snapshot_id:
        revision = cirq_google.Snapshot(sampler.snapshot_id)
    config, name = None, sampler.device_config_name
    try:
        config = processor.get_config(device_config_revision=revision, config_name=name)
    except cirq_google.engine.EngineException:
        if required:
            raise
    if config is None and required:
        where = sampler.snapshot_id or sampler.run_name or "current"
        raise ValueError(
            f"a processor's sampler must run a configuration that the engine has, but it finds no "
            f"configuration {name or 'default'!r} in the revision {where!r}; take the sampler from "
            "processor.get_config(), or pass device="
        )
    return config
