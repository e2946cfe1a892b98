"""Inclusion probabilities, marker by marker."""

import numpy as np
from matplotlib.figure import Figure

from trialsim.fitting.plots.panels import new_panels
from trialsim.fitting.plots.selection import check_cutoff, marker_pips
from trialsim.fitting.state import State
from trialsim.present.figure_style import BLUE, GREY, ORANGE, styled, wrap

_MOST_MARKERS = 25


@styled
def plot_inclusion(state: State, pip_cutoff: float) -> Figure:
    cutoff = check_cutoff(pip_cutoff)
    mains, interactions = marker_pips(state, False), marker_pips(state, True)
    order = np.lexsort((-mains, -np.nan_to_num(interactions)))
    shown, hidden = order[:_MOST_MARKERS], order[_MOST_MARKERS:]
    note = f"The dotted line is the cut-off of {cutoff:g}."
    if len(hidden):
        note += f" Not shown: {len(hidden)} markers with less likely interactions"
        note += f" and main terms of at most {mains[hidden].max():.2f}."
    panels = new_panels([""], 1, note, height=0.5 + 0.32 * max(len(shown), 1))
    axes = panels.axes[0]
    axes.set_xlim(0, 1.08)
    axes.set_xticks(np.linspace(0, 1, 6))
    axes.set_xlabel("Posterior inclusion probability")
    axes.set_yticks(range(len(shown)), [wrap(state.names[j], 32, 2) for j in shown])
    axes.axvline(cutoff, color=GREY, linewidth=0.8, linestyle=":", zorder=0)
    if not len(shown):
        axes.text(0.5, 0.5, "The model has no markers", ha="center", transform=axes.transAxes)
        return panels.figure
    axes.set_ylim(len(shown) - 0.5, -0.5)
    bars = []
    for pips, offset, colour in ((mains, -0.2, ORANGE), (interactions, 0.2, BLUE)):
        rows = np.flatnonzero(~np.isnan(pips[shown]))
        if len(rows):
            bars.append(axes.barh(rows + offset, pips[shown][rows], height=0.38, color=colour))
            backing = {"facecolor": "white", "linewidth": 0, "pad": 0.3}
            axes.bar_label(bars[-1], fmt="%.2f", padding=3, fontsize=7, bbox=backing)
    labels = ["Main term", f"Interaction with {state.coding.treatment}"]
    panels.legend(bars, labels[: len(bars)])
    return panels.figure
