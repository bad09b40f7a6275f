"""The plot of a forecast: each observable's signal and errors against time.

All are root mean squares over the observable's rows. The *signal* is the distance of a value from
the one that complete noise would give. It counts as lost from the time after which it never again
exceeds two combined bars.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure

SIGNAL, SIGNAL_LOST = "signal", "signal_lost"
"""The keys of a forecast's `attrs`."""
_BARS = 2


def by_time(rows: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Return the root mean square of the rows' values at each time, from the shortest up."""
    if not pd.api.types.is_numeric_dtype(values):  # Complex numbers come back from CSV as text.
        values = values.map(complex)
    return np.sqrt((values.abs() ** 2).groupby(rows.time).mean()).sort_index(key=abs)


def lost_at(rows: pd.DataFrame, signal: pd.Series) -> float | None:
    """Return the time from which the signal is lost, or None if it lasts."""
    bars = by_time(rows, np.hypot(rows.stderr, rows.systematic))
    stays_lost = (signal.reindex(bars.index) <= _BARS * bars)[::-1].cummin()[::-1]
    return float(stays_lost.idxmax()) if stays_lost.any() else None


def drawn(table: pd.DataFrame, names: Sequence[str]) -> matplotlib.figure.Figure:
    """Return a figure with a panel for each named observable."""
    import matplotlib.pyplot as plt

    size = (4.4 * len(names), 3.8)
    figure, axes = plt.subplots(1, len(names), figsize=size, squeeze=False, layout="constrained")
    for ax, name in zip(axes[0], names):
        rows, saved = table[table.observable == name], table.attrs.get(SIGNAL, {}).get(name)
        signal = by_time(rows, rows.exact) if saved is None else pd.Series(saved)
        curves = {
            "signal": signal,
            "raw bias": by_time(rows, rows.raw_bias),
            "combined bar": by_time(rows, np.hypot(rows.stderr, rows.systematic)),
            "statistical error": by_time(rows, rows.stderr),
        }
        for (label, curve), style in zip(curves.items(), ("k.-", "C3.-", "C0.-", "C0:")):
            ax.plot(curve.where(curve > 0).sort_index(), style, label=label)
        if (time := lost_at(rows, signal)) is not None:
            ax.axvline(time, color="grey", linestyle="--", label=f"signal lost at {time:g}")
        ax.set(xlabel="time", ylabel=f"{name.replace('_', ' ')}, RMS over rows", yscale="log")
        ax.grid(alpha=0.3)
        ax.legend(fontsize="small")
    seconds = table.attrs.get("processor_seconds")
    cost = "" if seconds is None else f", for {seconds:,.0f} seconds of processor time"
    figure.suptitle(f"forecast{cost}", fontsize="medium")
    return figure
