"""Draws the README's figure: python docs/online_regret.py RESULTS/regret.csv

RESULTS is the folder from `caching-opt bench online`.
"""

import sys
from pathlib import Path

import pandas as pd

from caching_opt.report.canvas import (
    YARDSTICK,
    add_legend,
    looks,
    new_figure,
    save_figure,
    shared_style,
)

regret = pd.read_csv(sys.argv[1])
styles = looks(regret.method.unique())
with shared_style():
    figure, all_axes = new_figure(2, 2, height=2.8)
    for axes, (name, title) in zip(
        all_axes, {"one": "stationary", "one-drift": "drifting"}.items(), strict=True
    ):
        for method, own in regret[regret.instance == name].groupby("method"):
            axes.plot(own.groupby("cycle").regret.mean(), **styles[method], markevery=(90, 100))
        axes.axhline(0, **YARDSTICK)
        axes.set(title=f"{title} popularity", xlabel="cycle")
    all_axes[0].set_ylabel("regret, mean of 3 seeds")
    add_legend(figure, styles | {"best static": YARDSTICK})
save_figure(figure, Path(__file__).with_name("online-regret.png"))
