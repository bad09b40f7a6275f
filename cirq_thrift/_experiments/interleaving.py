"""The order in which an interleaved experiment sends its jobs, so that drift hits all runs alike.

Each run of a time is cut into jobs, which are sent in *laps*. Every second lap is reversed, so
a steady drift gives each run the same mean noise. A lap also measures the readout, on a random
bit string and on its complement:

    plain, fold, string, complement | complement, string, fold, plain | plain, fold ...

Times follow each other whole, so that an interrupted experiment has some that are complete.
"""

from __future__ import annotations

import collections
from collections.abc import Sequence

from cirq_thrift._experiments.design import READOUT, Design, Job


def in_laps(design: Design, jobs: Sequence[Job]) -> list[Job]:
    """Return the jobs, none of which may be an opening readout job, in the order to send them."""
    readouts = collections.defaultdict(list)
    for number, run in enumerate(design.runs):
        if run.role == READOUT:
            readouts[run.point].append(number)

    def place(job: Job) -> tuple[int, float, int]:
        run = design.runs[job.run]
        # The number of the job's lap, and of all laps.
        number, count = job.first // run.twirls_per_job, run.twirls // run.twirls_per_job
        if run.role == READOUT:
            number, count = readouts[run.point].index(job.run) // 2, len(readouts[run.point]) // 2
        number_of_time = (run.point or 0) // design.members
        return number_of_time, (number + 0.5) / count, (-1) ** number * job.run

    return sorted(jobs, key=place)
