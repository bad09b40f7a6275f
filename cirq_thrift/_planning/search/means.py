"""The judge of a result that is a weighted sum over several states: a mixture, or a correlator.

One method and one number of steps serve every member. Each has its own judge. The signed errors of
their observables are added with the members' weights, so they cancel as they do in the result.
Their uncertainties add up without any sign. An infidelity is the members' mean.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cirq_thrift._accuracy.judge import Judge, Judged
from cirq_thrift._accuracy.questions import Question, Subject
from cirq_thrift._accuracy.result import KINDS, plus
from cirq_thrift._hamiltonians.states.initial_states import State

_RANKED_BY = 4
"""The members that rank methods. Errors cancel less among a few, so their error leans high."""
_MAY_NOT_CANCEL = 0.2
"""The share of an error from windows that may not cancel as they say."""


class JudgeOfMeans(Judge):
    """Judges the sum over `states` with these `weights`. The rest is as for one `Judge`."""

    def __init__(
        self, question: Question, states: Sequence[State], weights: np.ndarray, **options: Any
    ) -> None:
        super().__init__(question, **options)
        self._weights = weights
        self._judges = [Judge(dataclasses.replace(question, state=s), **options) for s in states]

    def rough(self, subject: Subject, *, cautious: bool = False) -> Judged:
        count = len(self._judges) if self.ranks_by_estimate else _RANKED_BY
        return self._summed(lambda judge: judge.rough(subject, cautious=cautious), count)

    def estimate(self, subject: Subject, *, cautious: bool = False) -> Judged:
        return self._summed(lambda judge: judge.estimate(subject, cautious=cautious))

    def verdict(self, subject: Subject, *, hopeless: bool = False) -> Judged:
        # What has failed for one member is not tried for the others.
        found = self._summed(lambda j: j.verdict(subject, hopeless=hopeless or self.has_failed))
        self.ran_out_of_time = any(judge.ran_out_of_time for judge in self._judges)
        return found

    @property
    def has_failed(self) -> bool:
        return any(judge.has_failed for judge in self._judges)

    @property
    def ranks_by_estimate(self) -> bool:
        return len(self._judges) <= _RANKED_BY and self._judges[0].ranks_by_estimate

    def _summed(self, ask: Callable[[Judge], Judged], count: int | None = None) -> Judged:
        """Return the error of the sum, or of the `count` heaviest members scaled to its weight."""
        chosen = np.sort(np.argsort(-abs(self._weights), kind="stable")[:count])
        found, weights = [ask(self._judges[k]) for k in chosen], self._weights[chosen]
        weights = weights * abs(self._weights).sum() / (abs(weights).sum() or 1)
        errors, sizes, observables = (
            [f.accuracy for f in found],
            abs(weights),
            self.question.observables,
        )
        if observables is None:
            sizes = np.full(len(found), 1 / len(found))
        weakest = max(errors, key=lambda error: (not error.confirmed, KINDS.index(error.kind)))
        accuracy = dataclasses.replace(
            weakest,
            value=float(sizes @ [error.value for error in errors]),
            floor=float(sizes @ [error.floor for error in errors]),
            states="initial states",
            applied=(),
        )
        if observables is None:
            return Judged(accuracy, of_members=tuple(found))
        signed, unsure = np.zeros((2, len(found), len(observables.listed)))
        for row, (error, deviations, uncertainty, _) in enumerate(found):
            signed[row] = 0 if deviations is None else deviations
            unsure[row] = error.value if deviations is None else uncertainty
        summed = weights @ signed
        cancelled = sizes @ abs(signed) - abs(summed)
        uncertainty = sizes @ unsure + (0 if accuracy.confirmed else _MAY_NOT_CANCEL * cancelled)
        of_rows = abs(observables.parts @ summed)
        accuracy = dataclasses.replace(accuracy, value=float(of_rows.max()))
        added = float((of_rows + abs(observables.parts) @ uncertainty).max()) - accuracy.value
        accuracy = plus(accuracy, added, "the uncertainties of the members")
        return Judged(accuracy, summed, uncertainty, tuple(found))
