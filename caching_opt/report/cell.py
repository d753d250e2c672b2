"""A picture of one placement: the cell, who serves whom, and what each cache holds."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from caching_opt.problem.delay import delay_tables, shares
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.problem.result import Result
from caching_opt.report.canvas import COLOURS, label, new_figure, styled

_MOST_ARROWS, _MOST_LABELS = 300, 40
_NEIGHBOUR, _BASE = COLOURS[0], COLOURS[4]


@styled
def placement_figure(instance: Instance, result: Result) -> Figure:
    assert result.placement is not None
    figure, (cell, caches) = new_figure(2, height=5, height_ratios=[3, 2])
    source, users = delay_tables(instance, result.placement).source, instance.n_users
    # [i, k]: the share of all requests that i gets from k. The last column is the base station.
    flow = np.zeros((users, users + 1))
    np.add.at(flow, (np.arange(users)[:, None], source), instance.weights)
    np.fill_diagonal(flow, 0)
    _draw_cell(cell, instance, flow)
    served = shares(instance, result.placement).items()
    cell.set_title(
        f"{label(result.method)}{' (fell back to the greedy)' * result.fell_back} on "
        f"{label(instance.name or 'the instance')}: η = {result.mean_delay:.5g}\n"
        + ", ".join(f"{source.replace('_', ' ')} {share:.0%}" for source, share in served)
    )
    _draw_caches(caches, instance, result.placement)
    keys = {"from a neighbour": _NEIGHBOUR, "from the base station": _BASE}
    lines = [Line2D([], [], color=colour, label=name) for name, colour in keys.items()]
    cell.legend(handles=lines, loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=2)
    return figure


def _positions(instance: Instance) -> np.ndarray | None:
    with suppress(TypeError, ValueError):
        positions = np.array((instance.meta or {}).get("positions"), float)
        if positions.shape == (instance.n_users, 2) and np.isfinite(positions).all():
            return positions
    return None


def _draw_cell(axes: Axes, instance: Instance, flow: np.ndarray) -> None:
    users, positions = instance.n_users, _positions(instance)
    if positions is None:
        angle = 2 * np.pi * np.arange(users) / users
        positions = np.column_stack([np.sin(angle), np.cos(angle)])
        axes.set(
            xticks=[], yticks=[], xlabel="no positions are known, so the users stand on a circle"
        )
    else:
        axes.set(xlabel="km", ylabel="km")
    radius = np.hypot(*positions.T).max() or 1.0
    with suppress(KeyError, TypeError, ValueError):
        radius = max(radius, float((instance.meta or {})["channel"]["radius"]))
    axes.add_patch(Circle((0, 0), radius, color="#f2f5f8", zorder=0))
    nodes = np.vstack([positions, [0, 0]])
    for at in np.argsort(flow, axis=None)[-_MOST_ARROWS:]:
        i, k = divmod(at, users + 1)
        if flow[i, k] > 0:
            weight = flow[i, k] / flow.max()
            arrow = FancyArrowPatch(
                tuple(nodes[k]),
                tuple(nodes[i]),
                arrowstyle="-|>",
                connectionstyle="arc3,rad=0.12",
                mutation_scale=5 + 7 * weight,
                linewidth=0.3 + 2.7 * weight,
                color=_BASE if k == users else _NEIGHBOUR,
                alpha=0.25 + 0.6 * weight,
                shrinkB=3,
            )
            axes.add_patch(arrow)
    axes.plot(*positions.T, "o", color="#1c2430", markersize=5 if users <= 100 else 1.5)
    axes.plot(0, 0, "^", color=_BASE, markeredgecolor="k", markersize=12)
    written: list[tuple[float, float, int]] = []
    for i in range(users * (users <= _MOST_LABELS)):
        name, (x, y) = label(instance.users[i]) if instance.users else str(i), positions[i] / radius
        # A label that would run into an earlier one is left out.
        if any(abs(y - b) < 0.06 and -len(name) < (x - a) / 0.04 < n for a, b, n in written):
            continue
        written.append((x, y, len(name)))
        axes.annotate(name, tuple(positions[i]), (4, 4), textcoords="offset points", fontsize=7)
    axes.set(
        aspect="equal", xlim=(-1.15 * radius, 1.15 * radius), ylim=(-1.1 * radius, 1.1 * radius)
    )
    axes.grid(False)


def _draw_caches(axes: Axes, instance: Instance, placement: np.ndarray) -> None:
    size, _, _, is_sized = limits_of(instance)
    across = np.append(0, size.cumsum()) / size.mean() - 0.5
    down = np.arange(len(placement) + 1) - 0.5
    if max(placement.shape) <= 400:
        shades = ListedColormap(["#f2f5f8", "#1c2430"])
        axes.pcolormesh(across, down, placement, cmap=shades, vmin=0, vmax=1, rasterized=True)
    else:  # Cells would be thinner than a pixel.
        user, file = np.nonzero(placement)
        axes.plot(
            (across[file] + across[file + 1]) / 2, user, ",", color="#1c2430", rasterized=True
        )
    axes.set(title="cache contents", xlabel="file" + ", as wide as its size" * is_sized)
    axes.set(ylabel="user", xlim=across[[0, -1]], ylim=down[[-1, 0]])
    axes.grid(False)
    sides = (axes.xaxis, instance.files, across, 90), (axes.yaxis, instance.users, down, 0)
    for axis, names, edges, angle in sides:
        if not names and not (is_sized and angle):
            axis.set_major_locator(MaxNLocator(integer=True))
            continue
        middles, shown = (edges[:-1] + edges[1:]) / 2, [0]
        for n, middle in enumerate(middles):
            shown += [n] * bool(middle - middles[shown[-1]] >= len(middles) / _MOST_LABELS)
        texts = [label(names[n], 24) if names else str(n) for n in shown]
        axis.set_ticks(middles[shown], texts, fontsize=6, rotation=angle)
