"""The two figures of the reproduction."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from paper_instances import METHODS

_SHADES = "#9ecae1 #4292c6 #08519c #54278f #fed976 #fd8d3c #e31a1c #800026 #238b45 #969696 #17becf"
COLOURS = dict(zip(METHODS, _SHADES.split()))


def landscapes(winners, path):
    """`winners` maps a title to rows (alpha, time, method, error, telling)."""
    figure, axes = plt.subplots(2, 2, figsize=(11, 9), layout="constrained")
    for ax, (title, table) in zip(axes.flat, winners.items()):
        alphas, times = (np.unique(table[column]) for column in ("alpha", "time"))
        image = np.ones((len(times), len(alphas), 3))
        for cell in table.itertuples():
            x, y = np.searchsorted(alphas, cell.alpha), np.searchsorted(times, cell.time)
            strength = 0.85 if cell.telling else 0.15
            image[y, x] = strength * np.array(to_rgb(COLOURS[cell.method])) + 1 - strength
            ink = "black" if image[y, x].mean() > 0.5 else "white"
            exponent = round(np.log10(max(cell.error, 1e-16)))
            ax.text(x, y, exponent, ha="center", va="center", fontsize=8, color=ink)
        ax.imshow(image, origin="lower", aspect="auto")
        ax.set_xticks(range(len(alphas)), [f"{alpha:.2g}" for alpha in alphas], fontsize=8)
        ax.set_yticks(range(len(times)), [f"{time:.2g}" for time in times], fontsize=8)
        ax.set(title=title, xlabel=r"$\alpha$", ylabel="T")
    handles = [Patch(color=colour, label=method) for method, colour in COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=6)
    figure.suptitle("Best method at equal depth; numbers give log10 of its spectral error")
    figure.savefig(path, dpi=90)


def scalings(panels, path):
    """`panels` lists (title, axis label, depths by x and method, fits by method)."""
    figure, axes = plt.subplots(2, 4, figsize=(15, 7.5), layout="constrained")
    for ax, (title, label, depths, fits) in zip(axes.T.flat, panels):
        for method, (exponent, prefactor) in fits.items():
            colour, xs = COLOURS[method], depths.index.to_numpy(float)
            ax.loglog(xs, depths[method], "o", color=colour, markersize=4, label=method)
            ax.loglog(xs, prefactor * xs**exponent, color=colour, linewidth=1)
        ax.set_xticks(depths.index, depths.index)
        ax.set_xticks([], minor=True)
        ax.set(title=title, xlabel=label, ylabel="two-qubit depth")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=11)
    figure.suptitle("Depth to reach an error of 0.01, with power-law fits")
    figure.savefig(path, dpi=80)
