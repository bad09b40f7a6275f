"""Maps of an experiment: a row of panels for each observable.

The measured and exact values share one scale of colours. Their difference and the two error bars
share another, so that one can see whether the bars cover the difference.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure

_VALUES = {"value": "measured", "exact": "exact"}
_ERRORS = {"missed": "|measured - exact|", "stderr": "statistical", "systematic": "systematic"}
_ERRORS |= {"exact_error": "uncertainty"}
_PANEL_INCHES = 2.6
_UNKNOWN = "0.75"
"""The grey of a cell without a value."""
_LEAST_TOP = 1e-3
"""A scale of colours reaches at least this high, so that rounding errors do not fill it."""
_DIVERGING_RATIO = 4
"""Colours diverge from zero once the lowest value is below minus the highest divided by this."""


def space_time(
    panels: dict[str, pd.DataFrame], times: np.ndarray, count: int
) -> matplotlib.figure.Figure:
    """Return maps with `count` sites across and the ascending `times` upwards.

    `panels` holds the table's rows for each observable.
    """
    gaps = np.diff(times) if len(times) > 1 else np.ones(1)
    gaps_before = np.append(gaps[0], gaps)[: len(times)]
    edges = np.append(times - gaps_before / 2, times[-1] + gaps[-1] / 2)

    def cells(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return np.searchsorted(times, rows.time), rows.site.to_numpy()

    return _draw_panels(
        panels, cells, _cell_edges(count), edges, {"xlabel": "site", "ylabel": "time"}
    )


def of_sites(
    panels: dict[str, pd.DataFrame], time: float, shape: Sequence[int]
) -> matplotlib.figure.Figure:
    """Return maps of a lattice of `shape` (rows, columns) at one time, its first row on top."""
    height, width = shape

    def cells(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(rows.site.to_numpy(), width)

    def shown(rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows at this time, without pairs that wrap from one row to the next."""
        along_a_row = rows.other_site.isna() | (rows.site % width < width - 1) | (width == 1)
        return rows[(rows.time == time) & along_a_row & (rows.site < height * width)]

    looks = {"xlabel": "column", "ylabel": "row", "ylim": (height - 0.5, -0.5)}
    panels = {name: shown(rows) for name, rows in panels.items()}
    figure = _draw_panels(panels, cells, _cell_edges(width), _cell_edges(height), looks)
    for ax in figure.axes:
        if ax.get_xlabel():  # Colour bars have none.
            ax.locator_params(integer=True)
    figure.suptitle(f"time {time:g}", fontsize="medium")
    return figure


def _cell_edges(count: int) -> np.ndarray:
    """Return the edges of `count` cells that are centred on 0, 1, 2, ..."""
    return np.arange(count + 1) - 0.5


def _draw_panels(
    panels: dict[str, pd.DataFrame],
    cells: Callable[[pd.DataFrame], tuple[np.ndarray, np.ndarray]],
    across: np.ndarray,
    upwards: np.ndarray,
    looks: Mapping[str, object],
) -> matplotlib.figure.Figure:
    """Return a figure with a row of maps for each observable, and a column for each quantity.

    `cells` returns the map's row and column for each row of a table. `across` and `upwards` are the
    edges of the cells, and `looks` the settings of every panel's axes.
    """
    import matplotlib.pyplot as plt

    panels = {
        name: rows.assign(missed=(rows.value - rows.exact).abs()) for name, rows in panels.items()
    }
    known = pd.concat(panels.values()).notna().any()
    always = ("value", "stderr") if known["value"] else ("exact", "exact_error")
    values, errors = (
        [column for column in group if known[column] or column in always]
        for group in (_VALUES, _ERRORS)
    )
    columns = values + errors
    size = (_PANEL_INCHES * len(columns) + 1, _PANEL_INCHES * len(panels) + 0.3)
    figure, axes = plt.subplots(
        len(panels), len(columns), figsize=size, squeeze=False, sharey=True, layout="constrained"
    )
    for line, (name, rows) in zip(axes, panels.items()):
        panel = dict(zip(columns, line))
        for group, label in ((values, name.replace("_", " ")), (errors, "error")):
            grids = np.full((len(group), len(upwards) - 1, len(across) - 1), np.nan)
            grids[:, *cells(rows)] = rows[group].to_numpy(float).T
            colours, least, most = _colour_scale(grids, of_errors=group is errors)
            for column, grid in zip(group, grids):
                ax = panel[column]
                mesh = ax.pcolormesh(across, upwards, grid, cmap=colours, vmin=least, vmax=most)
                ax.set(title=(_VALUES | _ERRORS)[column], facecolor=_UNKNOWN, **looks)
            figure.colorbar(mesh, ax=[panel[column] for column in group], label=label)
        for ax in line[1:]:
            ax.set_ylabel("")
    return figure


def _colour_scale(grids: np.ndarray, *, of_errors: bool) -> tuple[str, float, float]:
    """Return the name of a colour map and its limits. Values of both signs diverge from zero."""
    least, most = np.nanmin(grids, initial=0), np.nanmax(grids, initial=_LEAST_TOP)
    if of_errors:
        return "Purples", 0.0, most
    if -least > most / _DIVERGING_RATIO:  # Shot noise may take a density a little below zero.
        return "RdBu_r", -max(most, -least), max(most, -least)
    return "viridis", least, most
