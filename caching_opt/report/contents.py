"""A picture of what each cache holds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.report.canvas import label, plain_log_ticks

MOST_LABELS, _LONG_LIBRARY = 40, 2000


def draw_contents(
    axes: Axes, instance: Instance, placement: Any, rows: np.ndarray | None = None
) -> None:
    """With `rows`, those caches alone, numbered from 0."""
    holders = instance.users
    if rows is not None:
        placement, holders = placement[rows], holders and tuple(holders[k] for k in rows)
    size, _, _, is_sized = limits_of(instance)
    across = np.append(0, size.cumsum()) / size.mean() - 0.5
    down = np.arange(placement.shape[0] + 1) - 0.5
    if max(placement.shape) <= 400:
        shades = ListedColormap(["#f2f5f8", "#1c2430"])
        held = placement if isinstance(placement, np.ndarray) else placement.toarray()
        axes.pcolormesh(across, down, held, cmap=shades, vmin=0, vmax=1, rasterized=True)
    else:  # Cells would be thinner than a pixel.
        user, file = placement.nonzero()
        middles, tall = (across[file] + across[file + 1]) / 2, 80 / len(down)
        axes.plot(
            middles,
            user,
            "|" if tall > 1 else ",",
            color="#1c2430",
            markersize=min(tall, 8),
            markeredgewidth=0.45,
            rasterized=True,
        )
    axes.set(title="cache contents", xlabel="file" + ", as wide as its size" * is_sized)
    axes.set(ylabel="user" if rows is None else "cache", xlim=across[[0, -1]], ylim=down[[-1, 0]])
    axes.grid(False)
    sides = (axes.xaxis, instance.files, across, 90), (axes.yaxis, holders, down, 0)
    for axis, names, edges, angle in sides:
        if not names and not (is_sized and angle):
            axis.set_major_locator(MaxNLocator(integer=True))
            continue
        middles, shown = (edges[:-1] + edges[1:]) / 2, [0]
        most = MOST_LABELS if angle or rows is None else MOST_LABELS // 2
        for n, middle in enumerate(middles):
            shown += [n] * bool(middle - middles[shown[-1]] >= len(middles) / most)
        texts = [label(names[n], 24) if names else str(n) for n in shown]
        axis.set_ticks(middles[shown], texts, fontsize=6, rotation=angle)
    if rows is not None and instance.n_files > _LONG_LIBRARY and not (is_sized or instance.files):
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        plain_log_ticks(axes.xaxis)
