"""Choosing among the engines, by the kind of error that they give and by their predicted cost.

A search takes the first of these that applies:

1. the error of the initial state alone, if only that matters;
2. an engine that is quick, and is exact or of polynomial cost;
3. an estimate from windows;
4. a slow engine, within its patience;
5. a bound.

`verify` and tuning judge finished gates, so they take only engines that read gates: the most
certain kind first, and the cheaper of two alike.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from cirq_thrift._accuracy.engines import ECHO_ENGINES, ENGINES, Engine
from cirq_thrift._accuracy.questions import Meter, Question, Subject
from cirq_thrift._accuracy.result import KINDS, Accuracy
from cirq_thrift._log import log
from cirq_thrift._simulation.interface import OutOfReach
from cirq_thrift._simulation.simulators import first_answer

Answer = TypeVar("Answer")

CERTAIN = ("exact", "bound")
"""The kinds of error that `certified=True` accepts."""
_FINALISTS = {0.45: 12, 1.3: 3}
"""For each limit on the seconds of one error, how many candidates a search has judged. These keep
a search to about ten seconds in tools/benchmark_plan.py."""
_FEWEST_FINALISTS = 2
"""How many candidates are judged by an engine that is slower than all those limits."""


class Started(NamedTuple):
    """An engine that applies, and its meter."""

    engine: Engine
    meter: Meter

    @property
    def finalists(self) -> int:
        """How many candidates a search can afford to have it judge."""
        seconds = self.meter.cost.seconds
        counts = (count for most, count in _FINALISTS.items() if seconds <= most)
        return min(self.meter.most_finalists, next(counts, _FEWEST_FINALISTS))


class Chooser:
    """The engines that may answer one question, each set up when it is first needed.

    Attributes:
        refusals: Why engines were found not to apply, in the order in which they were tried.
    """

    def __init__(self, question: Question, *, certified: bool = False) -> None:
        self._question, self.refusals = question, list[str]()
        table = ECHO_ENGINES if question.butterfly else ENGINES
        self._for_metric = [engine for engine in table if question.metric in engine.metrics]
        self._allowed = [e for e in self._for_metric if e.kind in CERTAIN or not certified]
        self._meters: dict[object, Meter | None] = {}

    def for_search(self) -> Iterator[Started]:
        """Yield the engines that a search can afford, the best first."""
        yield from self._started(engine for engine in self._allowed if engine.of_one_state)
        direct, slow = self._reading_gates(self._allowed), []
        for started in direct:
            cost = started.meter.cost
            if cost.polynomial or (cost.is_quick and started.engine.kind == "exact"):
                yield started
            elif cost.seconds <= started.engine.patience:
                slow.append(started)
            else:
                log.debug("engine %s would take %.2g s", started.engine.name, cost.seconds)
        indirect = [engine for engine in self._allowed if not engine.reads_gates]
        yield from self._started(engine for engine in indirect if engine.kind == "estimate")
        yield from slow
        yield from self._started(engine for engine in indirect if engine.kind != "estimate")

    def for_gates(self, name: str | None = None) -> list[Started]:
        """Return the engines that measure finished gates, whatever they cost; or the named one."""
        return self._reading_gates(
            e for e in measuring(self._question.metric) if name in (None, e.name)
        )

    def screen(self) -> Callable[[Subject], Accuracy] | None:
        """Return the rough error of the windows, if they apply. It serves `certified` too."""
        estimates = (engine for engine in self._for_metric if engine.kind == "estimate")
        return next((started.meter.rough for started in self._started(estimates)), None)

    def ask(self, question: Callable[[Meter], Answer]) -> Answer:
        """Return the answer of the first engine `for_search` that does not refuse.

        A parity ladder, for one, can leave the gates that the free-fermion engine reads.
        """
        return first_answer((started.meter for started in self.for_search()), question)

    def _reading_gates(self, engines: Iterable[Engine]) -> list[Started]:
        """Return those that measure a whole operator from its gates, by kind and then by cost."""
        direct = self._started(e for e in engines if e.reads_gates and not e.of_one_state)
        return sorted(direct, key=lambda s: (KINDS.index(s.engine.kind), s.meter.cost.seconds))

    def _started(self, engines: Iterable[Engine]) -> Iterator[Started]:
        """Yield those of the engines that apply. Each is set up, or refuses, only once."""
        for engine in engines:
            if engine.start not in self._meters:
                try:
                    self._meters[engine.start] = engine.start(self._question)
                except OutOfReach as refusal:
                    log.debug("engine %s is ruled out: %s", engine.name, refusal)
                    self._meters[engine.start] = None
                    self.refusals.append(str(refusal))
            if (meter := self._meters[engine.start]) is not None:
                yield Started(engine, meter)


def measuring(metric: str) -> list[Engine]:
    """Return the engines that measure a whole operator's error in this metric from its gates."""
    return [
        engine
        for engine in ENGINES
        if metric in engine.metrics
        and engine.reads_gates
        and not engine.of_one_state
        and engine.kind != "bound"
    ]
