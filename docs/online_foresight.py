"""Draws the figure of online.md and the README: python docs/online_foresight.py [FOLDER]

The runs go into FOLDER, and those that it holds already are not made again.
"""

import sys
from pathlib import Path

import caching_opt as co
from caching_opt.report.canvas import COLOURS, new_figure, save_figure, shared_style

POLICIES = ["adaptive", "lcd[evict=s3-fifo]", "lcd", "probcache", "lce"]
SEEDS = 3  # The draws whose references are stored.


def draw(runs):
    means = 1000 * runs.groupby("method")[["mean_cost", "foresight"]].mean()
    cost, bound = means.mean_cost.sort_values(), means.foresight.iloc[0]
    gaps = runs.groupby("method").foresight_gap.mean()[cost.index]

    figure, (axes,) = new_figure(height=2.9)
    floor = axes.barh(["foresight's bound", *cost.index], bound, color="#b8bec6", height=0.68)
    excess = axes.barh(cost.index, cost - bound, left=bound, color=COLOURS[0], height=0.68)
    axes.bar_label(floor, ["no policy can cost less"] + [""] * len(cost), padding=5)
    axes.bar_label(excess, [f"+{gap:.0%}" for gap in gaps], padding=5)
    axes.axvline(bound, color="k", linewidth=1)
    axes.invert_yaxis()
    axes.grid(False)
    axes.set(
        title="A tree of 21 caches, with drifting popularity",
        xlabel="cost of a request (ms): delay plus prefetches",
        xlim=(0, 1.13 * cost.max()),
    )
    return figure


if __name__ == "__main__":
    folder = sys.argv[1] if len(sys.argv) > 1 else "results/online-foresight"
    outcome = co.bench("online:tree-drift", POLICIES, seeds=SEEDS, output=folder)
    with shared_style():
        save_figure(draw(outcome.runs), Path(__file__).with_name("online-foresight.png"))
