"""Where shots come from, and the rules that keep shots of different origins apart."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from pathlib import Path

import cirq
import cirq_google

from cirq_thrift._runtime import warn

PROCESSOR = "processor"
VIRTUAL_ENGINE = "virtual engine"
VIRTUAL_MACHINE = "virtual machine"
SIMULATOR = "simulator"
OTHER = "other sampler"
UNRECORDED = "unrecorded"
_SIMULATED = (VIRTUAL_ENGINE, VIRTUAL_MACHINE, SIMULATOR)


@dataclasses.dataclass(frozen=True)
class Origin:
    """What ran a job.

    Attributes:
        kind: One of the constants above; the virtual machine is our default sampler.
        sampler: The name of the sampler's class, and "with noise" for a simulator that has some.
        processor: The name of the processor, real or virtual.
        configuration: The name of its configuration.
        snapshot: The name of the snapshot of its calibration.
    """

    kind: str
    sampler: str | None = None
    processor: str | None = None
    configuration: str | None = None
    snapshot: str | None = None

    def __str__(self) -> str:
        if self.kind in (SIMULATOR, OTHER):
            return f"the {'simulator' if self.kind == SIMULATOR else 'sampler'} {self.sampler}"
        return f"the {self.kind}" + (f" {self.processor}" if self.processor else "")


def origin_of(sampler: cirq.Sampler | None) -> Origin:
    """Return a sampler's origin, as far as it tells without asking a service.

    None stands for the default sampler.
    """
    if sampler is None:
        return Origin(VIRTUAL_MACHINE)
    name = type(sampler).__name__
    if isinstance(sampler, cirq.SimulatesSamples):
        is_noisy = getattr(sampler, "noise", cirq.NO_NOISE) is not cirq.NO_NOISE
        return Origin(SIMULATOR, f"{name} with noise" if is_noisy else name)
    if not isinstance(sampler, cirq_google.ProcessorSampler):
        return Origin(OTHER, name)
    is_virtual = isinstance(sampler.processor, cirq_google.engine.SimulatedLocalProcessor)
    return Origin(
        VIRTUAL_ENGINE if is_virtual else PROCESSOR,
        name,
        as_name(getattr(sampler.processor, "processor_id", None)),
        as_name(sampler.device_config_name),
        as_name(sampler.snapshot_id),
    )


def as_name(value: object) -> str | None:
    """Return `value` if it is text and not empty, or else None."""
    return value if isinstance(value, str) and value else None


def check_can_finish(file: Path | None, saved: Iterable[Origin], now: Origin) -> None:
    """Refuse to add shots that surely come from elsewhere, and warn of those that may."""
    for earlier in dict.fromkeys(saved):
        begun = f"{file} was begun on {earlier}"
        if _one_is_default(earlier, now) or _conflict(earlier, now):
            fix = "leave sampler out" if earlier.kind == VIRTUAL_MACHINE else "pass that sampler"
            if earlier.kind == now.kind == VIRTUAL_MACHINE:
                fix = "pass that device"
            named = f"{file} was begun with a sampler" if earlier.kind == UNRECORDED else begun
            raise ValueError(
                f"all shots must come from one source, but {named} and would be finished on "
                f"{now}; {fix} to finish it, pass finish=False for the times that are complete, "
                "or use another path"
            )
        if earlier.kind == UNRECORDED:
            warn(f"{file} does not say which sampler began it; check that it was {now}")
        elif not _same_sampler(earlier, now):
            warn(f"{begun} and is being finished on {now}; read_shots tells the two apart")


def check_unused_sampler(file: Path | None, saved: Iterable[Origin], now: Origin) -> None:
    """Refuse to pass saved shots off as a processor's, and warn if they are another sampler's."""
    for earlier in dict.fromkeys(saved):
        if now.kind == PROCESSOR and _conflict(earlier, now):
            raise ValueError(
                f"a file must hold shots of the sampler that is passed, but {file} is from "
                f"{earlier}, not {now}; use another path to run on it, or leave sampler out to "
                "read these shots"
            )
        if earlier.kind == UNRECORDED:
            if now.kind == PROCESSOR:
                warn(
                    f"{file} does not say which sampler ran it, and nothing was sent to {now}; "
                    "if it is from a rehearsal, use another path"
                )
        elif not _same_sampler(earlier, now):
            warn(
                f"{file} holds shots of {earlier}, so the sampler was not used; use another path "
                f"to run on {now}"
            )


def _same_sampler(first: Origin, second: Origin) -> bool:
    """Return whether both are one sampler, whatever its configuration and calibration."""
    alike = (first.kind, first.sampler) == (second.kind, second.sampler)
    return alike and not _name_two_processors(first, second)


def _name_two_processors(first: Origin, second: Origin) -> bool:
    """Return whether both name a processor, and the names differ."""
    return len({first.processor, second.processor} - {None}) > 1


def _one_is_default(first: Origin, second: Origin) -> bool:
    """Return whether exactly one of them is the default sampler."""
    return (first.kind == VIRTUAL_MACHINE) != (second.kind == VIRTUAL_MACHINE)


def _conflict(first: Origin, second: Origin) -> bool:
    """Return whether one is a processor and the other simulated, or they are two processors."""
    if first.kind == second.kind and first.kind in (PROCESSOR, VIRTUAL_MACHINE):
        return _name_two_processors(first, second)
    kinds = {first.kind, second.kind}
    return PROCESSOR in kinds and not kinds.isdisjoint(_SIMULATED)
