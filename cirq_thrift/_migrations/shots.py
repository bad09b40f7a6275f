"""Upgrade a file of shots. docs/reference/shots-file.md says what each version lacks.

The entries are plain data, and go from each version to the next. The settings of an older version
say less than today's. What they leave open is taken from the call that opens the file.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cirq_thrift._experiments import origins
from cirq_thrift._experiments.design import READOUT
from cirq_thrift._experiments.experiment import USUAL_REPETITIONS, Experiment
from cirq_thrift._experiments.saved import identity, shots_file
from cirq_thrift._migrations import shots_version_1
from cirq_thrift._migrations.drives import has_unprobed_features
from cirq_thrift._migrations.shots_version_1 import FIRST_TECHNIQUES
from cirq_thrift._runtime import warn
from cirq_thrift._saving.journal import Contents, Entry, check_settings

_DEFAULT_TECHNIQUES = sorted([*FIRST_TECHNIQUES, "average_symmetries", "interleave"])
"""What `mitigate=True` stood for in versions 3 and 4."""


def upgraded(experiment: Experiment, file: Path, old: Contents) -> Contents:
    """Return an older file in the newest version, or raise an error if it is not this call's."""
    settings = identity.settings(experiment)
    if old.version == 1:
        metric = shots_version_1.metric_of(file, old.settings, experiment)
        entries = shots_version_1.restored(file, upgraded_entries(file, old), experiment, metric)
    else:
        with shots_file.as_damage(file):
            saved = _upgraded_settings(old, settings)
        check_settings(file, shots_file.FORMAT, saved, settings)
        entries = upgraded_entries(file, old)
    drives, probes = experiment.hamiltonian.drives, identity.DRIVE_SAMPLES
    if old.version < 4 and drives and has_unprobed_features(drives, experiment.times, probes):
        warn(
            f"{file} is from an earlier release, which could miss a narrow pulse both in the "
            "circuits and in the file's settings; its shots are kept, so use another path if the "
            "drive has changed or has a pulse narrower than a hundredth of the time"
        )
    return Contents(shots_file.FORMAT.version, settings, entries)


def upgraded_entries(file: Path, old: Contents) -> list[Entry]:
    """Return a file's entries in the newest version, as far as the file alone tells them.

    Those of version 1 then still lack their times and bases.
    """
    with shots_file.as_damage(file):
        first, *jobs = old.entries
        design = first["design"]
        if old.version == 1:
            design, jobs = _from_version_1(design, jobs)
        if old.version <= 2:
            techniques = old.settings["parts"] if isinstance(old.settings, dict) else []
            design = _from_version_2(design, techniques)
        if old.version <= 3:
            design = _from_version_3(design)
        if old.version <= 5:
            design, jobs = _from_version_5(design, jobs)
        return [shots_file.with_checksum({"design": design}), *jobs]


def _upgraded_settings(old: Contents, today: dict[str, Any]) -> dict[str, Any]:
    """Return the settings of versions 2 to 5 with the keys of `today`, which are the call's.

    Those versions held the repetitions even at their default. Before version 5 they listed the
    techniques as `parts`. In place of the default ones, however they were asked for, they wrote the
    first six. Before version 4 they had no hash of the drives.
    """
    saved = dict(old.settings) if isinstance(old.settings, dict) else {}
    if saved["repetitions"] == USUAL_REPETITIONS:
        del saved["repetitions"]
    if old.version == 5:
        return saved
    saved["mitigate"] = saved.pop("parts")
    if saved["mitigate"] == FIRST_TECHNIQUES and today["mitigate"] in (True, _DEFAULT_TECHNIQUES):
        saved["mitigate"] = today["mitigate"]
    if old.version < 4 and "drives" in today:
        saved["drives"] = today["drives"]
    return saved


def _from_version_5(design: Entry, jobs: Sequence[Entry]) -> tuple[Entry, list[Entry]]:
    """Return the design and the jobs of version 5 with the keys of version 6.

    A job's noise held each qubit's loss in the whole circuit. That is spread evenly over the
    two-qubit gates on the qubit. No fold is `thin` any more.
    """

    def with_couplers(job: Entry) -> Entry:
        if (noise := job["noise"]) is None:
            return job
        moments = design["circuits"][design["runs"][job["run"]]["circuit"]]["moments"][:-1]
        pairs = [tuple(sorted(on)) for moment in moments for _, *on in moment if len(on) == 2]
        gates, size = collections.Counter(q for pair in pairs for q in pair), len(noise["loss"])
        new = {
            "couplers": [
                [*pair, -math.expm1(-sum(noise["loss"][q] / gates[q] for q in pair))]
                for pair in sorted(set(pairs))
            ],
            "rotations": [0.0] * size,
            "decay": [[0.0, 0.0]] * size,
            "moment_ns": [0.0, 0.0],
        }
        kept = {key: noise[key] for key in ("misreads", "angles")}
        return shots_file.with_checksum(job | {"noise": new | kept})

    runs = [{key: value for key, value in run.items() if key != "thin"} for run in design["runs"]]
    return design | {"runs": runs}, list(map(with_couplers, jobs))


def _from_version_3(design: Entry) -> Entry:
    """Return a design of version 3 without the largest of each point's errors, which is unused."""
    points = [
        {key: value for key, value in point.items() if key != "error_per_spread"}
        for point in design["points"]
    ]
    return design | {"points": points}


def _from_version_2(design: Entry, techniques: list[str]) -> Entry:
    """Return a design of version 2 with the keys of version 3."""
    points = [point | {"position": point.get("member", 0)} for point in design["points"]]
    runs = [
        run | {"role": READOUT, "prepared": str(number) * len(run["read"])}
        if run["point"] is None
        else run
        for number, run in enumerate(design["runs"])
    ]
    return design | {"points": points, "runs": runs, "techniques": techniques}


def _from_version_1(design: Entry, jobs: Sequence[Entry]) -> tuple[Entry, list[Entry]]:
    """Return the design and the jobs of version 1 with the keys of version 2.

    Version 1 kept one loss and one readout error for each time, which every qubit now gets.
    """
    size = len(design["qubits"] or design["runs"][0]["read"])
    kept = ("method", "steps", "depth", "fewer_steps", "method_errors")
    unknown = {"time": math.nan, "blocks": None}
    points = [{key: point[key] for key in kept} | unknown for point in design["points"]]
    kind = origins.VIRTUAL_MACHINE if design["simulated"] else origins.UNRECORDED

    def noise(job: Entry) -> dict[str, Any] | None:
        if (number := design["runs"][job["run"]]["point"]) is None:
            return None
        point = design["points"][number]
        misreads = [[point["misread"]] * 2] * size
        return {"loss": [point["loss"]] * size, "misreads": misreads, "angles": None}

    added = {"visit": 0, "origin": {"kind": kind}, "finished": None, "job_id": None}
    return (
        design | {"bases": [], "points": points, "observables": [], "metric": None},
        [shots_file.with_checksum(job | added | {"noise": noise(job)}) for job in jobs],
    )
