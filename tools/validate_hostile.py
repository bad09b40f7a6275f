"""Plans for hostile problems: each error figure beside the truth from outside the package.

Every seed of hostile_problems.py is planned in the mode "on", as a user would, and in the mode
"off", without the simulators of the whole system, as a problem beyond their reach is. A case fails
if planning raises, if the truth exceeds the target, or if it exceeds 1.1 times the figure; the
truth's uncertainty counts in the plan's favour. The exit status is 1 if any case fails.

Seconds are CPU seconds. Those of a process's first cases include compiling.
"""

import argparse
import contextlib
import dataclasses
import json
import multiprocessing
import signal
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from common import header, row, windows_alone
from hostile_problems import problem
from hostile_truths import true_error

import cirq_thrift as ct

ALLOWED_RATIO = 1.1
QUICK_SEEDS = (5, 8, 20)
RECORD_VERSION = 1


def simulators(mode):
    """A context in which the simulators of the whole system are "on" or "off"."""
    if mode == "on":
        return contextlib.nullcontext()
    return windows_alone()


class TooSlow(BaseException):
    """Planning has used up its CPU seconds. No `except Exception` in the planner catches this."""


@contextlib.contextmanager
def cpu_limit(seconds):
    """A context that raises TooSlow after so many CPU seconds, unless they are None. Unix only."""

    def stop(*_):
        raise TooSlow(f"stopped after {seconds:g} CPU seconds")

    if seconds is None:
        yield
        return
    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)  # It repeats, since callbacks swallow it.
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def resolving(case, plan):
    """The problem, with a lower target if the figure is far below it. Truths follow the target."""
    target, figure = case.options["error"], plan.error.value
    if figure > target / 10:
        return case
    finer = {"error": max(3 * figure, target / 100)}
    return dataclasses.replace(case, options=case.options | finer)


def run_case(seed, modes, most_seconds=None):
    """A record for each mode. They share one problem, so its exact evolution is computed once."""
    case, records = problem(seed), []
    for mode in modes:
        record = {"version": RECORD_VERSION, "seed": seed, "mode": mode, "name": case.name}
        record |= {"kinds": case.kinds, "qubits": case.H.num_qubits}
        record |= {"metric": case.options["metric"], "target": case.options["error"]}
        records.append(record)
        with simulators(mode), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start = time.process_time()
            try:
                with cpu_limit(most_seconds):
                    plan = ct.plan(case.H, case.time, **case.options)
                    plan.circuit  # noqa: B018  It is built on first use, which may raise too.
            except (Exception, TooSlow) as error:
                record["exception"] = f"plan: {error!r}"
            record["seconds"] = time.process_time() - start
        record["warnings"] = sorted({str(warning.message) for warning in caught})
        if "exception" in record:
            continue
        record |= {"method": plan.method, "depth": plan.depth, "engine": plan.error.engine}
        record |= {"figure": float(plan.error.value), "floor": float(plan.error.floor)}
        # Earlier releases, which serve as baselines, do not say whether a figure is confirmed.
        record["confirmed"] = getattr(plan.error, "confirmed", None)
        record |= {"steps": plan.steps, "error": plan.to_dict()["error"]}
        start = time.process_time()
        try:
            record["truth"], record["uncertainty"] = map(
                float, true_error(resolving(case, plan), plan)
            )
        except ValueError as error:
            record["exception"] = f"no truth: {error}"
        record["truth_seconds"] = time.process_time() - start
    return records


def least_truth(record):
    return max(record["truth"] - record["uncertainty"], 0.0)


def ratio(record):
    """The least that the truth can be, over the figure or, if that is larger, its floor."""
    return least_truth(record) / max(record["figure"], record["floor"], sys.float_info.epsilon)


def misses(record):
    return least_truth(record) > record["target"]


def failure(record):
    """Why the case fails, or an empty string."""
    if "exception" in record:
        return record["exception"]
    if misses(record):
        return "misses its target"
    return "figure too low" if ratio(record) > ALLOWED_RATIO else ""


def print_case(record):
    line = "{seed:3} {mode:3} {name} | {qubits} qubits, {metric} to {target:g} | "
    if "truth" in record:
        line += "{method}, depth {depth} | figure {figure:.2e}, confirmed {confirmed} | "
        line += "truth {truth:.2e} ± {uncertainty:.0e}, " + f"ratio {ratio(record):.2f} | "
    verdict = f" | FAILS: {failure(record)}" if failure(record) else ""
    print((line + "{seconds:.1f} s").format(**record) + verdict, flush=True)


def ratio_cells(records):
    """The number of these cases, their largest truth / figure and their median figure / truth."""
    # If neither the figure nor the truth can be told from zero, their ratio says nothing.
    resolved = [r for r in records if max(r["figure"], r["truth"]) > 3 * r["uncertainty"]]
    loose = [r["figure"] / max(r["truth"], r["uncertainty"]) for r in resolved]
    largest = f"{max(map(ratio, records)):.2f}" if records else "-"
    return len(records), largest, f"{statistics.median(loose):.2f}" if loose else "-"


def print_group(mode, label, records):
    judged, seconds = [r for r in records if "truth" in r], [r["seconds"] for r in records]
    row(
        *(mode, label, len(records), len(records) - len(judged), sum(map(misses, judged))),
        *ratio_cells([record for record in judged if record["confirmed"]]),
        *ratio_cells([record for record in judged if not record["confirmed"]]),
        *(f"{summary(seconds):.1f}" for summary in (statistics.median, max, sum)),
    )


def print_table(records, modes, by_kind):
    ratios = "largest truth / figure", "median figure / truth"
    header(
        *("simulators", "kind", "cases", "raised", "missed"),
        *("confirmed", *ratios, "unconfirmed", *ratios),
        *("planning seconds: median", "largest", "total"),
    )
    for mode in modes:
        groups = {"all": [record for record in records if record["mode"] == mode]}
        for record in groups["all"] if by_kind else ():
            size = "21 to 40 qubits" if record["qubits"] > 20 else "13 to 20 qubits"
            for label in size, f"metric: {record['metric']}", *record["kinds"]:
                groups.setdefault(label, []).append(record)
        for label in sorted(groups, key=lambda label: (label != "all", label.lower())):
            print_group(mode, label, groups[label])


def read_records(path):
    """The records of an earlier run, by (seed, mode)."""
    lines = path.read_text(encoding="utf-8").splitlines() if path and path.exists() else []
    records = [json.loads(line) for line in lines if line.strip()]
    for record in records:
        if record.get("version") != RECORD_VERSION:
            sys.exit(f"records must have version {RECORD_VERSION}, got {record}; use a new file")
    return {(record["seed"], record["mode"]): record for record in records}


def finished_cases(pending, workers):
    """The records of each tuple of arguments to `run_case`, as they finish."""
    if workers == 1:
        yield from (run_case(*case) for case in pending)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(run_case, *case) for case in pending]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def seed_list(text):
    """Seeds from "A:B", which leaves out B, from one number, or from several of those."""
    bounds = [[int(bound) for bound in part.split(":", 1)] for part in text.split(",")]
    seeds = [seed for b in bounds for seed in (range(*b) if len(b) == 2 else b)]
    if not seeds or min(seeds) < 0:
        raise argparse.ArgumentTypeError(f"must name seeds from 0 up, got {text!r}; try 0:300")
    return list(dict.fromkeys(seeds))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=seed_list, help="A:B without B, or 3,8,20:30; 0:300")
    parser.add_argument("--modes", nargs="+", choices=("on", "off"), default=["on", "off"])
    parser.add_argument("--workers", type=int, default=1, help="processes to plan in")
    parser.add_argument("--record", type=Path, help="JSON lines to append to, and to resume from")
    parser.add_argument("--most-seconds", type=float, help="CPU seconds after which a plan fails")
    parser.add_argument("--by-kind", action="store_true", help="a row for each kind of problem")
    parser.add_argument("--quick", action="store_true", help="a few cases, to see that it runs")
    args = parser.parse_args(arguments)
    if args.workers < 1:
        parser.error(f"--workers must be at least 1, got {args.workers}")
    if args.most_seconds is not None and not args.most_seconds > 0:
        parser.error(f"--most-seconds must be positive, got {args.most_seconds}")
    seeds = args.seeds or (QUICK_SEEDS if args.quick else range(300))
    modes, done = list(dict.fromkeys(args.modes)), read_records(args.record)
    left = {seed: [mode for mode in modes if (seed, mode) not in done] for seed in seeds}
    if done:
        print(f"The {len(done)} cases in {args.record} are not run again.")
    pending = [(seed, missing, args.most_seconds) for seed, missing in left.items() if missing]
    for records in finished_cases(pending, args.workers):
        if args.record:
            with args.record.open("a", encoding="utf-8") as file:
                file.write("".join(json.dumps(record) + "\n" for record in records))
        for record in records:
            done[record["seed"], record["mode"]] = record
            print_case(record)
    records = [done[seed, mode] for seed in seeds for mode in modes]
    failed = list(filter(failure, records))
    print(f"\n{len(failed)} of {len(records)} cases fail.")
    for record in failed:
        print_case(record)
    print_table(records, modes, args.by_kind)
    print(f"\nThe truths took {sum(r.get('truth_seconds', 0) for r in records):.1f} seconds.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
