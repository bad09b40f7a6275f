"""A tuned schedule in the form of a `Method`, so that the planner treats it like any other."""

from __future__ import annotations

import dataclasses

from cirq_thrift._methods.method import Compiler, Method
from cirq_thrift._schedule.schedule import Schedule
from cirq_thrift._tuning.ansatz import Ansatz


@dataclasses.dataclass(frozen=True)
class TunedGates(Method):
    """A method that always returns one tuned schedule, which holds for one time only.

    Attributes:
        start: The method whose schedule the tuning started from.
        tuned: The schedule after tuning.
        for_state: Whether it holds only for the initial state.
        ansatz: The tuned angles, if fitted on windows. It gives the schedule of any window.
        fitted_to_means: Whether it was also fitted to the means within light cones.
        unit_time: If each gate has angles of its own, the time that the repeated unit stands for.
    """

    start: Method
    tuned: Schedule
    for_state: bool = False
    ansatz: Ansatz | None = None
    fitted_to_means: bool = False
    unit_time: float | None = None
    stepped = False

    @property
    def name(self) -> str:
        if self.for_state:
            return f"optimised {self.start.name} for the initial state only"
        return f"optimised {self.start.name}"

    @property
    def family(self) -> str:
        return self.start.family

    @property
    def blocks(self) -> str | None:
        return self.start.blocks

    @property
    def fits_windows(self) -> bool:
        return self.ansatz is not None and self.unit_time is None

    def schedule(self, compiler: Compiler, time: float, steps: int) -> Schedule:
        if self.ansatz is None or (window := compiler.partition.cut_from) is None:
            return self.tuned
        return self.ansatz.schedule(window[1])
