"""Reproduce the tables and figures of the THRIFT paper.

    python tools/reproduce_paper.py [--mode full|quick|minimal] [--output FOLDER]

Tables are printed as Markdown and figures are written to the folder. Points are saved there as
they finish, so an interrupted run resumes.
"""

import argparse
import bisect
import dataclasses
import itertools
import warnings
from pathlib import Path

import loky
import numpy as np
import pandas as pd
import paper_figures
from common import header, row
from paper_instances import INSTANCES, METHODS, PRODUCTS

import cirq_thrift as ct


@dataclasses.dataclass(frozen=True)
class Mode:
    """Points on each axis of a landscape, field draws, each instance's sizes, the longest chain."""

    points: int
    draws: int
    growing: tuple
    longest: int


MODES = {
    "full": Mode(9, 10, ((8, 16, 32, 64, 100), (2, 4, 8, 16), (4, 6, 8, 9), (3, 4, 5)), 128),
    "quick": Mode(4, 2, ((8, 16, 32), (2, 4), (4, 6, 8), (3, 4)), 64),
    "minimal": Mode(1, 1, ((4, 6), (), (3, 4), (2, 3)), 8),
}
TARGET = 0.01


def depth_tables():
    """Depth against N, from circuits of 3 and 4 steps."""
    for name, instance in INSTANCES.items():
        header(name, "paper", "built", "built, in CZ")
        h = instance.model(instance.size, 0.1, 0)
        for method, printed in zip(instance.methods, instance.depths.split()):
            counted = []
            for gateset in (None, "cz"):
                circuits = (
                    ct.build_circuit(h, n / 2, method=method, steps=n, gateset=gateset)
                    for n in (3, 4)
                )
                three, four = (ct.count_resources(c).two_qubit_depth for c in circuits)
                counted.append(f"{four - three}N{4 * three - 3 * four:+d}".removesuffix("+0"))
            row(method, printed, *counted)


def swept(problems, methods, columns, path, **options):
    """A sweep whose labels are unpacked into columns."""
    # The workers serve all sweeps, since each takes seconds to import Cirq.
    workers = loky.get_reusable_executor(timeout=300, env={"OMP_NUM_THREADS": "1"})
    table = ct.sweep(problems, methods, path=path, executor=workers, **options)
    labels = pd.DataFrame(list(table.problem), columns=columns)
    unexpected = table.failure.dropna()[
        lambda text: ~text.astype(str).str.contains("allow one step")
    ]
    if len(unexpected):
        raise RuntimeError(unexpected.iloc[0])
    return labels.join(table).dropna(subset="error")


def landscapes(mode, folder, prefix):
    winners = {}
    header("landscape", "best method", "cells", "alpha", "T")
    for name, instance in INSTANCES.items():
        alphas, times = np.geomspace(1e-3, 10, mode.points), np.geomspace(31.6, 0.316, mode.points)
        grid = itertools.product(
            alphas.tolist(), times.tolist(), range(mode.draws if instance.random else 1)
        )
        problems = {
            (a, t, draw): (instance.model(instance.size, a, draw), t) for a, t, draw in grid
        }
        path = folder / f"{prefix} landscape {name}.jsonl".replace(" ", "_")
        table = swept(
            problems, instance.methods, ["alpha", "time", "draw"], path, max_depth=instance.budget
        )
        means = table.groupby(["alpha", "time", "method"], as_index=False).error.mean()
        best = means.loc[means.groupby(["alpha", "time"]).error.idxmin()]
        best["telling"] = best.error.between(1e-12, 0.5)  # Neither rounding nor a total miss.
        winners[f"{name}, depth {instance.budget}"] = best
        for method, cells in best[best.telling].groupby("method"):
            ranges = (f"{cells[c].min():.2g} to {cells[c].max():.2g}" for c in ("alpha", "time"))
            row(name, method, len(cells), *ranges)
    paper_figures.landscapes(winners, folder / "landscapes.png")


def scalings(mode, folder, prefix):
    panels = []
    header("depth at the largest size (exponent)", *PRODUCTS)
    for (name, instance), xs in zip(INSTANCES.items(), mode.growing):
        for alpha in (instance.weak, 1.0) if xs else ():
            problems = {
                (x, draw): (
                    instance.model(instance.scaled(x)[0], alpha, draw),
                    instance.scaled(x)[1],
                )
                for x, draw in itertools.product(xs, range(mode.draws if instance.random else 1))
            }
            path = folder / f"{prefix} scaling {name} {alpha}.jsonl".replace(" ", "_")
            table = swept(
                problems, PRODUCTS, ["x", "draw"], path, error=TARGET, metric=instance.metric
            )
            depths = table.pivot_table("depth", "x", "method").astype(float)
            lines = {
                m: np.polyfit(np.log(xs), np.log(depths[m]), 1) for m in METHODS if m in depths
            }
            fits = {method: (slope, np.exp(offset)) for method, (slope, offset) in lines.items()}
            title = f"{name}, alpha = {alpha:g}"
            panels.append((f"{title}\n{instance.metric}", instance.axis, depths, fits))
            row(title, *(f"{depths[m].iloc[-1]:.0f} ({fits[m][0]:.2f})" for m in PRODUCTS))
    paper_figures.scalings(panels, folder / "scalings.png")


def largest_chains(mode):
    """The largest L = T at J = 1/8 that meets the target within depth 1000."""
    header("order", "Trotter", "THRIFT", "ratio")

    def largest(method):
        def misses(size):
            return (
                ct.plan(ct.ising(size, 1 / 8), size, method=method, max_depth=1000).error > TARGET
            )

        return 2 + bisect.bisect(range(3, mode.longest + 1), False, key=misses)

    for order in (1, 2, 4, 8):
        trotter, thrift = largest(f"trotter{order}"), largest(f"thrift{order}")
        row(order, trotter, thrift, f"{thrift / trotter:.1f}")
    row("small_a4", largest("small_a4"), "", "")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mode", choices=MODES, default="full")
    parser.add_argument("--output", type=Path, default=Path("build/paper"))
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", "the expansion is known")
    depth_tables()
    landscapes(MODES[args.mode], args.output, args.mode)
    scalings(MODES[args.mode], args.output, args.mode)
    largest_chains(MODES[args.mode])


if __name__ == "__main__":
    main()
