"""plot_experiment."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from cirq_thrift import _checks
from cirq_thrift._experiments.exact import CURVE

if TYPE_CHECKING:
    import matplotlib.figure

_MOST_SERIES = 4


def plot_experiment(
    table: pd.DataFrame, *, observable: str | None = None, sites: Sequence[int] | None = None
) -> matplotlib.figure.Figure:
    """Plot measured points against time, beside the exact curves where those are known.

    Args:
        table: From `run_experiment`.
        observable: One observable; by default, a panel for each.
        sites: The sites to show; by default up to four, from one end to the middle. Correlations
            are those with the next site.
    """
    import matplotlib.pyplot as plt

    needed = {"time", "observable", "site", "other_site", "value", "stderr", "exact"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns) or table.empty:
        raise ValueError(
            f"table must have rows and the columns {sorted(needed)}, got {_checks.show(table)}; "
            "pass the result of run_experiment"
        )
    names = list(table.observable.unique())
    if observable is not None:
        names = [_checks.choice("observable", observable, names)]
    last = int(table.site.max())
    if sites is None:
        sites = (
            sorted({0, 1, last // 2, last // 2 + 1}) if last >= _MOST_SERIES else range(last + 1)
        )
    shown = [_checks.whole("each site", site, least=0, most=last) for site in sites]
    curve = json.loads(table.attrs.get(CURVE, "{}"))
    size = (4.4 * len(names), 3.6)
    figure, axes = plt.subplots(1, len(names), figsize=size, squeeze=False, layout="constrained")
    nearest = table[(table.other_site.fillna(table.site + 1) == table.site + 1).astype(bool)]
    for ax, name in zip(axes[0], names):
        for position, site in enumerate(shown):
            rows = nearest[(nearest.observable == name) & (nearest.site == site)].sort_values(
                "time"
            )
            if rows.empty:
                continue
            other, colour = site + 1 if name == "correlation" else None, f"C{position}"
            label = f"site {site}" if other is None else f"sites {site}, {other}"
            ax.errorbar(
                rows.time, rows.value, rows.stderr, fmt="o", ms=4, color=colour, label=label
            )
            key = f"{name} {site} {other}"
            line = (curve["time"], curve[key]) if key in curve else (rows.time, rows.exact)
            ax.plot(*line, color=colour, linewidth=1)
        ax.set(xlabel="time", ylabel=name.replace("_", " "))
        ax.grid(alpha=0.3)
        if ax.containers:
            ax.legend(fontsize="small")
    if table.exact.notna().any():
        figure.suptitle("points: measured; lines: exact", fontsize="medium")
    return figure
