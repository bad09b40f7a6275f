"""The search over methods and steps: screen everything, then judge the few that could win."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

from cirq_thrift._accuracy.result import Accuracy, CannotJudge, cautious, in_metric, rounding
from cirq_thrift._formulas.schedule import Schedule
from cirq_thrift._accuracy.windows import extensive
from cirq_thrift._hardware import limits
from cirq_thrift._formulas.methods import Method
from cirq_thrift._planning.candidates import reorderings
from cirq_thrift._planning.judges import Figure, Judges
from cirq_thrift._planning.problem import Problem
from cirq_thrift._planning.steps import Depths, decay, extrapolate, least_steps
from cirq_thrift._runtime import progress

_SCREEN_DOUBT = {"spectral": 2.0, "infidelity": 4.0}
"""How far the calibrated screen may overstate an error, as a factor."""


@dataclasses.dataclass(frozen=True)
class Trial:
    """One method at one step count. Lower scores are better."""

    method: Method
    steps: int
    depth: int
    error: Accuracy
    score: tuple[float, ...]
    meets: bool = True


class Search:
    """Searches for one problem. Each returns its trials with the winner first."""

    def __init__(self, problem: Problem, judges: Judges, metric: str) -> None:
        self.problem, self.judges, self.metric = problem, judges, metric
        self.depths = Depths(problem)

    def for_error(self, methods: Sequence[Method], target: float, *, reorder: bool) -> list[Trial]:
        """The least depth that meets `target`."""
        judges, depths = self.judges, self.depths

        def attempt(figure: Figure, method: Method, start: int, depth: float) -> Trial | None:
            if not (cap := depths.most_steps(method, depth)):
                return None
            power = decay(method, self.metric)
            steps, meets = least_steps(lambda n: figure(method, n), power, target, start, cap)
            error = figure(method, steps)
            needed = steps if meets else extrapolate(steps, error, target, power)
            rough = depths.rough(method, steps)
            return Trial(method, steps, rough, error, (rough * needed / steps, error.value), meets)

        def screen(method: Method, best: Trial | None) -> Trial | None:
            if best is None or not best.meets:
                return attempt(judges.screen, method, 4, math.inf)
            # Beginning at the deepest circuit that could still matter, one look prunes most.
            slack = 1.0 if judges.screen is judges.final else 1.25
            return attempt(judges.screen, method, 10**9, slack * best.depth)

        if target < in_metric(
            rounding(Schedule(1), self.problem.hamiltonian, self.problem.time), self.metric
        ):
            methods, reorder = [max(methods, key=lambda method: method.order)], False  # Hopeless.
        trials = self._screened(methods, screen, reorder)
        best: Trial | None = None
        calibration = 1.0
        judged: set[Method] = set()
        for position, trial in enumerate(progress("judging", trials)):
            method, limit = trial.method, math.inf if best is None else best.depth - 1
            if len(judged) >= judges.finalists + (0 if best else 4):
                break
            if not (cap := depths.most_steps(method, limit)):
                continue
            power = decay(method, self.metric)
            start = extrapolate(trial.steps, trial.error, target / calibration, power)
            if best is not None:
                doubt = 1.0 if judges.screen is judges.final else _SCREEN_DOUBT[self.metric]
                if (
                    extrapolate(trial.steps, trial.error, doubt * target / calibration, power)
                    > cap + 1
                ):
                    continue
                if calibration * judges.screen(method, cap).value > doubt * target:
                    continue
            judged.add(method)
            final = attempt(judges.final, method, math.ceil(min(start, cap)), limit)
            assert final is not None
            trials[position] = final = self._exact_depth(self._past_dips(final, target))
            if final.meets and final.depth <= limit:
                best = final
                rough = judges.screen(method, final.steps)
                calibration = cautious(final.error) / max(cautious(rough), 1e-300)
        if best is None:
            raise ValueError(self._out_of_reach(trials, target))
        others = [
            t if t.method in judged else _rescaled(t, calibration, target)
            for t in trials
            if t is not best
        ]
        return [best, *sorted(others, key=lambda trial: trial.score)]

    def for_depth(self, methods: Sequence[Method], depth: int, *, reorder: bool) -> list[Trial]:
        """The least error within `depth`."""

        def attempt(figure: Figure, method: Method, steps: int) -> Trial | None:
            if not steps:
                return None
            error, rough = figure(method, steps), self.depths.rough(method, steps)
            return Trial(method, steps, rough, error, (cautious(error), rough))

        trials = self._screened(
            methods,
            lambda m, _: attempt(self.judges.screen, m, self.depths.most_steps(m, depth)),
            reorder,
        )
        trials = self._judged(
            trials,
            lambda t: attempt(self.judges.final, t.method, self.depths.fitted(t.method, depth)),
            _SCREEN_DOUBT[self.metric],
        )
        if not trials:
            least, method = min(((self.depths.exact(m, 1), m.name) for m in methods))
            raise ValueError(
                f"max_depth must allow one step, which takes {least} two-qubit layers with "
                f"{method}, got {depth}; raise it to at least {least}"
            )
        if trials[0].steps > 1 and trials[0].error.value < trials[0].error.floor:
            # Depth beyond the precision floor buys nothing.
            fewer = self.for_error(methods, cautious(trials[0].error), reorder=False)
            trials[0] = min(trials[0], fewer[0], key=lambda trial: trial.depth)
        return trials

    def for_noise(self, methods: Sequence[Method], *, reorder: bool) -> list[Trial]:
        """The least algorithmic infidelity plus noise, added as logarithms of fidelities."""
        problem, depths = self.problem, self.depths

        @functools.cache
        def noise(method: Method, steps: int) -> float:
            budget = problem.noise(problem.schedule(method, steps))
            assert budget is not None
            return budget.loss

        def attempt(figure: Figure, method: Method, steps: int) -> Trial:
            error, depth = figure(method, steps), depths.rough(method, steps)
            total = noise(method, steps) + extensive(error.value, "infidelity")
            return Trial(method, steps, depth, error, (total, depth))

        def screen(method: Method, best: Trial | None) -> Trial | None:
            found: list[Trial] = []
            steps, cap = 1, depths.most_steps(method, limits.MAX_DEPTH)
            while steps <= cap:
                bar = min([t.score[0] for t in found] + [1.2 * best.score[0] if best else math.inf])
                if noise(method, steps) >= bar:
                    break
                found.append(attempt(self.judges.screen, method, steps))
                steps += 1 + steps // 10
            return min(found, key=lambda trial: trial.score, default=None)

        def judge(trial: Trial) -> Trial:
            best = attempt(self.judges.final, trial.method, trial.steps)
            for direction in (-1, 1):
                while (
                    0 < best.steps + direction <= depths.most_steps(trial.method, limits.MAX_DEPTH)
                ):
                    other = attempt(self.judges.final, trial.method, best.steps + direction)
                    if other.score >= best.score:
                        break
                    best = other
            return best

        return self._judged(self._screened(methods, screen, reorder), judge, margin=1.15)

    def _screened(
        self,
        methods: Sequence[Method],
        screen: Callable[[Method, Trial | None], Trial | None],
        reorder: bool,
    ) -> list[Trial]:
        """A trial for each method that can have one, best first; the leaders in all part orders."""
        trials: list[Trial] = []
        refusals = []

        def run(batch: Sequence[Method]) -> None:
            for method in progress("screening", batch):
                best = min(trials, key=lambda t: (not t.meets, t.score), default=None)
                try:
                    trials.extend(filter(None, [screen(method, best)]))
                except CannotJudge as reason:
                    refusals.append(f"for {method.name}, {reason}")
            trials.sort(key=lambda trial: trial.score)

        run(methods)
        if reorder and self.judges.thorough:
            parts = len(self.problem.partition.parts)
            leaders = trials[: 6 if parts <= 2 else 2]
            run([other for trial in leaders for other in reorderings(trial.method, parts)])
        if refusals and not trials:
            raise ValueError(
                f"planning needs an error figure, but {refusals[0]}; give build_circuit steps=, "
                "or choose a method of lower order"
            )
        return trials

    def _judged(
        self, trials: list[Trial], judge: Callable[[Trial], Trial | None], margin: float
    ) -> list[Trial]:
        """The trials with the leaders judged, and the best of those first."""
        finals: list[Trial] = []
        rest: list[Trial] = []
        for trial in progress("judging", trials):
            close = trial.score[0] <= margin * trials[0].score[0]
            if finals and not (close and len(finals) < self.judges.finalists):
                rest.append(trial)
            elif (final := judge(trial)) is not None:
                finals.append(self._exact_depth(final))
        return sorted(finals, key=lambda trial: trial.score) + rest

    def _exact_depth(self, trial: Trial) -> Trial:
        return dataclasses.replace(trial, depth=self.depths.exact(trial.method, trial.steps))

    def _past_dips(self, trial: Trial, target: float) -> Trial:
        """With few, long steps the error is not monotonic, so a smaller count may pass too."""
        method, judges = trial.method, self.judges
        if not trial.meets or trial.steps > 16 or judges.finalists <= 3:
            return trial
        allowed = _SCREEN_DOUBT[self.metric] * max(target, judges.screen(method, trial.steps).value)
        for steps in range(1, trial.steps - 1):
            if judges.screen(method, steps).value <= allowed:
                if cautious(error := judges.final(method, steps)) <= target:
                    depth = self.depths.rough(method, steps)
                    return Trial(method, steps, depth, error, (depth, error.value))
        return trial

    def _out_of_reach(self, trials: Sequence[Trial], target: float) -> str:
        """Follow the most accurate method until rounding or the size limit stops it."""
        method = min(trials, key=lambda trial: cautious(trial.error)).method
        cap = self.depths.most_steps(method, math.inf)
        counts = sorted({min(cap, math.ceil(1.5**k)) for k in range(45)})
        rough = []
        for steps in counts:
            rough.append((cautious(error := self.judges.screen(method, steps)), steps))
            if error.value < error.floor:
                break
        steps = min(rough)[1]
        best = cautious(self.judges.final(method, steps))
        return (
            f"error must be within reach of double precision and the circuit size limit, got "
            f"{target:g}; the best reachable {self.metric} figure is {best:.2g} ({method.name}, "
            f"{steps:,} steps), so ask for {1.1 * best:.2g} or more"
        )


def _rescaled(trial: Trial, factor: float, target: float) -> Trial:
    """A screened trial, on the scale that the judge gave the winner."""
    most = 2.0 if trial.error.metric == "spectral" else 1.0
    error = dataclasses.replace(trial.error, value=min(most, factor * trial.error.value))
    return dataclasses.replace(trial, error=error, meets=cautious(error) <= target)
