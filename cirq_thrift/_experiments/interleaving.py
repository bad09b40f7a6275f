"""The order in which an interleaved experiment sends its jobs, so that drift hits all runs alike.

Each run of a time is cut into jobs, which are sent in *laps*. They are spread evenly over the
time's turn, so a steady drift gives each run the same mean noise. The readout is in the middle:

    plain, fold, readout, plain

Times follow each other whole, so that an interrupted experiment has some that are complete.
"""

from __future__ import annotations

from collections.abc import Sequence

from cirq_thrift._experiments.design import Design, Job


def in_laps(design: Design, jobs: Sequence[Job]) -> list[Job]:
    """Return the jobs, none of which may be an opening readout job, in the order to send them."""

    def place(job: Job) -> tuple[int, float, int]:
        run = design.runs[job.run]
        # The number of the job's lap, and of all laps.
        number, count = job.first // run.twirls_per_job, run.twirls // run.twirls_per_job
        number_of_time = (run.point or 0) // design.members
        return number_of_time, (number + 0.5) / count, (-1) ** number * job.run

    return sorted(jobs, key=place)
