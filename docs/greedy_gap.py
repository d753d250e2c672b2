"""Draws the figure of paper.md: python docs/greedy_gap.py RESULTS/results.csv

RESULTS is the folder from `caching-opt bench paper -m greedy`.
"""

import sys
from pathlib import Path

import pandas as pd

from caching_opt.report.canvas import add_legend, looks, new_figure, save_figure, shared_style

runs = (
    pd.read_csv(sys.argv[1])
    .query("method == 'greedy' and proven")
    .assign(gap=lambda t: 100 * t.gap)
)
panels = {
    "cache size μ, without a budget": runs[runs.family.str.match("[ab] ")].rename(
        columns={"cache_size": "x"}
    ),
    "update budget ξ, with μ = 30": runs[runs.family == "budget"].rename(
        columns={"update_budget": "x"}
    ),
}
styles = looks(["independent popularity", "identical popularity"])
with shared_style():
    figure, all_axes = new_figure(2, 2, height=3, sharey=True, width_ratios=[3, 2])
    for axes, (name, shown) in zip(all_axes, panels.items(), strict=True):
        for popularity, own in shown.groupby("popularity"):
            style = styles[f"{popularity} popularity"]
            axes.plot(own.x, own.gap, **style | {"linestyle": ""}, alpha=0.45, markeredgewidth=0)
            axes.plot(own.groupby("x").gap.mean(), **style | {"marker": ""})
        axes.set(xlabel=name, xticks=sorted(shown.x.unique()))
    all_axes[0].set(ylabel="% above the proven optimum", ylim=(0, None))
    figure.suptitle("The paper's greedy on 25 users and 100 files")
    add_legend(figure, styles)
save_figure(figure, Path(__file__).with_name("greedy-gap.png"))
