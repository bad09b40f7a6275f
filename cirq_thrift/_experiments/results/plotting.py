"""plot_experiment: curves for a few sites, and maps for many."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cirq_thrift import _checks
from cirq_thrift._experiments.results import forecast_plot, maps
from cirq_thrift._experiments.results.exact import CURVE, real_parts
from cirq_thrift._experiments.results.table import SHAPE

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

CURVES, SPACE_TIME, SITES = KINDS = ("curves", "space_time", "sites")
_MOST_SERIES = 4
"""The most sites that get a curve by default."""
_LONGEST_AS_CURVES = 16
"""Four curves say little about a chain of more sites than this."""


@_checks.known_arguments
def plot_experiment(
    table: pd.DataFrame,
    *,
    observable: str | None = None,
    sites: Sequence[int] | None = None,
    kind: str | None = None,
    time: float | None = None,
) -> matplotlib.figure.Figure:
    """Plot measured values and both of their errors, beside the exact ones where those are known.

    Correlations are those with the next site. Complex values get a panel for each part. A forecast
    is drawn as its signal, raw bias and bars against time, and marks when the signal is lost.

    Args:
        table: From `run_experiment`, `forecast` or `exact_values`.
        observable: One observable; by default, all.
        sites: The sites to draw curves for; by default up to four, from one end to the middle.
        kind: "curves" against time, a "space_time" map, or a map of "sites". By default a lattice
            gets the last, and a chain of more than 16 sites the second.
        time: The one that a map of sites shows; by default the longest.

    Example:
        >>> import cirq
        >>> options = {"initial_state": "neel", "steps": 2, "sampler": cirq.Simulator(seed=0)}
        >>> drawn = ct.plot_experiment(ct.run_experiment(ct.ising(3, 0.5), [0.5, 1], **options))
    """
    needed = {"time", "observable", "site", "other_site", "exact"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns) or table.empty:
        raise ValueError(
            f"table must have rows and the columns {sorted(needed)}, got {_checks.show(table)}; "
            "pass the result of run_experiment, forecast or exact_values"
        )
    names = list(table.observable.unique())
    if observable is not None:
        names = [_checks.choice("observable", observable, names)]
    if "raw_bias" in table:
        if kind not in (None, CURVES) or time is not None:
            raise ValueError(
                f"a forecast is drawn as curves against time, got kind={kind!r} and time={time!r}; "
                "leave both out"
            )
        if sites is not None:
            table = table[table.site.isin(_shown_sites(sites, int(table.site.max()) + 1))]
            table.attrs.pop(forecast_plot.SIGNAL, None)  # It is that of all sites.
        return forecast_plot.drawn(table, [name for name in names if name in {*table.observable}])
    count = int(table.site.max()) + 1
    shape = table.attrs.get(SHAPE) or (1, count)
    kind = _kind(kind, shape, sites is not None, time is not None)
    nearest = table[(table.other_site.fillna(table.site + 1) == table.site + 1).astype(bool)]
    absent = {"value", "stderr", "systematic", "exact_error"}.difference(table.columns)
    nearest = nearest.assign(**dict.fromkeys(absent, np.nan))
    panels: dict[str, pd.DataFrame] = {}
    for name in names:
        panels |= _real_panels(name, nearest[nearest.observable == name])
    if kind == SPACE_TIME:
        return maps.space_time(panels, np.unique(table.time), count)
    if kind == SITES:
        return maps.of_sites(panels, _shown_time(table, time), shape)
    return _curves(panels, _shown_sites(sites, count), json.loads(table.attrs.get(CURVE, "{}")))


def _real_panels(name: str, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return an observable's panel or, if it is complex, one for each part that is not 0."""
    both = rows[["value", "exact"]].to_numpy()
    if both.dtype == object:  # Complex numbers come back from CSV as text.
        both = both.astype(complex)
    unknown = np.where(np.isnan(both), np.nan, 0)  # A real NaN has the imaginary part 0.
    parts = real_parts(name, both)
    shown = [
        label for k, (label, part) in enumerate(parts.items()) if not k or np.nansum(abs(part))
    ]
    return {
        label: rows.assign(
            observable=label, **dict(zip(["value", "exact"], (parts[label] + unknown).T))
        )
        for label in shown
    }


def _kind(kind: str | None, shape: Sequence[int], has_sites: bool, has_time: bool) -> str:
    """Return the kind of plot that the arguments ask for, or else the one for this lattice."""
    asked = []
    if has_sites:
        asked.append(CURVES)
    if has_time:
        asked.append(SITES)
    if kind is not None:
        asked.append(_checks.choice("kind", kind, KINDS))
    if len(set(asked)) > 1:
        raise ValueError(
            f"sites= goes with kind={CURVES!r} and time= with kind={SITES!r}, but the arguments "
            f"ask for both {' and '.join(sorted(set(asked)))}; leave one out"
        )
    if asked:
        return asked[0]
    if min(shape) > 1 and shape[0] * shape[1] > _MOST_SERIES:
        return SITES
    return SPACE_TIME if max(shape) > _LONGEST_AS_CURVES else CURVES


def _shown_time(table: pd.DataFrame, time: float | None) -> float:
    """Return the table's time that matches `time`, or its longest for None."""
    times = np.unique(table.time)
    if time is None:
        return float(max(times, key=abs))
    matches = times[np.isclose(times, _checks.real("time", time), rtol=1e-9, atol=0)]
    if len(matches):
        return float(matches[0])
    raise ValueError(
        f"time must be one of the table's, got {time:g}; choose from {_checks.show(times.tolist())}"
    )


def _shown_sites(sites: Sequence[int] | None, count: int) -> list[int]:
    """Return the checked sites; by default all of a few, or two at one end and two mid-way."""
    if sites is None:
        middle = (count - 1) // 2
        sites = sorted({0, 1, middle, middle + 1}) if count > _MOST_SERIES else range(count)
    return [_checks.whole("each site", site, least=0, most=count - 1) for site in sites]


def _curves(
    panels: dict[str, pd.DataFrame], sites: Sequence[int], exact: dict[str, list[float]]
) -> matplotlib.figure.Figure:
    """Return a figure with a panel for each observable, and a curve for each site."""
    import matplotlib.pyplot as plt

    size = (4.4 * len(panels), 3.8)
    figure, axes = plt.subplots(1, len(panels), figsize=size, squeeze=False, layout="constrained")
    for ax, (name, rows) in zip(axes[0], panels.items()):
        for position, site in enumerate(sites):
            site_rows = rows[rows.site == site].sort_values("time")
            if not site_rows.empty:
                _curve(ax, site_rows, exact, f"C{position}")
        ax.set(xlabel="time", ylabel=name.replace("_", " "))
        ax.grid(alpha=0.3)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize="small")
    key, shown = "points: measured", pd.concat(panels.values())
    if shown.value.isna().all() and shown.exact_error.notna().any():
        key = "exact values, with their uncertainties"
    elif shown.exact.notna().any():
        key += "; lines: exact"
    if shown.systematic.notna().any():
        key += "\nthin bars: statistical; pale bars: with systematic"
    figure.suptitle(key, fontsize="medium")
    return figure


def _curve(
    ax: matplotlib.axes.Axes, rows: pd.DataFrame, exact: dict[str, list[float]], colour: str
) -> None:
    """Draw one site's measured points with their error bars, and its exact line.

    The line comes from the finely sampled curves in `exact` if they have it, or else from the rows.
    """
    name, site, other = rows[["observable", "site", "other_site"]].iloc[0]
    other = None if pd.isna(other) else site + 1
    label = f"site {site}" if other is None else f"sites {site}, {other}"
    is_of_exact_values = rows.exact_error.notna().any()
    points = ("exact", "exact_error") if is_of_exact_values else ("value", "stderr")
    values, bars = (rows[column] for column in points)
    ax.errorbar(rows.time, values, bars, fmt="o", ms=4, color=colour, label=label)
    combined_bar = np.hypot(rows.stderr, rows.systematic)
    ax.vlines(
        rows.time,
        rows.value - combined_bar,
        rows.value + combined_bar,
        colour,
        linewidth=6,
        alpha=0.3,
    )
    key = f"{name} {site} {other}"
    line = (exact["time"], exact[key]) if key in exact else (rows.time, rows.exact)
    ax.plot(*line, color=colour, linewidth=1, marker="_" if len(line[0]) == 1 else "", ms=30)
